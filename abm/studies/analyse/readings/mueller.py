"""Mueller (1988): which alleles invade, the parts of fitness at equilibrium, and where numbers are stable."""

from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.model.species import Species
from abm.model.structure import FEMALE, SEXES
from abm.report.words import beside_one, number, yes_or_no
from abm.studies.analyse.readings.reading import MOST_TOLD, Reading, fixed_traits, homozygotes
from abm.studies.analyse.tables import state_dict
from abm.studies.analyse.words import full_state
from abm.text import listed
from abm.theory.equilibria.stability import Equilibrium
from abm.theory.papers import mueller
from abm.theory.papers.mueller import TRAITS, StabilityMap, Traits
from abm.theory.state import Array

MOST_ALLELES = 6  # that are each tried as resident and as invader
LEAST_A, LEAST_M = 1.0, 1e-3  # the map of stability reaches at least this far; m is in grams
BEYOND_A, BEYOND_M = 1.2, 1.5  # and at least this many times as far as any homozygote
NEUTRAL = 1 + 1e-12  # a factor of growth that is 1, but for rounding


class StabilityPlot(NamedTuple):
    species: str
    stability: StabilityMap
    homozygotes: dict[str, tuple[float, float]]  # each one's a and m


class RareAllele(NamedTuple):
    allele: str
    resident: str
    carrier: str
    growth: float
    invades: bool
    alpha_needed: float | None
    resident_stable: bool


def read(reading: Reading[StabilityPlot], i: int) -> None:
    species = reading.species[i]
    names = species.genetics.genotypes
    by_kind = dict(zip(TRAITS, fixed_traits(reading.start, i, *TRAITS), strict=True))
    genotypes = [{name: by_kind[name][species.structure.genotype == g] for name in TRAITS} for g in range(len(names))]
    values = reading.values.setdefault("species", {}).setdefault(species.name, {})
    if len(species.genetics.alleles) > MOST_ALLELES:
        reading.sentences.append(f"Only the first {MOST_ALLELES} alleles of {species.name} are tried as residents.")
    eggs = {g: mueller.equilibrium_eggs(genotypes[g]) for g in homozygotes(species)[:MOST_ALLELES]}
    alone = values["alone"] = {
        names[g]: {"eggs": float(eggs[g]), "eigenvalue": float(mueller.eigenvalue(genotypes[g], eggs[g]))} for g in eggs
    }
    reading.sentences += [_alone_sentence(species, genotype, **entry) for genotype, entry in alone.items()]
    rare = _rare_alleles(species, genotypes, eggs)
    values["invasion"] = [each._asdict() for each in rare]
    if rare:
        _invasions(reading, species, genotypes, rare)
    values["equilibria"] = _equilibria(reading, i)
    values["stable_m"] = _boundary(reading, species, {names[g]: genotypes[g] for g in eggs})


def _alone_sentence(species: Species, genotype: str, eggs: float, eigenvalue: float) -> str:
    subject = species.name if len(species.genetics.alleles) == 1 else f"{species.name} {genotype}"
    if np.isnan(eggs):
        return f"On its own, {subject} has no equilibrium with any eggs."
    fate = "is stable" if abs(eigenvalue) < 1 else "is unstable, so numbers swing about it"
    fate += f" (λ = {beside_one(eigenvalue, 3)})"
    return f"On its own, {subject} has an equilibrium of {number(eggs)} eggs, which {fate}."


def _rare_alleles(species: Species, genotypes: list[Traits], eggs: dict[int, Array]) -> list[RareAllele]:
    """Each allele among each other one's homozygotes, which have these `eggs` at equilibrium."""
    genetics, found = species.genetics, []
    residents = list(eggs)
    for rare, common in permutations(range(len(residents)), 2):
        g = residents[common]
        if np.isnan(eggs[g]):
            continue
        carrier = rare if genetics.ploidy == 1 else genetics.genes.index((min(rare, common), max(rare, common)))
        growth = mueller.invasion(genotypes[g], genotypes[carrier], eggs[g], genetics.ploidy)
        needed = mueller.ability_needed(genotypes[g], genotypes[carrier], eggs[g], genetics.ploidy)
        stable = bool(abs(mueller.eigenvalue(genotypes[g], eggs[g])) < 1)
        names = genetics.alleles[rare], genetics.genotypes[g], genetics.genotypes[carrier]
        found.append(RareAllele(*names, growth, growth > NEUTRAL, needed, stable))
    return found


