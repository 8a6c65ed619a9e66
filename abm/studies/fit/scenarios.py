"""A fit as the text of a scenario that runs as it is."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from abm.errors import Problem
from abm.model.limits import DEFAULT_INDIVIDUALS
from abm.scenario.presets import AYALA_PARAMETERS, MUELLER_SIZE, MUELLER_THRESHOLD, ayala_parameters
from abm.scenario.scope import check_name
from abm.studies.fit import words
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.growth import GrowthCurve, per_head
from abm.studies.fit.competition.ranking import ModelFit
from abm.studies.fit.larval_survival import NUNNEY, SurvivalFit


def _species_table(model: str, start: float, traits: Mapping[str, float]) -> dict[str, Any]:
    rounded = {name: float(f"{value:.12g}") for name, value in traits.items()}
    return {"model": model, "start": {"N": start}, "traits": rounded}


def _scenario_text(model: str, citation: str, remarks: Sequence[str], document: dict[str, Any]) -> str:
    heading = {"name": f"The {model} model, as fitted", "citation": citation.encode(errors="replace").decode()}
    printable = ("".join(filter(str.isprintable, remark)) for remark in remarks)
    comments = [f"# {line}\n" for remark in printable for line in textwrap.wrap(remark, 110)]
    return "".join(comments) + tomli_w.dumps(heading | document)


# Competition

DURATION = 52  # a year of Ayala's weekly transfers
FEWEST, MOST = 50, 20_000  # individuals of a species: with fewer, chance dominates; with more, a run is slow
HEADROOM = 2  # how far past the data and the fit's own equilibria a population is followed


def competition_scenario(fit: ModelFit, data: CompetitionData, citation: str) -> str:
    names = safe_names(fit.species)
    landmarks = [[each.get(name) or 0 for name in names] for each in (fit.capacity, fit.equilibrium or {})]
    ceiling = HEADROOM * np.maximum(data.largest, np.max(landmarks, axis=0))
    path = _best_path(fit, data, ceiling)
    duration, scale = max(1, len(path) - 1), _scale(path, data.whole)
    remarks = words.competition_problems(fit)
    remarks += [words.RENAMED.format(safe=safe, name=name) for name, safe in names.items() if safe != name]
    document: dict[str, Any] = {"duration": duration, "scale": scale}
    if scale != 1:
        remarks.append(words.TOO_MANY if data.whole else words.RESCALED)
    if path[0].min() * scale < 1:
        remarks.append(words.TOO_RARE)
    if _can_run_away(fit.growths, ceiling) or duration < DURATION:
        remarks.append(words.RUNS_AWAY)
        too_many = (f"{safe}.N > {top:.4g}" for safe, top in zip(names.values(), ceiling, strict=True))
        document["stop_when"] = " or ".join(too_many)
    unfitted = dict.fromkeys(ayala_parameters(fit.model), 0.0)  # a lone species has no parameters for a rival
    document["species"] = {
        safe: _species_table(fit.model, start, {**unfitted, **growth.parameters})
        for safe, start, growth in zip(names.values(), path[0].tolist(), fit.growths, strict=True)
    }
    return _scenario_text(fit.model, citation, remarks, document)


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """For each of the user's names, one that a scenario accepts: the same, where it can be."""
    taken, safe = dict.fromkeys(AYALA_PARAMETERS, "a trait"), {}
    for name in names:
        letters = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in name[:60])
        candidate = re.sub("_+", "_", letters).strip("_") or "species"
        while not _is_free(candidate, taken):
            candidate = f"species_{candidate}"
        safe[name], taken[candidate] = candidate, "a species"
    return safe


def _is_free(name: str, taken: Mapping[str, str]) -> bool:
    try:
        check_name(name, "", taken)
    except Problem:
        return False
    return True


def _best_path(fit: ModelFit, data: CompetitionData, ceiling: np.ndarray) -> np.ndarray:
    """The model's course from the first start that leads to its equilibrium, or else from the longest-lived."""
    typical = data.starts.where(data.starts > 0).median().to_numpy()
    if fit.equilibrium is None:
        return max((_path(fit.growths, typical * share, ceiling) for share in (1, 0.5, 0.1)), key=len)
    target = np.array(list(fit.equilibrium.values()))
    for start in typical, target / 2, target * 0.9:
        path = _path(fit.growths, start, ceiling)
        if len(path) > DURATION and np.allclose(path[-1], target, rtol=0.1, atol=0):
            return path
    return _path(fit.growths, target, ceiling)


def _path(growths: Sequence[GrowthCurve], start: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """The numbers at each step, for as long as they stay under the ceiling."""
    path = [np.array([float(f"{number:.3g}") for number in start])]
    while len(path) <= DURATION:
        following = path[-1] * np.where(path[-1] > 0, np.maximum(0, 1 + per_head(growths, path[-1])), 0)
        if not (following <= ceiling).all():
            break
        path.append(following)
    return np.array(path)


def _can_run_away(growths: Sequence[GrowthCurve], ceiling: np.ndarray) -> bool:
    """Whether a species grows anywhere past its ceiling, with its rival under its own."""
    rivals = ceiling[::-1] if len(growths) == 2 else [0.0]
    beyond, under = np.geomspace(1, 100, 30)[:, None], np.linspace(0, 1, 30)
    return any(
        (growth(own * beyond, rival * under) > 0).any()
        for growth, own, rival in zip(growths, ceiling, rivals, strict=True)
    )


def _scale(path: np.ndarray, whole: bool) -> float:
    """1 if the table's numbers do as numbers of individuals, and otherwise a power of ten."""
    peak, rarest = path.max(), path.max(axis=0).min()
    held = HEADROOM * path.sum(axis=1).max() <= DEFAULT_INDIVIDUALS["fast"]
    if (whole and held) or (peak <= MOST and rarest >= FEWEST):
        return 1
    # Where the species differ greatly in number, the rarer must still be there.
    wanted = max(MOST / 10 / peak, FEWEST / rarest)
    power = min(math.ceil(math.log10(wanted)), math.floor(math.log10(10 * MOST / peak)))
    return float(f"1e{power}")


# Larval survival

THRESHOLDS_A_VIAL = 200  # the `mueller` preset's B over its m


def larval_scenario(fit: SurvivalFit, citation: str) -> str:
    traits = {**fit.best, "m_ref": fit.best["m"], "B": THRESHOLDS_A_VIAL * fit.best["m"]}
    fly = _species_table("mueller", 100, traits)
    remarks = [*words.larval_problems(fit), words.ONLY_SURVIVAL_FITTED.format(thresholds=THRESHOLDS_A_VIAL)]
    if fit.counts.in_rations:
        fly["larvae"] = {"size": MUELLER_SIZE.format(surplus=f"{MUELLER_THRESHOLD}*(eaten/m_ref - 1)")}
        remarks.append(words.IN_RATIONS)
    return _scenario_text(NUNNEY, citation, remarks, {"duration": 50, "scale": 10, "species": {"fly": fly}})
