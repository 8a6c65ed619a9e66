"""Scenarios that differ only in their numbers, as one: the theory then follows them all in the same arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from abm.model.expression import NOBODY, Constant, Variable
from abm.model.scenario import Scenario
from abm.theory.state import Array

OF_A_SPECIES = (
    *("structure", "cycle", "siring", "immigration", "migration"),
    *("recombination", "mutation", "selfing", "preference", "observe"),
)
OF_A_SCENARIO = ("scale", "demes", "pools", "environment", "by_deme", "environment_step", "events")


class Stack(NamedTuple):
    """Each number that differs has become a setting, after the scenario's own. Founders and noises are the first's."""

    scenario: Scenario
    settings: tuple[Array, ...]  # those new ones: a row for each scenario, and a column for all kinds or for each


class _UnlikeError(Exception):
    """They differ in more than the constants of their formulas."""


def stacked(scenarios: Sequence[Scenario]) -> Stack | None:
    """None if they can't be."""
    first, settings = scenarios[0], list[Array]()

    def merged(parts: Sequence[Any]) -> Any:
        one = parts[0]
        if all(each is one or each == one for each in parts):
            return one
        if any(type(each) is not type(one) for each in parts):
            raise _UnlikeError
        if isinstance(one, Constant):
            settings.append(np.array(np.broadcast_arrays(*(each.array for each in parts))))
            return Variable("setting", NOBODY, len(first.settings) + len(settings) - 1)
        if is_dataclass(one):
            return by_field(parts, [each.name for each in fields(one)])
        if isinstance(one, Mapping) and all(list(each) == list(one) for each in parts):
            return {key: merged([each[key] for each in parts]) for key in one}
        if type(one) is tuple and all(len(each) == len(one) for each in parts):
            return tuple(map(merged, zip(*parts, strict=True)))
        raise _UnlikeError

    def by_field(parts: Sequence[Any], names: Sequence[str]) -> Any:
        return replace(parts[0], **{name: merged([getattr(each, name) for each in parts]) for name in names})

    try:
        merged([(len(each.settings), [series.values.tobytes() for series in each.measured]) for each in scenarios])
        species = tuple(by_field(own, OF_A_SPECIES) for own in zip(*(each.species for each in scenarios), strict=True))
        scenario = by_field(scenarios, OF_A_SCENARIO)
    except _UnlikeError:
        return None
    populations = tuple(replace(each, species=own) for each, own in zip(first.populations, species, strict=True))
    return Stack(replace(scenario, species=species, populations=populations), tuple(settings))
