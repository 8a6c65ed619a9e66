"""Every equilibrium that a search of a scenario can find, and where its own path ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.model.scenario import Scenario
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.completion import Search, complete
from abm.theory.equilibria.conditions import held_start
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.equilibria.faces import count_faces
from abm.theory.equilibria.fate import Fate, find_fate
from abm.theory.equilibria.roots import Effort, Root, find_roots
from abm.theory.equilibria.space import System
from abm.theory.equilibria.stability import classify, is_plainly_unstable
from abm.theory.state import State

THOROUGH = Effort(starts=32, faces=256, work=2e6)
QUICK = Effort(starts=5, faces=64, work=1e5)  # for each of many points, where the last one's results help
RARE_SEARCHES = 4096  # bounds the searches among the genes of absent species


@dataclass(frozen=True)
class Survey:
    system: System
    equilibria: list[Equilibrium]  # the stable first, then those with the most alleles
    fate: Fate
    search: Search

    @property
    def faces(self) -> int:
        """The number of combinations of alleles and species."""
        return count_faces(self.system.space, 0)

    @property
    def faces_searched(self) -> int:
        return len(self.search.faces)

    @property
    def destination(self) -> int | None:
        """The index of the equilibrium at which the path ends."""
        return self.fate.destination(self.equilibria, self.system.start)


def find_equilibria(scenario: Scenario, theory: str | None = None) -> list[Equilibrium]:
    return survey(scenario, theory, doublings=1).equilibria


def survey(scenario: Scenario, theory: str | None = None, doublings: int = 6) -> Survey:
    """A thorough search. `doublings` is the patience with which the path is followed."""
    system = hold(scenario, theory)
    fate = find_fate(system, doublings)
    search = _search(system, [fate.centre], THOROUGH)
    return Survey(system, _classified(system, search.roots), fate, search)


def resurvey(scenario: Scenario, theory: str | None, near: Sequence[State], *, stable_only: bool) -> Survey:
    """A quick search, helped by the equilibria of similar scenarios."""
    system = hold(scenario, theory)
    fate = find_fate(system, 4)
    search = _search(system, [fate.centre, *near], QUICK if near else THOROUGH)
    roots = [root for root in search.roots if not (stable_only and is_plainly_unstable(root))]
    return Survey(system, _classified(system, roots), fate, search)


def hold(scenario: Scenario, theory: str | None) -> System:
    dynamics = Dynamics(scenario, theory)
    return System(dynamics, held_start(dynamics))


def _search(system: System, likely: Sequence[State], effort: Effort) -> Search:
    space, scenario = system.space, system.dynamics.scenario
    hints = np.array([system.point(state.densities) for state in likely if _alike(state.scenario, scenario)])
    evolving = sum(len(units.copies) > 1 and units.species.genetics.ploidy == 2 for units in space.units)
    faces = min(effort.faces, RARE_SEARCHES // (len(space.units) * max(1, evolving)))
    return complete(space, *find_roots(space, hints, replace(effort, faces=faces)), effort)


def _classified(system: System, roots: list[Root]) -> list[Equilibrium]:
    return sorted((equilibrium for root in roots if (equilibrium := classify(system, root))), key=_order)


def _alike(one: Scenario, other: Scenario) -> bool:
    return [species.kinds for species in one.species] == [species.kinds for species in other.species]


def _order(equilibrium: Equilibrium) -> tuple[object, ...]:
    state = equilibrium.state
    absent = [not N.item() for N in state.totals]
    frequencies = np.concatenate(state.frequencies)
    place = (-frequencies).round(6).tolist(), [-N.item() for N in state.totals]
    return not equilibrium.stable, not equilibrium.marginal, sum(absent), len(equilibrium.invasions), absent, place
