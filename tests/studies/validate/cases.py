"""Small scenarios, and a verdict cheap enough for a test."""

import numpy as np
import pandas as pd

import abm

# Four times the default tolerance takes a sixteenth of the work.
QUICK = {"seed": 1, "tolerance": 0.02, "budget": 2e8}
TWO = {"alleles": ["A", "a"]}


def validate(scenario, **options):
    return abm.validate(scenario, **QUICK | options)


def one_species(duration=15, top=None, **species):
    return {"duration": duration, "species": {"x": species}, **(top or {})}


def leon(duration=15, top=None, K=1000, **species):
    return one_species(duration, top, **{"model": "leon", "start": {"N": 500}, "traits": {"R": 0.7, "K": K}} | species)


def ricker(r, duration=30, top=None):
    fecundity = f"exp({r}*(1 - N/K))"
    return one_species(duration, top, start={"N": 500}, fecundity=fecundity, traits={"K": 1000})


LOGISTIC = one_species(6, ploidy=1, start={"N": 50}, birth=0.5, death="0.005*N")


def logistic_table(times, K=100):
    return pd.DataFrame({"time": times, "species": "x", "N": K / (1 + (K / 50 - 1) * np.exp(-0.5 * np.array(times)))})


def warned(validation, words):
    return any(words in warning for warning in validation.to_dict()["warnings"])
