"""Reading the [demes] table, and what refers to it."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from abm.errors import Problem, suggest
from abm.model import limits
from abm.model.demes import PLACE_NAMES, Arrangement, Demes
from abm.model.expression import Variable
from abm.scenario.schema import DemesTable, as_number, number, on_one_line
from abm.text import quoted

LAYOUTS: tuple[Arrangement, ...] = ("island", "line", "ring", "grid")
ADD_DEMES = "Add a [demes] table, with a line such as count = 9"
BY_DEME = "Values by deme go under [environment], as in k = { by_deme = [6, 3, 1] }, and a formula can then use `k`."


def read_demes(table: DemesTable | None) -> Demes | None:
    if table is None:
        return None
    names, grid = _names(table.names), _grid(table.count)
    count = _count(table, grid)
    if table.weights is None:
        return Demes(count, _layout(table.layout, grid), names, grid)
    if table.layout is not None:
        raise Problem("demes.layout", "`weights` already say where migrants go. Remove one of the two.")
    return Demes(count, "weights", names, grid, _weights(table.weights, count))


def place_variable(name: str, demes: Demes | None) -> Variable | None:
    """What `deme`, `row` or `column` stands for, where it is known."""
    known = PLACE_NAMES[: 0 if demes is None else 3 if demes.grid else 1]
    return Variable("place", index=known.index(name)) if name in known else None


def place_advice(name: str, demes: Demes | None) -> str | None:
    """For an unknown name that seems to mean a place."""
    if demes and name in demes.names:
        return f"A formula knows a deme by its number. For this one, write deme == {demes.names.index(name)}."
    if name == "deme":
        return f"It is the number of a deme, and there are none. {ADD_DEMES}."
    if demes and name in PLACE_NAMES:
        return "It is known on a grid, as in count = [3, 3] under [demes]. Use `deme`."
    return None


def chosen_demes(value: Any, demes: Demes | None, key: str) -> tuple[int, ...] | None:
    """From one name or number, or a list of them. A name hides a number. None means all."""
    if value is None:
        return None
    if demes is None:
        raise Problem(key, f"the habitat is not divided into demes. {ADD_DEMES}, or remove this.")
    if value == []:
        raise Problem(key, "is empty. Name at least one deme, or remove this to act in all.")
    known = {str(deme): deme for deme in range(demes.count)} | {name: deme for deme, name in enumerate(demes.names)}
    found = set()
    for each in value if isinstance(value, list) else [value]:
        name = str(int(each)) if isinstance(each, float) and each.is_integer() else str(each)
        if name not in known:
            advice = suggest(name, demes.names) if demes.names else f"They are numbered from 0 to {demes.count - 1:,}."
            raise Problem(key, f"there is no deme {quoted(each)}. {advice}")
        found.add(known[name])
    return tuple(sorted(found))


def values_by_deme(given: Any, demes: Demes | None, key: str) -> tuple[float, ...]:
    """A list with a number for each deme. On a grid it may be a list of rows."""
    if demes is None:
        raise Problem(key, f"the habitat is not divided into demes. {ADD_DEMES}.")
    if not isinstance(given, list):
        raise Problem(key, f"expected a list with a number for each deme, as in [6, 3, 1], not {quoted(given)}.")
    if demes.grid and any(isinstance(row, list) for row in given):
        rows, columns = demes.grid
        if [len(row) if isinstance(row, list) else None for row in given] != [columns] * rows:
            raise Problem(key, f"the grid has {rows:,} rows of {columns:,} demes. Give that many rows of numbers.")
        given = [entry for row in given for entry in row]
    if len(given) != demes.count:
        raise Problem(
            key, f"the list has {_several(len(given), 'value')}, but {_there_are(demes.count)}. Give one for each."
        )
    values = []
    for deme, entry in enumerate(given):
        try:
            values.append(float(as_number(entry)))
        except ValueError as error:
            raise Problem(f"{key}.{deme}", f"{error} Give every deme a number, with no gaps or formulas.") from None
    return tuple(values)


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _there_are(count: int) -> str:
    return f"there {'is' if count == 1 else 'are'} {_several(count, 'deme')}"


def _names(names: list[str] | None) -> tuple[str, ...]:
    for name, times in Counter(names or ()).items():
        if not name or name != on_one_line(name):
            raise Problem("demes.names", f"{name!r} can't name a deme. Use words with single spaces between them.")
        if times > 1:
            raise Problem("demes.names", f"{quoted(name)} is there twice. Give each deme its own name.")
    return tuple(names or ())


def _whole(value: Any) -> int:
    found = number(value, "demes.count") if not isinstance(value, int | float) or isinstance(value, bool) else value
    if not (found >= 1 and found % 1 == 0):
        raise Problem("demes.count", f"must be a whole number from 1 up, not {quoted(value)}.")
    return int(found)


def _grid(count: Any) -> tuple[int, int] | None:
    if not isinstance(count, list):
        return None
    if len(count) != 2:
        raise Problem("demes.count", "expected a number, or for a grid its rows and columns, as in [3, 4].")
    return _whole(count[0]), _whole(count[1])


def _count(table: DemesTable, grid: tuple[int, int] | None) -> int:
    if table.count is not None:
        count = math.prod(grid) if grid else _whole(table.count)
    elif table.names or (isinstance(table.weights, list) and table.weights):
        count = len(table.names or table.weights)
    else:
        raise Problem("demes.count", 'is missing. Add count = 9, or names = ["valley", "hill"].')
    if count > limits.DEMES:
        many = f"{count:,}" if count < 10**15 else "far too many"
        raise Problem("demes.count", f"that makes {many} demes, and the limit is {limits.DEMES:,}. Use fewer.")
    if table.names and len(table.names) != count:
        fix = "Give one for each, or remove `count`."
        raise Problem(
            "demes.names", f"the list has {_several(len(table.names), 'name')}, but {_there_are(count)}. {fix}"
        )
    return count


def _layout(layout: str | None, grid: tuple[int, int] | None) -> Arrangement:
    if layout is None:
        return "grid" if grid else "island"
    if layout not in LAYOUTS:
        raise Problem("demes.layout", f"there is no layout {quoted(layout)}. {suggest(layout, LAYOUTS)}")
    if layout == "grid" and not grid:
        raise Problem("demes.count", "a grid needs its rows and columns, as in count = [3, 3].")
    if layout in ("line", "ring") and grid:
        fix = f'Write count = {math.prod(grid)}, or layout = "grid".'
        raise Problem("demes.count", f"rows and columns make a grid, not a {layout}. {fix}")
    return layout


def _weights(given: Any, count: int) -> tuple[tuple[float, ...], ...]:
    key = "demes.weights"
    shape = "Give a row for each deme, with the weight of each destination, as in [[0, 1], [2, 0]] for two."
    if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
        found = "a table" if isinstance(given, Mapping) else quoted(given)
        raise Problem(key, f"expected a list of rows, not {found}. {shape}")
    if len(given) != count:
        raise Problem(key, f"has {_several(len(given), 'row')}, but {_there_are(count)}. {shape}")
    for deme, row in enumerate(given):
        if len(row) != count:
            raise Problem(
                f"{key}.{deme}", f"this row has {_several(len(row), 'weight')}, but {_there_are(count)}. {shape}"
            )
    return tuple(
        tuple(number(weight, f"{key}.{origin}.{destination}") for destination, weight in enumerate(row))
        for origin, row in enumerate(given)
    )
