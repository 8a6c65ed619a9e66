"""The whole course of Mallet's figures. A rare type under weak selection makes them an hour's work."""

import pandas as pd

from validation.convergence import judged
from validation.study import markdown_table, write_section

BUDGET = 1e12
CASES = {
    "Figure 5, clones (`mallet-fig5`)": "mallet-fig5",
    "Figure 3, clones (`mallet-fig3`)": "mallet-fig3",
    "Figure 7, diploids (`mallet-fig7`)": "mallet-fig7",
}


def main() -> None:
    rows = []
    for label, scenario in CASES.items():
        rows.append(judged(label, scenario, BUDGET)[1])
        write_section("validation.md", "mallet-figures", markdown_table(pd.DataFrame(rows)))
