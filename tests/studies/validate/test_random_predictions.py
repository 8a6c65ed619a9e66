"""Random wrong predictions of every form, none of which may converge."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.validate.cases import one_species, validate

TOLERANCE = 0.05
RATES = {"stable": 0.8, "cycling": 2.2, "chaotic": 2.8}
DURATIONS = (12, 120, 2100)
FITNESS = 1.3  # of the rarer clone, which keeps both


def scenario(r, duration, *events):
    fecundity = f"exp({r}*(1 - N/100))*{FITNESS}**(copies_A*(0.6 - p_A))"
    start = {"N": 60, "p_A": 0.4}
    return one_species(
        duration, {"events": list(events)}, ploidy=1, alleles=["A", "a"], start=start, fecundity=fecundity
    )


def recursion(r, duration):
    """Worked out apart from abm, so in chaos its rounding takes it down another true path."""
    rows = [(60, 0.4)]
    for _ in range(duration):
        N, p = rows[-1]
        w = FITNESS ** (0.6 - p)
        rows.append((N * np.exp(r - r * N / 100) * (p * w + 1 - p), p * w / (p * w + 1 - p)))
    return pd.DataFrame(rows, columns=["N", "p_A"], dtype=float).rename_axis("time").reset_index()


def verdict(r, duration, against, seed=1):
    return validate(scenario(r, duration), against=against, tolerance=TOLERANCE, budget=5e8, seed=seed).verdict


@pytest.mark.parametrize("duration", DURATIONS)
@pytest.mark.parametrize("course", RATES)
def test_the_right_prediction_converges_at_the_same_effort(course, duration):
    assert verdict(RATES[course], duration, recursion(RATES[course], duration)) == "converges"


@settings(max_examples=45)
@given(
    form=st.sampled_from(["table", "function", "scenario"]),
    r=st.sampled_from(list(RATES.values())),
    duration=st.sampled_from(DURATIONS),
    where=st.sampled_from(["cell", "period", "quantity"]),
    column=st.sampled_from(["N", "p_A"]),
    place=st.floats(0, 1),
    tolerances=st.floats(2, 6),
    seed=st.integers(0, 100),
)
def test_a_wrong_prediction_never_converges(form, r, duration, where, column, place, tolerances, seed):
    first = 1 if where == "quantity" else 1 + int(place * (duration - 1))
    last = {"cell": first, "period": min(duration, first + duration // 6), "quantity": duration}[where]
    error = tolerances * TOLERANCE
    if form == "scenario":
        # This lowers N by that share, or a frequency between 0.4 and 0.6 by at least that much.
        keep = 1 - error if column == "N" else {"A": (0.4 - error) / (0.6 + error) * 0.6 / 0.4 * 0.9, "a": 1}
        against = scenario(r, duration, {"at": first, "every": 1, "until": last, "keep": keep})
    else:
        table = recursion(r, duration)
        table.loc[first:last, column] += error * (table["N"] if column == "N" else 1)
        against = table if form == "table" else lambda scenario, times: table
    assert verdict(r, duration, against, seed) != "converges"
