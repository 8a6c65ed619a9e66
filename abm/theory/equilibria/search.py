"""Every equilibrium that a search of a scenario can find, and where its own path ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.model.scenario import Scenario
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.completion import Search, complete
from abm.theory.equilibria.conditions import held_start
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.equilibria.faces import SearchEffort, count_faces, find_roots
from abm.theory.equilibria.fate import Fate, find_fate
from abm.theory.equilibria.space import System
from abm.theory.equilibria.stability import classify, is_plainly_unstable
from abm.theory.state import State

THOROUGH = SearchEffort(starts=32, faces=256, work=2e6)
QUICK = SearchEffort(starts=5, faces=64, work=1e5)  # for each of many points, where the last one's results help
QUICK_DOUBLINGS = 4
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
    """A thorough search. The path is followed in stretches, whose length doubles at most `doublings` times."""
    return _survey(hold(scenario, theory), doublings)


def resurvey(scenario: Scenario, theory: str | None, near: Sequence[State], *, stable_only: bool) -> Survey:
    """A quick search, helped by the equilibria of similar scenarios."""
    return _survey(hold(scenario, theory), QUICK_DOUBLINGS, near, stable_only)


def hold(scenario: Scenario, theory: str | None) -> System:
    """The scenario with its conditions held constant."""
    dynamics = Dynamics(scenario, theory)
    return System(dynamics, held_start(dynamics))


def _survey(system: System, doublings: int, near: Sequence[State] = (), stable_only: bool = False) -> Survey:
    space, kinds, effort = system.space, _kinds(system.start), QUICK if near else THOROUGH
    fate = find_fate(system, doublings)
    hints = np.array([system.point(state.densities) for state in [fate.centre, *near] if _kinds(state) == kinds])
    evolving = sum(len(units.copies) > 1 and not units.clonal for units in space.units)
    faces = min(effort.faces, RARE_SEARCHES // (len(space.units) * max(1, evolving)))
    search = complete(space, *find_roots(space, hints, replace(effort, faces=faces)), effort)
    classified = [classify(system, root) for root in search.roots if not (stable_only and is_plainly_unstable(root))]
    return Survey(system, sorted(filter(None, classified), key=_order), fate, search)


def _kinds(state: State) -> list[int]:
    return [population.structure.kinds for population in state.scenario.populations]


def _order(equilibrium: Equilibrium) -> tuple[object, ...]:
    state = equilibrium.state
    absent = [not N.item() for N in state.totals]
    frequencies = np.concatenate(state.frequencies)
    place = (-frequencies).round(6).tolist(), [-N.item() for N in state.totals]
    return not equilibrium.stable, not equilibrium.marginal, sum(absent), len(equilibrium.invasions), absent, place
