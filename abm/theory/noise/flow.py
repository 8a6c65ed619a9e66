"""A short stretch of continuous time, in which births, deaths and arrivals are Poisson."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.theory import limit, steps
from abm.theory.genes import ratio
from abm.theory.noise import migrants
from abm.theory.noise.events import AnyState
from abm.theory.noise.shocks import Shocks
from abm.theory.state import Array, State, total

CROWDED = 1.02  # the rise in density over which the steepness of the rates is judged
STEEPEST = 20  # times the vital rates: the most that steps are shortened for
NEARBY = (-0.1, 0.1)  # relative changes in density that reach both sides of a jump
TRACE = 1e-9  # the share of a population that is lent to each kind, so that it has rates


def _slopes(state: State) -> list[Array]:
    return [limit.rates(state, i) for i in range(len(state.densities))]


def _moved(state: AnyState, changes: Sequence[Array | float], time: Array | float = 1.0) -> AnyState:
    pairs = zip(state.densities, changes, strict=True)
    return replace(state, densities=tuple(np.maximum(density + time * change, 0) for density, change in pairs))


def births_per_head(state: State, i: int) -> Array:
    """The generations that pass in a unit of time, with a last axis of length 1."""
    species, (birth, death) = state.species_of(i), limit.vital_rates(state, i)
    if species.mates_at_random or species.structure.staged:
        return ratio(total(birth * state.densities[i]), state.totals[i])
    # A mother who accepts nobody bears fewer than her rate says.
    gained = total(limit.rates(state, i) + death * state.densities[i])
    immigrants = total(steps.with_immigrants(state, i, np.zeros_like(state.by_genotype[i])))
    return ratio(np.maximum(gained - immigrants, 0), state.totals[i])


def frequency_slopes(state: State, i: int) -> Array:
    """The rate of change in each allele's frequency."""
    structure = state.scenario.populations[i].structure
    change = structure.genotype_totals(limit.rates(state, i))
    at_a_locus = total(structure.genetics.copies)
    gained = change @ structure.genetics.allele_copies - state.frequencies[i] * (change @ at_a_locus)
    return ratio(gained, gene_copies(state, i))


def gene_copies(state: State, i: int) -> Array:
    """Their density at any one named locus, with a last axis of length 1."""
    return state.by_genotype[i] @ total(state.species_of(i).genetics.copies)


def pace(state: State) -> Array:
    """By path, in the first row: the fastest rate of birth, of leaving a class or deme, or of response to crowding."""
    crowded, found = _moved(state, state.densities, CROWDED - 1), []
    for i, density in enumerate(state.densities):
        birth, death = limit.vital_rates(state, i)
        leaving = death + sum(limit.moves(state, i)) + ratio(limit.emigration(state, i), density)
        response = sum(np.abs(a - b) for a, b in zip(limit.vital_rates(crowded, i), (birth, death), strict=True))
        rates = np.maximum(np.maximum(birth, leaving), response / (CROWDED - 1))
        found.append(rates[0].reshape(rates.shape[1], -1).max(axis=-1))
    return np.max(found, axis=0)


def fastest_rate(state: State) -> float:
    """Of birth, leaving a class or deme, or the response to crowding. Smoothed jumps' ramps are left to the caller."""
    if state.smoothing:
        return max(_fastest_vital_rate(_moved(state, state.densities, change)) for change in NEARBY)
    vital = _fastest_vital_rate(state)
    responses = zip(_slopes(_moved(state, state.densities, CROWDED - 1)), _slopes(state), state.totals, strict=True)
    steepness = max(ratio(total(np.abs(crowded - now)), (CROWDED - 1) * N).max() for crowded, now, N in responses)
    return float(np.fmax(vital, min(steepness, STEEPEST * vital)))


def _fastest_vital_rate(state: State) -> float:
    """Absent kinds count, since they may be about to appear; an empty population only if it immigrates."""
    everybody = _moved(state, [TRACE * np.where(N == 0, 1, N) for N in state.totals])
    fastest = 0.0
    for i, population in enumerate(state.scenario.populations):
        if state.totals[i].any() or population.species.immigration is not None:
            birth, death = limit.vital_rates(everybody, i)
            leaving = death + sum(limit.moves(everybody, i))
            if population.species.migration is not None:
                kinds = population.structure.kinds
                leaving = leaving + limit.emigration(everybody, i)[..., :kinds] / everybody.densities[i]
            rates = np.ravel([birth, leaving])
            fastest = max(fastest, float(rates[np.isfinite(rates)].max(initial=0)))
    return fastest


def flow(state: AnyState, time: Array | float, shocks: Shocks | None = None) -> tuple[AnyState, AnyState]:
    """The state after `time`, and that halfway, where all the noise is put in. One Runge-Kutta step."""
    first = _slopes(state)
    second = _slopes(_moved(state, first, time / 2))
    halfway = _moved(state, [a + b for a, b in zip(first, second, strict=True)], time / 4)
    noise = [_noise(halfway, i, time, shocks) if shocks else 0.0 for i in range(len(first))]
    shocked = _moved(state, noise)
    third = _slopes(_moved(shocked, second, time / 2))
    fourth = _slopes(_moved(shocked, third, time))
    mean = [(a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(first, second, third, fourth, strict=True)]
    return _moved(shocked, mean, time), _moved(halfway, noise)


def _noise(state: State, i: int, time: Array | float, shocks: Shocks) -> Array:
    """A birth, an arrival or a death changes one number by one. A move changes two."""
    structure, density = state.species_of(i).structure, state.densities[i]
    turnover = limit.changes_within_demes(state, i)[..., : structure.kinds]
    turnover = turnover + 2 * limit.vital_rates(state, i)[1] * density
    migrated = migrants.noise(state, i, time, shocks)
    if not structure.staged:
        return shocks.independent(time * turnover) + migrated

    def changes(advancing: Array, maturing: Array) -> Array:
        return structure.moved_on(advancing, maturing) - advancing - maturing

    moves = [rate * density for rate in limit.moves(state, i)]
    moved = changes(*np.broadcast_arrays(*(shocks.independent(time * each) for each in moves)))
    return shocks.independent(time * (turnover - changes(*moves))) + moved + migrated
