"""The numbers that a fit may change: their first guesses, their bounds, and the scale on which they are searched."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abm.errors import AbmError, InputError, Problem
from abm.model.events import Add, Cap
from abm.model.expression import Constant, Expression, formulas_in
from abm.model.scenario import Scenario, life_cycle_formulas, unfrozen
from abm.model.species import Generations
from abm.scenario.loading import load
from abm.scenario.overrides import join_key, place_in, split_key
from abm.scenario.treatments import treated
from abm.tables.records import Floats
from abm.text import quoted, read_number

Bounds = tuple[float, float]
Free = str | Sequence[str] | Mapping[str, Bounds | str | None]

FARTHEST = 8.0  # on the search's scale from the first guess, which is a factor of 3,000
NOT_OF_THE_MODEL = ("seed", "replicates", "duration", "record_every", "max_individuals", "format", "measures")
CHANCES = ("survival", "stay", "mature", "keep", "selfing", "recombination", "mutation")
NEVER_NEGATIVE = ("fecundity", "fecundity_cv", "siring", "siring_cv", "immigration", "migration", "advance", "cv")
DEFAULTS = {"survival": 1, "siring": 1, "synchrony": 1, "scale": 1, "recombination": 0.5} | dict.fromkeys(
    ("fecundity_cv", "siring_cv", "immigration", "migration", "mutation", "selfing", "stay", "autocorrelation"), 0
)


@dataclass(frozen=True)
class FreeNumber:
    """Its *place* in the search is linear near 0 and logarithmic beyond `knee`, so it may change its sign."""

    key: str  # of the scenario, or the name of an error
    guess: float
    knee: float
    low: float = -math.inf
    high: float = math.inf
    asked: Bounds = (-math.inf, math.inf)  # by the user. The rest of the bounds are the scenario's own
    grain: float = 0.0  # if it only gives numbers of individuals: the step that changes one of those by one
    is_error: bool = False  # it is searched as a variance, which has a slope at 0

    def place(self, value: float) -> float:
        return math.asinh((value / self.knee) ** 2) / 2 if self.is_error else math.asinh(value / self.knee)

    def value(self, place: float) -> float:
        for bound in self.low, self.high:
            if abs(place - self.place(bound)) < 1e-12:  # the way there and back rounds
                return bound
        unbounded = math.sqrt(math.sinh(2 * max(place, 0))) if self.is_error else math.sinh(place)
        return min(max(self.knee * unbounded, self.low), self.high)

    @property
    def box(self) -> Bounds:
        """The places that are searched. An end that is no bound stands for infinity."""
        farthest = abs(self.place(self.guess)) + FARTHEST
        low, high = self.place(self.low), self.place(self.high)
        return low if math.isfinite(low) else -farthest, high if math.isfinite(high) else farthest


def read_free(free: Free | None) -> dict[str, Bounds]:
    """From `KEY` or `KEY=LOW:HIGH`, where either bound may be left out, or from a dict of keys and bounds."""
    if isinstance(free, Mapping):
        pairs: Iterable[tuple[Any, Any]] = free.items()
    else:
        texts = [] if free is None else free if isinstance(free, list | tuple | set) else [free]
        pairs = (str(text).partition("=")[::2] for text in texts)
    return {join_key(split_key(str(key).strip())): _bounds(str(key), given) for key, given in pairs}


def _bounds(key: str, given: Any) -> Bounds:
    if given is None or given == "":
        return -math.inf, math.inf
    ends = given.split(":") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if len(ends) == 2:
        texts = ("" if each is None else str(each).strip() for each in ends)
        low, high = (
            end if text in ("", str(end)) else read_number(text)
            for text, end in zip(texts, (-math.inf, math.inf), strict=True)
        )
        if low is not None and high is not None and low < high:
            return float(low), float(high)
    raise InputError(
        f"--free {key[:80]}: write its bounds as LOW:HIGH, the lower first, and not as {quoted(given)}. "
        "A first guess goes in the scenario, or in --set."
    )


def has_key(scenario: Scenario, key: str) -> bool:
    try:
        _written(scenario, split_key(key))
    except Problem:
        return False
    return True


def free_number(scenario: Scenario, key: str, asked: Bounds) -> FreeNumber:
    path = split_key(key)
    if path[0] in NOT_OF_THE_MODEL:
        raise InputError(f"--free {key}: this is no part of the life cycle, so no data can tell it.")
    guess = _first_guess(scenario, key)
    low, high = _own_bounds(scenario, key, guess)
    low, high = max(low, asked[0]), min(high, asked[1])
    if low >= high:
        raise InputError(f"--free {key}: the scenario allows no value between {asked[0]:g} and {asked[1]:g}.")
    grain = _grain(scenario, key, guess)
    if grain:
        low, high = np.ceil(low / grain - 1e-9) * grain, np.floor(high / grain + 1e-9) * grain
    guess = min(max(guess, low), high)
    knee = abs(guess) / 4 or min(0.25, (high - low) / 20)
    return FreeNumber(key, guess, max(knee, grain / 4), float(low) + 0.0, float(high), asked, grain)


def as_written(value: float) -> float:
    """Some keys take only whole numbers."""
    return int(value) if value == round(value) and abs(value) < 1e15 else value


def _first_guess(scenario: Scenario, key: str) -> float:
    try:
        value = _written(scenario, split_key(key))
    except Problem as problem:
        if meant := _traits_called(scenario, split_key(key)):
            raise InputError(f"--free {key}: a trait needs its whole key. Did you mean {' or '.join(meant)}?") from None
        load(scenario, {key: 1})  # its complaint is the better one, if it has any
        raise InputError(f"--free {problem} Give it a first guess, as in --set {key}=NUMBER.") from None
    number = read_number(value) if isinstance(value, str) else value
    if isinstance(number, int | float) and not isinstance(number, bool):
        load(scenario, {key: number})  # refuses a key that every treatment sets
        return float(number)
    if isinstance(value, dict | list) and value:
        part = join_key([next(iter(value))]) if isinstance(value, dict) else 0
        raise InputError(f"--free {key}: this holds several values. Name one of them, as in --free {key}.{part}.")
    raise InputError(
        f"--free {key}: this is {quoted(value)}, and only a number can be free. "
        "To fit a number inside a formula, make it a trait and free that."
    )


def _traits_called(scenario: Scenario, path: list[str]) -> list[str]:
    """The whole keys, of which these parts are some."""
    whole = (["species", each.name, "traits", path[-1]] for each in scenario.species)
    return [f"`{join_key(each)}`" for each in whole if set(path) <= set(each) and has_key(scenario, join_key(each))]


def _written(scenario: Scenario, path: list[str]) -> Any:
    """With the presets' defaults. A treatment that lacks the key has the file's value."""
    if path[0] == "treatments" and len(path) > 2 and path[1] in scenario.treatments:
        return _written(treated(scenario, path[1]), path[2:])
    table = scenario.to_dict() | {"species": {each.name: unfrozen(each.written) for each in scenario.species}}
    for depth in range(len(path)):
        if isinstance(table, int | float) and depth > 2:  # one number for all genotypes, classes or gaps
            break
        place = place_in(table, path, depth)
        if isinstance(table, dict) and place not in table:
            if place[::-1] in table and "traits" in path:  # a heterozygote, spelt the other way
                return table[place[::-1]]
            if depth == len(path) - 1 and place in DEFAULTS and "traits" not in path:
                return DEFAULTS[place]
            raise Problem(".".join(path[: depth + 1]), "the scenario has no such value.")
        table = table[place]
    return table


def _own_bounds(scenario: Scenario, key: str, guess: float) -> Bounds:
    """Past these the scenario is refused, or the value acts as the bound does."""
    path, low, high = split_key(key), -math.inf, math.inf
    path = path[2:] if path[0] == "treatments" else path
    if path[0] == "species" and path[2] == "traits":
        species = next(each for each in scenario.species if each.name == path[1])
        if path[3] in species.about and (len(path) == 4 or path[4] in (*species.genetics.indices, "mean")):
            low, high = species.about[path[3]].range
    elif set(path[2:]) & {*CHANCES, *(("advance", "migration") if scenario.discrete else ())}:
        low, high = 0, 1
    elif set(path[2:]) & {*NEVER_NEGATIVE, "start", "add", "cap", "newborns", "max_adults", "food"}:
        low = 0
    if low <= guess <= high:
        low = max([low, *(each for each in (-1, 0, 1) if each <= guess and _is_an_end(scenario, key, each, -1))])
        return low, min([high, *([1] if guess <= 1 and _is_an_end(scenario, key, 1, 1) else [])])
    return -math.inf, math.inf


def _is_an_end(scenario: Scenario, key: str, value: int, side: int) -> bool:
    return all(_with(scenario, key, value + side * beyond) is None for beyond in (0.01, 1))


def _with(scenario: Scenario, key: str, value: float) -> list[Scenario] | None:
    """Under each treatment. None if that is refused."""
    try:
        return [treated(scenario, name, {key: as_written(value)}) for name in scenario.treatments or [None]]
    except AbmError:
        return None


def _grain(scenario: Scenario, key: str, guess: float) -> float:
    step = 0.0137 * (abs(guess) or 1)
    before = _with(scenario, key, guess)
    after = _with(scenario, key, guess + step) or _with(scenario, key, guess - step)
    if before is None or after is None:
        return 1.0 if guess == round(guess) else 0.0
    slopes = []
    for one, other in zip(before, after, strict=True):
        if _unrounded(one) != _unrounded(other):
            return 0.0
        for first, second in zip(_rounded(one), _rounded(other), strict=True):
            if len(first) == len(second) and (change := np.abs(first - second).max(initial=0)) > 1e-9:
                slopes.append(change / step)
                break
    return float(f"{1 / max(slopes):.9g}") if slopes else 0.0


def _numbers_of_individuals(scenario: Scenario) -> list[Expression]:
    cycles = [each.cycle for each in scenario.species if isinstance(each.cycle, Generations)]
    actions = [each for event in scenario.events for each in event.actions if isinstance(each, Cap | Add)]
    return list(formulas_in((*((each.newborns, each.max_adults) for each in cycles), *actions)))


def _unrounded(scenario: Scenario) -> list[Any]:
    rounded = [id(each) for each in _numbers_of_individuals(scenario) if isinstance(each, Constant)]
    formulas = (*life_cycle_formulas(scenario), *formulas_in(scenario.events), *scenario.environment.values())
    traits = [replace(each, name="") for species in scenario.species for each in species.heritable]
    return [scenario.scale, *traits, *(each for each in formulas if id(each) not in rounded)]


def _rounded(scenario: Scenario) -> tuple[Floats, Floats]:
    """The counts that are rounded to whole individuals; and the founders' copies of each allele, which follow them."""
    counts = [each.array for each in _numbers_of_individuals(scenario) if isinstance(each, Constant)]
    adds = [each for event in scenario.events for each in event.actions if isinstance(each, Add)]
    copies, demes = [], scenario.demes.count if scenario.demes else 1  # each deme rounds its own founders
    for i, population in enumerate(scenario.populations):
        founders = ((batch, np.array(batch.density) / demes) for batch in population.start.batches)
        added = ((batch, np.array(batch.density)) for each in adds if each.population == i for batch in each.batches)
        for batch, density in *founders, *added:
            counts.append(density.sum(keepdims=True))
            if not batch.sample:
                copies.append(density @ population.species.genetics.allele_copies)
    return np.concatenate([[], *counts]) * scenario.scale, np.concatenate([[], *copies]) * scenario.scale
