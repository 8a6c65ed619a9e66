"""The copies of a scenario that a verdict works with."""

from collections.abc import Mapping
from typing import Any

from abm.errors import InputError
from abm.model.events import Add
from abm.model.founders import FoundingFormulas
from abm.model.scenario import Scenario
from abm.model.structure import SEXES
from abm.scenario.building import build
from abm.scenario.loading import load
from abm.scenario.start import is_one_amount
from abm.scenario.streams import with_the_noises_of


def has_counts(scenario: Scenario) -> bool:
    starts = [population.start for population in scenario.populations]
    additions = [action for event in scenario.events for action in event.actions if isinstance(action, Add)]
    batches = [batch for start in starts for batch in start.batches]
    batches += [batch for addition in additions for batch in addition.batches]
    rules = [rule for population in scenario.populations for rule in population.rules]
    if scenario.noises and any(isinstance(rule, FoundingFormulas) and any(rule.counted) for rule in rules):
        return True  # whatever it comes to in the median environment
    return any(counted and n for batch in batches for counted, n in zip(batch.counted, batch.numbers, strict=True))


def in_the_limit(scenario: Scenario) -> Scenario:
    """What an infinite habitat sees: a `count` is nobody. No replicate stops early."""
    document = scenario.to_dict()
    document.pop("stop_when", None)
    for species in document["species"].values():
        for table in _with_founders(species):
            table["start"] = _without_counts(table["start"])
    for event in document.get("events", []):
        if "add" in event:
            event["add"] = _without_counts(event["add"])
    return build(document, scenario.source)


def _with_founders(species: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that have a `start`: the species' own, or some of its stages'."""
    return [table for table in species.get("stages") or [species] if table.get("start") is not None]


def _without_counts(value: Any, is_count: bool = False) -> Any:
    if isinstance(value, list):
        return [_without_counts(each, is_count) for each in value]
    if isinstance(value, Mapping):
        return {key: _without_counts(each, key == "count") for key, each in value.items()}
    return 0 if is_count else value


def _sampled(start: Any, by_sex: bool) -> Any:
    """With each founder drawing its genes."""
    if isinstance(start, list):
        return [_sampled(each, by_sex) for each in start]
    if is_one_amount(start):
        return start
    if by_sex and any(sex in start for sex in SEXES):
        return {sex: _sampled(each, by_sex=False) for sex, each in start.items()}
    return {**start, "sample": True}


def lasting(scenario: Scenario, duration: float) -> Scenario:
    return scenario if duration == scenario.duration else load(scenario, {"duration": float(duration)})


def at_scale(scenario: Scenario, scale: float) -> Scenario:
    try:
        return load(scenario, {"scale": scale})
    except InputError:  # a rare allele rounds to no copies, so let chance decide
        document: dict[str, Any] = {**scenario.to_dict(), "scale": scale}
        for population in scenario.populations:
            for table in _with_founders(document["species"][population.species.name]):
                table["start"] = _sampled(table["start"], population.start.by_sex)
        for event, written in zip(scenario.events, document.get("events", []), strict=True):
            additions = [action for action in event.actions if isinstance(action, Add)]
            if additions:
                for table in written["add"].values() if additions[0].by_sex else [written["add"]]:
                    if not is_one_amount(table) and "N" in table:
                        table["sample"] = True
        return build(document, scenario.source)


def in_the_environment_of(original: Scenario, other: Scenario) -> Scenario:
    """`other`, with each noise drawing the same numbers as its namesake in `original`."""
    return with_the_noises_of(original, build({**other.to_dict(), "seed": original.seed}, other.source))
