"""Continuous time stays exact where each individual has its own rates, however badly they can be bounded.

A replicate is replayed from its pedigree. Given all that came before, each wait times the total rate is exponential,
and the individual that dies, bears or sires lies uniformly along the running total of the rates, ordered by trait.
"""

import numpy as np
import pytest
from scipy import stats

from abm.model.expression import evaluate
from tests.compiled.pedigrees import pedigree_of, trait
from tests.engines.ensembles import Ensemble, follows, one_species

CROWDED = {"birth": 1, "death": "N/150"}
LIVES = {
    "gaussian": {"birth": "2*exp(-(z - 1)**2/4)", "death": "N/150"},
    "negative rates": {"birth": "0.5 + z - mean_z", "death": "N/150 + mean_z - z"},
    "a heavy tail": {"birth": 3, "death": "N/150*exp(z*z)"},
    "a step in numbers": {"birth": "where(N < 150, 20, 0)*exp(-z**2)", "death": 1},
    "overflow": {"birth": "0.3 + 2/(1 + exp(-2000*(z - mean_z)))", "death": "N/150"},
    "no bound near the mean": {"birth": "0.3 + where(z > mean_z, 3*sqrt(z - mean_z), 0)", "death": "N/150"},
    "a pole at the mean": {"birth": 1, "death": "N/150 + 0.1/abs(z - mean_z)"},
    "sires that come and go": {"birth": 2, "death": "N/150", "siring": "z > mean_z + 2"},
    "two sexes": {"sexes": "separate", "birth": "3 - z", "death": "N/150 + z*(1 - female)", "siring": "exp(2*z)"},
    "clones": {"ploidy": 1, "birth": "1 + 0.5*sin(5*z - mean_z)", "death": "N/150"},
    "few values": {
        "birth": "1 + (z > mean_z)",
        "death": "N/150",
        "traits": {"z": trait(heritability=1, loci=2, mutation=0.1)},
    },
    "no inheritance": {"birth": "exp(z)", "death": "N/100", "traits": {"z": trait(heritability=0)}},
    "only the mean": {"birth": "2*exp(4*mean_z)", "death": "N/100", "traits": {"z": trait(heritability=0)}},
    "a moving optimum": {"birth": "3*exp(-(z - optimum)**2)", "death": "N/150"},
}
STEP = 0.05


def optimum_at(time):
    return np.sin(STEP * np.floor(time / STEP + 1e-9))


def rates(species, alive, time):
    """Of deaths and births, and the weights of sires."""
    z, sex = alive
    known = {"N": len(z), "heritable": z, "trait_mean": z.mean(), "environment": optimum_at(time)}

    def each(formula):
        by_sex = evaluate(formula, lambda variable: np.reshape(known[variable.role], (-1, 1)))
        return np.broadcast_to(by_sex, (len(z), 2))[np.arange(len(z)), sex]

    birth, death, mothers = each(species.cycle.birth), each(species.cycle.death), sex == 0
    births, deaths = (birth.clip(0) + (-death).clip(0)) * mothers, death.clip(0) + (-birth).clip(0) * mothers
    sires = births if species.siring is None else each(species.siring).clip(0) * (sex == species.structure.sires_sex)
    return deaths, births * (sires.sum() > 0), sires


