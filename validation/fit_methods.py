"""The Kalman filter beside the chain, on the same data, where both serve."""

from unittest.mock import patch

import numpy as np
import pandas as pd

from validation.fit_cases import CASES
from validation.study import markdown_table, write_section

DATA_SETS = 12
COMPARED = ("vials", "selection", "ricker", "chaos")


def compared(name: str, seed: int) -> tuple[float, float]:
    """The greatest gap between two estimates, in the chain's standard errors; and that in the log-likelihood."""
    chain = CASES[name].fit(seed)
    with patch("abm.studies.fit.observed.search.chain_for", return_value=None):
        kalman = CASES[name].fit(seed)
    one, other = chain.parameters, kalman.parameters
    gaps = (other["estimate"] - one["estimate"]).abs() / ((one["high"] - one["low"]) / 3.92)
    return gaps.max(), kalman.log_likelihood - chain.log_likelihood


def main() -> None:
    rows = []
    for name in COMPARED:
        gaps, losses = np.transpose([compared(name, seed) for seed in range(DATA_SETS)])
        rows.append(
            {
                "Case": CASES[name].title,
                "Worst estimate's gap from the chain's, in standard errors": f"{gaps.mean():.2f}",
                "Log-likelihood, less the chain's": f"{losses.mean():.1f}",
            }
        )
    method = f"Means of {DATA_SETS} data sets. To make it again: `python -m validation fit_methods`."
    write_section("fitting.md", "methods", f"{markdown_table(pd.DataFrame(rows))}\n\n{method}")
