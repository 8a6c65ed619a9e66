"""Mueller (1988): larvae compete for food, and adults crowd each other.

His analysis finds the equilibrium of one genotype, its stability, and the growth of a rare one within it.
"""

from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from abm.model.expression import Variable
from abm.model.scenario import Scenario
from abm.model.structure import FEMALE, MALE
from abm.scenario.loading import load
from abm.theory.feeding import Feeding
from abm.theory.genes import allele_frequencies, hardy_weinberg, ratio
from abm.theory.papers import selection
from abm.theory.state import Array, Cohort, State, total

Traits = dict[str, Array]  # a genotype's, by sex along the last axis; axes before it hold many populations at once
TRAITS = ("alpha", "m", "a", "B", "V", "sigma", "size_model", "m_ref", "fertility")
TYPICAL_MEAL = 6e-4  # grams an egg
REACH = 9.0  # an equilibrium is sought within exp(REACH) times the eggs that would get that meal
HALVINGS, SECANTS = 8, 4
STEP = 1e-5  # in log eggs, for central differences
PLAUSIBLE_ABILITY = np.array([0.01, 100])  # the least and greatest alpha, as multiples of the resident's
GRID = 25  # values of a, and of m


class Components(NamedTuple):
    """The parts of fitness, by kind."""

    adults: Array
    viability: Array  # W, of a larva that has hatched
    fecundity: Array  # F = G U / W, the eggs of a female that has emerged
    size: Array  # the mean thorax length, in mm


def components(state: State, i: int) -> Components:
    eggs = state.densities[i]
    alpha, m, a, B, V, sigma, size_model, m_ref, fertility = selection.traits(state, i, *TRAITS)
    larvae = eggs * np.clip(state.checked(V, eggs != 0, i, "survival"), 0, 1)
    for key, values in {"ability": alpha, "threshold": m, "cv": sigma, "food": B}.items():
        state.checked(values, larvae != 0, i, f"larvae.{key}")
    alpha = np.maximum(alpha, 0)
    demand = total(np.where(larvae != 0, alpha * larvae, 0))
    share = np.where(demand == 0, 0, np.maximum(B, 0) * ratio(alpha, demand))
    feeding = Feeding(*np.broadcast_arrays(share, m, sigma))
    reference = np.where(size_model == 1, m_ref, m)

    def size_and_eggs(eaten: Array) -> list[Array]:
        """His fitted curves. Figure 5 gives eggs a week, and these are eggs a day."""
        s = np.maximum(0.5 - 0.623 * np.expm1(1700 * (reference - eaten)), 0)
        return [s, np.exp(6.041) * s**2.644 / 7]

    size, daily_eggs = feeding.means(size_and_eggs)  # (9), for each survivor
    adults = np.where(larvae != 0, larvae * feeding.viability, 0)  # (8)
    G = (1 + 2 * a) / (1 + a * total(adults))
    return Components(adults, feeding.viability, np.maximum(fertility * G, 0) * daily_eggs, size)


def generation(state: State, i: int) -> Cohort:
    structure, genetics = state.species_of(i).structure, state.species_of(i).genetics
    adults, _, fecundity, size = components(state, i)
    females, males = structure.of_sex(adults, FEMALE), structure.of_sex(adults, MALE)
    laid = females * state.checked(structure.of_sex(fecundity, FEMALE), females != 0, i, "fecundity")  # (4), (7)
    p, eggs = allele_frequencies(laid, genetics), total(laid)
    if genetics.ploidy == 2:
        p = (p + allele_frequencies(males, genetics)) / 2  # (10)
        eggs = eggs * (total(males) != 0)
    mean_size = total(adults * state.checked(size, adults != 0, i, "larvae.size")) / total(adults)
    return Cohort(adults, mean_size, eggs * hardy_weinberg(p, genetics))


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
    from scipy.optimize import brentq  # slow to import, and a prediction needs none

    def excess(alpha: float) -> float:
        return invasion(resident, {**rare, "alpha": np.full_like(rare["alpha"], alpha)}, eggs, ploidy) - 1

    low, high = resident["alpha"].mean() * PLAUSIBLE_ABILITY
    return float(brentq(excess, low, high, xtol=1e-10 * high)) if excess(low) < 0 < excess(high) else None


class StabilityMap(NamedTuple):
    """Figure 7. The tables have a column for each adult crowding a, and a row for each food requirement m."""

    a: Array
    m: Array
    eggs: Array
    eigenvalue: Array


def stability_map(traits: Traits, most_a: float, most_m: float) -> StabilityMap:
    """The other traits stay as they are. Values of a are closer near 0, where the eggs change fastest."""
    a, m = most_a * np.linspace(0, 1, GRID) ** 2, np.linspace(0, most_m, GRID)
    a_grid, m_grid = np.meshgrid(a, m)
    varied = {**traits, "a": a_grid[..., None], "m": m_grid[..., None]}
    eggs = equilibrium_eggs(varied)
    return StabilityMap(a, m, eggs, eigenvalue(varied, eggs))


def stable_ranges(traits: Traits, most_m: float) -> list[tuple[float, float]]:
    """The ranges of m, up to `most_m`, in which the equilibrium is stable."""
    from scipy.optimize import brentq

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
