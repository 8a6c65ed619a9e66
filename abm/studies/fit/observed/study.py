"""Fitting the user's own scenarios: reading the arguments, and taking each scenario in turn."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from abm.ensemble.workers import Workers
from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.scenario.loading import Source, load, seeded
from abm.scenario.treatments import treated
from abm.studies.fit.observed.fitting import LARGEST_ERROR, fitted, prepared
from abm.studies.fit.observed.free import Bounds, Free, has_key, read_free
from abm.studies.fit.observed.result import ScenarioFit
from abm.studies.fit.observed.sharing import Scorer
from abm.studies.result import progress_bar
from abm.tables.files import Folder, claim_folder
from abm.tables.observations import Observations
from abm.text import quoted, read_number

LONGEST_NAME = 60


def fit_scenarios(
    read: Callable[..., Observations],
    sources: Source | Sequence[Source],
    free: Free | None,
    error: float | str,
    changes: Mapping[str, Any],
    workers: Workers,
    out: Folder | None,
    progress: bool,
) -> ScenarioFit:
    known_error, bounds = _read_error(error), read_free(free)
    scenarios = _named(list(sources) if isinstance(sources, list | tuple) else [sources], changes)
    seed = seeded(next(iter(scenarios.values()))).seed or 0
    work = {}
    for name, scenario in scenarios.items():
        observations = read(scenario, treated={each: treated(scenario, each) for each in scenario.treatments})
        work[name] = prepared(scenario, observations, _its_own(scenario, bounds, list(scenarios.values())), known_error)
    with workers:
        folder = None if out is None else claim_folder(out)
        with progress_bar(100 * len(work), progress, "Fitting") as advance:
            scorer = Scorer(workers, advance)
            fits = [fitted(name, *each, scorer, seed) for name, each in work.items()]
            advance(math.inf)
    return ScenarioFit(fits, seed, folder)


def _read_error(error: float | str) -> float | None:
    if isinstance(error, str) and error.strip().lower() == "fit":
        return None
    number = read_number(str(error))
    if number is None or not 0 <= number <= LARGEST_ERROR:
        raise InputError(
            f"--error is `fit`, or a share such as 0.1 for 10%, or 0 for an exact census; not {quoted(error)}."
        )
    return float(number)


def _named(sources: Sequence[Any], changes: Mapping[str, Any]) -> dict[str, Scenario]:
    """Each goes by its file's name. Of several, each takes the changes to values that it has, or that none has."""
    if not sources:
        raise InputError("`scenario` is an empty list. Name at least one.")
    found: dict[str, Scenario] = {}
    plain = [load(each) for each in sources] if len(sources) > 1 else []
    for place, source in enumerate(sources):
        own = _its_own(plain[place], changes, plain) if plain else changes
        scenario = load(source, own)
        is_path = isinstance(source, str | os.PathLike) or scenario.source != "scenario"
        stem = Path(scenario.source).stem if is_path else scenario.document.get("name", "scenario")
        name = stem = re.sub(r"[^\w.-]+", "-", stem)[:LONGEST_NAME].strip("-") or "scenario"
        for count in range(2, len(sources) + 1):
            if name.casefold() in map(str.casefold, found):
                name = f"{stem}-{count}"
        found[name] = scenario
    return found


def _its_own(scenario: Scenario, by_key: Mapping[str, Any], among: Sequence[Scenario]) -> dict[str, Bounds]:
    """A key that no scenario has is left for each to refuse."""
    return {
        key: value
        for key, value in by_key.items()
        if "." not in key or has_key(scenario, key) or not any(has_key(each, key) for each in among)
    }
