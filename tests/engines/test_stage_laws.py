"""Both engines give the known answers for stages."""

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from tests.engines.ensembles import ENGINES, Ensemble, fits, follows, has_mean, one_species, two_alleles
from tests.engines.life_cycles import LIFE_CYCLES
from tests.engines.test_pedigree import families

pytestmark = pytest.mark.parametrize("engine", ENGINES)

LIFE_TABLE = {"name": "all", "fecundity": [0, 1.2, 2], "advance": [0.5, 0.8, 0]}
LESLIE = np.array([[0, 1.2, 2], [0.5, 0, 0], [0, 0.8, 0]])


def staged(duration, *stages, top=None, **species):
    return one_species(duration, top, stages=list(stages), **species)


def by_class(ensemble, time):
    """For a species of one genotype and sex."""
    census = ensemble.raw("census")
    return census[census[:, 1] == time, 2 : 2 + ensemble.scenario.species[0].structure.kinds]


def test_a_life_table_follows_its_leslie_matrix_to_the_stable_ages(engine):
    ensemble = Ensemble(staged(14, LIFE_TABLE | {"start": {"N": 20}}), engine, 4000 if engine == "fast" else 100)
    ages, expected = by_class(ensemble, 14), np.linalg.matrix_power(LESLIE, 14)[:, 0] * 20
    assert all(map(has_mean, ages.T, expected))
    assert not has_mean(ages[:, 0], (np.linalg.matrix_power(LESLIE, 11)[:, 0] * 20)[0])
    values, vectors = np.linalg.eig(LESLIE)
    stable = np.abs(vectors[:, values.real.argmax()])
    assert expected / expected.sum() == pytest.approx(stable / stable.sum(), abs=0.01)


def test_in_continuous_time_numbers_grow_at_the_root_of_euler_and_lotka(engine):
    young = {"name": "young", "steps": 3, "advance": 3, "death": 0.2}
    rate = optimize.brentq(lambda r: (3 / (3.2 + r)) ** 3 * 2 / (0.5 + r) - 1, 0, 2)
    stable = np.array([*(3 / (3.2 + rate)) ** np.arange(3), (3 / (3.2 + rate)) ** 2 * 3 / (0.5 + rate)])
    # Reproductive values, whose total grows at that rate from any start.
    values = np.append((3 / (3.2 + rate)) ** np.arange(3, 0, -1), 1)
    adult = {"name": "adult", "start": {"N": 10}, "birth": 2, "death": 0.5}
    numbers = by_class(Ensemble(staged(2, young, adult), engine, 4000 if engine == "fast" else 100), 2)
    assert has_mean(numbers @ values, 10 * np.exp(2 * rate))
    assert not has_mean(numbers @ values, 10 * np.exp(2 * 1.5))
    flows = np.diag([-3.2, -3.2, -3.2, -0.5]) + np.diag([3, 3, 3], -1) + np.diag([2], 3)
    assert flows @ stable == pytest.approx(rate * stable)
    assert all(map(has_mean, numbers.T, linalg.expm(2 * flows)[:, 3] * 10))


def test_one_founder_dies_out_as_the_multitype_branching_process_says(engine):
    lost = np.zeros(3)
    for _ in range(10):
        lost = np.exp(np.array([0, 1.2, 2]) * (lost[0] - 1)) * [0.5 + 0.5 * lost[1], 0.2 + 0.8 * lost[2], 1]
    ensemble = Ensemble(
        staged(10, LIFE_TABLE | {"start": {"N": 1}}), engine, 20_000 if engine == "fast" else 700, "outcomes"
    )
    extinct = ensemble.outcomes.extinct_at.notna()
    assert has_mean(extinct, lost[0])
    assert not has_mean(extinct, optimize.brentq(lambda q: np.exp(1.4 * (q - 1)) - q, 0, 0.99))  # Poisson lifetimes


def test_a_stage_that_stays_has_a_generation_of_one_over_its_mortality(engine):
    adult = {"name": "adult", "start": {"N": 100}, "fecundity": 1, "stay": 0.6}
    young = families(Ensemble(staged(32, adult, newborns=40), engine, 30, "individuals").individuals).query(
        "born == 32"
    )
    ages = (young.born - young.mother_born).groupby(young.replicate).mean()
    assert has_mean(ages, 1 / 0.4) and not has_mean(ages, 0.6 / 0.4)


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ({"advance": 0.5, "stay": 0.2, "mature": 0.4}, [0.2, 0.3, 0.2, 0.3]),
        ({"advance": 0.7, "stay": 0.9}, [0.3, 0.7, 0, 0]),
        ({"stay": 0.25}, [0.25, 0.75, 0, 0]),
        ({"stay": -1, "mature": 0.3}, [0, 0.7, 0.3, 0]),
        ({"advance": 0.4, "mature": 2}, [0, 0, 0.4, 0.6]),
        ({"advance": -1, "stay": 0.5, "survival": 0.5}, [0.25, 0, 0, 0.75]),
    ],
)
def test_each_individual_stays_ages_matures_or_dies(engine, chances, expected):
    young = {"name": "young", "steps": 2, "start": {"N": 3000}, **chances}
    (found,) = by_class(Ensemble(staged(1, young, {"name": "adult", "start": {"N": 1}, "fecundity": 0}), engine), 1)
    assert fits([*found, 3000 - found.sum()], expected)
    assert not fits([*found, 3000 - found.sum()], [0.25] * 4)


