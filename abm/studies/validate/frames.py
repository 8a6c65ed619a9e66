"""A judgement as tables. Numbers of individuals are per unit of scale, and errors are simulated minus predicted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from abm.studies.validate.bands import Bands
from abm.studies.validate.course import Course
from abm.studies.validate.ensembles import Ensemble
from abm.studies.validate.judge import Judgement
from abm.studies.validate.quantities import Quantity
from abm.tables.records import Floats


def errors_frame(course: Course) -> pd.DataFrame:
    """Over the whole course, extrapolated to an infinite scale."""
    trial = course.trial
    tolerances = {"tolerance": course.units.strict, "resolution": course.units.loose}
    columns = {name: trial.tolerance * units for name, units in tolerances.items()}
    frame = _long(trial.grid.times, trial.quantities, predicted=trial.claimed, **_band(course.bands), **columns)
    frame = frame.assign(calm=course.calm.ravel(), margin=course.bands.margin.ravel(), lost=course.lost.ravel())
    return frame[course.judged.ravel()].reset_index(drop=True)


def stretches_frame(judgement: Judgement) -> pd.DataFrame | None:
    """At the end of each stretch, at the largest scale; None unless the verdict rests on them."""
    if (found := judgement.stretches) is None or not judgement.by_stretches:
        return None
    single, averaged = found.single[0].times(found.size), _band(found.averaged[0].times(found.size))
    means = {f"mean_{side}": averaged[side][found.quarter] for side in ("low", "high")}
    tolerance = np.broadcast_to(judgement.course.trial.tolerance * found.size, single.error.shape)
    frame = _long(found.times[1:], found.quantities, **_band(single), **means, tolerance=tolerance)
    return frame.dropna(subset="error").reset_index(drop=True)


def ensembles_frame(course: Course) -> pd.DataFrame:
    trial, frames = course.trial, []
    for each in reversed(course.ensembles):
        frame = _long(trial.grid.times, trial.quantities, mean=each.mean, sd=each.spread, replicates=each.counted)
        reached = trial.grid.times[:, None] <= each.ends.max()
        frames.append(frame[(reached & course.judged.any(axis=0)).ravel()])
        frames[-1].insert(0, "scale", each.scale)
    return pd.concat(frames, ignore_index=True)


def summary_frame(course: Course) -> pd.DataFrame:
    """Bias and noise at each scale, averaged over the judged times at which replicates keep together."""
    rows = [
        (ensemble.scale, *quantity, *_bias_and_noise(course, ensemble, place))
        for place, quantity in enumerate(course.trial.quantities)
        if course.judged[:, place].any()
        for ensemble in reversed(course.ensembles)
        if ensemble.reaching(course.trial.horizon)
    ]
    return pd.DataFrame(rows, columns=["scale", "species", "quantity", "bias", "bias_se", "noise", "replicates"])


def _bias_and_noise(course: Course, ensemble: Ensemble, place: int) -> tuple[float, float, float, int]:
    times = course.calm[:, place] if course.calm[:, place].any() else course.judged[:, place]
    whole = ensemble.values[ensemble.ends >= course.trial.horizon]
    errors = pd.DataFrame(whole[:, times, place] - course.trial.claimed[times, place])
    by_replicate = errors.mean(axis=1)
    return by_replicate.mean(), by_replicate.sem(), errors.var().mean() ** 0.5, len(whole)


def _band(bands: Bands) -> dict[str, Floats]:
    return {"error": bands.error, "low": bands.error - bands.half, "high": bands.error + bands.half}


def _long(times: Floats, quantities: Sequence[Quantity], **cells: ArrayLike) -> pd.DataFrame:
    species, names = (np.tile(each, len(times)) for each in zip(*quantities, strict=True))
    keys = {"time": np.repeat(times, len(quantities)), "species": species, "quantity": names}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in cells.items()})
