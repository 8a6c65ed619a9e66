"""Mueller (1988): larvae compete for food, and adults crowd each other."""

from typing import NamedTuple

import numpy as np

from abm.model.structure import FEMALE, MALE
from abm.theory.feeding import Feeding
from abm.theory.genes import allele_frequencies, hardy_weinberg, ratio
from abm.theory.papers.selection import traits
from abm.theory.state import Array, Cohort, State, total


class Components(NamedTuple):
    """The parts of fitness, by kind."""

    adults: Array
    viability: Array  # W, of a larva that has hatched
    fecundity: Array  # F = G U / W, the eggs of a female that has emerged
    size: Array  # the mean thorax length, in mm


def components(state: State, i: int) -> Components:
    eggs = state.densities[i]
    V, alpha, m, sigma, B, a = traits(state, i, "V", "alpha", "m", "sigma", "B", "a")
    size_model, m_ref, fertility = traits(state, i, "size_model", "m_ref", "fertility")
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
