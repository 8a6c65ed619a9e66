"""León's fitness set: which genotype is best when its species is abundant, and which when it is rare."""

import numpy as np
import pandas as pd

from abm.studies.analyse.readings.competitor import Competitor
from abm.studies.analyse.readings.reading import Reading
from abm.text import listed
from abm.theory.state import Array


def optima(R: Array, K: Array, alpha: Array, rival_K: float) -> dict[str, list[int]]:
    """The best genotypes, with ties. `rare` is León's rule, and `rare_exact` the fastest growth by his equation 1."""
    merits = {"abundant": K, "rare": K - alpha * rival_K, "rare_exact": R * (1 - alpha * rival_K / K)}
    return {
        when: np.flatnonzero(np.isclose(merit, merit.max(), rtol=1e-13, atol=0)).tolist()
        for when, merit in merits.items()
    }


def read(reading: Reading, competitors: list[Competitor]) -> None:
    rows, reading.values["fitness_set"] = [], {}
    for own, rival in zip(competitors, competitors[::-1], strict=True):
        if not own.segregates:
            continue
        best = optima(own.R, own.K, own.alpha, rival.best_K)
        named = {when: [own.genotypes[g] for g in genotypes] for when, genotypes in best.items()}
        reading.values["fitness_set"][own.name] = named
        reading.sentences.append(_sentence(own.name, named))
        if own.alpha.all():  # 1/alpha has no place in the plane otherwise
            rows += [
                (own.name, genotype, 1 / own.alpha[g], own.K[g], rival.best_K, g in best["abundant"], g in best["rare"])
                for g, genotype in enumerate(own.genotypes)
            ]
    if rows:
        columns = ["species", "genotype", "inverse_alpha", "K", "rival_K", "abundant", "rare"]
        reading.frames["fitness_set"] = pd.DataFrame(rows, columns=columns)


def _sentence(name: str, best: dict[str, list[str]]) -> str:
    abundant, rare, exact = map(listed, best.values())
    if abundant == rare:
        sentence = (
            f"In the fitness set of {name}, selection favours {abundant} whether the species is abundant or rare."
        )
    else:
        sentence = (
            f"In the fitness set of {name}, selection favours {abundant} (the highest K) when the species is "
            f"abundant, but {rare} (the highest K - alpha K*) when it is rare. Such a turn can reverse dominance."
        )
    if exact != rare:
        sentence += f" León's rule for a rare species leaves out R/K; with it, {exact} would grow fastest."
    return sentence
