"""Levin and Udovic (1977): how two species act on each other, and why their equilibrium is stable or not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.report.words import unbroken, yes_or_no
from abm.studies.analyse.readings.coevolution import NEGLIGIBLE, Coevolution, point
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.readings.support import MOST_TOLD, DoesNotApply, all_present, coordinates, in_words
from abm.text import listed
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.state import Array, State

FEEDBACKS = (
    "a species' size on its own growth",
    "one species' size on the other's growth",
    "a species' allele frequency on its own fitnesses",
    "one species' allele frequency on selection in the other",
    "a species' size on selection within it",
    "one species' size on selection in the other, or its allele frequency on the other's growth",
)
# By the signs of the effects on the species that fares worse, and on the one that fares better.
INTERACTIONS = {
    (-1, -1): ("competition", "each lowers the other's mean fitness"),
    (-1, 1): ("exploiter-victim", "{better} gains from {worse}, and harms it"),
    (1, 1): ("mutualism", "each raises the other's mean fitness"),
    (-1, 0): ("amensalism", "{better} harms {worse}, and is not affected by it"),
    (0, 1): ("commensalism", "{better} gains from {worse}, and does not affect it"),
    (0, 0): ("none", "neither's size affects the other's mean fitness"),
}
BORDERLINE = 1e-9  # a condition met by less than this is an equality, but for rounding
LABELS = ("8a", "8b", "8c", "8d")
CONDITIONS = (
    "The conditions, wherever both species are present. 8a and 8b: the heterozygote is the fittest, in the first "
    "species and in the second, if it is polymorphic. 8c: crowding within the species slows their growth, on balance. "
    "8d: their effects on themselves outweigh those on each other"
)


def read(reading: Reading, start: State, equilibria: Sequence[Equilibrium]) -> None:
    system = Coevolution(start)
    shared = [each for each in equilibria if all_present(each.state)]
    shared.sort(key=lambda each: (not each.stable, len(each.invasions)))
    places = [each.state for each in shared[:MOST_TOLD]] + [start] * all_present(start)
    if not places:
        raise DoesNotApply("the two species are together neither at the start nor at any equilibrium found")
    reading.values["interaction"], how = _interaction(system, point(places[0]))
    where = f"({in_words(places[0])})" if shared else "the start"
    reading.sentences.append(f"The interaction at {where} is {reading.values['interaction']}: {how}.")
    _feedbacks(reading, system, places)
    entries = reading.values["equilibria"] = [_conditions(system, each.state) for each in shared]
    if not shared:
        reading.sentences.append("No equilibrium with both species was found, so conditions 8a to 8d have no place.")
        return
    pairs = list(zip(shared, entries, strict=True))
    fewest_absent = min(len(each.invasions) for each in shared)
    told = [pair for pair in pairs if pair[0].stable or len(pair[0].invasions) == fewest_absent]
    for equilibrium, entry in told[:MOST_TOLD]:
        reading.sentences.append(_sentence(system, equilibrium, entry))
    reading.tables[CONDITIONS] = pd.DataFrame(_row(equilibrium.state, entry) for equilibrium, entry in pairs)


def routh_hurwitz(matrix: Array) -> dict[str, Any]:
    """T, Q, R and D, the sums of principal minors, and whether every eigenvalue has a negative real part."""
    T, Q, *higher = sums = np.poly(-matrix).real[1:].tolist()  # the coefficients of det(x I + matrix)
    holds = T < 0 and Q > 0
    if higher:
        R = higher[0]
        holds = holds and R < 0 and Q * T < R
    if len(higher) == 2:
        holds = holds and 0 < higher[1] < (Q * T - R) * R / T**2
    return {**dict(zip("TQRD", sums, strict=False)), "holds": holds}


def _interaction(system: Coevolution, x: Array) -> tuple[str, str]:
    crowding = system.crowding(x)
    if not np.isfinite(crowding).all():
        raise DoesNotApply("the fitnesses are not finite where both species are present")
    signs = [int(np.sign(crowding[0, 1])), int(np.sign(crowding[1, 0]))]
    worse, better = np.argsort(signs)
    kind, how = INTERACTIONS[signs[worse], signs[better]]
    return kind, how.format(worse=system.species[worse].name, better=system.species[better].name)


def _feedbacks(reading: Reading, system: Coevolution, places: list[State]) -> None:
    present = system.feedbacks([point(state)[:2] for state in places])
    numbers = reading.values["feedbacks"] = [arrow for arrow, acts in enumerate(present, 1) if acts]
    reading.frames["feedbacks"] = pd.DataFrame({"arrow": range(1, 7), "present": present})
    reading.frames["species"] = pd.DataFrame({"species": [species.name for species in system.species]})
    reading.tables["The six feedbacks"] = pd.DataFrame(
        {"Arrow": range(1, 7), "The effect of": FEEDBACKS, "Present": list(map(yes_or_no, present))}
    )
    acting = "; ".join(f"({arrow}) {FEEDBACKS[arrow - 1]}" for arrow in numbers)
    reading.sentences.append(f"Feedbacks present, of their six: {acting or 'none'}.")


def _conditions(system: Coevolution, state: State) -> dict[str, Any]:
    x = point(state)
    W, crowding, jacobian = system.fitness(x), system.crowding(x), system.jacobian(x)
    if not np.isfinite(jacobian).all():
        raise DoesNotApply(f"the fitnesses are not smooth at ({in_words(state)})")
    curvatures = [float(W[i] @ [1, -2, 1]) if 0 < x[2 + i] < 1 else None for i in (0, 1)]
    block = crowding * x[:2, None]
    values = [*curvatures, float(block.trace()), float(np.linalg.det(crowding))]
    margins = [*(None if each is None else -each for each in curvatures), -block.trace(), np.linalg.det(block)]
    return {
        "state": coordinates(state),
        "interaction": _interaction(system, x)[0],
        "frequency_dependent": system.frequency_dependent(x),
        "conditions_8": {
            "values": values,
            "holds": [None if margin is None else bool(margin > BORDERLINE) for margin in margins],
        },
        "routh_hurwitz": routh_hurwitz(jacobian),
        "overshoots": _overshoots(jacobian),
    }


def _overshoots(jacobian: Array) -> bool:
    """Whether some disturbance that would die away in continuous time grows in discrete generations."""
    rates = np.linalg.eigvals(jacobian)
    return bool(((rates.real < -NEGLIGIBLE) & (np.abs(1 + rates) > 1)).any())


def _sentence(system: Coevolution, equilibrium: Equilibrium, entry: dict[str, Any]) -> str:
    first, second = (species.name for species in system.species)
    meanings = (
        f"the heterozygote of {first} is not the fittest",
        f"the heterozygote of {second} is not the fittest",
        "crowding within the species does not, on balance, slow their growth",
        "the species' effects on themselves do not outweigh those on each other",
    )
    holds = entry["conditions_8"]["holds"]
    failed = [
        f"{label} fails ({why})" for label, why, held in zip(LABELS, meanings, holds, strict=True) if held is False
    ]
    held = listed(label for label, held in zip(LABELS, holds, strict=True) if held is not None)
    words = [f"At ({in_words(equilibrium.state)}) {listed(failed) if failed else f'conditions {held} hold'}."]
    intrinsic = entry["routh_hurwitz"]["holds"] if entry["frequency_dependent"] else not failed
    verdict = "intrinsically stable" if intrinsic else "not intrinsically stable"
    if intrinsic and not equilibrium.interior:
        verdict += " while absent alleles stay away"
    if entry["frequency_dependent"]:
        words.append(f"But fitness depends on frequency, so they do not decide. By Routh-Hurwitz it is {verdict}.")
    else:
        words.append(f"With no frequency dependence they decide: it is {verdict}.")
    if intrinsic and entry["overshoots"]:
        words.append("Yet in discrete generations the response overshoots, and the equilibrium is unstable.")
    for invasion in equilibrium.invasions:
        if invasion.invades and invasion.allele is not None:
            species = system.species[invasion.species]
            allele = species.genetics.alleles[invasion.allele]
            words.append(f"A rare {allele} invades {species.name}, since its heterozygote's fitness is above 1.")
    return " ".join(words)


def _row(state: State, entry: dict[str, Any]) -> dict[str, str]:
    return {
        "Equilibrium": unbroken(in_words(state)),
        **dict(zip(LABELS, map(yes_or_no, entry["conditions_8"]["holds"]), strict=True)),
        "Frequency dependent": yes_or_no(entry["frequency_dependent"]),
        "Routh-Hurwitz": yes_or_no(entry["routh_hurwitz"]["holds"]),
    }
