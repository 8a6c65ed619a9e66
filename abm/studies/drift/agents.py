"""Residuals of a user's own agents, whose selection and birth rates the scenario does not know."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyvander

from abm.studies.drift.batch import Batch
from abm.studies.drift.residuals import Steps
from abm.tables.records import Layout
from abm.theory.genes import allele_frequencies, ratio
from abm.theory.noise.expected_drift import heterozygosity

DEGREE = 3  # the change under selection with any dominance, mutation and immigration is a cubic in the frequency
FEWEST_STEPS = 20


def allow_for_agents(steps: Steps, batch: Batch, i: int) -> Steps:
    """Take out the mean change at each frequency, and in continuous time count generations by the births."""
    scenario, census = batch.job.scenario, batch.census
    counts = Layout(scenario, batch.job.agents).genotypes(census, i)
    frequencies = allele_frequencies(counts, scenario.species[i].genetics)
    numbers, diversity = counts.sum(axis=1), heterozygosity(frequencies)[:, 0]
    rows = batch.steps(0, len(batch.grid))
    rows = rows[(diversity[rows] > 0) & (numbers[rows + 1] > 0)]
    exposure, held = steps.exposure, steps.held
    if not scenario.discrete:
        exposure = held = np.zeros(len(census))
        per_birth = ratio(diversity, numbers)
        later = batch.steps(0, len(batch.grid))
        exposure[later] = batch.births(i)[later] * (per_birth[later] + per_birth[later + 1]) / 2
    residuals = steps.residuals.copy()
    if len(rows) >= FEWEST_STEPS:
        lengths = census[rows + 1, 1:2] - census[rows, 1:2]
        for allele, residual in enumerate(residuals.T):
            terms = lengths * polyvander(frequencies[rows, allele], DEGREE)
            fit, _, rank, _ = np.linalg.lstsq(terms, residual[rows])
            residual[rows] = (residual[rows] - terms @ fit) * np.sqrt(len(rows) / (len(rows) - rank))
    return replace(steps, residuals=residuals, exposure=exposure, held=held)
