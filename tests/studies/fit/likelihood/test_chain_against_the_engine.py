"""A chain's chances for what is seen at one time, beside the frequencies in the fast engine."""

import numpy as np
import pytest
from scipy import stats

from tests.studies.fit.likelihood.chain_cases import Table, clones, drifting, fly, simulated

REPLICATES = 6000
RAIN = {"environment": {"rain": {"distribution": "lognormal", "mean": 1, "sd": 0.4}}}
TWO = {"alleles": ["A", "a"]}
BURI = fly(
    **TWO,
    sexes="separate",
    start={"Aa": 100},
    max_adults={"female": 8, "male": 8},
    fecundity=1,
    newborns=100,
    fecundity_cv=1,
    siring_cv=1,
)


def events(*listed):
    return {"events": list(listed)}


# A scenario, the columns, their time, and a change that makes the model wrong.
EXACT = {
    "sexes": (
        fly(sexes="separate", start={"N": 5}, survival=0.7, fecundity="4/(1 + 0.1*N + 0.1*adults)", fecundity_cv=0.7),
        ["N", "adults"],
        2,
        {"species.fly.fecundity_cv": 0},
    ),
    "limits by sex": (
        fly(sexes="separate", start={"N": 6}, survival=0.8, max_adults={"female": 2, "male": 1}, fecundity=3),
        ["N", "adults"],
        2,
        {"species.fly.max_adults": 3},
    ),
    "given sexes": (
        fly(sexes="separate", start={"female": {"N": 4}, "male": {"N": 2}}, survival=0.6, max_adults=3, fecundity=2),
        ["N"],
        1,
        {"species.fly.start": {"N": 6}},
    ),
    "larvae": (
        clones(8, survival=0.8, larvae={"food": 6, "threshold": 0.8, "cv": 0.4}, fecundity=2.5),
        ["adults"],
        2,
        {"species.fly.larvae.food": 5.5},
    ),
    "immigrants": (
        clones(3, fecundity="0.8 + 0.3*sin(t)", fecundity_cv=1, immigration="2/(1 + N)"),
        ["N"],
        3,
        {"species.fly.immigration": 0.6},
    ),
    "newborns": (
        fly(start={"N": 2}, survival=0.4, fecundity=1, newborns="2*adults + 1", immigration=0.5),
        ["N"],
        3,
        {"species.fly.newborns": "2*adults"},
    ),
    "survival by sex": (
        fly(sexes="separate", start={"N": 6}, survival="where(female, 0.9, 3/(2 + N))", max_adults=4, fecundity=2),
        ["N", "adults"],
        2,
        {"species.fly.survival": "0.45 + 1.5/(2 + N)"},
    ),
    "staying": (
        fly(
            ploidy=1,
            stages=[{"name": "adult", "start": {"N": 4}, "survival": 0.8, "stay": 0.6, "fecundity": "2/(1 + N)"}],
        ),
        ["N"],
        3,
        {"species.fly.stages.adult.stay": 0.5},
    ),
    "events": (
        clones(4, fecundity="r", traits={"r": 2})
        | {"scale": 2}
        | events(
            {"name": "thin", "every": 1, "at": 1, "when": "N > 5", "keep": 0.6, "cap": 6},
            {"at": 2, "set": {"r": 0.7}, "add": {"N": 1}},
        ),
        ["N"],
        3,
        {"events.thin.keep": 0.5},
    ),
    "noise": (
        clones(6, fecundity="rain*exp(1 - N/8)") | RAIN,
        ["N"],
        3,
        {"environment.rain.sd": 0.25},
    ),
    "two species in vials": (
        {
            "species": {
                "fly": {
                    "sexes": "separate",
                    "start": {"female": 3, "male": 1},
                    "fecundity": "5/(1 + 0.2*N + 0.2*moth.N)",
                },
                "moth": {"ploidy": 1, "start": {"N": 2}, "survival": "3/(3 + fly.N)", "fecundity": "4/adults"},
            }
        }
        | events({"at": 1, "species": "moth", "when": "fly.N > 5", "add": {"N": 2}}),
        ["fly.N", "moth.N"],
        2,
        {"species.moth.survival": "3/7"},
    ),
    "selection": (
        drifting(5, 0.4, traits={"w": {"AA": 0.1, "Aa": 1, "aa": "1.2 - p_a"}}, mutation=0.03),
        ["p_A"],
        3,
        {"species.fly.mutation": 0},
    ),
    "haploids of changing size": (
        drifting(4, ploidy=1, traits={"w": {"A": "rain", "a": 1}, "N0": "4 + 2*t"}) | RAIN,
        ["p_A"],
        3,
        {"species.fly.traits.N0": 8},
    ),
    "sampled founders": (
        fly(**TWO, model="wright_fisher", start={"N": 4, "p_A": 0.3, "sample": True}),
        ["p_A"],
        1,
        {"species.fly.start.sample": False},
    ),
    "births and deaths": (
        clones(3, birth="warmth", death="0.4 + 0.1*N", immigration=0.2)
        | {"environment": {"warmth": "1 + 0.5*t"}, "environment_step": 1}
        | events({"name": "cull", "at": 1.5, "keep": 0.5}),
        ["N"],
        2.25,
        {"events.cull.keep": 0.65},
    ),
    "two species": (
        {
            "species": {
                "prey": {"ploidy": 1, "start": {"N": 3}, "birth": 0.8, "death": "0.2*N + 0.2*hunter.N"},
                "hunter": {"ploidy": 1, "start": {"N": 2}, "birth": "0.2*prey.N", "death": "0.3*N"},
            }
        },
        ["prey.N", "hunter.N"],
        1.25,
        {"species.hunter.birth": 0.5},
    ),
    "stages": (
        fly(
            ploidy=1,
            stages=[
                {"name": "larva", "advance": 1, "death": "0.3*N"},
                {"name": "adult", "start": {"N": 3}, "birth": 1, "death": 0.7},
            ],
        )
        | events({"at": 1, "cap": 3}),
        ["N_larva", "N_adult"],
        1.5,
        {"species.fly.stages.larva.advance": 0.7},
    ),
    "sexes in continuous time": (
        fly(sexes="separate", start={"N": 3}, birth=1.5, death="0.3*N") | events({"at": 0.5, "add": {"N": 2}}),
        ["N"],
        1.5,
        {"species.fly.birth": 1.2},
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_an_exact_chain_has_the_engines_law(name):
    document, columns, time, wrong = EXACT[name]
    seen = np.hstack(list(simulated(document, [time], columns, REPLICATES).values()))
    outcomes, counts = np.unique(seen, axis=0, return_counts=True)
    table = Table(document, [time], dict(zip(columns, outcomes.T[..., None], strict=True)))

    def agreement(changes):
        method = table.method(changes=changes, effort=10)
        assert method.exact
        (found,) = method.forecasts([table.candidate(0, changes)], table.cultures)
        expected = REPLICATES * np.exp(found.log_chance.sum(axis=(1, 2)))
        often = expected > 10
        observed, expected = (np.append(each[often], REPLICATES - each[often].sum()) for each in (counts, expected))
        return stats.chi2.sf(((observed - expected) ** 2 / np.maximum(expected, 1)).sum(), often.sum())

    assert agreement(None) > 1e-3
    assert agreement(wrong) < 1e-5


MATCHED = {
    "buri": (BURI, "p_A", 0, {"species.fly.fecundity_cv": 0.5}),
    "viability": (
        drifting(30, survival={"AA": 0.8, "Aa": 0.7, "aa": 0.6}, fecundity_cv=0.8),
        "p_A",
        0,
        {"species.fly.fecundity_cv": 0.4},
    ),
    "few of each sex": (
        drifting(12, sexes="separate", traits={"w": {"AA": 1.3, "Aa": 1, "aa": 0.8}}),
        "p_A",
        0,
        {"species.fly.traits.w.AA": 1.5},
    ),
    "chaos": (
        fly(sexes="separate", start={"N": 300}, survival=0.5, fecundity="4*exp(2.9*(1 - N/400))", fecundity_cv=1),
        "N",
        0.02,
        {"species.fly.fecundity_cv": 0},
    ),
}


@pytest.mark.parametrize("name", MATCHED)
def test_an_approximate_chain_forecasts_the_engines_means_and_variances(name):
    document, column, error, wrong = MATCHED[name]
    times = np.arange(1, 7)
    (true,) = simulated(document, times, [column], 1200).values()
    true = true[~np.isnan(true).any(axis=1)]  # a few lines die for lack of one sex
    if error:
        true = np.round(true * (1 + error * np.random.default_rng(1).standard_normal(true.shape)))
    table = Table(document, times, {column: true})
    method = table.method(error)
    assert not method.exact
    assert "approximate" in method.name

    def departures(changes):
        """In standard errors. A culture's errors of forecast are uncorrelated."""
        (found,) = method.forecasts([table.candidate(error, changes)], table.cultures)
        gaps = table.cultures.values - found.mean
        return [abs(each.sum()) / np.sqrt((each**2).sum()) for each in (gaps, gaps**2 - found.sd**2)]

    assert max(departures(None)) < 3.3
    assert max(departures(wrong)) > 4.5


def test_buris_lines_lose_an_allele_as_often_as_the_engines():
    document = fly(**{**BURI["species"]["fly"], "fecundity_cv": 0, "siring_cv": 0})
    lost = (simulated(document, [14], ["p_A"], REPLICATES)["p_A"] == 0).mean()
    table, error = Table(document, [14], {"p_A": [0]}), np.sqrt(lost * (1 - lost) / REPLICATES)
    assert np.exp(table.log_likelihood()) == pytest.approx(lost, abs=3.3 * error)
    assert np.exp(table.log_likelihood(0, {"species.fly.fecundity_cv": 0.6})) > lost + 4.5 * error
