"""How often a fit's intervals hold the truth, and how often a true model is called inadequate."""

import numpy as np
import pandas as pd
from loky import get_reusable_executor

from validation.fit_cases import CASES
from validation.study import markdown_table, write_section

DATA_SETS = 200


def judged(name: str, seed: int) -> dict[str, float | str]:
    """A number with no interval counts as missed."""
    case = CASES[name]
    fit = case.fit(seed)
    truth = case.truth | ({} if case.error is None else {"error": case.error})
    found = fit.parameters.set_index("parameter")
    covered = {key: float(found.at[key, "low"] <= value <= found.at[key, "high"]) for key, value in truth.items()}
    return covered | {"p": fit.adequacy["p"], "converged": float(fit.status == "converged"), "method": fit.method}


def row_of(name: str, fits: pd.DataFrame) -> dict[str, str]:
    shares = fits.drop(columns=["p", "converged", "method"]).mean()
    return {
        "Case": CASES[name].title,
        "Usual method": fits["method"].mode()[0],
        "Intervals that hold the truth": ", ".join(f"{key.rpartition('.')[2]} {x:.1%}" for key, x in shares.items()),
        "Called inadequate": f"{np.mean(~(fits['p'] > 0.05)):.1%}",
        "Converged": f"{fits['converged'].mean():.1%}",
    }


def main() -> None:
    workers, rows = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), []
    for name in CASES:
        rows.append(row_of(name, pd.DataFrame(workers.map(judged, [name] * DATA_SETS, range(DATA_SETS)))))
        print(" ", *rows[-1].values(), sep="  ", flush=True)
    method = (
        f"Each case is {DATA_SETS} data sets from the fast engine, so a share near 95% has a standard error of 1.5 "
        "points. Every first guess was out by a factor of three, and the error was fitted. A true error of 0 is at its "
        "bound, where an interval holds it more often. The cases are in `validation/fit_cases.py`. To make it again: "
        "`python -m validation fit_accuracy`."
    )
    write_section("fitting.md", "accuracy", f"{markdown_table(pd.DataFrame(rows))}\n\n{method}")
