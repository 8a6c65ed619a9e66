"""Mallet (2012): who wins by his Table 1, the kind of selection by his Table 2, and the slopes of the logit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.report.words import number
from abm.scenario.loading import load
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.readings.support import DoesNotApply, fixed_traits, homozygotes
from abm.tables.records import Layout
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.prediction import predict_census
from abm.theory.state import Array, State

POINTS = 1000
MOST_GENOTYPES = 200
# Table 2, and two cases that stand outside it.
KINDS = {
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
# Table 1, by whether the first allele invades and whether the second does.
OUTCOMES = {
    (False, False): (1, "neither {0} nor {1} can invade the other, so the start decides which wins"),
    (True, False): (2, "only allele {0} can invade, so it replaces {1}"),
    (False, True): (3, "only allele {1} can invade, so it replaces {0}"),
    (True, True): (4, "{0} and {1} can each invade the other, so both stay"),
}


@dataclass(frozen=True)
class Growth:
    """Genotype i grows at r[i] - c[i] * sum(alpha[i, j] * n[j])."""

    r: Array
    c: Array
    alpha: Array

    def kind(self) -> str:
        same_r, same_c = _alike(self.r), _alike(self.c)
        if not self.c.any():
            return "neutral" if same_r else "exponential"
        if _alike(self.alpha):
            return {(True, True): "neutral", (False, True): "r", (True, False): "c"}.get((same_r, same_c), "K")
        if same_r and same_c:
            return "pure alpha"
        return "alpha" if _alike(self.r / self.c) else "general"

    def capacity(self, genotype: int) -> float:
        """Where it settles alone; NaN if it dies out or grows for ever."""
        crowding = self.c[genotype] * self.alpha[genotype, genotype]
        return float(self.r[genotype] / crowding) if self.r[genotype] > 0 and crowding > 0 else math.nan

    def invasion(self, rare: int, resident: int) -> float:
        """Equation 18: the growth rate of a rare genotype, less that of the resident."""
        if not self.c.any():
            return float(self.r[rare] - self.r[resident])
        loss = self.c[rare] * self.alpha[rare, resident] * self.capacity(resident)
        return 0.0 if math.isclose(self.r[rare], loss) else float(self.r[rare] - loss)


def read(reading: Reading, start: State, equilibria: Sequence[Equilibrium], i: int, theory: str | None) -> None:
    species, growth = start.scenario.species[i], _growth(start, i)
    values = reading.values.setdefault("species", {}).setdefault(species.name, {})
    genotypes = species.genetics.genotypes
    table = pd.DataFrame({"r": growth.r, "c": growth.c, "K": map(growth.capacity, range(len(genotypes)))}, genotypes)
    values["genotypes"] = table.to_dict("index")
    reading.tables[f"{species.name}: growth rate r, crowding c, and the size K that each would reach alone"] = (
        table.reset_index(names="Genotype")
    )
    if len(genotypes) == 1:
        reading.sentences.append(_one_type(species.name, growth))
        return
    values["selection"] = growth.kind()
    reading.sentences.append(f"By Table 2, {species.name} shows {KINDS[growth.kind()]}.")
    if len(species.genetics.alleles) > 2:
        raise DoesNotApply(f"Table 1 and the logit plot compare two alleles, and {species.name} has more")
    _outcome(reading, values, growth, start, i)
    path = _path(start, i, theory)
    values |= _landmarks(path)
    slopes = dict(zip(("first_slope", "last_slope"), values["log10_slopes"], strict=True))
    path = path.assign(species=species.name, allele=species.genetics.alleles[0], **slopes)
    reading.frames["logit"] = pd.concat([reading.frames.get("logit"), path], ignore_index=True)


def _growth(state: State, i: int) -> Growth:
    species = state.scenario.species[i]
    if species.kinds > MOST_GENOTYPES:
        raise DoesNotApply(f"{species.name} has more than {MOST_GENOTYPES} genotypes")
    b, d, beta, delta = fixed_traits(state, i, "b", "d", "beta", "delta")
    alpha = np.ones((species.kinds, species.kinds))
    for spelling, j in species.genetics.spellings:
        if f"alpha_{spelling}" in species.traits:
            alpha[:, j] += fixed_traits(state, i, f"alpha_{spelling}")[0] - 1
    on_itself = np.where(alpha.diagonal() == 0, 1, alpha.diagonal())  # Mallet's alphas are relative to this
    return Growth(b - d, (beta + delta) * on_itself, alpha / on_itself[:, None])


def _alike(values: Array) -> bool:
    return bool(np.allclose(values, values.flat[0], rtol=1e-6, atol=0))


def _one_type(name: str, growth: Growth) -> str:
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


def _outcome(reading: Reading, values: dict[str, Any], growth: Growth, state: State, i: int) -> None:
    species = state.scenario.species[i]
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
        values["table1_condition"], words = OUTCOMES[rates[0] > 0, rates[1] > 0]
        reading.sentences.append(f"By Table 1 (condition {values['table1_condition']}), {words.format(*alleles)}.")
    if species.genetics.ploidy == 2:
        reading.sentences.append("His tables are for clones. Here a rare allele grows as its heterozygote does.")
    reading.sentences.append(
        f"The logit log10(p_{alleles[0]}/p_{alleles[1]}) has the slope {number(slopes[0])} while {alleles[0]} is "
        f"rare, and {number(slopes[1])} while {alleles[1]} is."
    )


def _path(state: State, i: int, theory: str | None) -> pd.DataFrame:
    scenario = load(state.scenario, {"record_every": max(state.scenario.duration / POINTS, 1e-6)})
    census = predict_census(scenario, theory)
    densities = Layout(scenario).genotypes(census, i) / scenario.scale
    first, second = (densities @ scenario.species[i].genetics.copies).T
    return pd.DataFrame({"time": census[:, 1], "N": densities.sum(axis=1), "logit": np.log10(first / second)})


def _landmarks(path: pd.DataFrame) -> dict[str, float | None]:
    time, logit = path["time"].to_numpy(), path["logit"].to_numpy()
    half = None
    if (crossings := np.flatnonzero((logit[:-1] * logit[1:] <= 0) & (logit[:-1] != 0))).size:
        k = crossings[0]
        half = float(time[k] + (time[k + 1] - time[k]) * logit[k] / (logit[k] - logit[k + 1]))
    return {"time_to_half": half, "highest_N": float(path["N"].max()), "lowest_N": float(path["N"].min())}
