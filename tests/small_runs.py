"""Small scenarios, and ways to look at a run folder."""

from click.testing import CliRunner

from abm.cli import main

DRIFT = {
    "duration": 12,
    "replicates": 12,
    "seed": 5,
    "species": {"fly": {"model": "wright_fisher", "alleles": ["A", "a"], "start": {"N": 8, "p_A": 0.5}}},
}
TWO_SPECIES = {
    "duration": 4,
    "replicates": 9,
    "seed": 6,
    "environment": {"rain": {"distribution": "lognormal", "mean": 1, "sd": 0.1}},
    "species": {
        "moth": {"ploidy": 1, "start": {"N": 3}, "fecundity": "0.9*rain"},
        "fly": {
            "model": "mueller",
            "alleles": ["A", "a"],
            "start": {"N": 20, "p_A": 0.5},
            "traits": {"B": 0.01},
            "observe": {"dose": "copies_A"},
        },
    },
}
CONTINUOUS = {
    "duration": 2.5,
    "replicates": 9,
    "seed": 7,
    "species": {
        "prey": {"alleles": ["A", "a"], "start": {"N": 12, "p_A": 0.5}, "birth": 1, "death": "0.1*N"},
        "hunter": {"ploidy": 1, "start": {"N": 2}, "birth": 0.2, "death": 0.6},
    },
}
# A branching process: most lines die out, and about one in 140 passes the limit.
RUNAWAY = {
    "duration": 60,
    "replicates": 3000,
    "seed": 8,
    "max_individuals": 200,
    "species": {"weed": {"ploidy": 1, "start": {"N": 1}, "fecundity": "R", "traits": {"R": 1.03}}},
}

# Kills its own process at its first birth, if it finds the file `poison`.
FRAGILE_AGENT = """
import os
from pathlib import Path
import abm.agents

class Fragile(abm.agents.Individual):
    def on_birth(self, mother, father):
        try:
            Path({poison!r}).unlink()
        except FileNotFoundError:
            return
        os._exit(1)
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def cli(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])
