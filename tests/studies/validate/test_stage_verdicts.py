"""Verdicts on species with stages."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.agents import Individual
from abm.studies.validate.course import COARSE_SAFETY
from abm.studies.validate.measures import allowing_gaps, default_quantities
from abm.studies.validate.paths import Law
from abm.studies.validate.sensitivity import twins
from abm.studies.validate.small_numbers import coarse_bias
from tests.studies.validate.cases import TWO, one_species, validate, warned
from validation.verdict_errors import planted


def maturing(advance, duration=10):
    """Both stages lose 30% in a step, and 30 are born, so there are always 100 whatever the pace of maturing."""
    young = {"name": "young", "start": {"N": 50}, "advance": advance, "stay": 0.7 - advance}
    adult = {"name": "adult", "start": {"N": 50}, "fecundity": 1, "stay": 0.7}
    return one_species(duration, newborns=30, stages=[young, adult])


def differs_in_a_stage_alone(validation):
    found = validation.to_dict()
    total = validation.errors.query("quantity == 'N'")
    right_total = (total["low"] <= 0).all() and (total["high"] >= 0).all()
    return found["verdict"] == "differs" and found["difference"]["quantity"].startswith("N_") and right_total


def test_the_right_total_does_not_excuse_the_wrong_stages():
    right = validate(maturing(0.3))
    assert right.verdict == "converges"
    assert set(right.errors["quantity"]) == {"N", "N_young", "N_adult"}
    assert differs_in_a_stage_alone(validate(maturing(0.3), against=maturing(0.33)))
    with planted({"species.x.stages.young.advance": 0.35, "species.x.stages.young.stay": 0.35}):
        assert differs_in_a_stage_alone(validate(maturing(0.3)))


class Hasty(Individual):
    def advance_chance(self):
        return 0.5 if self.stage == "young" else 0

    def stay_chance(self):
        return 0.2 if self.stage == "young" else 0.7


def test_nor_does_it_for_a_user_s_agents():
    options = {"replicates": 10, "scales": [4, 16], "workers": 1}
    assert differs_in_a_stage_alone(validate(maturing(0.3, 3), agent=Hasty, **options))


def test_a_small_stage_is_held_to_its_own_number():
    """The table is out by a third of the old, which is a tenth of the tolerance for the whole species."""
    adult = {"name": "adult", "start": {"N": 100}, "fecundity": 1, "advance": 0.006}
    scenario = one_species(3, stages=[adult, {"name": "old"}])
    verdicts = [validate(scenario, against=pd.DataFrame({"time": [3], "N_old": [N]})).verdict for N in (0.6, 0.8)]
    assert verdicts == ["converges", "differs"]


def test_stages_may_be_empty_at_times_or_always():
    seed = {"name": "seed", "start": {"N": 100}, "advance": 0.5}
    plant = {"name": "plant", "fecundity": "4*exp(-N/100)", "advance": "t > 50"}
    scenario = one_species(8, stages=[seed, plant, {"name": "old"}])
    assert validate(scenario).verdict == "converges"
    with planted({"species.x.stages.plant.advance": 0.1}):
        assert validate(scenario).verdict == "differs"


@pytest.mark.parametrize(
    ("name", "duration", "method"),
    [
        ("life-table", 15, "whole_course"),
        ("serial-transfer", 8, "whole_course"),
        ("flour-beetle", 40, "stretches"),
        ("nicholson-blowflies", 300, "stretches"),
    ],
)
def test_the_catalogue_s_life_cycles_converge(name, duration, method):
    found = validate(name, duration=duration, tolerance=0.05).to_dict()
    assert (found["verdict"], found["method"]) == ("converges", method)


def test_a_fault_in_a_cycle_shows_though_its_phase_is_lost():
    with planted({"events": [{"at": 200, "set": {"P": 9}}]}):
        found = validate("nicholson-blowflies", tolerance=0.05).to_dict()
    assert (found["verdict"], found["method"]) == ("differs", "stretches")
    assert found["difference"]["first_time"] > 200


def test_a_chaotic_table_is_followed_from_its_own_stages():
    nudged = {"species.beetle.stages.larva.start.N": 250.001}
    table = abm.predict("flour-beetle", duration=150, set=nudged).trajectories
    table = table[["time", "N_larva", "N_pupa", "N_adult"]].round(3)
    options = {"duration": 150, "tolerance": 0.1, "scales": [16, 64], "replicates": 40}
    assert validate("flour-beetle", against=table, **options).verdict == "converges"
    table.loc[140, ["N_larva", "N_pupa", "N_adult"]] = table.loc[140, ["N_pupa", "N_adult", "N_larva"]].to_numpy()
    assert validate("flour-beetle", against=table, **options).verdict != "converges"


def test_stretches_restart_with_the_sizes_of_each_replicate_s_own_history():
    larvae = {"food": 100, "cv": 0.3, "size": "eaten**0.25", "newcomers_ate": 1}
    adult = {"name": "adult", "start": {"N": 50}, "stay": "0.3*(size > 0.9)"}
    adult["fecundity"] = "22*size*exp(-N_larva/50 - N_adult/80)"
    scenario = one_species(24, ploidy=1, stages=[{"name": "larva", "start": {"N": 50}, "larvae": larvae}, adult])
    found = validate(scenario, tolerance=0.05).to_dict()
    assert (found["verdict"], found["method"]) == ("converges", "stretches")
    with planted({"species.x.stages.larva.larvae.size": "eaten**0.25*(1 + 0.3*(t > 15))"}):
        assert validate(scenario, tolerance=0.05).verdict == "differs"


def test_many_paths_at_once_keep_the_sizes_of_every_class():
    """Otherwise twins part for no reason, and restarts miss the replicates."""
    larva = {"name": "larva", "larvae": {"food": 100, "cv": 0, "threshold": 0.2, "newcomers_ate": 1}}
    adult = {"name": "adult", "start": {"N": 50}, "fecundity": "3*size**2", "stay": "0.3 + 0.5*(size >= 0.99)"}
    scenario = abm.load(one_species(12, stages=[larva, {"name": "pupa", "mature": [0.3, 0.6, 1]}, adult]))
    law, times, quantities = Law.best(scenario), np.arange(13.0), default_quantities(scenario)
    with allowing_gaps():
        nudged = twins(law, times, quantities, np.full((126, 13), 1e-6))
        assert np.allclose(nudged, law.path(times, quantities), rtol=1e-3)


def test_replicates_that_keep_together_away_from_a_lost_path_do_not_converge():
    """Twins part at the first tie, which the replicates keep. Only the limit keeps the second."""
    young = {"name": "young", "start": {"N": 100}, "survival": 0.5, "fecundity": 1}
    adult = {"name": "adult", "stay": "0.2 + 0.3*(N_young >= 100) + 0.2*(N_adult == 50)"}
    result = validate(one_species(4, newborns=100, stages=[young, adult]), scales=[100, 400], tolerance=0.03)
    assert (result.verdict, result.to_dict()["method"]) == ("inconclusive", "stretches")
    assert "keep together" in result.to_dict()["explanation"]


SEEDS = {"name": "seed", "start": {"N": 1e4}}
PLANT = {"name": "plant", "fecundity": 1e4}
CROWDED = {"name": "plant", "fecundity": "2e4/(1 + N_plant)"}
ARRIVAL = {"at": 1, "stage": "plant", "add": {"N": 1}}
A_FEW_DECIDE = {
    "a founder": one_species(3, stages=[SEEDS | {"advance": 0}, CROWDED | {"start": {"N": 1}}]),
    "a stage": one_species(3, stages=[SEEDS | {"advance": 1e-4}, CROWDED], immigration=1e4),
    "a place": one_species(3, stages=[SEEDS, PLANT | {"max_adults": 1}], immigration=1e4),
    "a newcomer": one_species(3, {"events": [ARRIVAL]}, stages=[SEEDS | {"advance": 0}, PLANT], immigration=1e4),
}


@pytest.mark.parametrize("name", A_FEW_DECIDE)
def test_a_few_who_round_to_nobody_are_no_difference(name):
    for scales in [0.002, 0.008], [0.02, 0.08]:
        assert validate(A_FEW_DECIDE[name], scales=scales, replicates=10).verdict == "inconclusive"


def test_stages_in_continuous_time_are_judged():
    young = {"name": "young", "steps": 3, "advance": 3}
    scenario = one_species(3, stages=[young, {"name": "adult", "start": {"N": 50}, "birth": 1, "death": "N/100"}])
    assert validate(scenario, tolerance=0.05).verdict == "converges"
    with planted({"species.x.stages.young.advance": 4}):
        assert validate(scenario, tolerance=0.05).verdict == "differs"


def test_a_start_by_class_may_have_counts_and_alleles_too_rare_for_a_small_scale():
    start = [{"female": {"N": 30, "p_A": 0.9999}}, {"male": {"AA": 10, "aa": {"count": 1}}}]
    adult = {"name": "adult", "start": {"AA": 20, "aa": {"count": [1, 2]}}, "fecundity": 2}
    stages = [{"name": "young", "start": start}, adult]
    result = validate(one_species(4, {"scale": 1e4}, **TWO, sexes="separate", stages=stages), tolerance=0.05)
    assert result.verdict == "converges"
    assert warned(result, "`count`")


def test_the_rounding_of_many_classes_founders_is_no_difference():
    """Each class has 3% too few at all three scales."""
    scenario = one_species(3, stages=[{"name": "all", "start": {"N": [1.03] * 200}, "fecundity": 0.005}])
    assert validate(scenario, scales=[1, 4, 16], replicates=40).verdict == "inconclusive"


def test_too_many_classes_with_sizes_are_refused():
    larva = {"name": "larva", "start": {"N": 50}, "larvae": {"food": 50, "cv": 0.3}}
    scenario = one_species(3, stages=[larva, {"name": "adult", "steps": 900, "fecundity": "size"}])
    with pytest.raises(abm.InputError, match="too many classes and genotypes for a verdict"):
        validate(scenario)


def test_the_error_of_the_cells_of_sizes_is_allowed_for():
    """The smallest lay most of the eggs. By quadrature there are 313.15, and the limit's cells make it 3% fewer."""
    larva = {"name": "larva", "start": {"N": 1000}, "larvae": {"food": 500, "cv": 0.5, "threshold": 0.01}}
    scenario = abm.load(one_species(2, stages=[larva, {"name": "adult", "fecundity": "0.01/size**2"}]))
    law, times, total = Law.best(scenario), np.arange(3.0), default_quantities(scenario)[:1]
    error = abs(law.path(times, total)[-1, 0] - 313.15)
    assert error < COARSE_SAFETY * coarse_bias(law, times, times, total, scale=1000)[-1, 0]
