"""Measuring drift with a fixed seed, and judging a size by its standard error."""

import json

import numpy as np

import abm


def drift(document, replicates=200, **options):
    return abm.drift(document, replicates=replicates, seed=1, **options)


def found(document, replicates=200, **options):
    answer = drift(document, replicates, **options).to_dict()
    json.dumps(answer, allow_nan=False)
    return answer["species"]["x"]


def assert_size(size, truth, slack=0.0):
    """Within four standard errors, and `slack` individuals where the truth is that of a large population."""
    error = np.log(size["high"] / size["estimate"]) / 1.96
    assert error < 0.1
    assert abs(np.log(size["estimate"] / truth)) < 4 * error + slack / truth
