"""Short names for who is present at an equilibrium, and for how a scenario can end."""

import numpy as np

from abm.model.species import Species
from abm.text import listed
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.equilibria.search import Survey
from abm.theory.state import Array, State

MOST_NAMED = 12
FLUCTUATIONS = {"cycle": "cycles", "chaos": "chaos", "runaway": "runaway"}


def composition(state: State) -> str:
    """Such as `A fixed` or `A and a coexist`; with several species, `prey (A, a) and hunter` or `prey (A) alone`."""
    everyone = state.scenario.species
    present = [(each, _alleles(each, p)) for each, p in zip(everyone, state.frequencies, strict=True) if p.any()]
    if not present:
        return "extinct"
    if len(everyone) == 1:
        ((species, alleles),) = present
        if len(species.genetics.alleles) == 1:
            return "persists"
        return f"{alleles[0]} fixed" if len(alleles) == 1 else f"{_listed(alleles)} coexist"
    names = [each.name + f" ({', '.join(alleles)})" * (len(each.genetics.alleles) > 1) for each, alleles in present]
    return _listed(names) + " alone" * (len(present) == 1)


def outcome(survey: Survey) -> str:
    """All that was found to attract, joined by `or`: the start then decides."""
    stable = sorted(composition(each.state) for each in survey.equilibria if each.stable)
    endings = [name if stable.count(name) == 1 else f"{name} ({stable.count(name)} ways)" for name in stable]
    endings += sorted(_undecided(each) for each in survey.equilibria if each.neutral_directions and each.marginal)
    if survey.fate.kind in FLUCTUATIONS:
        endings.append(FLUCTUATIONS[survey.fate.kind])
    endings = endings or sorted(_undecided(each) for each in survey.equilibria if each.marginal)
    return " or ".join(dict.fromkeys(endings + _own_rest(survey))) or "no stable equilibrium"


def _own_rest(survey: Survey) -> list[str]:
    """Where a path with every allele rests, if eigenvalues can't show that it attracts and nothing else names it."""
    if survey.fate.kind != "rest" or not all(p.all() for p in survey.system.start.frequencies):
        return []
    name = composition(survey.fate.centre)
    attractors = [each for each in survey.equilibria if each.stable or (each.marginal and each.neutral_directions)]
    if any(composition(each.state) == name for each in attractors):
        return []
    if survey.destination is None:
        return [name]
    destination = survey.equilibria[survey.destination]
    return [_undecided(destination)] if destination.marginal else []


def _listed(names: list[str]) -> str:
    names = names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    return listed(names)


def _undecided(equilibrium: Equilibrium) -> str:
    return f"{composition(equilibrium.state)}, neutral"


def _alleles(species: Species, frequencies: Array) -> list[str]:
    return [species.genetics.alleles[allele] for allele in np.flatnonzero(frequencies)]
