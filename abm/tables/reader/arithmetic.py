"""Formulas of a table's titles, such as `Year-1939` or `count hares/2`. They are parsed, and never run as code."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.tables.records import Floats

LONGEST = 300  # characters, which also bounds the depth
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "round": np.round}


@dataclass(frozen=True)
class Arithmetic:
    tree: ast.expr
    places: Mapping[str, int]  # the table's column for each name in the tree

    @property
    def only_adds_titles(self) -> bool:
        return all(isinstance(node, ast.BinOp | ast.Add | ast.Name | ast.Load) for node in ast.walk(self.tree))

    @property
    def dated(self) -> list[int]:
        """The columns of dates, which `days` takes. They come to `worked_out` as numbers of days."""
        calls = (node for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        return [self.places[ast.unparse(call.args[0])] for call in calls if ast.unparse(call.func) == "days"]

    def worked_out(self, columns: Mapping[int, Floats]) -> Floats:
        def visit(node: ast.expr) -> Any:
            match node:
                case ast.Name(name) if name in self.places:
                    return columns[self.places[name]]
                case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                    return float(number)
                case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                    return OPERATORS[type(operator)](visit(left), visit(right))
                case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
                    return OPERATORS[type(sign)](visit(operand))
                case ast.Call(ast.Name(name), [operand], []) if name in FUNCTIONS:
                    return FUNCTIONS[name](visit(operand))
                case ast.Call(ast.Name("days"), [ast.Name() as dates], []):
                    return visit(dates)
            raise SyntaxError

        with np.errstate(all="ignore"):
            return np.asarray(visit(self.tree), float)


def parse_arithmetic(text: str, titles: list[str], place_of: Callable[[str], int | None]) -> Arithmetic | None:
    """None unless it is a formula of these titles. Any other title, such as `1`, stands between backticks."""
    if len(text) > LONGEST:
        return None
    present = sorted((title for title in titles if title.casefold() in text.casefold()), key=len, reverse=True)
    choices = "|".join(["`[^`]+`", *map(re.escape, present)])
    places: dict[str, int] = {}

    def named(found: re.Match[str]) -> str:
        if (place := place_of(found[0].strip("`"))) is None:
            return "?"
        places[f"_column{place}"] = place
        return f"_column{place}"

    masked = re.sub(rf"(?<![\w.])(?:{choices})(?![\w.(])", named, text, flags=re.IGNORECASE)
    if re.search(r"[^\w\s.+\-*/^()−]", masked):
        return None
    try:
        formula = Arithmetic(ast.parse(masked.replace("^", "**").replace("−", "-"), mode="eval").body, places)
        formula.worked_out(dict.fromkeys(places.values(), np.ones(1)))
    except (SyntaxError, ValueError):
        return None
    return formula
