"""What a culture's first row says of its founders, where that is more than the row's own numbers."""

from dataclasses import replace

import numpy as np

from abm.errors import AbmError, InputError
from abm.model.environment import environment_path
from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.method import OF_THE_ADULTS
from abm.studies.fit.likelihood.origins import OF_A_TRAIT, trait_of
from abm.tables.observations import Observations
from abm.tables.quantities import Meaning
from abm.tables.records import Floats
from abm.text import listed, quoted
from abm.theory.dynamics import dynamics_of_numbers


def with_founders(observations: Observations, scenarios: list[Scenario]) -> Observations:
    """A sample that lacks an allele doesn't show it lost, and `adults` are only those founders who lived to breed."""
    groups, notes = [], dict[str, None]()
    for cultures, scenario in zip(observations.groups, scenarios, strict=True):
        before = cultures.before.copy()
        if unmatched := _drop_unmatched(before, observations, scenario):
            notes[f"Founders can't be chosen by {listed(unmatched)}, so in that they are as the scenario has them."] = (
                None
            )
        if observations.origin == "data":
            sampled = cultures.sampled[:, 0]
            unsure = ~np.isnan(sampled) & ((before == 0) | (before == 1))
            before = np.where(unsure, (before * sampled + 0.5) / (sampled + 1), before)
        for species in scenario.species:
            counts = [
                k
                for k, (each, _) in enumerate(observations.observables)
                if each.species == species.name and each.scales
            ]
            adults = [k for k in counts if observations.observables[k].quantity.meaning in OF_THE_ADULTS]
            if np.isnan(before[:, adults]).all():
                continue
            share = _adults_per_founder(scenario, species.name)
            counted = ~np.isnan(before[:, [k for k in counts if k not in adults]]).all(axis=1, keepdims=True)
            before[:, adults] = np.where(counted, np.nan, before[:, adults] / share)
            if abs(share - 1) > 1e-9 and not counted.all():
                notes[
                    f"Cultures of {species.name} begin with a count of adults alone, so their founders are guessed: "
                    f"{1 / share:.3g} for each adult, as at the scenario's `start`. The first step rests on that."
                ] = None
        groups.append(replace(cultures, before=before))
    return replace(observations, groups=tuple(groups), notes=(*observations.notes, *notes))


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
            means.setdefault((quantity.species, quantity.subject), {})[OF_A_TRAIT.index(quantity.meaning)] = column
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
