"""Users' tables in, fitted scenarios out.

`observed/` fits the user's own scenario, by the methods in `likelihood/`. Each family of published models has its own
method: `competition/` for Ayala's, and `larval_survival.py` for Nunney's. In the other files, what those share comes
first, and then a section for each.
"""

from typing import Literal

Status = Literal["converged", "not_converged", "undetermined"]  # from best to worst
