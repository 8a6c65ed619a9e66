"""`abm.describe`: a scenario in words."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from abm.model.scenario import Scenario
from abm.scenario.loading import Source, load
from abm.studies.choice import choose_treatment
from abm.studies.describe.words import odd_description
from abm.studies.options import Overrides, changes, public
from abm.tables.files import Folder, claim_folder, folder_path, write_new


class Description(str):
    """Markdown text, which a notebook displays formatted."""

    _choice: Mapping[str, Any] = MappingProxyType({})  # its part of the JSON

    def to_dict(self) -> dict[str, Any]:
        return {"markdown": str(self), **self._choice}

    def _repr_markdown_(self) -> str:
        return str(self)


@public
def describe(
    scenario: Source,
    *,
    treatment: str | None = None,
    out: Folder | None = None,
    no_report: bool = False,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
) -> Description:
    """A scenario's description by the ODD protocol, after one paragraph for a methods section.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        treatment: Describe just this one. By default the model is the control's, and all the treatments are listed.
        out: A new file whose name ends in .md, or else a new folder for description.md and a picture of each
            life cycle that has stages.
        no_report: Changes nothing. It is taken so that one set of arguments suits every function.

    Returns:
        A string of Markdown, which a notebook displays formatted.

    Example:
        >>> "Design concepts" in abm.describe("buri")
        True
    """
    whole = load(scenario, changes(set, overrides, scale=scale, duration=duration, seed=seed))
    choice = choose_treatment(whole, treatment)
    description = Description(odd_description(choice))
    description._choice = choice.to_dict()
    if out is not None:
        path = folder_path(out)
        if path.suffix.lower() == ".md":
            write_new(path, description)
        else:
            write_new(claim_folder(path) / "description.md", description)
            _write_diagrams(choice.scenario, path)
    return description


def _write_diagrams(scenario: Scenario, folder: Path) -> None:
    staged = [species for species in scenario.species if species.structure.staged]
    for number, species in enumerate(staged, 1):
        from abm.report.export import figure_file, file_stem  # matplotlib is slow to load
        from abm.report.life_diagram import life_diagram

        figure, _ = life_diagram(species)
        (folder / f"{file_stem(number, f'life cycle of {species.name}')}.svg").write_bytes(figure_file(figure, "svg"))
