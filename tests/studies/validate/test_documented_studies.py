"""A quick part of each study behind docs/validation.md."""

import pandas as pd
import pytest

from tests.studies.validate.cases import validate
from validation import convergence, study, two_sexes
from validation.verdict_errors import BEETLES, FAULTS, FLIES, SNAILS, planted, sized, verdicts


@pytest.mark.parametrize("label", convergence.CASES)
def test_the_papers_equations_are_the_limit_of_their_individuals(label):
    assert validate(convergence.CASES[label], duration=6, tolerance=0.03).verdict == "converges"


@pytest.mark.parametrize(("time", "name"), [(time, name) for time, each in FAULTS.items() for name in each])
def test_a_fault_in_the_simulation_alone_never_converges(time, name):
    fault = FAULTS[time][name]
    assert verdicts(fault, 3, range(1), 0.03) == {"differs": 1}
    with planted(sized(fault, 1.5, 0.03)):
        assert validate(fault.scenario, tolerance=0.03, budget=2e7).verdict != "converges"


@pytest.mark.parametrize("scenario", [BEETLES, FLIES, SNAILS])
def test_the_same_simulations_converge_without_the_fault(scenario):
    assert validate(scenario, tolerance=0.03, budget=2e7).verdict == "converges"


def test_populations_that_miss_their_own_limit_are_said_to():
    with planted({"species.x.mutation": 0.02}):
        assert "a fault in abm" in validate(BEETLES).to_dict()["explanation"]


def test_individuals_follow_two_sexes_and_not_equation_10():
    assert two_sexes.compare(duration=2)["Verdict"].tolist()[:2] == ["differs", "converges"]


def test_a_study_rewrites_only_its_own_section(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "DOCS", tmp_path)
    (tmp_path / "page.md").write_text("a\n<!-- x -->\nold\n<!-- /x -->\nb\n")
    study.write_section("page.md", "x", study.markdown_table(pd.DataFrame({"p": [1 / 3, None]})))
    assert (tmp_path / "page.md").read_text() == "a\n<!-- x -->\n| p |\n|---|\n| 0.3333 |\n|  |\n<!-- /x -->\nb\n"
    with pytest.raises(ValueError, match="<!-- y -->"):
        study.write_section("page.md", "y", "")
