"""The verdict where a path is lost."""

import pytest

from tests.studies.validate.cases import one_species, ricker, validate
from validation.verdict_errors import planted


def test_chaos_is_judged_by_stretches_and_a_late_mistake_still_shows():
    found = validate(ricker(3, 60), tolerance=0.01).to_dict()
    assert (found["verdict"], found["method"], found["horizon"]) == ("converges", "stretches", 60)
    wrong = ricker(3, 60, {"events": [{"at": 50, "set": {"K": 1100}}]})
    found = validate(ricker(3, 60), against=wrong, tolerance=0.01).to_dict()
    assert (found["verdict"], found["method"]) == ("differs", "stretches")
    assert found["difference"]["first_time"] > 50


def test_a_threshold_in_continuous_time_is_judged_by_stretches():
    allee = one_species(12, ploidy=1, start={"N": 100}, birth="2*N/(N + 100)", death="0.9 + N/1000")
    found = validate(allee).to_dict()
    assert (found["verdict"], found["method"]) == ("converges", "stretches")


def test_chaos_in_numbers_does_not_excuse_an_allele():
    def chaos(*events):
        life_cycle = {"fecundity": "exp(2.8*(1-N/100))", "siring": "1 + s*copies_A", "traits": {"s": 0}}
        return one_species(100, {"events": list(events)}, alleles=["A", "a"], start={"N": 50, "p_A": 0.5}, **life_cycle)

    found = validate(chaos({"at": 50, "set": {"s": 0.02}}), against=chaos()).to_dict()
    assert (found["verdict"], found["difference"]["quantity"]) == ("differs", "p_A")
    assert [each["quantity"] for each in found["sensitive"]] == ["N"]


@pytest.mark.parametrize("events", [[{"at": 45, "keep": 0.9}], [{"at": 30, "every": 1, "keep": 0.95}]])
def test_a_fault_in_the_simulation_after_the_path_is_lost_differs(events):
    assert validate(ricker(3, 60), budget=5e7).verdict == "converges"
    with planted({"events": events}):
        assert validate(ricker(3, 60), budget=5e7).verdict == "differs"


def test_in_continuous_time_a_stretch_starts_from_each_replicate_s_own_sex_ratio():
    """So only the stretch in which females are culled errs, and not the next ones, in which they are still scarce."""
    prey = {"sexes": "separate", "start": {"N": 130}, "birth": 2, "death": "y.N/100"}
    hunter = {"ploidy": 1, "start": {"N": 100}, "birth": "x.N/100", "death": 1}
    with planted({"events": [{"at": 30, "keep": "1 - 0.5*female", "species": "x"}]}):
        result = validate({"duration": 40, "species": {"x": prey, "y": hunter}}, scales=[4, 16], replicates=40)
    missed = result.stretches.query("low > 0 or high < 0")
    assert missed["time"].nunique() == 1
