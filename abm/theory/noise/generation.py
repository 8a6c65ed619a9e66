"""One discrete generation of the limit, with a shock wherever chance decides an individual's lot."""

from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from abm.model.expression import Variable
from abm.theory import steps
from abm.theory.feeding import Feeding
from abm.theory.genes import ratio
from abm.theory.mating import mating
from abm.theory.noise import migrants
from abm.theory.noise.crowding import thinned_by_chance
from abm.theory.noise.jumps import ROUNDING, NudgedState
from abm.theory.noise.shocks import Shocks
from abm.theory.state import Array, Known, State, total
from abm.theory.variation.formulas import selfed_brood, selfs_by_its_own

SIRING = 1  # its place among an adult's weights
Products = dict[tuple[int, int], Array]  # of two weights, by their places


class NoisyGeneration(NamedTuple):
    densities: tuple[Array, ...]  # of the next census, before its events
    adults: list[Array]  # by population
    feedings: dict[int, Feeding]


def noisy_generation(census: NudgedState, shocks: Shocks) -> NudgedState:
    """The next census, before its events, given this one's numbers of each genotype."""
    return replace(census, time=census.time + 1, densities=live_and_breed(census, shocks).densities)


def live_and_breed(census: NudgedState, shocks: Shocks, finite: bool = False, rough: bool = False) -> NoisyGeneration:
    """With `finite`, chance decides whether `max_adults` is reached, and not the mean.

    With `rough`, means over the larvae's meals are quicker, and good to three digits or more.
    """
    structures = [population.structure for population in census.scenario.populations]
    everyone = range(len(structures))
    sexed = (
        density if i in census.given_sexes else shocks.random_sexes(density, structures[i])
        for i, density in enumerate(census.densities)
    )
    state = replace(census, densities=tuple(sexed))
    hatched = [shocks.binomial(state.densities[i], steps.survivors(state, i)) for i in everyone]
    larvae = [hatched[i] * state.species_of(i).feeding for i in everyone]
    feedings = {i: _all_or_none(state, each) for i, each in steps.larval_feeding(state, larvae).items()}
    feedings = {i: replace(each, rough=rough) for i, each in feedings.items()}
    natives = [_living(state, i, hatched[i], feedings.get(i), shocks, finite) for i in everyone]
    living = [migrants.settled(state, i, natives[i], shocks) for i in everyone]
    adults = [living[i] * structures[i].breeding for i in everyone]
    known = {Variable("adults", i): total(adults[i]) for i in everyone}
    newborns = [_newborns(state, i, adults[i], feedings.get(i), known, shocks) for i in everyone]
    older = [_older(state, i, living[i], known, shocks) if structures[i].staged else 0.0 for i in everyone]
    return NoisyGeneration(tuple(newborns[i] + older[i] for i in everyone), adults, feedings)


def _all_or_none(state: NudgedState, feeding: Feeding) -> Feeding:
    """Where meals don't vary, the threshold is a jump, and all rows take the same side of it."""
    pupates = state.decide("less", np.maximum(feeding.threshold, 0), feeding.share)
    return replace(feeding, threshold=np.where(feeding.cv == 0, np.where(pupates, 0, np.inf), feeding.threshold))


def _living(state: State, i: int, hatched: Array, feeding: Feeding | None, shocks: Shocks, finite: bool) -> Array:
    pupae = hatched
    if feeding is not None:
        pupae = shocks.binomial(hatched, hatched * np.where(state.species_of(i).feeding, feeding.viability, 1))
    rivals = partial(steps.among_rivals, steps.cycle_of(state, i))
    kept = thinned_by_chance(state, i, pupae, shocks) if finite else steps.thinned(state, i, pupae)
    return shocks.sample(pupae, kept, rivals)


def _older(state: State, i: int, living: Array, known: Known, shocks: Shocks) -> Array:
    """Those who live on into the next census. The three fates are drawn one after another."""
    advance, stay = steps.advance_and_stay(state, i, living != 0, known)
    mature = steps.chance(state, i, steps.cycle_of(state, i).mature, living != 0, "mature", known)
    moving = shocks.binomial(living, living * advance)
    staying = shocks.binomial(living - moving, (living - moving) * ratio(stay, 1 - advance))
    maturing = shocks.binomial(moving, moving * mature)
    return staying + state.species_of(i).structure.moved_on(moving - maturing, maturing)


