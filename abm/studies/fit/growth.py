"""Ayala's models as functions of numbers, read from the presets' own formulas."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from abm.model.expression import Expression, Variable, evaluate
from abm.scenario.formula import Formula
from abm.scenario.presets import AYALA, ayala_parameters

SYMBOLS = ("Ni", "Nj", "r", "K", "alpha", "theta", "beta", "delta", "gamma")
# With this one parameter held, a model is a linear regression.
EXPONENTS = {"ayala7": "theta", "ayala8": "gamma", "ayala9": "gamma"}
OVERWHELMING = 1e100


@cache
def _expression(model: str) -> Expression:
    return Formula(AYALA[model], model).resolve(lambda symbol: Variable("setting", index=SYMBOLS.index(symbol)))


@dataclass(frozen=True)
class Growth:
    """One species' change per head in a step. A parameter that is not given is 0."""

    model: str
    parameters: Mapping[str, float]

    def __call__(self, own: ArrayLike, rival: ArrayLike) -> np.ndarray:
        values = {**self.parameters, "Ni": own, "Nj": rival}
        return evaluate(_expression(self.model), lambda variable: values.get(SYMBOLS[variable.index], 0.0))

    def changed(self, **parameters: float) -> "Growth":
        return Growth(self.model, {**self.parameters, **parameters})

    def term(self, coefficient: str, own: ArrayLike, rival: ArrayLike) -> np.ndarray:
        """What a coefficient such as alpha multiplies. A huge value leaves no rounding error from the other terms."""
        return self.changed(**{coefficient: OVERWHELMING})(own, rival) / OVERWHELMING - (
            self.changed(**{coefficient: 0.0})(own, rival) / OVERWHELMING
        )


def free_parameters(model: str, alone: bool) -> tuple[str, ...]:
    """Those to fit. For a species alone, that leaves out the ones that act only through its rival."""
    names = ayala_parameters(model)
    if not alone:
        return names
    probe = Growth(model, dict.fromkeys(names, 0.5))
    return tuple(name for name in names if probe.changed(**{name: 0.25})(3.0, 0.0) != probe(3.0, 0.0))
