"""`abm.describe`: a scenario in words."""

from typing import Any

from abm.scenario.loading import Source, load
from abm.studies.describe.words import odd_description
from abm.studies.options import Overrides, changes, public
from abm.tables.files import Folder, claim_folder, folder_path, write_new


class Description(str):
    """Markdown text, which a notebook displays formatted."""

    def to_dict(self) -> dict[str, Any]:
        return {"markdown": str(self)}

    def _repr_markdown_(self) -> str:
        return str(self)


@public
def describe(
    scenario: Source,
    *,
    out: Folder | None = None,
    no_report: bool = False,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
) -> Description:
    """A scenario's description by the ODD protocol, for a methods section.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        out: A new file whose name ends in .md, or else a new folder for description.md.
        no_report: Changes nothing. It is taken so that one set of arguments suits every function.

    Returns:
        A string of Markdown, which a notebook displays formatted.

    Example:
        >>> "Design concepts" in abm.describe("buri")
        True
    """
    text = odd_description(load(scenario, changes(set, overrides, scale=scale, duration=duration, seed=seed)))
    if out is not None:
        path = folder_path(out)
        write_new(path if path.suffix.lower() == ".md" else claim_folder(path) / "description.md", text)
    return Description(text)
