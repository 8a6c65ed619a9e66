"""A scenario's readings, by paper."""

import abm
from abm.studies.analyse.readings.papers import readings
from tests.theory.cases import find_equilibria


def read(source, overrides=None, *, search=True):
    """What needs no equilibria is quicker without the search."""
    scenario = abm.load(source, overrides)
    return {each.paper: each for each in readings(scenario, find_equilibria(scenario) if search else [])}


def said(reading):
    return " ".join(reading.sentences)
