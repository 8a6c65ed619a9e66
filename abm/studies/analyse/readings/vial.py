"""Mueller's equations for a population of one genotype, and for a rare one within it.

Traits are arrays with the two sexes along the last axis. Axes before it hold many populations at once.
"""

from dataclasses import replace
from functools import cache
from types import MappingProxyType

import numpy as np

from abm.model.expression import Variable
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.theory.papers.mueller import Components, components
from abm.theory.state import Array, State

Traits = dict[str, Array]
TRAITS = ("alpha", "m", "a", "B", "V", "sigma", "size_model", "m_ref", "fertility")
TYPICAL_MEAL = 6e-4  # grams an egg
REACH = 9.0  # an equilibrium is sought within exp(REACH) times the eggs that would get that meal
HALVINGS, SECANTS = 8, 4
STEP = 1e-5


@np.errstate(all="ignore")
def equilibrium_eggs(traits: Traits) -> Array:
    """Equation 6; NaN if the population can't persist. Growth falls with density, so there is at most one root."""
    shape = np.broadcast_shapes(*(values.shape for values in traits.values()))[:-1]
    typical = np.broadcast_to(np.log(np.maximum(traits["B"][..., 0], 1e-300) / TYPICAL_MEAL), shape)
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
    both = {name: np.concatenate([resident[name], rare[name]]) for name in TRAITS}
    parts = _components(both, np.array([eggs / 2, eggs / 2, 0, 0]))
    emerging = np.clip(both["V"], 0, 1) * parts.viability
    laid = np.where(emerging > 0, emerging * parts.fecundity, 0)
    mothers, sires = laid[2] / laid[0], emerging[3] / emerging[1]
    return float(mothers if ploidy == 1 else (mothers + sires) / 2)


def _log_growth(traits: Traits, log_eggs: Array) -> Array:
    """Equation 4, as log(n'/n)."""
    eggs = np.exp(log_eggs)
    parts = _components(traits, np.stack([eggs / 2, eggs / 2], axis=-1))
    return np.log(parts.adults[..., 0] * parts.fecundity[..., 0] / eggs)


def _components(traits: Traits, eggs: Array) -> Components:
    settings = tuple(traits[name] for name in TRAITS)
    return components(State(_blank(), 0.0, (eggs,), np.empty(0), settings, strict=False), 0)


@cache
def _blank() -> Scenario:
    """A scenario whose traits are whatever a state's settings say."""
    scenario = load({"duration": 1, "species": {"fly": {"model": "mueller", "start": {"N": 1}}}})
    traits = MappingProxyType({name: Variable("setting", index=index) for index, name in enumerate(TRAITS)})
    return replace(scenario, species=(replace(scenario.species[0], traits=traits),))
