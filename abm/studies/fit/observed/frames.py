"""A fitted scenario's tables."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.studies.fit.likelihood.method import scored
from abm.studies.fit.observed.copies import Copies
from abm.studies.fit.observed.fitting import FittedScenario
from abm.tables.observations import Cultures
from abm.tables.quantities import DEME, TREATMENT
from abm.tables.records import Floats

BAND = (0.025, 0.5, 0.975)


def parameters(fit: FittedScenario) -> pd.DataFrame:
    rows = [
        (each.number.key, each.estimate, *((np.nan,) * 2 if each.obstacle else (each.low, each.high)))
        for each in fit.numbers
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high"])


def correlations(fit: FittedScenario) -> pd.DataFrame:
    keys = [each.number.key for each in fit.numbers]
    rows = [(keys[j], keys[k], fit.correlations[j, k]) for j, k in zip(*np.triu_indices(len(keys), 1), strict=True)]
    return pd.DataFrame(rows, columns=["parameter", "other", "correlation"])


def profiles(fit: FittedScenario) -> pd.DataFrame:
    rows = [(each.number.key, value, fit.log_likelihood - drop) for each in fit.numbers for value, drop in each.profile]
    return pd.DataFrame(rows, columns=["parameter", "value", "log_likelihood"])


def residuals(fit: FittedScenario) -> pd.DataFrame:
    """A row for each cell that was used. The band holds 95% of what the fitted individuals showed in its place."""
    observables, demes, parts = fit.observations.observables, fit.scenario.demes, []
    for k, cultures in enumerate(fit.observations.groups):
        cells = culture, census, column = np.nonzero(cultures.seen)
        unknown = np.full((3, *cultures.values.shape), np.nan)
        log_chance, forecast, sd = (each[cells] for each in (fit.forecasts[k] if fit.forecasts else unknown))
        band = _band(cultures, fit.adequacy.copies[k]) if fit.adequacy.copies else unknown
        least = np.array([each.least_sd for each in fit.objective.sampling.gauges])[column]
        places = [None if demes is None or each.deme is None else demes.labels[each.deme] for each in observables]
        columns = {
            TREATMENT: cultures.treatment,
            "replicate": np.array(cultures.names, object)[culture],
            DEME: np.array(places, object)[column],
            "time": cultures.times[culture, census],
            "species": np.array([each.quantity.species for each in observables], object)[column],
            "quantity": np.array([each.quantity.name for each in observables], object)[column],
            "row": cultures.rows[cells],
            "weight": cultures.weights[culture].astype(int),
            "observed": cultures.values[cells],
            "forecast": forecast,
            "sd": sd,
            "residual": (cultures.values[cells] - forecast) / np.hypot(sd, least),
            "log_likelihood": log_chance,
            **{name: each[cells] for name, each in zip(("low", "median", "high"), band, strict=True)},
        }
        parts.append(pd.DataFrame(columns))
    frame = pd.concat(parts, ignore_index=True)
    return frame.drop(columns=[name for name in (TREATMENT, DEME) if frame[name].isna().all()])


def cells_used(fit: FittedScenario) -> list[tuple[int, float]]:
    """Scenarios can be ranked only if these are the same."""
    found: list[tuple[int, float]] = []
    for cultures in fit.observations.groups:
        cells = scored(cultures, fit.observations.origin)
        found += zip(cultures.rows[cells].tolist(), cultures.values[cells].tolist(), strict=True)
    return sorted(found)


def founders(cultures: Cultures) -> NDArray[np.intp]:
    """For each culture, a number that it shares with those that began alike."""
    return cultures.origins[1]


def _band(cultures: Cultures, copies: Copies) -> Floats:
    """Cultures with the same founders share theirs at each time."""
    band, simulated = np.full((len(BAND), *cultures.values.shape), np.nan), copies.values[1:]
    owners = np.repeat(np.arange(len(cultures)), cultures.weights.astype(int))
    culture, census = np.nonzero(~np.isnan(copies.cultures.times))
    places = pd.DataFrame(
        {"founders": founders(cultures)[owners[culture]], "time": copies.cultures.times[culture, census]}
    )
    for alike in places.groupby(["founders", "time"]).indices.values():
        values = simulated[:, culture[alike], census[alike]].reshape(-1, simulated.shape[-1])
        known = ~np.isnan(values).all(axis=0)
        quantiles = np.full((len(BAND), values.shape[1]), np.nan)
        quantiles[:, known] = np.nanquantile(values[:, known], BAND, axis=0)
        band[:, owners[culture[alike]], census[alike]] = quantiles[:, None]
    return band
