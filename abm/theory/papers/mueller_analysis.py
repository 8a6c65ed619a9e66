"""Mueller's (1988) analysis: the equilibrium of one genotype, its stability, and the growth of a rare one within it.

A genotype's traits are arrays with the two sexes along the last axis. Axes before it hold many populations at once.
"""

from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.model.expression import Variable
from abm.model.scenario import Scenario
from abm.model.structure import FEMALE, MALE
from abm.scenario.loading import load
from abm.theory.papers.mueller import Components, components
from abm.theory.state import Array, State

Traits = dict[str, Array]
TRAITS = ("alpha", "m", "a", "B", "V", "sigma", "size_model", "m_ref", "fertility")
TYPICAL_MEAL = 6e-4  # grams an egg
REACH = 9.0  # an equilibrium is sought within exp(REACH) times the eggs that would get that meal
HALVINGS, SECANTS = 8, 4
STEP = 1e-5  # in log eggs, for central differences
PLAUSIBLE_ABILITY = np.array([0.01, 100])  # the least and greatest alpha, as multiples of the resident's
GRID = 25  # values of a, and of m


class StabilityMap(NamedTuple):
    """Figure 7. The tables have a column for each adult crowding a, and a row for each food requirement m."""

    a: Array
    m: Array
    eggs: Array
    eigenvalue: Array


@np.errstate(all="ignore")
def equilibrium_eggs(traits: Traits) -> Array:
    """Equation 6; NaN if the population can't persist. Growth falls with density, so there is at most one root."""
    shape = np.broadcast_shapes(*(values.shape for values in traits.values()))[:-1]
    typical = np.broadcast_to(np.log(np.maximum(traits["B"][..., FEMALE], 1e-300) / TYPICAL_MEAL), shape)
    exists = (_log_growth(traits, typical - REACH) > 0) & (_log_growth(traits, typical + REACH) < 0)
    low, high = typical - REACH * exists, typical + REACH * exists
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        grows = _log_growth(traits, middle) > 0
        low, high = np.where(grows, middle, low), np.where(grows, high, middle)
    before, x, growth_before = high, low, _log_growth(traits, high)
    for _ in range(SECANTS):
        growth = _log_growth(traits, x)
        step = np.nan_to_num(growth * (x - before) / (growth - growth_before), posinf=0, neginf=0)
        before, x, growth_before = x, np.clip(x - step, low, high), growth
    # With no variation in feeding all starve at once, and growth jumps past 1 without an equilibrium.
    return np.where(exists & (np.abs(growth_before) < 1e-4), np.exp(x), np.nan)


@np.errstate(all="ignore")
def eigenvalue(traits: Traits, eggs: Array) -> Array:
    """The slope of next generation's eggs against this one's. The equilibrium is stable between -1 and 1."""
    x = np.log(eggs)
    return 1 + (_log_growth(traits, x + STEP) - _log_growth(traits, x - STEP)) / (2 * STEP)


def invasion(resident: Traits, rare: Traits, eggs: Array, ploidy: int) -> float:
    """Equation 11: the factor by which a rare genotype's allele grows, half through mothers and half through sires."""
    vial = _vial("resident", "rare")
    structure = vial.populations[0].structure
    both = {name: np.stack([resident[name], rare[name]])[structure.genotype, structure.sex] for name in TRAITS}
    parts = _components(vial, both, np.array([eggs, 0]))
    emerging = np.clip(both["V"], 0, 1) * parts.viability
    laid = np.where(emerging > 0, emerging * parts.fecundity, 0)
    mothers, sires = structure.of_sex(laid, FEMALE), structure.of_sex(emerging, MALE)
    through_mothers, through_sires = mothers[1] / mothers[0], sires[1] / sires[0]
    return float(through_mothers if ploidy == 1 else (through_mothers + through_sires) / 2)


def ability_needed(resident: Traits, rare: Traits, eggs: Array, ploidy: int) -> float | None:
    """Table 2: the alpha at which the rare genotype just holds its own; None if no plausible one does."""

    def excess(alpha: float) -> float:
        return invasion(resident, {**rare, "alpha": np.full_like(rare["alpha"], alpha)}, eggs, ploidy) - 1

    low, high = resident["alpha"].mean() * PLAUSIBLE_ABILITY
    return float(brentq(excess, low, high, xtol=1e-10 * high)) if excess(low) < 0 < excess(high) else None


def stability_map(traits: Traits, most_a: float, most_m: float) -> StabilityMap:
    """The other traits stay as they are. Values of a are closer near 0, where the eggs change fastest."""
    a, m = most_a * np.linspace(0, 1, GRID) ** 2, np.linspace(0, most_m, GRID)
    a_grid, m_grid = np.meshgrid(a, m)
    varied = {**traits, "a": a_grid[..., None], "m": m_grid[..., None]}
    eggs = equilibrium_eggs(varied)
    return StabilityMap(a, m, eggs, eigenvalue(varied, eggs))


def stable_ranges(traits: Traits, most_m: float) -> list[tuple[float, float]]:
    """The ranges of m, up to `most_m`, in which the equilibrium is stable."""

    def margin(m: Array | float) -> Array:
        varied = {**traits, "m": np.expand_dims(m, -1)}
        return np.nan_to_num(1 + eigenvalue(varied, equilibrium_eggs(varied)), nan=-1)

    needs = np.linspace(0, most_m, GRID)
    stable = margin(needs) > 0
    ends = [brentq(margin, *needs[k : k + 2], xtol=1e-8 * most_m) for k in np.flatnonzero(np.diff(stable))]
    if stable[0]:
        ends.insert(0, 0.0)
    if stable[-1]:
        ends.append(most_m)
    return list(zip(ends[::2], ends[1::2], strict=True))


def _log_growth(traits: Traits, log_eggs: Array) -> Array:
    """Equation 4, as log(n'/n)."""
    eggs = np.exp(log_eggs)
    parts = _components(_vial("resident"), traits, eggs[..., None])
    return np.log(parts.adults[..., FEMALE] * parts.fecundity[..., FEMALE] / eggs)


def _components(vial: Scenario, traits: Traits, eggs_by_clone: Array) -> Components:
    eggs = vial.populations[0].structure.share_between_sexes(eggs_by_clone)
    return components(State(vial, 0.0, (eggs,), np.empty(0), tuple(traits[name] for name in TRAITS), strict=False), 0)


@cache
def _vial(*clones: str) -> Scenario:
    """A scenario of these clones, whose traits are read from a state's settings, so that they can be arrays."""
    table = {"model": "mueller", "ploidy": 1, "alleles": list(clones), "start": {"N": 0}}
    scenario = load({"duration": 1, "species": {"fly": table}})
    traits = MappingProxyType({name: Variable("setting", index=index) for index, name in enumerate(TRAITS)})
    fly = replace(scenario.species[0], traits=traits)
    return replace(scenario, species=(fly,), populations=(replace(scenario.populations[0], species=fly),))
