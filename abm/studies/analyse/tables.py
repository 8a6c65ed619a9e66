"""A survey of equilibria as JSON and as frames."""

from typing import Any

import numpy as np
import pandas as pd

from abm.theory.equilibria.equilibrium import Equilibrium, Invasion
from abm.theory.equilibria.outcome import composition, outcome
from abm.theory.equilibria.search import Survey
from abm.theory.state import Array, State

FLAGS = ("stable", "intrinsically_stable", "restricted_stable", "neutral_directions")
KEYS = ("equilibrium", "composition", "species", "N")


def survey_dict(survey: Survey) -> dict[str, Any]:
    return {
        "equilibria": [_equilibrium_dict(each) for each in survey.equilibria],
        "outcome": outcome(survey),
        "ending": _ending_dict(survey),
        "incomplete": survey.search.incomplete,
    }


def equilibria_frame(entries: list[dict[str, Any]], leading: dict[str, Any] | None = None) -> pd.DataFrame:
    """A row for each equilibrium of the JSON and each species, after the `leading` columns."""
    rows = [
        {**(leading or {}), "equilibrium": index, "composition": entry["composition"], "species": species, **values}
        | {flag: entry[flag] for flag in ("stability", *FLAGS)}
        for index, entry in enumerate(entries)
        for species, values in entry["state"].items()
    ]
    last = ["stability", *FLAGS]
    columns = dict.fromkeys([*(leading or {}), *KEYS, *(name for row in rows for name in row if name not in last)])
    return pd.DataFrame(rows, columns=[*columns, *last])


def eigenvalues_frame(entries: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [(index, *pair, np.hypot(*pair)) for index, entry in enumerate(entries) for pair in entry["eigenvalues"]]
    return pd.DataFrame(rows, columns=["equilibrium", "real", "imaginary", "modulus"])


def invasions_frame(entries: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [{"equilibrium": index, **each} for index, entry in enumerate(entries) for each in entry["invasions"]]
    return pd.DataFrame(rows, columns=["equilibrium", "species", "allele", "growth", "invades"])


def quantities(state: State) -> dict[str, dict[str, Array]]:
    """Each species' N and frequencies, over the leading axes of the state."""
    return {
        species.name: {"N": N[..., 0]} | {f"p_{name}": p[..., a] for a, name in enumerate(species.genetics.alleles)}
        for species, N, p in zip(state.scenario.species, state.totals, state.frequencies, strict=True)
    }


def _equilibrium_dict(equilibrium: Equilibrium) -> dict[str, Any]:
    state = {}
    for i, species in enumerate(equilibrium.state.scenario.species):
        frequencies = zip(species.genetics.alleles, equilibrium.frequencies(i).tolist(), strict=True)
        state[species.name] = {"N": equilibrium.size(i)} | {f"p_{allele}": p for allele, p in frequencies}
    return {
        "state": state,
        "composition": composition(equilibrium.state),
        "eigenvalues": [[value.real, value.imag] for value in equilibrium.eigenvalues.tolist()],
        "stability": equilibrium.stability,
        **{flag: getattr(equilibrium, flag) for flag in FLAGS},
        "invasions": [_invasion_dict(equilibrium.state, each) for each in equilibrium.invasions],
    }


def _invasion_dict(state: State, invasion: Invasion) -> dict[str, Any]:
    species = state.scenario.species[invasion.species]
    allele = None if invasion.allele is None else species.genetics.alleles[invasion.allele]
    return {"species": species.name, "allele": allele, "growth": float(invasion.growth), "invades": invasion.invades}


def _ending_dict(survey: Survey) -> dict[str, Any]:
    fate = survey.fate
    late = quantities(fate.attractor)
    return {
        "kind": "equilibrium" if fate.kind == "rest" else fate.kind,
        "equilibrium": survey.destination,
        "period": fate.period,
        "multiplier": fate.cycle.multiplier if fate.cycle else None,
        "lyapunov_exponent": fate.exponent,
        "low": {species: {name: float(x.min()) for name, x in each.items()} for species, each in late.items()},
        "high": {species: {name: float(x.max()) for name, x in each.items()} for species, each in late.items()},
    }
