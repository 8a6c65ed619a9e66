"""The whole course of Mallet's figures. A rare type under weak selection makes them slow work."""

from typing import Any

import pandas as pd

from validation.convergence import judged
from validation.study import markdown_table, write_section

BUDGET = 1e12
LOW_TURNOVER = {"species.beetle.traits.d": 0.02, "species.beetle.traits.beta": "r/K"}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "Figure 5, clones (`mallet-fig5`)": ("mallet-fig5", {}),
    "Figure 7, diploids: d = 0.02, and crowding lowers births": ("mallet-fig7", {"set": LOW_TURNOVER}),
    "Figure 3, clones (`mallet-fig3`)": ("mallet-fig3", {}),
    "Figure 7, diploids: crowding kills (`mallet-fig7`), at `--tolerance 0.02`": ("mallet-fig7", {"tolerance": 0.02}),
}


def main() -> None:
    rows = []
    for label, (scenario, options) in CASES.items():
        rows.append(judged(label, scenario, budget=BUDGET, **options)[1])
        write_section("validation.md", "mallet-figures", markdown_table(pd.DataFrame(rows)))