def replay(ensemble):
    """The scaled waits, and the places along the running totals of those that died or bore, and of the sires."""
    species, everyone = ensemble.scenario.species[0], pedigree_of(ensemble).sort_values("z").reset_index()
    z, sex, row_of = (
        everyone.z.to_numpy(),
        everyone.sex.fillna(0).to_numpy(int),
        {each.id: each.Index for each in everyone.itertuples()},
    )
    events = [(each.born, "birth", each) for each in everyone.dropna(subset="mother").itertuples()]
    events += [(each.died, "death", each) for each in everyone.dropna(subset="died").itertuples()]
    events += [(time, "step", None) for time in np.arange(STEP, ensemble.scenario.duration, STEP)]
    alive, rng = everyone.mother.isna().to_numpy().copy(), np.random.default_rng(1)
    now, wait, waits, actors, fathers = 0.0, 0.0, [], [], []

    def place(weights, row, offset=0):
        i = offset + alive[:row].sum()
        assert alive[row] and weights[i] > 0
        return (weights[:i].sum() + rng.random() * weights[i]) / weights.sum()

    for time, what, who in sorted(events, key=lambda event: event[:2]):
        deaths, births, sires = rates(species, (z[alive], sex[alive]), now)
        wait, now = wait + (time - now) * (deaths.sum() + births.sum()), time
        if what == "step":
            continue
        waits.append(wait)
        both, wait = np.concatenate([deaths, births]), 0.0
        actors.append(place(both, who.Index) if what == "death" else place(both, row_of[who.mother], len(deaths)))
        if what == "birth" and not np.isnan(who.father):
            fathers.append(place(sires, row_of[who.father]))
        alive[who.Index] = what == "birth"
    return waits, actors, fathers


def ensemble_of(life, duration=12, **options):
    top = {"environment": {"optimum": "sin(t)"}, "environment_step": STEP}
    return Ensemble(one_species(duration, top, **{"start": {"N": 150}, "traits": {"z": trait()}} | life), **options)


def check_replay(ensemble):
    assert ensemble.failure is None
    waits, actors, fathers = replay(ensemble)
    assert len(waits) > 1000
    assert follows(waits, stats.expon()) and follows(actors, stats.uniform())
    assert stats.kstest(waits, "expon").pvalue > 1e-4 and stats.kstest(actors, "uniform").pvalue > 1e-4
    assert not fathers or stats.kstest(fathers, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("life", LIVES)
def test_every_event_follows_the_rates_of_its_moment(life):
    check_replay(ensemble_of(LIVES[life], record="individuals"))


def test_the_replay_rejects_rates_that_are_a_little_wrong():
    ensemble = ensemble_of(LIVES["gaussian"], record="individuals")
    ensemble.scenario = ensemble_of({"birth": "2*exp(-(z - 0.5)**2/4)", "death": "N/150"}).scenario
    with pytest.raises(AssertionError):
        check_replay(ensemble)


@pytest.mark.parametrize("key", ["birth", "death", "siring"])
def test_a_newborn_whose_rate_is_not_finite_ends_the_run_at_its_birth(key):
    ensemble = ensemble_of(
        CROWDED | {key: f"{CROWDED.get(key, 1)} + 0*sqrt(3.2 - z)"}, duration=500, record="individuals"
    )
    culprit = pedigree_of(ensemble).query("z > 3.2")
    assert len(culprit) == 1
    assert ensemble.failure.startswith(f"`{key}` of species `x` is not finite at time {culprit.born.item():.10g}")


def test_nobody_needs_a_males_birth_or_a_females_siring():
    life = {"sexes": "separate", "birth": "2 + 0*z/female", "death": "N/150", "siring": "exp(z)/(1 - female)"}
    assert ensemble_of(life).failure is None


def test_stop_when_sees_the_mean_after_every_event():
    life = CROWDED | {"traits": {"z": trait(heritability=0)}}
    ensemble = ensemble_of(life, duration=500, record="individuals", overrides={"stop_when": "mean_z > 0.2"})
    everyone = pedigree_of(ensemble)
    times = np.unique([*everyone.born, *everyone.died.dropna()])
    born, died, z = (everyone[column].to_numpy() for column in ("born", "died", "z"))
    means = np.array([z[(born <= time) & ~(died <= time)].mean() for time in times])
    assert len(means) > 100 and (means[:-1] <= 0.2).all() and means[-1] > 0.2


def test_a_population_that_dies_out_is_refounded_with_a_fresh_mean():
    life = {"start": {"N": 3}, "birth": 0, "death": "2 + z**2", "immigration": 1, "observe": {"gap": "z - mean_z"}}
    rows = ensemble_of(life, duration=300).trajectories
    assert (rows.N == 0).any() and abs(rows.mean_gap).max() < 1e-14
