"""León (1974): his conditions for a stable polymorphism, and which genotype his fitness set favours."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from abm.report.words import number, unbroken, yes_or_no
from abm.studies.analyse.readings.reading import MOST_TOLD, DoesNotApply, Reading, fixed_traits, has_classic_locus
from abm.studies.analyse.tables import state_dict
from abm.studies.analyse.words import full_state
from abm.text import listed
from abm.theory.equilibria.stability import Equilibrium
from abm.theory.papers.leon import Competitor, LocalConditions, local_conditions, optima, overdominant
from abm.theory.state import State

LOCAL = (
    "The local conditions. The genetic eigenvalue must be below 1. K~ is the genotypes' harmonic mean of K, each "
    "weighted by its frequency times its R"
)
LOCAL_RIVAL = ". C~ is the same mean of K/alpha, and must be above the rival's K~"
NEUTRAL = 1 - 1e-9  # a genetic eigenvalue that is 1, but for rounding


def read(reading: Reading[Competitor]) -> None:
    competitors = [_competitor(reading, i) for i in range(len(reading.species))]
    reading.values["lines"] = [line for each in competitors for line in _lines(each)]
    reading.values["K_star"] = {each.name: each.best_K for each in competitors}
    reading.drawn = competitors
    if len(competitors) == 1:
        reading.sentences.append(_alone(competitors[0]))
        _local_conditions(reading, competitors)
        return
    pairs = list(zip(competitors, competitors[::-1], strict=True))
    _global_conditions(reading, pairs)
    _local_conditions(reading, competitors)
    _induced_polymorphism(reading, pairs)
    best = {own.name: _fitness_set(reading, own, rival) for own, rival in pairs if own.segregates}
    reading.values["fitness_set"] = best


def _competitor(reading: Reading, i: int) -> Competitor:
    species = reading.species[i]
    if species.model != "leon":
        raise DoesNotApply(f"{species.name} does not use the leon preset")
    if not has_classic_locus(species):
        raise DoesNotApply(f"it is about diploids with one or two alleles, which {species.name} is not")
    R, K, alpha = (np.resize(each, 3) for each in fixed_traits(reading.start, i, "R", "K", "alpha"))
    if len(reading.species) == 1:
        alpha = np.zeros(3)
    if min(R.min(), K.min()) <= 0 or alpha.min() < 0:
        raise DoesNotApply(f"it needs R and K above 0 and no negative alpha, unlike those of {species.name}")
    return Competitor(species.name, species.genetics.genotypes, R, K, alpha)


def _lines(own: Competitor) -> list[dict[str, Any]]:
    """Each genotype's fitness is 1 on the line from K of its own species to K/alpha of the other."""
    traits = {"R": own.R, "K": own.K, "alpha": own.alpha, "K_over_alpha": own.C}
    return [
        {"species": own.name, "genotype": genotype} | {name: float(values[g]) for name, values in traits.items()}
        for g, genotype in enumerate(own.genotypes)
    ]


def _alone(species: Competitor) -> str:
    K, best = species.K, number(species.best_K)
    if K.min() == K.max():
        return f"Every genotype of {species.name} has K = {best}, so selection ceases once it is crowded."
    if overdominant(K):
        return (
            f"The heterozygote of {species.name} has the highest K, so both alleles stay. Selection carries the "
            f"population to the largest size that any allele frequency allows, K* = {best}. R moves that "
            "equilibrium, but does not decide which alleles stay."
        )
    if overdominant(-K):
        return (
            f"The heterozygote of {species.name} has the lowest K, so the polymorphic equilibrium is a threshold: "
            "the start decides which allele is fixed."
        )
    winner = species.genotypes[0 if K[0] > K[2] else 2]
    return (
        f"The heterozygote of {species.name} lies between the homozygotes in K, so {winner}, with the highest K "
        f"({best}), takes over whatever its R."
    )


def _global_conditions(reading: Reading, pairs: list[tuple[Competitor, Competitor]]) -> None:
    conditions = {
        f"{own.name} is overdominant in both K and K/alpha": overdominant(own.K) and overdominant(own.C)
        for own, _ in pairs
    }
    for own, rival in pairs:
        words = f"every homozygote of {own.name} has K/alpha above K* of {rival.name} ({number(rival.best_K)})"
        conditions[words] = own.invades(rival)
    holds = reading.values["global_conditions"] = list(conditions.values())
    reading.tables["The four global conditions"] = pd.DataFrame(
        {"Condition": range(1, 5), "Asks that": list(conditions), "Holds": list(map(yes_or_no, holds))}
    )
    if all(holds):
        reading.sentences.append(
            "All four global conditions hold: each species is overdominant in K and in K/alpha, and each homozygote "
            "can invade the other species. León expects both to stay, and both polymorphic, from any start."
        )
        return
    one_allele = {index: own.name for index, (own, _) in enumerate(pairs, 1) if not own.segregates}
    for index, (words, held) in enumerate(conditions.items(), 1):
        if index in one_allele:
            reading.sentences.append(
                f"Global condition {index} can't hold, as {one_allele[index]} has only one allele."
            )
        elif not held:
            reading.sentences.append(f"Global condition {index} fails. It asks that {words}.")
    reading.sentences.append("León calls the four conditions necessary, but a stable polymorphism can do without them.")


