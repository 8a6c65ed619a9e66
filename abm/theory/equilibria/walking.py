"""Following whole states, for a system that is too large for a Jacobian, or whose units leave out its sizes."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from abm.errors import LimitError
from abm.theory.dynamics import RUNAWAY, check_growth
from abm.theory.equilibria.space import System
from abm.theory.equilibria.trajectory import FIRST_STEP, HORIZON
from abm.theory.integration import RARE
from abm.theory.state import Array, State
from abm.theory.variation.choice import effort, varies

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver

TOLERANCE, FOR_GAPS = 1e-9, 1e-12  # of the solver: for one path, and for the differences between several
WORK = 3e8  # numbers worked through in following one path
OVERHEAD, OF_A_SPREAD, SELECTING = 3000, 60_000, 4  # what a population costs at the least; with `select_by`, times more
IN_A_DEME = 2  # what a unit costs there
RATES_IN_A_STEP = 3  # of the solver
FEWEST_IN_DEMES = 1500  # steps, however many the demes, so that time grows with their number


def affordable_steps(system: System) -> int:
    scenario = system.scenario
    cost = effort(scenario) // 3 + sum(OVERHEAD + each.structure.kinds for each in scenario.species)
    cost += sum(OF_A_SPREAD * (SELECTING if each.select_by else 1) for each in scenario.species if varies(each))
    if system.space.divided:
        cost += OVERHEAD * len(scenario.species) + IN_A_DEME * system.space.size + system.space.cost
    steps = int(WORK / cost / (1 if scenario.discrete else RATES_IN_A_STEP))
    return max(steps, FEWEST_IN_DEMES) if system.space.divided else steps


def walk(system: System, state: State, most_steps: int, tick: float = 0) -> Iterator[tuple[int, float, State]]:
    """The steps taken, the time since this state, and the state then. It may hold several paths along a first axis.

    In continuous time they come at each of the solver's steps, or else every `tick`. Formulas see no time pass.
    """
    if system.space.discrete:
        for step in range(1, most_steps + 1):
            state = replace(system.dynamics.step(state), time=0.0)
            yield step, step, state
        return
    flow, ticks = _Flow(system, state), count(1)
    solver, due = flow.solver(), tick * next(ticks)
    for step in range(1, most_steps + 1):
        if solver.status != "running":
            return
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver.step()
        if solver.y.max() > RUNAWAY:
            check_growth(flow.state(solver.y))
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            raise LimitError("The rates change too abruptly to be followed. Replace any jump by a steep slope.")
        if not tick:
            yield step, solver.t, flow.state(solver.y)
        while tick and due <= solver.t:
            yield step, due, flow.state(solver.dense_output()(due))
            due = tick * next(ticks)


class _Flow:
    """The rates of one or more paths, end to end."""

    def __init__(self, system: System, start: State) -> None:
        self._system, self._start, self._amounts = system, start, start.flat_amounts
        self._reached = self._amounts.ravel() != 0  # the solver's rounding must not bring in what is absent

    def state(self, flat: Array) -> State:
        return self._start.with_amounts((flat * self._reached).reshape(self._amounts.shape))

    def solver(self) -> "OdeSolver":
        """Many classes are stiff through the passage from each to the next, so a narrow band of the Jacobian serves."""
        from scipy.integrate import LSODA

        start, paces = self._amounts.ravel(), self._system.space.paces
        rtol = TOLERANCE if self._amounts.ndim == 1 else FOR_GAPS
        band = min(max(each.structure.kinds_in_a_class for each in self._system.scenario.species), len(start) - 1)
        first, last, atol = (
            FIRST_STEP / paces.max(),
            HORIZON / paces.min(),
            np.maximum(rtol * self._scales(), RARE),
        )
        return LSODA(self._rates, 0, start, last, first, rtol=rtol, atol=atol, lband=band, uband=0)

    def _rates(self, _: float, flat: Array) -> Array:
        rates = self._system.dynamics.flat_rates(self.state(flat)).ravel()
        self._reached |= rates != 0
        return rates

    def _scales(self) -> Array:
        """Of each amount: its genotype's mean over the classes, however rare; if absent, the rarest one's."""
        scales = []
        for units, by_genotype, amounts in zip(
            self._system.space.units, self._start.by_genotype, self._start.amounts, strict=True
        ):
            structure = units.species.structure
            least = np.where(by_genotype > 0, by_genotype, units.typical).min(axis=-1, keepdims=True)
            by_kind = structure.for_each_kind(np.where(by_genotype > 0, by_genotype, least)) / units.classes
            scales.append(np.tile(by_kind, amounts.shape[-1] // structure.kinds))
        return np.concatenate(scales, axis=-1).ravel()
