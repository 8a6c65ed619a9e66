"""Tables and reference values that the tests of fitting share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from abm.tables.examples import EXAMPLES

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "ayala.json").read_text())["models"]
SPECIES = W, P = "willistoni", "pseudoobscura"
FOODS = (0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.06, 0.1)


def ayala_table(name="ayala1973"):
    return pd.read_csv(EXAMPLES[name])


def renamed(table, first, second):
    return table.rename(columns=lambda title: title.replace(W, first).replace(P, second))


def lotka_volterra(table):
    """The table with changes that follow model 1 exactly."""
    return table.assign(
        willistoni_change=0.5 * table[W] / 1200 * (1200 - table[W] - 0.6 * table[P]),
        pseudoobscura_change=0.7 * table[P] / 800 * (800 - table[P] - 0.3 * table[W]),
    )


def expected_assay(V=0.75, m=3e-4, sigma=0.35, foods=FOODS, vials=4):
    food = np.repeat(foods, vials)
    return pd.DataFrame({"food": food, "larvae": 100, "survivors": 100 * V * ndtr((1 - m * V * 100 / food) / sigma)})


def random_assay(rng, **truth):
    table = expected_assay(**truth)
    return table.assign(survivors=rng.binomial(100, table["survivors"] / 100))
