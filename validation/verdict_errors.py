"""How often the verdict is right, when faults are planted in the simulation alone.

A wrong prediction would be caught by the exact limit, with no statistics at all. So the engine gets a slightly changed
scenario, and the theory and every rule of the verdict get the true one. A fault's size is how far it moves the limit.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import beta

import abm
from abm.ensemble.dispatch import gather
from validation.study import markdown_table, write_section

TOLERANCE = 0.01
SEEDS = 30  # for each kind of fault, of each size
SIZES = {"None": 0.0, "1 tolerance": 1.0, "1.5 tolerances": 1.5, "3 tolerances": 3.0}
VERDICTS = ("converges", "differs", "inconclusive")
Changes = dict[str, Any]

GENES = {"alleles": ["A", "a"], "start": {"N": 60, "p_A": 0.7}}
BEETLES = {
    "duration": 20,
    "species": {"x": GENES | {"model": "leon", "traits": {"R": 0.7, "K": {"AA": 80, "Aa": 100, "aa": 90}}}},
}
FLIES = {
    "duration": 8,
    "species": {"x": GENES | {"model": "mueller", "traits": {"alpha": {"AA": 1, "Aa": 1.2, "aa": 1.4}}}},
}
SNAILS = {
    "duration": 4,
    "species": {
        "x": GENES | {"birth": "b", "death": "N/K", "traits": {"b": {"AA": 0.8, "Aa": 1, "aa": 0.9}, "K": 100}}
    },
}


class Fault(NamedTuple):
    scenario: dict[str, Any]
    changes: Callable[[float], Changes]  # from its strength
    strongest: float


def _cull(time: float) -> Callable[[float], Changes]:
    return lambda x: {"events": [{"at": time, "keep": 1 - x}]}


def _mutation(x: float) -> Changes:
    return {"species.x.mutation": x}


FAULTS = {
    "generations": {
        "mutation": Fault(BEETLES, _mutation, 0.1),
        "a biased sire": Fault(FLIES, lambda x: {"species.x.siring": f"1 + {x:.12f}*copies_A"}, 1),
        "more food": Fault(FLIES, lambda x: {"species.x.traits.B": 0.06 * (1 + x)}, 0.5),
        "one cull": Fault(BEETLES, _cull(13), 0.5),
        "immigrants": Fault(BEETLES, lambda x: {"species.x.immigration": {"AA": 0, "Aa": 0, "aa": x}}, 10),
    },
    "continuous time": {
        "mutation": Fault(SNAILS, _mutation, 0.3),
        "a biased sire": Fault(SNAILS, lambda x: {"species.x.siring": f"b*(1 + {x:.12f}*copies_A)"}, 5),
        "less crowding": Fault(SNAILS, lambda x: {"species.x.traits.K": 100 * (1 + x)}, 0.5),
        "one cull": Fault(SNAILS, _cull(3), 0.5),
        "immigrants": Fault(SNAILS, lambda x: {"species.x.immigration": {"AA": 0, "Aa": 0, "aa": x}}, 10),
    },
}


def _limit(scenario: dict[str, Any], changes: Changes) -> pd.DataFrame:
    often = {} if abm.load(scenario).discrete else {"record_every": 0.01}
    rows = abm.predict(scenario, set=changes | often, theory="limit").trajectories
    return pd.DataFrame({"N": rows["N"], "p": rows["p_A"], "heterozygosity": rows["n_Aa"] / rows["N"]})


def sized(fault: Fault, tolerances: float, tolerance: float) -> Changes:
    """The changes that move the limit by so many tolerances, where they move it most."""
    if not tolerances:
        return {}
    true = _limit(fault.scenario, {})

    def moved(strength: float) -> float:
        gaps = (_limit(fault.scenario, fault.changes(strength)) - true).abs()
        return float(np.max(gaps.assign(N=gaps["N"] / true["N"]).to_numpy())) / tolerance

    return fault.changes(brentq(lambda x: moved(x) - tolerances, 1e-9, fault.strongest, rtol=1e-4))


def planted(changes: Changes) -> AbstractContextManager[Any]:
    """While this is open, a verdict's populations are simulated with these changes, and nothing else knows."""

    def faulty(job: Any, *rest: Any) -> Any:
        return gather(replace(job, scenario=abm.load(job.scenario, changes)), *rest)

    return patch("abm.studies.validate.ensembles.gather", faulty)


def verdicts(fault: Fault, tolerances: float, seeds: range, tolerance: float = TOLERANCE) -> Counter[str]:
    # A fault of just the tolerance would use up any budget.
    options = {"theory": "limit", "tolerance": tolerance, "budget": 1e8 if tolerances == 1 else None}
    with planted(sized(fault, tolerances, tolerance)):
        return Counter(abm.validate(fault.scenario, seed=seed, **options).verdict for seed in seeds)


def main() -> None:
    rows, first = [], 0
    for label, size in SIZES.items():
        tally = Counter[str]()
        for fault in (fault for faults in FAULTS.values() for fault in faults.values()):
            tally += verdicts(fault, size, range(first, first + SEEDS))
            first += SEEDS
        wrong, cases = tally["converges" if size else "differs"], tally.total()
        counts = {f"`{each}`": tally[each] for each in VERDICTS}
        bound = f"{beta.ppf(0.95, wrong + 1, cases - wrong):.1%}"
        rows.append({"The fault": label, "Cases": cases, **counts, "Wrong verdicts, at most": bound})
        write_section("validation.md", "verdict-errors", markdown_table(pd.DataFrame(rows)))
