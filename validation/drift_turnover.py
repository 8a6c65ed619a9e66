"""Of two clones with the same r and K, the one that is born and dies more slowly fixes more often."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

import abm
from abm.studies.drift.words import estimate_text
from validation.drift_cases import Document
from validation.study import markdown_table, write_section

REPLICATES = 4000


def clones(K: int, turnover: float) -> Document:
    """With r = 1, the slow clone's birth rate is 1 and the fast one's is `turnover`."""
    traits = {"r": 1, "K": K, "d": {"slow": 0, "fast": turnover - 1}}
    species = {"model": "mallet", "ploidy": 1, "alleles": ["slow", "fast"], "traits": traits}
    return {"duration": 20 * K, "stop_when": "fixed", "species": {"x": species | {"start": {"N": K, "p_slow": 0.5}}}}


def slow_wins(K: int, turnover: float, replicates: int) -> dict[str, float | None]:
    found = abm.drift(clones(K, turnover), replicates=replicates, seed=1).to_dict()
    return found["species"]["x"]["fates"]["fixed_slow"]["probability"]


def exact_chance(K: int, turnover: float) -> float:
    """From the Markov chain of the two numbers, cut off far above K."""
    most = K + round(8 * np.sqrt(turnover * K))
    slow, fast = np.indices((most, most)).reshape(2, -1) + 1
    crowding = (slow + fast) / K
    slow_births, fast_births = slow * (slow < most), turnover * fast * (fast < most)
    slow_deaths, fast_deaths = slow * crowding, fast * (turnover - 1 + crowding)
    leaving = slow_births + fast_births + slow_deaths + fast_deaths
    bands = [leaving, -slow_births[:-most], -fast_births[:-1], -slow_deaths[most:], -(fast_deaths * (fast > 1))[1:]]
    chances = spsolve(sparse.diags(bands, [0, most, 1, -most, -1], format="csc"), fast_deaths * (fast == 1))
    return float(chances.reshape(most, most)[K // 2 - 1, K // 2 - 1])


def main() -> None:
    rows = [
        [K, turnover, estimate_text(**slow_wins(K, turnover, REPLICATES)), f"{exact_chance(K, turnover):.3f}"]
        for K in (50, 200)
        for turnover in (1, 2, 4)
    ]
    table = pd.DataFrame(rows, columns=["K", "Fast clone's birth rate", "Slow clone fixes", "Exact"])
    opening = f"{REPLICATES:,} replicates each, from equal numbers, beside the exact chance from the Markov chain:"
    write_section("drift", "turnover", f"{opening}\n\n{markdown_table(table)}")