def _newborns(state: State, i: int, adults: Array, feeding: Feeding | None, known: Known, shocks: Shocks) -> Array:
    structure, cycle = state.scenario.populations[i].structure, steps.cycle_of(state, i)
    fecundity, siring, *selfed = _mean_weights(adults, *_weight_moments(state, i, adults, feeding, known), shocks)
    selfing = ratio(selfed[0], fecundity) if selfed else None
    born = structure.share_between_sexes(mating(state, i, adults, fecundity, siring, known, selfing).young)
    if cycle.newborns is None:
        born = shocks.poisson(born)
    else:
        number = state.checked(state.value_for_all(cycle.newborns, known), total(born) != 0, i, "newborns")
        born = shocks.multinomial(ratio(born, total(born)) * state.places(number))
    nobody = np.zeros_like(structure.of_sex(born, None))
    return born + shocks.poisson(structure.share_between_sexes(steps.with_immigrants(state, i, nobody)))


def _mean_weights(adults: Array, means: list[Array], products: Products, shocks: Shocks) -> list[Array]:
    """Those of each kind's adults, who are a finite sample.

    Each weight is split into its regression on those before it, whose shocks it shares, and the rest.
    """
    slopes: list[list[Array]] = []
    variances, own = list[Array](), list[Array]()  # of each one's rest, and its shock
    for k, mean in enumerate(means):
        slopes.append([])
        for j, variance in enumerate(variances):
            explained = means[j] * mean + sum(
                a * b * v for a, b, v in zip(slopes[j], slopes[k], variances, strict=False)
            )
            slopes[k].append(ratio(products[j, k] - explained, variance) * (variance > 0))
        variances.append(
            _excess(products[k, k], mean**2 + sum(a * a * v for a, v in zip(slopes[k], variances, strict=True)))
        )
        own.append(ratio(shocks.independent(variances[k] * np.maximum(adults, 0)), adults))
    return [mean + sum(map(np.multiply, slopes[k], own)) + own[k] for k, mean in enumerate(means)]


def _excess(square: Array, explained: Array) -> Array:
    """A variance, with rounding error counted as none."""
    return np.where(square > explained * (1 + ROUNDING), square - explained, 0)


def _weight_moments(
    state: State, i: int, adults: Array, feeding: Feeding | None, known: Known
) -> tuple[list[Array], Products]:
    """The means of an adult's weights, and of their products.

    They are its fecundity, its weight as a sire, and its selfed brood if its size bears on the chance of selfing.
    """
    species, cycle = state.species_of(i), steps.cycle_of(state, i)
    structure = species.structure
    formulas = [cycle.fecundity] if species.siring is None else [cycle.fecundity, species.siring]
    selfed = [selfed_brood(cycle.fecundity, species)] if selfs_by_its_own(species) else []
    pairs = list(combinations_with_replacement(range(2 + len(selfed)), 2))

    def with_products(values: list[Array]) -> list[Array]:
        f, s = values[0], values[len(formulas) - 1]
        if structure.separate_sexes:
            f = np.where(structure.mothers, f, 0)
            s = np.where(structure.sires, np.ones_like(f) if species.siring is None else s, 0)
        weights = [f, s, *values[len(formulas) :]]
        return [*weights, *(weights[j] * weights[k] for j, k in pairs)]

    if feeding and cycle.larvae and not structure.staged:  # with stages, it serves only if size plays no part
        size_and_weights = partial(steps.given_food, state, i, cycle.larvae, formulas + selfed, known)
        means = list(feeding.means(lambda eaten: with_products(size_and_weights(eaten)[1:])))
    else:
        means = with_products([np.maximum(state.value(weight, known), 0) for weight in formulas])
    # Each weight is multiplied by a gamma draw of mean 1, whose mean square is 1 + cv².
    laying, siring = (1 + np.maximum(state.value(cv), 0) ** 2 for cv in (cycle.fecundity_cv, cycle.siring_cv))
    shared = np.where(structure.sires_by_fertility, laying, 1)  # then s is f, gamma draw included
    gammas = [(laying, shared, shared * siring)[pair.count(SIRING)] for pair in pairs]
    products = (np.where(adults > 0, mean * gamma, 0) for mean, gamma in zip(means[-len(pairs) :], gammas, strict=True))
    return [np.where(adults > 0, mean, 0) for mean in means[: -len(pairs)]], dict(zip(pairs, products, strict=True))
