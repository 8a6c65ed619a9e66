"""From a path, a catalogue name or a dict to a checked scenario."""

import glob
import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from abm.errors import InputError, blaming
from abm.model.scenario import Scenario, frozen
from abm.scenario.building import build
from abm.scenario.catalogue import catalogue
from abm.scenario.document import read_document, thaw
from abm.scenario.overrides import apply_overrides
from abm.scenario.reach import unreachable_stage
from abm.scenario.treatments import check_treatments

Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        overrides: Dotted keys and their new values. None removes a key.

    Returns:
        The checked scenario, which nothing can change.

    Raises:
        InputError: For a mistake, with the file, the key and the fix.

    Example:
        >>> abm.load("mueller-table3", {"species.fly.traits.B": 0.03, "duration": 20}).duration
        20.0
    """
    if overrides is not None and not isinstance(overrides, Mapping):
        raise InputError('`overrides` maps dotted keys to values, as in {"scale": 10}.')
    if isinstance(scenario, Scenario) and not overrides:
        return scenario
    if not isinstance(scenario, Scenario | str | os.PathLike | Mapping):
        raise InputError(f"A scenario is a path, a catalogue name or a dict, not {type(scenario).__name__}.")
    source = "scenario" if isinstance(scenario, Mapping) else getattr(scenario, "source", None) or str(scenario)
    with blaming(source):
        if isinstance(scenario, Scenario):
            document = scenario.to_dict()
        else:
            document = thaw(scenario if isinstance(scenario, Mapping) else read_document(_find(os.fspath(scenario))))
        added = apply_overrides(document, overrides or {})
    changes = {str(key): None if value is None else thaw(value) for key, value in (overrides or {}).items()}
    earlier = scenario.changes if isinstance(scenario, Scenario) else {}
    checked = replace(build(document, source, added), changes=frozen({**earlier, **changes}))
    # What was allowed as a treatment or a point of a sweep stays allowed.
    if (error := unreachable_stage(checked)) and not (isinstance(scenario, Scenario) and unreachable_stage(scenario)):
        raise error
    check_treatments(checked, changes)
    return checked


def seeded(scenario: Scenario) -> Scenario:
    """The scenario itself if it has a seed, and otherwise with a new one."""
    return scenario if scenario.seed is not None else load(scenario, {"seed": secrets.randbits(32)})


def _find(name: str) -> Path:
    path = os.path.expanduser(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return Path(path)
    known = catalogue()
    if name in known:
        return known[name]
    if os.path.isdir(path):
        raise InputError(f"{name} is a folder. Name a scenario file, such as a run folder's scenario.toml.")
    advice = f"Did you mean `{near}`? " if (near := _nearest(path, known)) else ""
    raise InputError(f"{name}: there is no such file or catalogue scenario. {advice}`abm list` shows the catalogue.")


def _nearest(path: str, known: Iterable[str]) -> str | None:
    """A catalogue name, or a file in the same folder. Editors on Windows hide a suffix, or add .txt to it."""
    folder, name = os.path.split(path)
    files = [] if "\0" in folder else sorted(glob.glob("*.toml*", root_dir=folder or None))
    choices = {each.lower(): each for each in known}
    choices |= {each.lower().partition(".toml")[0]: os.path.join(folder, each) for each in reversed(files)}
    choices |= {each.lower(): os.path.join(folder, each) for each in files}
    near = get_close_matches(name.lower()[:100], choices, n=1)
    return choices[near[0]] if near else None
