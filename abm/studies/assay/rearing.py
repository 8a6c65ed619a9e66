"""Rearing the larvae of a vial. It is a scenario of one generation, for the engines and the theory alike."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.dispatch import gather
from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.model.scenario import Scenario, unfrozen
from abm.model.species import Species
from abm.scenario.loading import load
from abm.scenario.streams import stream_of
from abm.studies.assay.vials import AssayVial
from abm.tables.intervals import frequency_interval, mean_interval, proportion_interval
from abm.tables.quantities import Meaning
from abm.tables.records import Floats, Job, Layout
from abm.theory.prediction import predict_census

# All else in a species' table is about breeding, or about adults.
SPECIES_KEYS, LARVAL_KEYS = ("ploidy", "alleles", "sexes", "traits"), ("survival", "larvae")
SHARED_KEYS = ("name", "seed", "max_individuals", "environment", "food")


def rear(
    job: Job, vial: AssayVial, theory: str, scale: float, team: Workers, advance: Callable[[float], None]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Simulates the vial's replicates, and gives its row of the summary and their rows of the counts."""
    labels = {
        "genotype": vial.tested.label,
        "competitor": vial.competitor.label if vial.competitor else "",
        "food": float(f"{vial.food * scale:.12g}"),
        "larvae": vial.larvae,
    }
    replicates, scenario = range(job.scenario.replicates), _vial_scenario(job.scenario, vial, scale)
    # The random numbers follow from what is in the vial, and not from which other vials there are.
    job = replace(job, scenario=scenario, stream=stream_of(labels), shared_environment=True)
    records = gather(job, replicates, team, advance)
    if records.failure:
        raise LimitError(records.failure)
    survivors, sizes = _emerged(Layout(scenario, job.agents), vial, records.census)
    counts = pd.DataFrame(labels | {"survivors": survivors.astype(int)})
    return labels | _estimates(scenario, vial, theory, survivors, sizes), counts


def _vial_scenario(scenario: Scenario, vial: AssayVial, scale: float) -> Scenario:
    """The scenario's larvae on the vial's food, with no events, no limit on adults and no breeding.

    Other strains get the size 0, so a census' `mean_size` times its adults is the tested strain's total size.
    """
    text = scenario.to_toml()
    pool, tested, size = (_unused(name, text) for name in ("vial", "tested_strain", "adult_size"))
    document = {key: value for key, value in scenario.to_dict().items() if key in SHARED_KEYS}
    document |= {"duration": 1, "scale": scale, "food": {**document.get("food", {}), pool: vial.food}, "species": {}}
    placed = [(vial.tested, vial.larvae), (vial.competitor, vial.competitors)]
    for i, population in enumerate(scenario.populations):
        species, genotypes = population.species, population.species.genetics.genotypes
        table, reared = _reared_alone(species)
        start = {genotypes[each.genotype]: {"count": n} for each, n in placed if each and each.population == i}
        reared |= {"fecundity": 0, "start": start or {"N": {"count": 0}}}
        if species.larvae:
            mask = dict.fromkeys(genotypes, 0)
            if i == vial.tested.population:
                mask[genotypes[vial.tested.genotype]] = 1
            table["traits"] = {**table.get("traits", {}), tested: mask, size: reared["larvae"].get("size", "eaten")}
            reared["larvae"] |= {"food": pool, "size": f"where({tested}, {size}, 0)"}
        document["species"][species.name] = table
    return load(document)


def _reared_alone(species: Species) -> tuple[dict[str, Any], dict[str, Any]]:
    """A species' table with only what bears on its larvae, and the part of that which is their stage.

    Other stages stay, empty, since a formula may name their numbers.
    """
    written = unfrozen(species.written)
    table = {key: written[key] for key in SPECIES_KEYS if key in written}
    reared = table
    if species.structure.staged:
        place = species.larvae.stage if species.larvae else 0
        table["stages"] = [{"name": name} for name in species.structure.stage_names]
        reared, written = table["stages"][place], written["stages"][place]
    if species.larvae:
        reared |= {key: written[key] for key in LARVAL_KEYS if key in written}
    return table, reared


def _unused(name: str, text: str) -> str:
    while name in text:
        name += "_"
    return name


def _emerged(layout: Layout, vial: AssayVial, census: Floats) -> tuple[Floats, Floats]:
    """For each replicate, the adults of the tested strain and the sum of their sizes."""
    at_start, population = census[census[:, 1] == 0], vial.tested.population
    adults = layout.adult_genotypes(at_start, population)
    mean_size = np.nan_to_num(at_start[:, layout.populations[population].mean_size])
    return adults[:, vial.tested.genotype], mean_size * adults.sum(axis=1)


def _estimates(scenario: Scenario, vial: AssayVial, theory: str, survivors: Floats, sizes: Floats) -> dict[str, float]:
    """Intervals come from the spread among vials, since larvae in one vial are not independent."""
    (expected,), (expected_size,) = _emerged(Layout(scenario), vial, predict_census(scenario, theory))
    count, viability = len(survivors), survivors / vial.larvae
    if np.ptp(viability):
        viability_interval = frequency_interval(viability.mean(), viability.std(ddof=1), count)
    else:  # one vial, or all alike: there is no spread to go by
        viability_interval = proportion_interval(survivors.sum(), count * vial.larvae)
    with np.errstate(all="ignore"):
        size = sizes.sum() / survivors.sum()
        deviations = (sizes - size * survivors) / survivors.mean()  # linearises the ratio
        spread = deviations.std(ddof=1) if np.count_nonzero(survivors) > 1 else math.nan
        return {
            **_columns(Meaning.VIABILITY, viability.mean(), *viability_interval, expected / vial.larvae),
            **_columns(Meaning.ADULT_SIZE, size, *mean_interval(size, spread, count), expected_size / expected),
        }


def _columns(meaning: Meaning, mean: float, low: float, high: float, predicted: float) -> dict[str, float]:
    values = {"": mean, "_low": low, "_high": high, "_predicted": predicted}
    return {meaning.column() + suffix: float(value) for suffix, value in values.items()}
