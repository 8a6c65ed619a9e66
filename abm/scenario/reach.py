"""Checking that somebody can get to each stage, and has eaten if it lies past the larvae's."""

import numpy as np

from abm.errors import Problem
from abm.model.events import Add
from abm.model.expression import Constant, Expression
from abm.model.scenario import Scenario
from abm.model.species import Generations, Species


def check_stages(scenario: Scenario) -> None:
    for i, population in enumerate(scenario.populations):
        if not population.structure.staged:
            continue
        joined = {batch.life_class for batch in population.start.batches if any(batch.density)}
        for action in (action for event in scenario.events for action in event.actions):
            if isinstance(action, Add) and action.population == i:
                joined |= {batch.life_class for batch in action.batches}
        _check_reach(population.species, joined)
        _check_meals(population.species, joined)


def _check_reach(species: Species, joined: set[int]) -> None:
    """`joined` are the classes that get founders or newcomers."""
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
            rule = "In continuous time `advance` is a rate, and defaults to 0."
            if isinstance(cycle, Generations):
                rule = "`advance` defaults to 1 - `stay`, and only those who survive can advance."
            raise Problem(
                f"species.{species.name}.stages.{stage.name}",
                f"nobody can reach this stage: nobody starts in it, and nobody gets through `{before}`. {rule} "
                f"Give `{before}` an `advance` above 0 in every class, or give this stage a `start`.",
            )
        for here in classes:
            if here in reached and advances[here] and survives[here]:
                reached |= {there for there, open_to in ((here + 1, ages), (classes.stop, skips)) if open_to[here]}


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
