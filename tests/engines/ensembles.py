"""Running an engine directly, and judging its output by standard errors."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
from scipy import stats

import abm
from abm.tables.columns import Columns, trajectories_frame
from abm.tables.records import INDIVIDUAL_COLUMNS, Job, Layout

ENGINES = ("fast", "mesa")
FALSE_ALARM = 1e-4  # the chance that one check fails a right model


def genotypes(*values):
    return dict(zip(("AA", "Aa", "aa"), values, strict=True))


def one_species(duration, top=None, **species):
    return {"duration": duration, **(top or {}), "species": {"x": species}}


def two_alleles(duration, top=None, **species):
    return one_species(duration, top, alleles=["A", "a"], **species)


class Ensemble:
    def __init__(self, document, engine="fast", replicates=1, record="trajectories", overrides=None, **job):
        self.scenario = abm.load(document, {"seed": 1, **(overrides or {})})
        simulate = import_module(f"abm.{'compiled' if engine == 'fast' else 'agents'}.simulation").simulate
        replicates = range(replicates) if isinstance(replicates, int) else replicates
        self.chunks = list(simulate(Job(self.scenario, record, engine, **job), replicates))
        self.failure = self.chunks[-1].failure

    def raw(self, table):
        return np.concatenate([getattr(chunk, table) for chunk in self.chunks])

    @property
    def trajectories(self):
        return trajectories_frame(self.scenario, self.raw("census"))

    @property
    def whole(self):
        """The trajectories of all demes together."""
        layout, undivided = Layout(self.scenario), replace(self.scenario, demes=None)
        places = [each for own in layout.populations for each in (own.occupied, own.fst) if self.scenario.demes]
        return trajectories_frame(undivided, np.delete(self.raw("census")[:, : layout.part_width], places, axis=1))

    @property
    def outcomes(self):
        return Columns(self.scenario).table("outcomes", self.raw("outcomes")).to_pandas()

    @property
    def individuals(self):
        return pd.DataFrame(self.raw("individuals")[:, : len(INDIVIDUAL_COLUMNS)], columns=INDIVIDUAL_COLUMNS)

    @property
    def pedigree(self):
        """As users get it: with names in place of indices, and with the heritable traits."""
        return Columns(self.scenario).table("individuals", self.raw("individuals")).to_pandas()

    def at(self, time):
        rows = self.trajectories
        return rows[rows.time == time]


def critical(checks=1):
    return stats.norm.isf(FALSE_ALARM / 2 / checks)


def has_mean(sample, mean):
    sample = np.asarray(sample, float)
    return abs(sample.mean() - mean) <= critical() * stats.sem(sample)


def has_variance(sample, variance):
    sample = np.asarray(sample, float)
    return has_mean((sample - sample.mean()) ** 2 * len(sample) / (len(sample) - 1), variance)


def fits(observed, chances):
    """A chi-square test of counts, with the cells that expect fewer than ten pooled."""
    observed, expected = np.asarray(observed, float), np.asarray(chances) * np.sum(observed)
    if observed[expected == 0].any():
        return False
    small = expected < 10
    observed, expected = (np.append(each[~small], each[small].sum()) for each in (observed, expected))
    used = expected > 0
    return stats.chi2.sf(((observed - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1) > FALSE_ALARM


def follows(sample, distribution):
    """Whether a sample has this SciPy distribution, with cells of its own far out in each tail."""
    tails = 10.0 ** -np.arange(2, np.log10(len(sample) / 10), 0.5)
    edges = np.unique(distribution.ppf(np.concatenate([tails, np.linspace(0.02, 0.98, 49), 1 - tails])))
    observed = np.bincount(np.searchsorted(edges, np.asarray(sample, float)), minlength=len(edges) + 1)
    return fits(observed, np.diff([0, *distribution.cdf(edges), 1]))
