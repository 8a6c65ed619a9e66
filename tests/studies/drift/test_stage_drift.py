"""Drift in overlapping generations, against Felsenstein's (1971) and Hill's (1972) sizes."""

import numpy as np
import pytest

import abm
from abm.studies.drift import weighting
from abm.theory.noise import linear_noise
from tests.engines.ensembles import one_species, two_alleles
from tests.studies.drift.measuring import assert_size, drift, found

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
Z = {"mean": 0, "sd": 1, "heritability": 1, "loci": 30}


def stage(name, founders=None, **keys):
    return {"name": name, **({} if founders is None else {"start": {"N": founders, "p_A": 0.5}}), **keys}


def hill(newborns, generation, variance):
    return 4 * newborns * generation / (variance + 2)


def variance_of_offspring(maturing, stay, quality=1.0):
    """Over a life, with a mean of 2. Broods are Poisson, adult life is geometric, and `quality` is a mean square."""
    return 2 + 4 * ((1 + stay) * quality / maturing - 1)


def assert_generation(answer, truth):
    error = (answer["generation_time_high"] - answer["generation_time_low"]) / 2 / 1.96
    assert abs(answer["generation_time"] - truth) <= 4 * error + 1e-9
    assert error < 0.02 * truth


def assert_near_theory(row, theory):
    """Within four standard errors."""
    assert abs(np.log(row["estimate"] / row[theory])) < 4 * np.log(row["high"] / row["estimate"]) / 1.96


def perennial(stay, duration=30, founders=200, **keys):
    adults = stage("adult", founders, fecundity=1, stay=stay) | keys
    return two_alleles(duration, newborns=round(founders * (1 - stay)), stages=[adults])


# Of 200 newborns, 20 live to breed once, 10 twice and 10 three times. Each time they expect 400/70 offspring.
LIFE_TABLE = two_alleles(
    40, newborns=200, stages=[stage("all", [200, 40, 20, 10], fecundity=[0, 1, 1, 1], advance=[0.2, 0.5, 0.5, 0])]
)
LIFE_TABLE_GENERATION = (2 * 40 + 3 * 20 + 4 * 10) / 70
LIFE_TABLE_SIZE = hill(200, LIFE_TABLE_GENERATION, 2 + (20 + 10 * 2**2 + 10 * 3**2) / 200 * (400 / 70) ** 2 - 4)
JUVENILES = stage("young", advance=0.5)
# Half of 400 newborns mature, after a mean of 1/2. They then have offspring at the rate 4 for an exponential time.
CONTINUOUS = [stage("young", 200, advance=1, death=1), stage("adult", 200, birth="400/N_adult", death=1)]
CONTINUOUS_SIZE = hill(400, 1.5, 2 + 4**2 * 2 / 2 - 4)


@pytest.mark.parametrize(("stay", "engine", "replicates"), [(0.5, "fast", 300), (0.9, "fast", 300), (0.6, "mesa", 15)])
def test_felsensteins_perennial(stay, engine, replicates):
    answer = found(perennial(stay), replicates, engine=engine, workers=1)
    assert_generation(answer, 1 / (1 - stay))
    assert_size(answer["Ne"], 200 / (1 + stay), slack=2)
    assert answer["generation_time_expected"] == pytest.approx(1 / (1 - stay))
    assert answer["Ne"]["expected"] == pytest.approx(200 / (1 + stay), rel=1e-3)
    assert_near_theory(answer["heterozygosity_decay"] | {"truth": (1 + stay) / 400}, "truth")


