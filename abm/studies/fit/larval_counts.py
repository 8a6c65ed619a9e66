"""A table of larval assays: the food in a vial, the larvae put on it, and how many survived."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from abm.studies.fit.experiment import check_magnitudes, left_out_notes
from abm.tables.reader.user_table import UserTable, Wanted

GRAMS = {"g": 1.0, "gram": 1.0, "grams": 1.0, "mg": 1e-3, "ug": 1e-6, "μg": 1e-6, "kg": 1e3}
ASSAY_COLUMNS = Wanted(("food", "larvae", "survivors"), counts=("larvae",), units={"food": GRAMS})


@dataclass(frozen=True)
class Assay:
    rows: pd.DataFrame  # `food`, `larvae` and `survivors`, indexed by the user's row numbers
    left_out: Mapping[int, str]
    notes: tuple[str, ...]


def read_assay(table: UserTable) -> Assay:
    frame = table.frame[list(ASSAY_COLUMNS.required)]
    food, larvae, survivors = (frame[name] for name in frame)
    check_magnitudes(table)
    table.refuse(food < 0, "food", "is negative.")
    table.refuse(survivors < 0, "survivors", "is negative.")
    table.refuse(survivors > larvae, "survivors", "is more than the row's `larvae`.")
    table.refuse((survivors > 0) & (food == 0), "survivors", "survive with no food, which the model rules out.")
    fractional = survivors % 1 > 0
    if survivors.max() <= 1:
        table.refuse(fractional, "survivors", "looks like a proportion. Give the number of survivors.")
    faults = {f"`{name}` is missing": frame[name].isna() for name in frame}
    faults |= {"there are no larvae": larvae == 0, "there is no food, so none can survive": food == 0}
    left_out = table.reasons(faults)
    notes = left_out_notes(left_out)
    if fractional.any():
        notes.append("Some `survivors` are not whole. Means of vials widen the intervals: give each vial a row.")
    return Assay(frame.drop(index=list(left_out)), left_out, tuple(notes))