def _local_conditions(reading: Reading, competitors: list[Competitor]) -> None:
    rows, entries, told = [], [], []
    for each in reading.coexisting:
        found = {own.name: local_conditions(competitors, i, each.state) for i, own in enumerate(competitors)}
        faults = [fault for name, local in found.items() for fault in _faults(name, local)]
        by_species = {name: _local_dict(local) for name, local in found.items()}
        entries.append({"state": state_dict(each.state), "species": by_species, "hold": not faults})
        if each.interior or not faults:
            rows += [_local_row(each.state, name, local) for name, local in found.items()]
            told.append(_local_sentence(each, found, faults))
    reading.values["local_conditions"] = entries
    reading.sentences += told[:MOST_TOLD]
    if rows:
        caption = LOCAL if len(competitors) == 1 else LOCAL + LOCAL_RIVAL
        reading.tables[caption] = pd.DataFrame(rows).dropna(axis="columns", how="all")


def _faults(name: str, local: LocalConditions) -> list[str]:
    faults = []
    if local.genetic_eigenvalue is not None and local.genetic_eigenvalue >= NEUTRAL:
        if local.polymorphic:
            faults.append(f"the heterozygote of {name} is not the fittest")
        else:
            faults.append(f"selection does not keep out the absent allele of {name}")
    if local.C_tilde is not None and local.rival_K_tilde is not None and local.C_tilde <= local.rival_K_tilde:
        faults.append(f"{name} suffers more from its rival than the rival does from itself")
    return faults


def _local_dict(local: LocalConditions) -> dict[str, Any]:
    entry = asdict(local)
    if local.C_tilde is None:
        del entry["C_tilde"], entry["rival_K_tilde"]
    return entry


def _local_row(state: State, name: str, local: LocalConditions) -> dict[str, Any]:
    return {
        "Equilibrium": unbroken(full_state(state)),
        "Species": name,
        "Genetic eigenvalue": local.genetic_eigenvalue,
        "K~": local.K_tilde,
        "C~": local.C_tilde,
        "Rival's K~": local.rival_K_tilde,
        "Hold": yes_or_no(not _faults(name, local)),
    }


def _local_sentence(equilibrium: Equilibrium, found: dict[str, LocalConditions], faults: list[str]) -> str:
    state = equilibrium.state
    if faults:
        return f"At ({full_state(state)}) the local conditions fail: {listed(faults)}."
    reasons = []
    for name, local in found.items():
        if local.polymorphic:
            reasons.append(f"the heterozygote of {name} is the fittest")
        elif local.genetic_eigenvalue is not None:
            reasons.append(f"the absent allele of {name} can't invade")
    alone = len(found) == 1
    reasons.append("crowding holds N" if alone else "each species limits itself more than it limits its rival")
    caveat = "" if equilibrium.stable else " Yet it is unstable: the conditions assume that R is below 1."
    return f"At ({full_state(state)}) the local conditions hold: {listed(reasons)}.{caveat}"


def _induced_polymorphism(reading: Reading, pairs: list[tuple[Competitor, Competitor]]) -> None:
    induced = reading.values["induced_polymorphism"] = {}
    for i, (own, rival) in enumerate(pairs):
        kept = any(each.stable and np.count_nonzero(each.frequencies(i)) > 1 for each in reading.coexisting)
        induced[own.name] = kept and not overdominant(own.K)
        if induced[own.name]:
            reading.sentences.append(
                f"The rival induces a polymorphism: alone, {own.name} would fix an allele, but beside {rival.name} "
                "its heterozygote is the fittest."
            )
        elif not overdominant(own.K) and overdominant(own.C) and own.invades(rival):
            reading.sentences.append(
                f"León's inequalities for an induced polymorphism hold in {own.name}, but no stable one was found: "
                f"{rival.name} must also be common enough to make the heterozygote the fittest."
            )


def _fitness_set(reading: Reading, own: Competitor, rival: Competitor) -> dict[str, list[str]]:
    """Says which genotypes are best when the species is abundant and when it is rare, and gives their names."""
    best = optima(own.R, own.K, own.alpha, rival.best_K)
    named = {when: [own.genotypes[g] for g in genotypes] for when, genotypes in best.items()}
    abundant, rare, exact = map(listed, named.values())
    sentence = f"In the fitness set of {own.name}, selection favours {abundant} "
    if abundant == rare:
        sentence += "whether the species is abundant or rare."
    else:
        sentence += (
            f"(the highest K) when the species is abundant, but {rare} (the highest K - alpha K*) when it is rare. "
            "Such a turn can reverse dominance."
        )
    if exact != rare:
        sentence += f" León's rule for a rare species leaves out R/K; with it, {exact} would grow fastest."
    reading.sentences.append(sentence)
    return named