def test_classes_in_a_row_take_a_gamma_time(engine):
    young = {
        "name": "young",
        "steps": 4,
        "start": {"N": 20_000 if engine == "fast" else 1500},
        "advance": 2,
        "birth": 0,
    }
    lives = Ensemble(staged(30, young, top={"record_every": 30}), engine, record="individuals").individuals.died
    assert follows(lives, stats.gamma(4, scale=1 / 2)) and not follows(lives, stats.expon(scale=2))


def test_a_class_listed_as_barren_has_no_adults_or_sires_unless_siring_is_given(engine):
    def run(**more):
        stage = {"name": "all", "start": [{"AA": 50}, {"aa": 30}], "fecundity": [0, 5], "advance": 0, **more}
        return Ensemble(two_alleles(1, sexes="separate", stages=[stage]), engine).trajectories

    assert (run().adults[0], run().p_a[1]) == (30, 1)
    assert run(siring=1).adults[0] == 80 and run(siring=1).p_a[1] < 1


def test_classes_share_a_limit_unless_it_is_a_list(engine):
    def left(most):
        stage = {"name": "all", "start": {"N": [30, 30]}, "fecundity": 0, "stay": 1, "max_adults": most}
        return by_class(Ensemble(staged(1, stage), engine), 1)[0].tolist()

    assert sum(left(20)) == 20 and left([20, 5]) == [20, 5]


def test_a_size_lasts_for_life_and_newcomers_have_theirs(engine):
    larvae = {"food": 20, "cv": 0.3, "size": "2*eaten", "newcomers_ate": 7}
    stages = (
        {"name": "larva", "start": {"N": 20}, "larvae": larvae},
        {"name": "adult", "start": {"N": 3}, "fecundity": 0.3, "stay": 0.8},
    )
    events = [{"at": 2, "stage": "adult", "add": 2}]
    ensemble = Ensemble(staged(5, *stages, top={"events": events}), engine, record="individuals")
    rows = ensemble.pedigree
    strangers = rows[rows.mother.isna() & ((rows.id >= 20) | (rows.born > 0))]
    assert strangers["size"].tolist() == [14] * 5
    for census in ensemble.trajectories[:-1].itertuples():
        alive = rows[(rows.born <= census.time) & ~(rows.died <= census.time)]
        adults = alive[(alive.born < census.time) | alive.id.isin(strangers.id)]
        assert (len(adults), adults["size"].mean()) == pytest.approx((census.adults, census.mean_size))
    assert (rows.stage[rows.died.isna()] == "adult").sum() == ensemble.outcomes.N_adult[0]


@pytest.mark.parametrize("cv", [2, 30])
def test_a_sire_that_goes_by_its_fecundity_keeps_its_gamma_draw_beside_a_stage_with_siring(engine, cv):
    def selfed(**own):
        young = {"name": "young", "start": {"N": 10}, "fecundity": 1, "fecundity_cv": cv, **own}
        old = {"name": "old", "start": {"N": 1}, "fecundity": 0, "siring": 0}
        rows = Ensemble(staged(1, young, old, newborns=1), engine, 1000, "individuals").individuals.query("born == 1")
        return rows.mother == rows.father

    # The sum of the squares of ten Dirichlet shares.
    assert has_mean(selfed(), (1 + cv**2) / (10 + cv**2)) and has_mean(selfed(siring=1), 0.1)


def test_a_thousand_classes_pass_a_cohort_along(engine):
    stage = {"name": "all", "start": {"N": 6, "p_A": 0.5}, "fecundity": [0] * 999 + [1]}
    ensemble = Ensemble(two_alleles(1000, {"record_every": 999}, newborns=9, stages=[stage]), engine)
    assert ensemble.trajectories.N.tolist() == [6, 6, 9] and ensemble.trajectories.adults[:2].tolist() == [0, 6]


@pytest.mark.parametrize("key", ["advance", "stay", "mature"])
def test_a_chance_that_is_not_finite_stops_the_run_and_loses_nobody(engine, key):
    stage = {"name": "all", "start": {"N": 5}, "fecundity": 1, key: "0.5/(t < 1)"}
    ensemble = Ensemble(staged(3, stage), engine, record="individuals")
    assert f"`{key}` of species `x` is not finite at time 1" in ensemble.failure
    assert ensemble.individuals.died.isna().sum() == ensemble.outcomes.N[0]


@pytest.mark.parametrize("mature", ["1/(t > 9)", "z/(t > 9)"])
def test_only_those_who_advance_need_a_finite_chance_of_maturing(engine, mature):
    stage = {"name": "all", "start": {"N": 5}, "fecundity": 0, "stay": 1, "advance": "t > 1", "mature": mature}
    traits = {"z": {"mean": 1, "sd": 1, "heritability": 1}} if "z" in mature else {}
    failure = Ensemble(staged(3, stage, traits=traits), engine).failure
    assert "`mature` of species `x` is not finite at time 2" in failure


def test_those_who_stay_count_towards_the_limit_on_individuals(engine):
    stage = {"name": "all", "start": {"N": 10}, "fecundity": 1, "stay": 1}
    failure = Ensemble(staged(9, stage, top={"max_individuals": 35}, newborns=10), engine).failure
    assert "past max_individuals (35) at time 3" in failure


def test_one_stage_with_neither_key_is_a_species_without_stages(engine):
    plain = LIFE_CYCLES["uneven parents"]
    species = plain["species"]["x"]
    own = {key: species[key] for key in species.keys() - {"alleles", "sexes", "newborns", "traits", "mutation"}}
    one_stage = plain | {
        "species": {"x": {key: species[key] for key in species.keys() - own} | {"stages": [{"name": "all", **own}]}}
    }
    runs = [Ensemble(each, engine, 200).outcomes for each in (plain, one_stage)]
    assert all(has_mean(runs[0][column] - runs[1][column], 0) for column in ("N", "p_A"))
