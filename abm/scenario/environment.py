"""Reading the [environment] table: formulas of time and place, noise, and measured values."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from abm.errors import Problem, suggest
from abm.model import limits
from abm.model.demes import Demes
from abm.model.expression import Expression, Variable, apply, constant
from abm.model.scenario import MeasuredSeries, Noise, Scenario
from abm.model.schedule import steps_lived
from abm.scenario.demes import ADD_DEMES, place_advice, place_variable, values_by_deme
from abm.scenario.formula import Formula
from abm.scenario.schema import ByDemeTable, MeasuredTable, NoiseTable, as_number, read_table
from abm.text import quoted


class Environment(NamedTuple):
    values: dict[str, Expression]  # in terms of `t`, the place, and the rest of these
    noises: tuple[Noise, ...]  # standard normal
    measured: tuple[MeasuredSeries, ...]
    by_deme: tuple[tuple[float, ...], ...]


def read_environment(table: Mapping[str, Any], demes: Demes | None) -> Environment:
    values: dict[str, Expression] = {}
    noises: list[Noise] = []
    measured: list[MeasuredSeries] = []
    by_deme: list[tuple[float, ...]] = []

    def value_of(name: str, users: tuple[str, ...] = ()) -> Expression:
        key = f"environment.{users[-1] if users else name}"
        if name in ("t", "pi"):
            return Variable("t") if name == "t" else constant(math.pi)
        if name not in table:
            if place := place_variable(name, demes):
                return place
            advice = place_advice(name, demes) or suggest(name, ["t", *table, *(["deme"] if demes else [])])
            sees = "`t`, the deme" if demes else "`t`"
            raise Problem(key, f"{quoted(name)} is not defined: the environment sees only {sees} and itself. {advice}")
        if name in users:
            raise Problem(key, f"a cycle: {' needs '.join([*users, name])}. Give one of them a number.")
        if name not in values:
            key = f"environment.{name}"
            if isinstance(table[name], Mapping) and "by_deme" in table[name]:
                values[name] = Variable("by_deme", index=len(by_deme))
                by_deme.append(
                    values_by_deme(read_table(ByDemeTable, table[name], key).by_deme, demes, f"{key}.by_deme")
                )
            elif _is_measured(table[name]):
                values[name] = Variable("measured", index=len(measured))
                measured.append(_series(name, table[name]))
            elif isinstance(table[name], Mapping):
                values[name] = _noise(name, read_table(NoiseTable, table[name], key), noises, demes, key)
            else:
                values[name] = Formula(str(table[name]), key).resolve(lambda word: value_of(word, (*users, name)))
        return values[name]

    in_order = {name: value_of(name) for name in table}
    return Environment(in_order, tuple(noises), tuple(measured), tuple(by_deme))


def check_measured(scenario: Scenario) -> None:
    """Each list must last the run, and all must fit in a file."""
    needed, written = steps_lived(scenario), 0
    for series in scenario.measured:
        key, count = f"environment.{series.name}", len(series.values)
        if count < needed and not series.repeat:
            step = "generation" if scenario.discrete else f"`environment_step` of {scenario.environment_step:.10g}"
            by_deme = (
                f" For a value in each deme, write {series.name} = {{ by_deme = [...] }}." if scenario.demes else ""
            )
            raise Problem(
                key,
                f"a duration of {scenario.duration:.10g} needs {needed:,} values, one for each {step}, but the list "
                f"has {count:,}. Add more, lower `duration` to {count * scenario.environment_step:.10g}, or go round "
                f"again with {series.name} = {{ values = [...], repeat = true }}.{by_deme}",
            )
        written += len(str(series.values.tolist()).replace(".0,", ","))
        if written > limits.MEASURED_BYTES:
            raise Problem(
                key,
                f"written out, the measured values pass the limit of {limits.MEASURED_BYTES:,} bytes. "
                "Round them to fewer digits, or use fewer steps.",
            )


def _is_measured(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "distribution" not in value and not value.keys().isdisjoint(MeasuredTable.model_fields)
    return isinstance(value, list)


def _series(name: str, given: Any) -> MeasuredSeries:
    key, repeat = f"environment.{name}", False
    if isinstance(given, Mapping):
        table = read_table(MeasuredTable, given, key)
        key, given, repeat = f"{key}.values", table.values, table.repeat
    if not given:
        raise Problem(key, "is empty. Give a value for each step from time 0, as in [18, 25, 22].")
    values = np.empty(len(given))
    for step, entry in enumerate(given):
        try:
            values[step] = as_number(entry)
        except ValueError as error:
            raise Problem(f"{key}.{step}", f"{error} Give every step a number, with no gaps or formulas.") from None
    values.flags.writeable = False
    return MeasuredSeries(name, values, repeat)


def _noise(name: str, table: NoiseTable, noises: list[Noise], demes: Demes | None, key: str) -> Expression:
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
    stream = len(noises) if table.stream is None else table.stream
    noises.append(Noise(name, max(-1.0, min(1.0, rho)), stream, _synchrony(table.synchrony, demes, f"{key}.synchrony")))
    noise = Variable("noise", index=len(noises) - 1)
    value = apply("add", constant(centre), apply("multiply", constant(spread), noise))
    return apply("exp", value) if table.distribution == "lognormal" else value


def _synchrony(given: float | None, demes: Demes | None, key: str) -> float:
    if given is None:
        return 1.0
    if demes is None:
        raise Problem(key, f"it is a correlation between demes, and there are none. {ADD_DEMES}, or remove this.")
    if given * (demes.count - 1) < -1 - 1e-9:
        raise Problem(key, f"among {demes.count:,} demes it can't be below {-1 / (demes.count - 1):.3g}.")
    return float(given)
