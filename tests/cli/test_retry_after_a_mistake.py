"""A mistake leaves nothing in the way of the corrected command."""

from pathlib import Path

import pytest

AGENT = "import abm.agents\n\nclass Fly(abm.agents.Individual):\n    def survival(self):\n        return {}\n"
SMALL = ["buri", "--duration", "2", "--replicates", "2", "--workers", "1", "--no-report", "--out", "out"]


@pytest.mark.parametrize("command", [["run"], ["run", "--format", "parquet"], ["sweep", "--vary", "scale=[1,2]"]])
def test_a_corrected_agent_class_can_use_the_same_folder(abm_command, command):
    for survival, status in ("1 / 0", 2), ("1", 0):
        Path("my.py").write_text(AGENT.format(survival))
        assert abm_command(*command, *SMALL, "--agent", "fly=my.py:Fly").exit_code == status


def test_too_many_founders_leave_no_folder(abm_command):
    refused = abm_command("run", *SMALL, "--scale", "1e9")
    assert refused.exit_code == 2
    assert "`fly`" in refused.stderr and "time 0" in refused.stderr
    assert not Path("out").exists()


def test_a_failed_command_gives_its_default_folder_back(abm_command):
    Path("boom.toml").write_text("duration = 900\n[species.weed]\nstart = { N = 5 }\nfecundity = 9")
    assert abm_command("predict", "boom.toml").exit_code == 2
    assert not Path("runs").exists()
