"""Small scenarios whose laws are known, and cultures made from plain lists."""

import numpy as np

import abm
from abm.tables.observations import Cultures, Observable
from abm.tables.quantities import Meaning, Quantity

NAN = np.nan


def of(meaning, subject="", deme=None):
    return Observable(Quantity("fly", meaning, subject), deme)


NUMBER = of(Meaning.NUMBER)


def flies(species, **rest):
    return abm.load({"name": "Flies", "duration": 10, "species": {"fly": species}, **rest})


def cultures_at(times, values=None, before=None, width=1, sampled=NAN):
    times = np.array(times, float)
    values = np.zeros((*times.shape, width)) if values is None else np.array(values, float)
    values = values.reshape(*times.shape, -1)
    before = np.full((len(times), values.shape[-1]), NAN) if before is None else np.array(before, float)
    names, rows = tuple(map(str, range(len(times)))), np.zeros(values.shape, np.int64)
    return Cultures(None, names, np.ones(len(times)), times, values, np.full(values.shape, sampled), rows, before)
