"""Mueller (1988): which alleles invade, the parts of fitness at equilibrium, and where numbers are stable."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.model.species import Species
from abm.report.words import beside_one, number, yes_or_no
from abm.studies.analyse.readings.boundary import stability_map, stable_ranges
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.readings.support import (
    MOST_TOLD,
    coordinates,
    fixed_traits,
    homozygotes,
    in_words,
    polymorphic,
    size,
)
from abm.studies.analyse.readings.vial import TRAITS, Traits, eigenvalue, equilibrium_eggs, invasion
from abm.text import listed
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.papers.mueller import components
from abm.theory.state import Array, State

MOST_ALLELES = 6  # that are each tried as resident and as invader
PAPERS_M = 1e-3  # the map of stability reaches at least this far, in grams


def read(reading: Reading, start: State, equilibria: Sequence[Equilibrium], i: int) -> None:
    species = start.scenario.species[i]
    by_kind = dict(zip(TRAITS, fixed_traits(start, i, *TRAITS), strict=True))
    genotypes = [{name: by_kind[name][2 * g : 2 * g + 2] for name in TRAITS} for g in range(species.kinds // 2)]
    values = reading.values.setdefault("species", {}).setdefault(species.name, {})
    if len(species.genetics.alleles) > MOST_ALLELES:
        reading.sentences.append(f"Only the first {MOST_ALLELES} alleles of {species.name} are tried as residents.")
    residents = {g: genotypes[g] for g in homozygotes(species)[:MOST_ALLELES]}
    eggs = {g: equilibrium_eggs(traits) for g, traits in residents.items()}
    alone = values["alone"] = {
        species.genetics.genotypes[g]: {"eggs": float(eggs[g]), "eigenvalue": float(eigenvalue(traits, eggs[g]))}
        for g, traits in residents.items()
    }
    reading.sentences += [_alone_sentence(species, genotype, **entry) for genotype, entry in alone.items()]
    values["invasion"] = _invasions(reading, species, genotypes, eggs)
    values["equilibria"] = _equilibria(reading, equilibria, i)
    values["stable_m"] = _boundary(reading, species, residents)


def _alone_sentence(species: Species, genotype: str, eggs: float, eigenvalue: float) -> str:
    subject = species.name if len(species.genetics.alleles) == 1 else f"{species.name} {genotype}"
    if np.isnan(eggs):
        return f"On its own, {subject} has no equilibrium with any eggs."
    fate = "is stable" if abs(eigenvalue) < 1 else "is unstable, so numbers swing about it"
    fate += f" (λ = {beside_one(eigenvalue, 3)})"
    return f"On its own, {subject} has an equilibrium of {number(eggs)} eggs, which {fate}."


def _invasions(reading: Reading, species: Species, genotypes: list[Traits], eggs: dict[int, Array]) -> list[Any]:
    genetics, entries = species.genetics, []
    for (rare, _), (common, g) in permutations(enumerate(eggs), 2):
        if np.isnan(eggs[g]):
            continue
        carrier = rare if genetics.ploidy == 1 else genetics.genes.index((min(rare, common), max(rare, common)))
        growth = invasion(genotypes[g], genotypes[carrier], eggs[g], genetics.ploidy)
        entries.append(
            {
                "allele": genetics.alleles[rare],
                "resident": genetics.genotypes[g],
                "carrier": genetics.genotypes[carrier],
                "growth": growth,
                "invades": growth > 1 + 1e-12,
                "alpha_needed": _ability_needed(genotypes[g], genotypes[carrier], eggs[g], genetics.ploidy),
                "resident_stable": bool(abs(eigenvalue(genotypes[g], eggs[g])) < 1),
            }
        )
    if not entries:
        return entries
    reading.sentences += map(_invasion_sentence, entries[:MOST_TOLD])
    if len(genetics.alleles) == 2 and [entry["invades"] for entry in entries] == [True, True]:
        reading.sentences.append(_protected_sentence(species, genotypes))
    table = pd.DataFrame(entries).drop(columns="resident_stable")
    table["invades"] = table["invades"].map(yes_or_no)
    headings = ["Rare allele", "Resident", "Carried by", "Growth per generation", "Invades", "alpha needed"]
    reading.tables[f"{species.name}: invasion, by equations 11 and 12"] = table.set_axis(headings, axis="columns")
    return entries


def _ability_needed(resident: Traits, rare: Traits, eggs: Array, ploidy: int) -> float | None:
    """Table 2: the alpha at which the rare genotype just holds its own; None if no plausible one does."""

    def excess(alpha: float) -> float:
        return invasion(resident, {**rare, "alpha": np.full(2, alpha)}, eggs, ploidy) - 1

    low, high = resident["alpha"].mean() * np.array([0.01, 100])
    return float(brentq(excess, low, high, xtol=1e-10 * high)) if excess(low) < 0 < excess(high) else None


def _invasion_sentence(entry: dict[str, Any]) -> str:
    sentence = (
        f"A rare {entry['allele']} {'invades' if entry['invades'] else 'does not invade'} {entry['resident']}: "
        f"it changes by a factor of {beside_one(entry['growth'], 5)} a generation."
    )
    if entry["alpha_needed"] is not None:
        sentence += f" To invade, {entry['carrier']} needs an alpha above {number(entry['alpha_needed'])}."
    if not entry["resident_stable"]:
        sentence += " That assumes a resident at rest, which this one is not."
    return sentence


def _protected_sentence(species: Species, genotypes: list[Traits]) -> str:
    sentence = "Each allele invades the other, so the polymorphism is protected"
    if species.genetics.ploidy == 1:
        return f"{sentence}."
    merits = {"alpha": [each["alpha"].mean() for each in genotypes], "m": [-each["m"].mean() for each in genotypes]}
    if best := [name for name, (first, mixed, second) in merits.items() if mixed > max(first, second)]:
        return f"{sentence}, with overdominance in {listed(best)}."
    return f"{sentence}, with no overdominance in alpha or m."


def _equilibria(reading: Reading, equilibria: Sequence[Equilibrium], i: int) -> list[Any]:
    present = [each for each in equilibria if size(each.state, i)]
    chosen = [each for each in present if each.stable or polymorphic(each.state, i)] or present
    entries = []
    for each in chosen[:MOST_TOLD]:
        by_kind, viability, fecundity, thorax = np.broadcast_arrays(*components(each.state, i))
        species, adults = each.state.scenario.species[i], float(by_kind.sum())
        columns = {"viability": viability.reshape(-1, 2).mean(axis=1), "fecundity": fecundity[::2], "size": thorax[::2]}
        table = pd.DataFrame(columns, species.genetics.genotypes)
        entries.append({"state": coordinates(each.state), "adults": adults, "genotypes": table.to_dict("index")})
        reading.sentences.append(_components_sentence(each, adults, table.head(MOST_ALLELES)))
        headings = ["Viability once hatched", "Eggs of a female", "Female thorax, mm"]
        caption = f"{species.name}: the parts of fitness at ({in_words(each.state)})"
        reading.tables[caption] = table.set_axis(headings, axis="columns").reset_index(names="Genotype")
    return entries


def _components_sentence(equilibrium: Equilibrium, adults: float, table: pd.DataFrame) -> str:
    viability, fecundity, thorax = (listed(f"{value:.3g}" for value in table[name]) for name in table)
    whose = f"For {listed(table.index)}, viability" if len(table) > 1 else "Viability"
    return (
        f"At the {equilibrium.stability} equilibrium ({in_words(equilibrium.state)}) "
        f"{number(adults)} adults emerge. {whose} is {viability}; a female lays {fecundity} eggs; her thorax is "
        f"{thorax} mm."
    )


def _boundary(reading: Reading, species: Species, residents: dict[int, Traits]) -> list[tuple[float, float]]:
    rows = [(species.genetics.genotypes[g], each["a"].mean(), each["m"].mean()) for g, each in residents.items()]
    points = pd.DataFrame(rows, columns=["genotype", "a", "m"])
    most_a, most_m = max(1.0, 1.2 * points["a"].max()), max(PAPERS_M, 1.5 * points["m"].max())
    traits = next(iter(residents.values()))
    ranges = stable_ranges(traits, most_m)
    stretches = [
        f"from {number(low)} to {'at least ' if high == most_m else ''}{number(high)} g" for low, high in ranges
    ]
    where = f"m {listed(stretches)}" if ranges else f"no m up to {number(most_m)} g"
    whose = f" with the other traits of {rows[0][0]}" if len(rows) > 1 else ""
    reading.sentences.append(f"At a = {number(rows[0][1])}, one genotype{whose} has stable numbers for {where}.")
    for name, frame in {"stability": stability_map(traits, most_a, most_m), "homozygotes": points}.items():
        reading.frames[name] = pd.concat([reading.frames.get(name), frame.assign(species=species.name)])
    return ranges
