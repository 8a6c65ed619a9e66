"""The verdict of `abm validate` on every scenario of the catalogue."""

import re
from collections import Counter

import pandas as pd

import abm
from abm.scenario.catalogue import catalogue
from abm.studies.validate.words import work_text
from validation.papers_ensembles import SEED
from validation.study import markdown_table, write_section

PAGE = "papers/verdicts.md"


def _row(name: str) -> dict[str, object]:
    found = abm.validate(name, seed=SEED).to_dict()
    lost = ", ".join(f"{each['quantity']} of {each['species']} from {each['from']:g}" for each in found["sensitive"])
    advice = re.search(r"--budget (\w+)", found["remedy"] or "")
    return {
        "Scenario": f"`{name}`",
        "Theory": found["theory"],
        "Verdict": found["verdict"],
        "Tolerance shown": found["tolerance_shown"] or "none",
        "Up to time": f"{found['horizon']:,g} of {found['end']:,g}",
        "By stretches": lost,
        "Work": work_text(found["work"]),
        "Budget advised": advice[1] if advice else "",
    }


def main() -> None:
    table = pd.DataFrame(map(_row, catalogue()))
    counts = ", ".join(f"{count} `{verdict}`" for verdict, count in Counter(table["Verdict"]).most_common())
    opening = f"Of {len(table)} scenarios, with seed {SEED}: {counts}."
    write_section(PAGE, "verdicts", f"{opening}\n\n{markdown_table(table)}")
