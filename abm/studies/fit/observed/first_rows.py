"""What a culture's first row says of its founders, where that is more than the row's own numbers."""

from dataclasses import replace

import numpy as np

from abm.errors import AbmError, InputError
from abm.model.environment import environment_path
from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.method import OF_THE_ADULTS
from abm.studies.fit.likelihood.origins import TRAIT_MEANS, trait_of
from abm.tables.observations import Observations
from abm.tables.quantities import Meaning
from abm.tables.records import Floats
from abm.text import listed, quoted
from abm.theory.dynamics import dynamics_of_numbers


def with_founders(observations: Observations, scenarios: list[Scenario]) -> Observations:
    """With each culture's `before` made into what its founders should match."""
    groups, notes = [], []
    for cultures, scenario in zip(observations.groups, scenarios, strict=True):
        before = cultures.before.copy()
        if unmatched := _drop_unmatched(before, observations, scenario):
            notes.append(f"Founders can't be chosen by {listed(unmatched)}, so in that they are the scenario's.")
        if observations.origin == "data":  # a sample that lacks an allele doesn't show it lost
            sampled = cultures.sampled[:, 0]
            unsure = ~np.isnan(sampled) & ((before == 0) | (before == 1))
            before = np.where(unsure, (before * sampled + 0.5) / (sampled + 1), before)
        for species in scenario.species:
            notes += _from_adults(before, observations, scenario, species.name)
        groups.append(replace(cultures, before=before))
    return replace(observations, groups=tuple(groups), notes=(*observations.notes, *dict.fromkeys(notes)))


def _from_adults(before: Floats, observations: Observations, scenario: Scenario, species: str) -> list[str]:
    """Turns counts of `adults`, who are only those that lived to breed, into founders. Gives any note on that."""
    quantities = [each.quantity for each in observations.observables]
    counts = [k for k, each in enumerate(quantities) if each.species == species and each.scales]
    adults = [k for k in counts if quantities[k].meaning in OF_THE_ADULTS]
    if np.isnan(before[:, adults]).all():
        return []
    share = _adults_per_founder(scenario, species)
    counted = ~np.isnan(before[:, [k for k in counts if k not in adults]]).all(axis=1, keepdims=True)
    before[:, adults] = np.where(counted, np.nan, before[:, adults] / share)
    if abs(share - 1) < 1e-9 or counted.all():
        return []
    return [
        f"Cultures of {species} begin with a count of adults alone, so their founders are guessed: "
        f"{1 / share:.3g} for each adult, as at the scenario's `start`. The first step rests on that."
    ]


def _drop_unmatched(before: Floats, observations: Observations, scenario: Scenario) -> list[str]:
    """Leaves one mean for each heritable trait. Gives the names of the columns that can't set founders."""
    unmatched, means = dict[str, None](), dict[tuple[str, str], dict[int, int]]()
    for column, (quantity, deme) in enumerate(observations.observables):
        if np.isnan(before[:, column]).all() or quantity.scales:
            continue
        if trait_of(scenario, quantity):
            if deme is not None:
                raise InputError(
                    f"{observations.source}: the founders of all demes share one mean of {quantity.subject}, so each "
                    f"deme can't begin at its own {quoted(quantity.name)}. Begin at the scenario's `start`, with "
                    f"--free species.{quantity.species}.traits.{quantity.subject}.mean if that is not known."
                )
            means.setdefault((quantity.species, quantity.subject), {})[TRAIT_MEANS.index(quantity.meaning)] = column
        elif quantity.meaning not in (Meaning.FREQUENCY, Meaning.HAPLOTYPE, Meaning.ENVIRONMENT):
            before[:, column], unmatched[quoted(quantity.name)] = np.nan, None
    for own in means.values():
        known = np.zeros(len(before), bool)
        for _, column in sorted(own.items()):
            before[known, column] = np.nan
            known |= ~np.isnan(before[:, column])
    return list(unmatched)


def _adults_per_founder(scenario: Scenario, name: str) -> float:
    """Among the founders of classes that breed."""
    i = [each.name for each in scenario.species].index(name)
    if (dynamics := dynamics_of_numbers(scenario, exact=False)) is None:
        return 1.0
    try:
        state = dynamics.founded(environment_path(scenario)[0])
        adults = dynamics.cohorts(state)[i].adults.sum()
    except AbmError:
        return 1.0
    founders = (state.densities[i] * scenario.species[i].structure.breeding).sum()
    return float(adults / founders) if adults > 0 and founders > 0 else 1.0
