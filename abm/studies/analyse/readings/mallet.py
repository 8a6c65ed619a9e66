"""Mallet (2012): who wins by his Table 1, the kind of selection by his Table 2, and the slopes of the logit."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.model.species import Species
from abm.report.words import number
from abm.scenario.loading import load
from abm.studies.analyse.readings.reading import DoesNotApply, Reading, fixed_traits, homozygotes
from abm.tables.records import Layout
from abm.theory.papers.mallet import CrowdedGrowth, Selection
from abm.theory.prediction import predict_census
from abm.theory.state import Array

MOST_GENOTYPES = 200
POINTS = 1000  # along the logit's path
SELECTIONS: dict[Selection, str] = {
    "r": "r selection: only r differs, so selection is hard, and depends on neither density nor frequency",
    "c": "c selection: only c differs, so selection is hard, and grows with density but not with frequency",
    "K": "K selection: r and c both differ, so selection is hard, and depends on density but not on frequency",
    "pure alpha": "pure alpha selection: only alpha differs, so selection is nearly soft, and depends on frequency",
    "alpha": "alpha selection: K is the same but r, c and alpha differ, so selection is hard, and depends on both "
    "density and frequency",
    "general": "the general case: K and alpha both differ, so selection is hard, and depends on both density and "
    "frequency",
    "exponential": "exponential growth: nothing is crowded, so selection is constant and favours the higher r",
    "neutral": "no selection: r, c and alpha are the same for all",
}


class LogitPlot(NamedTuple):
    species: Species
    time: Array
    logit: Array  # log10(p/(1 - p)) of the first of two alleles
    slopes: list[float]  # while the first allele is rare, and while it is common


def read(reading: Reading[LogitPlot], i: int, theory: str | None) -> None:
    species, growth = reading.species[i], _growth(reading, i)
    values = reading.values.setdefault("species", {}).setdefault(species.name, {})
    genotypes = species.genetics.genotypes
    table = pd.DataFrame({"r": growth.r, "c": growth.c, "K": map(growth.capacity, range(len(genotypes)))}, genotypes)
    values["genotypes"] = table.to_dict("index")
    caption = f"{species.name}: growth rate r, crowding c, and the size K that each would reach alone"
    reading.tables[caption] = table.reset_index(names="Genotype")
    if len(genotypes) == 1:
        reading.sentences.append(_one_type(species.name, growth))
        return
    values["selection"] = growth.selection
    reading.sentences.append(f"By Table 2, {species.name} shows {SELECTIONS[growth.selection]}.")
    if len(species.genetics.alleles) > 2:
        raise DoesNotApply(f"Table 1 and the logit plot compare two alleles, and {species.name} has more")
    _invasions(reading, values, growth, species)
    scenario = load(reading.start.scenario, {"record_every": max(reading.start.scenario.duration / POINTS, 1e-6)})
    census = predict_census(scenario, theory)
    densities = Layout(scenario).genotypes(census, i) / scenario.scale
    first, second = (densities @ species.genetics.copies).T
    time, N, logit = census[:, 1], densities.sum(axis=1), np.log10(first / second)
    values |= {"time_to_half": _time_to_half(time, logit), "highest_N": float(N.max()), "lowest_N": float(N.min())}
    reading.drawn.append(LogitPlot(species, time, logit, values["log10_slopes"]))


def _time_to_half(time: Array, logit: Array) -> float | None:
    """When p first reaches 1/2, by linear interpolation."""
    crossings = np.flatnonzero((logit[:-1] * logit[1:] <= 0) & (logit[:-1] != 0))
    if not crossings.size:
        return None
    k = crossings[0]
    return float(time[k] + (time[k + 1] - time[k]) * logit[k] / (logit[k] - logit[k + 1]))


def _growth(reading: Reading, i: int) -> CrowdedGrowth:
    species = reading.species[i]
    kinds = species.structure.kinds  # the preset has no sexes, so these are its genotypes
    if kinds > MOST_GENOTYPES:
        raise DoesNotApply(f"{species.name} has more than {MOST_GENOTYPES} genotypes")
    b, d, beta, delta = fixed_traits(reading.start, i, "b", "d", "beta", "delta")
    alpha = np.ones((kinds, kinds))
    for spelling, j in species.genetics.spellings:
        if f"alpha_{spelling}" in species.traits:
            alpha[:, j] += fixed_traits(reading.start, i, f"alpha_{spelling}")[0] - 1
    on_itself = np.where(alpha.diagonal() == 0, 1, alpha.diagonal())  # Mallet's alphas are relative to this
    return CrowdedGrowth(b - d, (beta + delta) * on_itself, alpha / on_itself[:, None])


def _one_type(name: str, growth: CrowdedGrowth) -> str:
    r, c = growth.r[0], growth.c[0] * growth.alpha[0, 0]
    opening = f"{name} has one type, with r = {number(r)} and c = {number(c)}"
    if c <= 0:
        return f"{opening}. Crowding does not slow it, so it has no carrying capacity."
    if r > 0:
        return f"{opening}, and settles at K = r/c = {number(r / c)}. That K is elastic: it rises and falls with r."
    return (
        f"{opening}, and declines from any start. With a rigid, positive K the logistic would make a population "
        "above K with a negative r explode (Levins' paradox); with r and c it can't."
    )


def _invasions(reading: Reading, values: dict[str, Any], growth: CrowdedGrowth, species: Species) -> None:
    """Says which of two alleles can invade the other, and the slopes of the logit while each is rare."""
    alleles, (first, second) = species.genetics.alleles, homozygotes(species)
    carriers = (first, second) if species.genetics.ploidy == 1 else (1, 1)
    rates = growth.invasion(carriers[0], second), growth.invasion(carriers[1], first)
    values["invasion"] = dict(zip(alleles, rates, strict=True))
    values["log10_slopes"] = slopes = [rates[0] / math.log(10), -rates[1] / math.log(10)]
    values["table1_condition"] = None
    if any(map(math.isnan, rates)):
        reading.sentences.append(f"Table 1 does not apply to {species.name}: a type has no equilibrium on its own.")
        return
    if not all(rates):
        reading.sentences.append(f"Table 1 leaves {species.name} undecided: a rare allele neither gains nor loses.")
    elif growth.c.any():
        values["table1_condition"], words = _table_1(alleles, rates)
        reading.sentences.append(f"By Table 1 (condition {values['table1_condition']}), {words}.")
    if species.genetics.ploidy == 2:
        reading.sentences.append("His tables are for clones. Here a rare allele grows as its heterozygote does.")
    reading.sentences.append(
        f"The logit log10(p_{alleles[0]}/p_{alleles[1]}) has the slope {number(slopes[0])} while {alleles[0]} is "
        f"rare, and {number(slopes[1])} while {alleles[1]} is."
    )


def _table_1(alleles: tuple[str, ...], rates: tuple[float, float]) -> tuple[int, str]:
    """The number of the condition that holds, and its outcome, from each allele's growth when rare."""
    first, second = alleles
    if min(rates) > 0:
        return 4, f"{first} and {second} can each invade the other, so both stay"
    if rates[0] > 0:
        return 2, f"only allele {first} can invade, so it replaces {second}"
    if rates[1] > 0:
        return 3, f"only allele {second} can invade, so it replaces {first}"
    return 1, f"neither {first} nor {second} can invade the other, so the start decides which wins"
