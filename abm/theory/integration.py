"""Solving the rates of change through a stretch of time in which nothing is scheduled."""

import warnings
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import Any

import numpy as np

from abm.errors import LimitError
from abm.theory.dynamics import RUNAWAY, VANISHED, Dynamics, check_growth, runaway
from abm.theory.state import Array, State

TOLERANCE = 1e-9
RARE = 1e-60  # densities keep their relative accuracy down to here, since what is rare may come back
NEGLIGIBLE = 1e-13  # the error allowed in a kind that starts from nothing, as a share of the whole
SMOOTHING = 1e-5
EXPLICIT_STEPS, STIFF_STEPS = 12, 300  # a round; most stretches between events end within the first part
STALLED = 1e-4  # a round that covers less than this share of the time of a doubling, or halving, is stuck
PATIENCE = 8  # setbacks in one stretch
EXPLODING = 1e10  # a density that, if it stops the solver, is taken to reach infinity in a finite time


class Integrator:
    """Takes rounds of steps: explicit ones, which restart cheaply, and then LSODA's, which bear stiffness."""

    def __init__(self, dynamics: Dynamics, most_steps: float = np.inf) -> None:
        self.dynamics, self._most_steps = dynamics, most_steps
        edges = np.cumsum([0, *(species.kinds for species in dynamics.scenario.species)])
        self._parts = [slice(*edge) for edge in pairwise(edges)]
        self.steps_taken = 0
        self._step: float | None = None
        self._smoothing = 0.0
        self._failure: LimitError | None = None

    def solve(self, state: State, times: Array) -> State:
        """The states at these later times, along the first axis. The conditions stay as they are."""
        rows, done = np.empty((len(times), self._parts[-1].stop)), 0
        for solver in self._steps(state, float(times[-1])):
            reached = int(np.searchsorted(times, solver.t, side="right"))
            if reached > done:
                due = times[done:reached]
                rows[done:reached] = solver.y if due[0] == solver.t else solver.dense_output()(due).T
                done = reached
        return self._state(state, times[-1], rows)

    def _state(self, conditions: State, time: float, flat: Array) -> State:
        flat = np.where(flat < VANISHED, 0, flat)
        return replace(conditions, time=float(time), densities=tuple(flat[..., part] for part in self._parts))

    def _steps(self, state: State, end: float) -> Iterator[Any]:
        """The solver after each step that it has taken."""
        for setbacks in count(1):
            explicit = self._solver(state, end, stiff=False, forgiving=setbacks > 1)
            state = yield from self._round(explicit, state, EXPLICIT_STEPS)
            self._step = explicit.h_abs
            if state.time < end:
                state = yield from self._rounds(self._solver(state, end, stiff=True, forgiving=setbacks > 1), state)
            if state.time >= end:
                return
            self._recover(state, setbacks)

    def _rounds(self, solver: Any, state: State) -> Generator[Any, None, State]:
        """Until the solver ends, fails or is stuck. Gives the state reached."""
        while True:
            since = state.time
            state = yield from self._round(solver, state, STIFF_STEPS)
            if solver.status != "running" or (state.time - since) * self._pace(state).max() < STALLED:
                return state

    def _round(self, solver: Any, state: State, steps: int) -> Generator[Any, None, State]:
        time, flat = solver.t, solver.y.copy()
        for _ in range(steps):
            if solver.status != "running" or not self._advance(solver):
                break
            self.steps_taken += 1
            if self.steps_taken > self._most_steps:
                raise LimitError(
                    f"The equations took {self._most_steps:,} steps to reach time {time:.6g}. `abm predict` takes more."
                )
            time, flat = solver.t, solver.y.copy()
            if flat.max() > RUNAWAY:
                check_growth(self._state(state, time, flat))
            yield solver
        return self._state(state, time, flat)

    def _solver(self, state: State, end: float, stiff: bool, forgiving: bool) -> Any:
        from scipy.integrate import DOP853, LSODA

        conditions = replace(state, smoothing=self._smoothing)

        def rates(time: float, flat: Array) -> Array:
            try:
                return np.concatenate(self.dynamics.rates(self._state(conditions, time, flat)))
            except LimitError as failure:
                # A trial step may stray where the path never goes, and the solver then shortens it.
                self._failure = failure
                return np.full_like(flat, np.nan)

        flat = np.concatenate(state.densities)
        change = np.abs(np.concatenate(self.dynamics.rates(conditions)))
        step = min(self._step or np.inf, end - state.time)
        floor = NEGLIGIBLE * (flat.sum() or change.sum() * step or 1)
        atol = np.where(forgiving | (flat <= NEGLIGIBLE * change * step), floor, RARE)
        if stiff:
            return LSODA(rates, state.time, flat, end, rtol=TOLERANCE / 10, atol=atol)
        first_step = step if self._step else None
        with np.errstate(all="ignore"):  # choosing a first step overflows on enormous rates
            return DOP853(rates, state.time, flat, end, rtol=TOLERANCE, atol=atol, first_step=first_step)

    @staticmethod
    def _advance(solver: Any) -> bool:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            solver.step()
        if not np.isfinite(solver.y).all():
            solver.status = "failed"
        return solver.status != "failed"

    def _pace(self, state: State) -> Array:
        """How fast each species changes, per head."""
        changes = zip(self.dynamics.rates(replace(state, smoothing=self._smoothing)), state.totals, strict=True)
        return np.array([np.abs(change).sum() / (N.item() or 1) for change, N in changes])

    def _recover(self, state: State, setbacks: int) -> None:
        """Ask less accuracy of rare kinds, then smooth the formulas' jumps, and at last give up."""
        self._smoothing, self._step = SMOOTHING, None
        if setbacks < PATIENCE:
            return
        i = int(self._pace(state).argmax())
        if self._failure:
            raise self._failure
        if state.totals[i].item() > EXPLODING:
            raise runaway(state, i)
        raise LimitError(
            f"The rates of species `{state.scenario.species[i].name}` change too abruptly to be followed at time "
            f"{state.time:.6g}. Look for a division by a number near 0, or replace a jump by a steep slope."
        )
