"""Checking what concerns all the demes together: their size, and the condition for stopping."""

from abm.errors import Problem
from abm.model import limits
from abm.model.events import Condition, Set
from abm.model.expression import Expression, Operation, uses, variables
from abm.model.scenario import Scenario


def check_demes(scenario: Scenario) -> None:
    if scenario.demes is None:
        return
    _check_size(scenario, scenario.demes.count)
    if isinstance(scenario.stop_when, Condition):
        _check_stop(scenario, scenario.stop_when.expression)


def _check_size(scenario: Scenario, demes: int) -> None:
    kinds = cells = 0
    for species in scenario.species:
        formulas = [*species.formulas, *species.observe.values()]
        kinds += species.structure.kinds * demes
        cells += species.structure.kinds * demes * sum(each.size for each in formulas if isinstance(each, Operation))
    if kinds > limits.KINDS_IN_DEMES:
        raise Problem(
            "demes.count",
            f"demes times classes times genotypes times sexes come to {kinds:,} over all species, and the limit is "
            f"{limits.KINDS_IN_DEMES:,}. Use fewer demes, `steps` or `alleles`.",
        )
    if cells > limits.CELLS_IN_DEMES:
        raise Problem("demes.count", "the formulas are too long for so many demes. Shorten them, or use fewer demes.")


def _check_stop(scenario: Scenario, condition: Expression) -> None:
    if uses(condition, "place"):
        raise Problem(
            "stop_when",
            "it sees the whole, so neither it nor a trait in it can use `deme`, `row` or `column`. "
            "Of a value under [environment] it sees the mean.",
        )
    if _settings_in(condition) & _local_settings(scenario):
        raise Problem(
            "stop_when",
            "it sees the whole, but uses a trait that events may set differently in each deme. Leave it out.",
        )


def _settings_in(formula: Expression) -> set[int]:
    return {each.index for each in variables(formula) if each.role == "setting"}


def _local_settings(scenario: Scenario) -> set[int]:
    """Those that may come to differ among the demes."""
    found: set[int] = set()

    def is_local(formula: Expression) -> bool:
        shared = ("t", "setting") if scenario.environment_differs else ("t", "setting", "environment")
        return any(each.role not in shared for each in variables(formula)) or bool(_settings_in(formula) & found)

    before = None
    while before != len(found):
        before = len(found)
        for event in scenario.events:
            confined = event.demes is not None or (event.when is not None and is_local(event.when.expression))
            for action in event.actions:
                if isinstance(action, Set):
                    found |= {setting for setting, value in action.assignments if confined or is_local(value)}
    return found
