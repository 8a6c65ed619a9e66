"""The published tables that ship with abm, and that a command takes by name in place of a file."""

import os
from pathlib import Path
from typing import NamedTuple

from abm.errors import InputError
from abm.text import listed

AYALA = "Ayala, Gilpin & Ehrenfeld (1973), Theoretical Population Biology 4(3), Tables VI and VII (CC BY 4.0)"
BURI = "Buri (1956), Evolution 10:367-402, as the R package popgenr of Laruson and Reed has them (CC0)"
CREDITS = {"ayala1973": AYALA, "ayala1973-all": AYALA, "buri1956": BURI}
EXAMPLES = {name: Path(__file__).with_name(f"{name}.csv") for name in CREDITS}


class ExampleTable(NamedTuple):
    path: Path
    credit: str


def example_named(data: object) -> ExampleTable | None:
    """A file of that name comes first."""
    if not isinstance(data, str | os.PathLike) or os.path.isfile(os.path.expanduser(data)):
        return None
    if (name := os.fspath(data)) in EXAMPLES:
        return ExampleTable(EXAMPLES[name], CREDITS[name])
    if not os.path.exists(os.path.expanduser(name)):
        raise InputError(f"{name}: there is no such file or example. The examples are {listed(EXAMPLES)}.")
    return None
