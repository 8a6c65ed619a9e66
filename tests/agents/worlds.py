"""Small scenarios, and ways to run them on the Mesa engine."""

import numpy as np
import pandas as pd

import abm
from abm.agents.simulation import simulate
from abm.tables.columns import Columns, trajectories_frame
from abm.tables.records import INDIVIDUAL_COLUMNS, Job

TWO_ALLELES = {"alleles": ["A", "a"], "start": {"N": 40, "p_A": 0.5}}
LARVAE = {"food": 40, "ability": 1, "threshold": 0.9, "cv": 0.3, "size": "2*eaten"}


def generations(fly=(), **top):
    species = {**TWO_ALLELES, "fecundity": "2/(1 + N/40)", **dict(fly)}
    return {"duration": 4, "seed": 1, "species": {"fly": species}, **top}


def continuous(fly=(), **top):
    species = {**TWO_ALLELES, "birth": 1, "death": "N/40", **dict(fly)}
    return {"duration": 2, "seed": 1, "species": {"fly": species}, **top}


class Tables:
    def __init__(self, document, agent=None, replicates=range(1), record="individuals", **job):
        scenario, agents = abm.load(document), {"fly": agent} if agent else {}
        chunks = list(simulate(Job(scenario, record, "mesa", agents, **job), replicates))
        self.failure = chunks[-1].failure
        self.census = trajectories_frame(scenario, np.vstack([chunk.census for chunk in chunks]), agents)
        self.outcomes = Columns(scenario).table("outcomes", np.vstack([chunk.outcomes for chunk in chunks])).to_pandas()
        self.pedigree = pd.DataFrame(np.vstack([chunk.individuals for chunk in chunks]), columns=INDIVIDUAL_COLUMNS)
