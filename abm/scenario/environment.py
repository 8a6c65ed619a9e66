"""Reading the [environment] table: formulas of time, and noise."""

import math
from collections.abc import Mapping
from typing import Any

from abm.errors import Problem, suggest
from abm.model.expression import Expression, Variable, apply, constant
from abm.scenario.formula import Formula
from abm.scenario.schema import NoiseTable, read_table
from abm.text import quoted


def read_environment(table: Mapping[str, Any]) -> tuple[dict[str, Expression], tuple[float, ...]]:
    """Each value in terms of `t` and standard normal noises, and the autocorrelation of each noise."""
    values: dict[str, Expression] = {}
    noises: list[float] = []

    def value_of(name: str, users: tuple[str, ...] = ()) -> Expression:
        key = f"environment.{users[-1] if users else name}"
        if name in ("t", "pi"):
            return Variable("t") if name == "t" else constant(math.pi)
        if name not in table:
            advice = suggest(name, ["t", *table])
            raise Problem(key, f"{quoted(name)} is not defined: the environment sees only `t` and itself. {advice}")
        if name in users:
            raise Problem(key, f"a cycle: {' needs '.join([*users, name])}. Give one of them a number.")
        if name not in values:
            key = f"environment.{name}"
            if isinstance(table[name], Mapping):
                values[name] = _noise(read_table(NoiseTable, table[name], key), noises, key)
            else:
                values[name] = Formula(str(table[name]), key).resolve(lambda word: value_of(word, (*users, name)))
        return values[name]

    return {name: value_of(name) for name in table}, tuple(noises)


def _noise(table: NoiseTable, noises: list[float], key: str) -> Expression:
    """The mean, sd and autocorrelation are those of the value itself, not of its logarithm."""
    centre, spread, rho = table.mean, table.sd, table.autocorrelation
    if table.distribution == "lognormal":
        if table.mean <= 0 or table.sd > 1e100 * table.mean:
            raise Problem(f"{key}.mean", "a lognormal value needs a mean above 0.")
        if (cv2 := (table.sd / table.mean) ** 2) > 0:
            if rho < -1 / (1 + cv2):
                raise Problem(f"{key}.autocorrelation", f"with this sd it can't be below {-1 / (1 + cv2):.3g}.")
            rho = math.log1p(rho * cv2) / math.log1p(cv2)
        centre, spread = math.log(table.mean) - math.log1p(cv2) / 2, math.sqrt(math.log1p(cv2))
    noises.append(max(-1.0, min(1.0, rho)))
    noise = Variable("noise", index=len(noises) - 1)
    value = apply("add", constant(centre), apply("multiply", constant(spread), noise))
    return apply("exp", value) if table.distribution == "lognormal" else value
