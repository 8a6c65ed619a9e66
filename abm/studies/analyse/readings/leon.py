"""León (1974): where the genotypes' lines lie, and his conditions for a stable polymorphism."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from abm.report.words import number, unbroken, yes_or_no
from abm.studies.analyse.readings import fitness_set
from abm.studies.analyse.readings.competitor import Competitor, genotype_lines, read_competitors, regions
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.readings.support import (
    MOST_TOLD,
    all_present,
    coordinates,
    frequency,
    in_words,
    polymorphic,
    size,
)
from abm.text import listed
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.state import State

LOCAL = (
    "The local conditions. The genetic eigenvalue must be below 1. K~ is the genotypes' harmonic mean of K, each "
    "weighted by its frequency times its R"
)
LOCAL_RIVAL = ". C~ is the same mean of K/alpha, and must be above the rival's K~"


def read(reading: Reading, start: State, equilibria: Sequence[Equilibrium]) -> None:
    competitors = read_competitors(start)
    reading.frames["lines"] = lines = genotype_lines(competitors)
    reading.values["lines"] = lines.to_dict("records")
    reading.frames["equilibria"] = pd.DataFrame(
        [(size(each.state, 0), _rival_size(each.state, 0), each.stable) for each in equilibria],
        columns=["N", "M", "stable"],
    )
    reading.frames["regions"] = regions(competitors)
    reading.values["K_star"] = {each.name: each.best_K for each in competitors}
    if len(competitors) == 1:
        reading.sentences.append(_alone(competitors[0]))
    else:
        _global_conditions(reading, competitors)
    _local_conditions(reading, competitors, equilibria)
    if len(competitors) == 2:
        _induced_polymorphism(reading, competitors, equilibria)
        fitness_set.read(reading, competitors)


def _alone(species: Competitor) -> str:
    K, best = species.K, number(species.best_K)
    if K.min() == K.max():
        return f"Every genotype of {species.name} has K = {best}, so selection ceases once it is crowded."
    if species.overdominant(K):
        return (
            f"The heterozygote of {species.name} has the highest K, so both alleles stay. Selection carries the "
            f"population to the largest size that any allele frequency allows, K* = {best}. R moves that "
            "equilibrium, but does not decide which alleles stay."
        )
    if species.overdominant(-K):
        return (
            f"The heterozygote of {species.name} has the lowest K, so the polymorphic equilibrium is a threshold: "
            "the start decides which allele is fixed."
        )
    winner = species.genotypes[0 if K[0] > K[2] else 2]
    return (
        f"The heterozygote of {species.name} lies between the homozygotes in K, so {winner}, with the highest K "
        f"({best}), takes over whatever its R."
    )


def _global_conditions(reading: Reading, competitors: list[Competitor]) -> None:
    pairs = list(zip(competitors, competitors[::-1], strict=True))
    conditions = {
        f"{own.name} is overdominant in both K and K/alpha": own.overdominant(own.K) and own.overdominant(own.C)
        for own in competitors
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
    for index, (words, held) in enumerate(conditions.items(), 1):
        if index <= 2 and not competitors[index - 1].segregates:
            name = competitors[index - 1].name
            reading.sentences.append(f"Global condition {index} can't hold, as {name} has only one allele.")
        elif not held:
            reading.sentences.append(f"Global condition {index} fails. It asks that {words}.")
    reading.sentences.append("León calls the four conditions necessary, but a stable polymorphism can do without them.")


def _local_conditions(reading: Reading, competitors: list[Competitor], equilibria: Sequence[Equilibrium]) -> None:
    rows, entries, told = [], [], []
    for each in (each for each in equilibria if all_present(each.state)):
        species = {own.name: _local(competitors, i, each.state) for i, own in enumerate(competitors)}
        faults = [fault for name, local in species.items() for fault in _faults(name, local)]
        entries.append({"state": coordinates(each.state), "species": species, "hold": not faults})
        if each.interior or not faults:
            rows += [_local_row(each.state, name, local) for name, local in species.items()]
            told.append(_local_sentence(each, faults))
    reading.values["local_conditions"] = entries
    reading.sentences += told[:MOST_TOLD]
    if rows:
        caption = LOCAL + LOCAL_RIVAL * (len(competitors) == 2)
        reading.tables[caption] = pd.DataFrame(rows).dropna(axis="columns", how="all")


def _local(competitors: list[Competitor], i: int, state: State) -> dict[str, Any]:
    own, p = competitors[i], frequency(state, i)
    W = own.fitness(size(state, i), _rival_size(state, i))
    # Equation 20 lacks a factor p. With it, the eigenvalue is 2 - W of the heterozygote.
    eigenvalue = float(2 - W[1] if polymorphic(state, i) else W[1])
    local = {
        "polymorphic": polymorphic(state, i),
        "fitness": dict(zip(own.genotypes, W.tolist(), strict=True)),
        "genetic_eigenvalue": eigenvalue if own.segregates else None,
        "K_tilde": own.harmonic(own.K, p),
    }
    if len(competitors) == 2:
        rival = competitors[1 - i]
        local |= {"C_tilde": own.harmonic(own.C, p), "rival_K_tilde": rival.harmonic(rival.K, frequency(state, 1 - i))}
    return local


def _faults(name: str, local: dict[str, Any]) -> list[str]:
    faults = []
    if local["genetic_eigenvalue"] is not None and local["genetic_eigenvalue"] >= 1 - 1e-9:
        faults.append(
            f"the heterozygote of {name} is not the fittest"
            if local["polymorphic"]
            else f"selection does not keep out the absent allele of {name}"
        )
    if "C_tilde" in local and local["C_tilde"] <= local["rival_K_tilde"]:
        faults.append(f"{name} suffers more from its rival than the rival does from itself")
    return faults


def _local_row(state: State, name: str, local: dict[str, Any]) -> dict[str, Any]:
    return {
        "Equilibrium": unbroken(in_words(state)),
        "Species": name,
        "Genetic eigenvalue": local["genetic_eigenvalue"],
        "K~": local["K_tilde"],
        "C~": local.get("C_tilde"),
        "Rival's K~": local.get("rival_K_tilde"),
        "Hold": yes_or_no(not _faults(name, local)),
    }


def _local_sentence(equilibrium: Equilibrium, faults: list[str]) -> str:
    state = equilibrium.state
    if faults:
        return f"At ({in_words(state)}) the local conditions fail: {listed(faults)}."
    reasons = []
    for i, species in enumerate(state.scenario.species):
        if polymorphic(state, i):
            reasons.append(f"the heterozygote of {species.name} is the fittest")
        elif len(species.genetics.alleles) > 1:
            reasons.append(f"the absent allele of {species.name} can't invade")
    reasons.append(
        "each species limits itself more than it limits its rival" if len(state.densities) == 2 else "crowding holds N"
    )
    caveat = "" if equilibrium.stable else " Yet it is unstable: the conditions assume that R is below 1."
    return f"At ({in_words(state)}) the local conditions hold: {listed(reasons)}.{caveat}"


def _induced_polymorphism(reading: Reading, competitors: list[Competitor], equilibria: Sequence[Equilibrium]) -> None:
    induced = reading.values["induced_polymorphism"] = {}
    for i, (own, rival) in enumerate(zip(competitors, competitors[::-1], strict=True)):
        kept = any(each.stable and all_present(each.state) and polymorphic(each.state, i) for each in equilibria)
        induced[own.name] = kept and not own.overdominant(own.K)
        if induced[own.name]:
            reading.sentences.append(
                f"The rival induces a polymorphism: alone, {own.name} would fix an allele, but beside {rival.name} "
                "its heterozygote is the fittest."
            )
        elif not own.overdominant(own.K) and own.overdominant(own.C) and own.invades(rival):
            reading.sentences.append(
                f"León's inequalities for an induced polymorphism hold in {own.name}, but no stable one was found: "
                f"{rival.name} must also be common enough to make the heterozygote the fittest."
            )


def _rival_size(state: State, i: int) -> float:
    return size(state, 1 - i) if len(state.densities) == 2 else 0.0