def test_hills_life_table_needs_reproductive_values(monkeypatch):
    answer = found(LIFE_TABLE, 400)
    assert_generation(answer, LIFE_TABLE_GENERATION)
    assert_size(answer["Ne"], LIFE_TABLE_SIZE, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(LIFE_TABLE_SIZE, rel=1e-3)

    values = weighting.WeightedSteps.values
    monkeypatch.setattr(weighting.WeightedSteps, "values", lambda *given: np.ones_like(values(*given)))
    assert 0.1 < abs(found(LIFE_TABLE, 400)["Ne"]["estimate"] / LIFE_TABLE_SIZE - 1) < 0.4


def test_hills_size_in_continuous_time():
    answer = found(two_alleles(8, stages=CONTINUOUS))
    assert_generation(answer, 1.5)
    assert_size(answer["Ne"], CONTINUOUS_SIZE, slack=2)
    assert answer["generation_time_expected"] == pytest.approx(1.5, rel=5e-3)
    assert answer["Ne"]["expected"] == pytest.approx(CONTINUOUS_SIZE, rel=0.01)
    for row in answer["variance"].values():
        assert_near_theory(row, "linear_noise")


@pytest.mark.parametrize("species", [{}, {"sexes": "separate"}, {"ploidy": 1}], ids=str)
def test_founders_of_one_stage_and_those_past_breeding_leave_the_size_as_it_is(species):
    stages = [JUVENILES, stage("adult", 250, fecundity=1, stay=0.6, advance=0.4), stage("old", 500, stay=0.9)]
    result = drift(two_alleles(60, newborns=200, stages=stages, **species))
    answer, size = result.to_dict()["species"]["x"], hill(200, 3.5, variance_of_offspring(0.5, 0.6))
    assert_size(answer["Ne"], size, slack=0.02 * size)  # no young mature in the first step
    assert answer["generation_time"] == pytest.approx(3.5, rel=0.02)
    assert result.periods["expected"].iloc[-1] == pytest.approx(size, rel=0.02)
    for row in answer["variance"].values():
        assert_near_theory(row, "linear_noise")


@pytest.mark.parametrize(("adults", "size"), [(0, 100), (100, 200)])
def test_each_cohort_of_a_biennial_is_a_wright_fisher_population(adults, size):
    stages = [stage("young", 200, advance=0.5), stage("adult", adults, fecundity=1)]
    result = drift(two_alleles(20, newborns=200, stages=stages))
    answer = result.to_dict()["species"]["x"]
    assert answer["generation_time"] == pytest.approx(2)
    assert_size(answer["Ne"], size, slack=2)
    assert list(result.periods["expected"]) == pytest.approx([size] * 10, rel=0.01)


def test_one_stage_that_nobody_outlives_is_a_species_without_stages():
    keys = {"start": {"N": 80, "p_A": 0.3}, "survival": "0.5 + 0.1*copies_A", "fecundity": 2, "fecundity_cv": 1}
    plain = found(two_alleles(10, newborns=80, **keys), 2)
    staged = found(two_alleles(10, newborns=80, stages=[{"name": "all", **keys}]), 300)
    assert "generation_time" not in plain
    assert staged["generation_time"] == pytest.approx(1)
    assert_size(staged["Ne"], plain["Ne"]["expected"], slack=2)
    for name in "Ne", "heterozygosity":
        assert staged[name]["expected"] == pytest.approx(plain[name]["expected"], rel=1e-6)


def test_each_period_has_its_own_generation_time():
    document = perennial(0.5, 50) | {"events": [{"at": 20, "set": {"s": 0.75}}]}
    document["species"]["x"] |= {"traits": {"s": 0.5}}
    document["species"]["x"]["stages"][0]["stay"] = "s"
    periods = drift(document).periods.rename(columns={"Ne": "estimate"})
    for row, size in (periods.iloc[2], 200 / 1.5), (periods.iloc[-1], 400 / 1.75):
        assert_size(row, size)
        assert row["expected"] == pytest.approx(size, rel=0.01)


def test_the_generation_time_is_the_pedigrees():
    adults = stage("adult", steps=3, fecundity="3*age", siring="3 - age", advance=0.6, stay=0.2)
    document = two_alleles(15, sexes="separate", stages=[stage("young", 60, advance=0.5), adults])
    rows = abm.run(document, replicates=4, seed=1, record="individuals").individuals
    born = rows.set_index(["replicate", "id"])["born"]
    parents = rows.melt(["replicate", "born"], ["mother", "father"]).dropna()
    ages = parents["born"].to_numpy() - born[list(zip(parents["replicate"], parents["value"], strict=True))]
    assert found(document, 4)["generation_time"] == pytest.approx(np.mean(ages))


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 100), ("mesa", 5)])
def test_the_loci_of_a_trait_are_weighted_too(engine, replicates):
    table = LIFE_TABLE["species"]["x"]["stages"][0] | {"start": {"N": [200, 40, 20, 10]}}
    document = one_species(15, newborns=200, traits={"z": Z}, stages=[table])
    answer = found(document, replicates, engine=engine, workers=1)
    assert_size(answer["Ne"], LIFE_TABLE_SIZE, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(LIFE_TABLE_SIZE, rel=1e-3)
    assert_near_theory(answer["genetic_variance_among_z"], "expected")


def test_the_loci_of_a_trait_in_continuous_time():
    stages = [each | {"start": {"N": 200}} for each in CONTINUOUS]
    answer = found(one_species(4, traits={"z": Z | {"mutation": 0.02}}, stages=stages), 30)
    assert_size(answer["Ne"], CONTINUOUS_SIZE, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(CONTINUOUS_SIZE, rel=0.01)


def test_an_event_that_reads_and_culls_a_stage_is_replayed():
    """The cull does what `advance = 0.5` would. The other event moves the census' frequency, but no breeder's."""
    cull = {"every": 1, "stage": "young", "when": "N_adult > 10", "cap": "0.5*N_young"}
    steer = {"every": 1, "stage": "old", "keep": 0, "add": {"AA": "N_adult*p_a", "aa": "N_young*p_A"}}
    stages = [stage("young", 200), stage("adult", 250, fecundity=1, stay=0.6, advance=0.1), stage("old")]
    answer = found(two_alleles(20, {"events": [cull | {"at": 0}, steer]}, newborns=200, stages=stages), 300)
    size = hill(200, 3.5, variance_of_offspring(0.5, 0.6))
    assert_size(answer["Ne"], size, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(size, rel=0.02)


def test_what_an_event_adds_to_a_stage_is_not_drift():
    """The newborns draw their parents from all the young, and so are a Wright-Fisher population."""
    restock = {"every": 1, "stage": ["young"], "keep": 1, "add": {"AA": "N_old*p_a", "aa": "0.2*N_young*p_A"}}
    stages = [stage("young", 100, fecundity=1), stage("old", 100)]
    assert_size(found(two_alleles(10, {"events": [restock]}, newborns=100, stages=stages), 300)["Ne"], 100)


@pytest.mark.parametrize("continuous", [False, True])
def test_linear_noise_follows_three_fates_selection_and_events(continuous):
    young = stage("young", 100, steps=3, mature=0.4)
    if continuous:
        young |= {"advance": "2 + copies_A", "death": 0.5}
        adults = stage("adult", 100, birth="3/(1 + N_adult/300)", death=0.3, advance=0.3)
    else:
        young |= {"advance": "0.4 + 0.1*copies_A", "stay": 0.3, "survival": 0.9}
        adults = stage("adult", 100, fecundity="3/(1 + adults/300)", fecundity_cv=1, stay=0.6, max_adults=150)
    events = [{"every": 2, "stage": "adult", "keep": 0.6, "add": {"aa": "0.05*N_young"}}]
    document = two_alleles(5, {"events": events}, sexes="separate", immigration={"Aa": 4}, stages=[young, adults])
    answer = found(document, 400 if continuous else 1500)
    assert_near_theory(answer["Ne"], "expected")
    assert_near_theory(answer["heterozygosity"], "expected")
    for row in answer["variance"].values():
        assert_near_theory(row, "linear_noise")


def test_too_many_classes_for_linear_noise_still_have_an_expected_size(monkeypatch):
    stages = [stage("young", [10] * 99, advance=[1] * 99), stage("adult", 20, fecundity=1, stay=0.5)]
    result = drift(two_alleles(5, newborns=10, stages=stages), 2)
    answer = result.to_dict()["species"]["x"]
    assert answer["Ne"]["expected"] == pytest.approx(hill(10, 101, variance_of_offspring(1, 0.5)), rel=1e-3)
    assert answer["variance"]["N"]["linear_noise"] is None
    assert "Fewer than 3 generations were measured" in str(result)

    monkeypatch.setattr(linear_noise, "MOST_KINDS", 0)
    assert found(LIFE_TABLE, 2)["Ne"]["expected"] == pytest.approx(LIFE_TABLE_SIZE, rel=1e-3)


def test_a_generation_that_was_not_measured_says_so():
    unborn = found(two_alleles(3, stages=[stage("young", 50, steps=9, advance=0.9), stage("adult", fecundity=1)]), 3)
    assert unborn["generation_time"] is unborn["Ne"]["estimate"] is None
    assert "nobody was born" in unborn["notes"][-1]


def test_stages_are_refused_where_no_theory_gives_reproductive_values():
    adults = {"name": "adult", "start": {"N": 9}, "fecundity": "exp(u + v + w + z)"}
    with pytest.raises(abm.InputError, match="needs reproductive values"):
        drift(one_species(3, traits=dict.fromkeys("uvwz", Z), stages=[adults]))


def test_the_report_has_the_generation_time(tmp_path):
    drift(perennial(0.5, 8), 10, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Generation time" in page
    assert "weighted by reproductive value" in page
    assert "x,generation_time," in (tmp_path / "out" / "summary.csv").read_text()