def _invasions(reading: Reading, species: Species, genotypes: list[Traits], rare: list[RareAllele]) -> None:
    reading.sentences += map(_invasion_sentence, rare[:MOST_TOLD])
    if len(species.genetics.alleles) == 2 and [each.invades for each in rare] == [True, True]:
        reading.sentences.append(_protected_sentence(species, genotypes))
    table = pd.DataFrame(rare).drop(columns="resident_stable")
    table["invades"] = table["invades"].map(yes_or_no)
    headings = ["Rare allele", "Resident", "Carried by", "Growth per generation", "Invades", "alpha needed"]
    reading.tables[f"{species.name}: invasion, by equations 11 and 12"] = table.set_axis(headings, axis="columns")


def _invasion_sentence(rare: RareAllele) -> str:
    sentence = (
        f"A rare {rare.allele} {'invades' if rare.invades else 'does not invade'} {rare.resident}: "
        f"it changes by a factor of {beside_one(rare.growth, 5)} a generation."
    )
    if rare.alpha_needed is not None:
        sentence += f" To invade, {rare.carrier} needs an alpha above {number(rare.alpha_needed)}."
    if not rare.resident_stable:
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


def _equilibria(reading: Reading, i: int) -> list[dict[str, Any]]:
    species, structure = reading.species[i], reading.species[i].structure
    present = [each for each in reading.equilibria if each.size(i)]
    chosen = [each for each in present if each.stable or np.count_nonzero(each.frequencies(i)) > 1] or present
    entries = []
    for each in chosen[:MOST_TOLD]:
        by_kind, viability, fecundity, thorax = np.broadcast_arrays(*mueller.components(each.state, i))
        adults = float(by_kind.sum())
        columns = {
            "viability": structure.genotype_totals(viability) / len(SEXES),
            "fecundity": structure.of_sex(fecundity, FEMALE),
            "size": structure.of_sex(thorax, FEMALE),
        }
        table = pd.DataFrame(columns, species.genetics.genotypes)
        entries.append({"state": state_dict(each.state), "adults": adults, "genotypes": table.to_dict("index")})
        reading.sentences.append(_components_sentence(each, adults, table.head(MOST_ALLELES)))
        headings = ["Viability once hatched", "Eggs of a female", "Female thorax, mm"]
        caption = f"{species.name}: the parts of fitness at ({full_state(each.state)})"
        reading.tables[caption] = table.set_axis(headings, axis="columns").reset_index(names="Genotype")
    return entries


def _components_sentence(equilibrium: Equilibrium, adults: float, table: pd.DataFrame) -> str:
    viability, fecundity, thorax = (listed(number(value, 3) for value in table[name]) for name in table)
    whose = f"For {listed(table.index)}, viability" if len(table) > 1 else "Viability"
    return (
        f"At the {equilibrium.stability} equilibrium ({full_state(equilibrium.state)}) "
        f"{number(adults)} adults emerge. {whose} is {viability}; a female lays {fecundity} eggs; her thorax is "
        f"{thorax} mm."
    )


def _boundary(reading: Reading, species: Species, residents: dict[str, Traits]) -> list[tuple[float, float]]:
    """The ranges of m in which the first homozygote would have stable numbers."""
    points = {genotype: (traits["a"].mean(), traits["m"].mean()) for genotype, traits in residents.items()}
    most_a = max(LEAST_A, *(BEYOND_A * a for a, _ in points.values()))
    most_m = max(LEAST_M, *(BEYOND_M * m for _, m in points.values()))
    first, traits = next(iter(residents.items()))
    ranges = mueller.stable_ranges(traits, most_m)
    spans = [f"from {number(low)} to {'at least ' if high == most_m else ''}{number(high)} g" for low, high in ranges]
    where = f"m {listed(spans)}" if ranges else f"no m up to {number(most_m)} g"
    whose = f" with the other traits of {first}" if len(residents) > 1 else ""
    reading.sentences.append(
        f"At a = {number(traits['a'].mean())}, one genotype{whose} has stable numbers for {where}."
    )
    reading.drawn.append(StabilityPlot(species.name, mueller.stability_map(traits, most_a, most_m), points))
    return ranges
