"""The published tables that ship with abm."""

import os
from pathlib import Path

from abm.errors import InputError
from abm.tables.reader.user_table import Data

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.csv"), key=lambda path: path.stem)}
CREDIT = "Ayala, Gilpin & Ehrenfeld (1973), Theoretical Population Biology 4(3), Tables VI and VII (CC BY 4.0)"


def example_path(data: Data) -> Path | None:
    """The example that `data` names. A file of that name comes first."""
    if not isinstance(data, str | os.PathLike) or os.path.isfile(os.path.expanduser(data)):
        return None
    name = os.fspath(data)
    if name not in EXAMPLES and not os.path.exists(os.path.expanduser(name)):
        raise InputError(f"{name}: there is no such file or example. The examples are {' and '.join(EXAMPLES)}.")
    return EXAMPLES.get(name)
