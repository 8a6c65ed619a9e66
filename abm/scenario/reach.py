"""Checking that somebody can get to each stage, and has eaten if it lies past the larvae's."""

from collections.abc import Iterator

import numpy as np

from abm.errors import InputError, Problem
from abm.model.events import Add
from abm.model.expression import Constant, Expression
from abm.model.scenario import Scenario
from abm.model.species import Generations, Species
from abm.scenario.start_formulas import follows_noise


def unreachable_stage(scenario: Scenario) -> InputError | None:
    """In a file that is a mistake. A treatment or a point of a sweep may well close the way to a stage."""
    for species, joined in _staged(scenario):
        if cause := _first_unreached(species, joined):
            return InputError(f"{scenario.source}: {cause}")
    return None


def check_meals(scenario: Scenario) -> None:
    for species, joined in _staged(scenario):
        _check_meals(species, joined)


def _staged(scenario: Scenario) -> Iterator[tuple[Species, set[int]]]:
    """Each species with stages, and its classes that get founders or newcomers."""
    for i, population in enumerate(scenario.populations):
        if not population.structure.staged:
            continue
        joined = {batch.life_class for batch in population.start.batches if any(batch.density)}
        joined |= {rule.life_class for rule in population.rules if follows_noise(rule, scenario)}
        for action in (action for event in scenario.events for action in event.actions):
            if isinstance(action, Add) and action.population == i:
                joined |= {batch.life_class for batch in action.batches}
        yield population.species, joined


def _first_unreached(species: Species, joined: set[int]) -> str | None:
    structure, cycle = species.structure, species.cycle

    def may_pass(formula: Expression, level: float, sign: int = 1) -> list[bool]:
        """For each class: whether the value may be above this level, or with a sign of -1 below it."""
        if not isinstance(formula, Constant):
            return [True] * structure.axes["class"]
        fails = sign * np.broadcast_to(formula.values, structure.kinds) <= sign * level
        return [not each.all() for each in structure.by_class(fails)]

    advances, skips, ages = may_pass(cycle.advance, 0), may_pass(cycle.mature, 0), may_pass(cycle.mature, 1, -1)
    survives = may_pass(cycle.survival, 0) if isinstance(cycle, Generations) else advances
    reached = {0, *joined}
    for place, (stage, classes) in enumerate(zip(structure.stages, structure.classes_of, strict=True)):
        if reached.isdisjoint(classes):
            before = structure.stages[place - 1].name
            rule, needed = "In continuous time `advance` is a rate, and defaults to 0.", "an `advance`"
            if isinstance(cycle, Generations):
                rule, needed = "`advance` defaults to 1 - `stay`.", "a `survival` and an `advance`"
            return (
                f"species.{species.name}.stages.{stage.name}: nobody can reach this stage: nobody starts in it, and "
                f"nobody gets through `{before}`. {rule} Give `{before}` {needed} above 0 in every class, or give "
                "this stage a `start`."
            )
        for here in classes:
            if here in reached and advances[here] and survives[here]:
                reached |= {there for there, open_to in ((here + 1, ages), (classes.stop, skips)) if open_to[here]}
    return None


def _check_meals(species: Species, joined: set[int]) -> None:
    if species.larvae is None or species.larvae.newcomers_ate is not None:
        return
    structure = species.structure
    for stage, classes in list(zip(structure.stages, structure.classes_of, strict=True))[species.larvae.stage + 1 :]:
        if not joined.isdisjoint(classes):
            raise Problem(
                f"species.{species.name}.stages.{structure.stages[species.larvae.stage].name}.larvae.newcomers_ate",
                f"is missing. Founders or newcomers join `{stage.name}`, which comes after the larvae have fed, and "
                "their `size` follows from what they ate. Say how much that was, as in newcomers_ate = 0.001.",
            )
