"""What `fit` says: the printed summary, notes about the table, warnings about a fit, and the report's captions."""

import math
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.report.words import number
from abm.studies.fit.competition.data import EQUAL_WEIGHTS, CompetitionData
from abm.studies.fit.competition.ranking import ModelFit, RankedModels
from abm.studies.fit.larval_survival import NUNNEY, LarvalCounts, SurvivalFit
from abm.tables.reader.user_table import rows_named
from abm.text import listed

# Crowding is a species' effect on itself, and competition its rival's.
MODEL_NAMES = {
    "ayala1": "Lotka-Volterra",
    "ayala2": "Gompertz",
    "ayala3": "Square-root crowding",
    "ayala4": "Joint crowding",
    "ayala5": "Quadratic crowding",
    "ayala6": "Quadratic competition",
    "ayala7": "Theta-logistic",
    "ayala8": "Exponential crowding",
    "ayala9": "Exponential competition",
    "ayala10": "Joint and quadratic crowding",
    "ayala11": "Full quadratic",
    NUNNEY: "Nunney's larval survival",
}
OTHER_TABLES = (
    "Censuses through time, allele frequencies, and parents and offspring are fitted to a scenario: "
    "name one with --scenario."
)


def named(model: str) -> str:
    """In words, and as `--model` takes it."""
    return f"{MODEL_NAMES[model]} ({model})"


@dataclass(frozen=True)
class DataSource:
    """Where a table came from, and what the reader passed over."""

    name: str
    credit: str  # of a published table
    notes: Sequence[str]

    @property
    def citation(self) -> str:
        return f"Fitted to {self.credit or self.name}"


def summary_lines(source: DataSource, fitted: RankedModels | SurvivalFit) -> list[str]:
    return _competition_lines(source, fitted) if isinstance(fitted, RankedModels) else _larval_lines(source, fitted)


def where_written(folder: Path | None, best: str | None) -> Iterator[str]:
    if folder:
        yield f"Written to {folder}"
        if best:
            yield f"Try: abm run {shlex.quote((folder / f'{best}.toml').as_posix())}"


def _left_out(reasons: Mapping[int, str], species: str = "") -> list[str]:
    """A sentence for each reason."""
    by_reason: dict[str, list[int]] = {}
    for row, reason in sorted(reasons.items()):
        by_reason.setdefault(reason, []).append(row)
    whose = f" for {species}" if species else ""
    return [f"Left out {rows_named(rows)}{whose}: {reason}." for reason, rows in by_reason.items()]


def _printed_table(frame: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        if pd.isna(value):
            return "-"
        return _without_commas(value) if isinstance(value, float) else str(value)

    cells = frame.astype(object).map(cell)
    if "model" in cells:  # names read best from the left
        width = cells["model"].str.len().max()
        cells = cells.assign(model=cells["model"].str.ljust(width)).rename(columns={"model": "model".ljust(width)})
    return cells.to_string(index=False)


def _without_commas(value: float, digits: int = 4, exponent_from: float = 1e5) -> str:
    """`number` for these tables, where a comma parts the species' values."""
    return number(value, digits).replace(",", "") if abs(value) < exponent_from else f"{value:.4g}"


# Competition

MOST_DETAILED = 3  # with more models, the terminal shows the parameters of the best alone
LOWEST_T = 2  # the paper's criterion
FAR = 2  # times the largest starting number
AS_GOOD = 2  # a difference in AICc
UNRANKED = "No model could be ranked."
FAILURES = {
    "undetermined": "The data can't determine the parameters of",
    "not_converged": "The fit did not converge for",
}
# Comments at the head of a scenario.
RENAMED = "{safe} is `{name}` in the table."
RESCALED = "Numbers are in the table's units; `scale` turns them into a practical number of individuals."
TOO_MANY = "The table's counts are more individuals than a run can hold, so `scale` makes the habitat smaller."
TOO_RARE = "The rarer species starts with less than one individual. Raise `scale` to simulate it."
RUNS_AWAY = "The fitted growth has no limit far beyond the data, so a population that gets there stops."


def _competition_lines(source: DataSource, models: RankedModels) -> list[str]:
    species = " and ".join(f"{each.name} ({len(each.rows)} rows)" for each in models.data.species)
    lines, best = [source.citation, f"Species: {species}", ""], next(iter(models.ranking), None)
    if best:
        lines += [competition_verdict(models), *(f"  - {each}" for each in competition_warnings(models, best))]
    else:
        lines.append(UNRANKED)
    lines += ["", _printed_table(competition_overview(models))]
    detailed = list(models.fits) if len(models.fits) <= MOST_DETAILED else list(models.fits)[:1]
    if len(parameters := models.parameters[models.parameters["model"].isin(detailed)]):
        lines += ["", _printed_table(parameters.assign(model=parameters["model"].map(named))), ""]
    models_by_remark: dict[str, list[str]] = {}
    for model in models.fits:
        if model != best:
            for remark in competition_warnings(models, model, in_full=model in detailed):
                models_by_remark.setdefault(remark, []).append(named(model))
    return lines + [f"{', '.join(names)}: {remark}" for remark, names in models_by_remark.items()]


def competition_overview(models: RankedModels) -> pd.DataFrame:
    """The summary for people: each cell gives the species' values in turn."""

    def cells(measure: str, shown: Callable[[float], str]) -> Iterator[str]:
        for row in models.summary[[f"{measure}_{name}" for name in models.data.starts]].to_numpy():
            values = ["-" if math.isnan(value) else shown(value) for value in row]
            yield ", ".join(values) if np.isfinite(row).any() else "-"

    def individuals(value: float) -> str:
        return _without_commas(value, digits=3 if value >= 100 else 4, exponent_from=1e6)  # whole from 100 up

    overview = models.summary[["rank", "model", "status"]].assign(AICc=models.summary["aicc"].round(1))
    overview["model"] = overview["model"].map(named)
    overview["R²"] = list(cells("r_squared", "{:.3f}".format))
    for measure in "capacity", "equilibrium":
        overview[measure] = list(cells(measure, individuals))
    return overview


def competition_verdict(models: RankedModels) -> str:
    """Of the first in the ranking. Its warnings are to follow."""
    best, *others = models.ranking
    close = [named(each) for each in others if models.fits[each].aicc <= models.fits[best].aicc + AS_GOOD]
    if others:
        verdict = f"{named(best)} has the lowest AICc"
    else:
        verdict = f"{named(best)} is the only model {'ranked' if len(models.fits) > 1 else 'fitted'}"
    if close:
        verdict += f"; within {AS_GOOD} of it, and so about as good: {', '.join(close)}"
    count = len(competition_warnings(models, best))
    warnings = {0: "no warnings.", 1: "a warning:"}.get(count, f"{count} warnings:")
    return f"{verdict}. {MODEL_NAMES[best] if close else 'It'} has {warnings}"


def competition_warnings(models: RankedModels, model: str, in_full: bool = True) -> list[str]:
    fit = models.fits[model]
    return [*competition_problems(fit), *competition_cautions(models, fit, in_full)]


def competition_caption(data: CompetitionData) -> str:
    weights = dict.fromkeys(each.weights for each in data.species)
    return (
        f"Values are for {', then '.join(data.starts)}. The capacity is a species' equilibrium alone. Weights: "
        f"{'; '.join(weights)}. AICc judges one step ahead, so look at the isoclines and the "
        "cautions too before you trust a model over many steps."
    )


def competition_notes(data: CompetitionData) -> Iterator[str]:
    for each in data.species:
        yield from _left_out(each.left_out, each.name)
        if data.weighted and each.weights == EQUAL_WEIGHTS:
            yield f"There are no standard errors in a column `{each.name}_se`, so its rows have equal weights."
        if impossible := each.rows.index[each.rows["change"] < -each.rows["own"]].tolist():
            yield f"In {rows_named(impossible)}, {each.name} loses more than it starts with. Check the table."
        if len(each.rows) > 2 and (each.rows["change"] > 0).all():
            yield f"No change of {each.name} is negative. A change is the final number less the starting one."


def rescaled(scales: Sequence[float], whole: bool) -> Iterator[str]:
    """Given the scale of each model's scenario."""
    if others := sorted({scale for scale in scales if scale != 1}):
        cause = "are more individuals than a run can hold" if whole else "are not whole, so they were read as densities"
        yield (
            f"The starting numbers {cause}. A scenario's `scale` ({listed(map('{:g}'.format, others), 'or')}) "
            "multiplies them, and so sets how much chance matters. `abm run --scale` changes it."
        )


def competition_problems(fit: ModelFit) -> list[str]:
    return [f"{FAILURES[each.status]} {name}: {each.problem}." for name, each in fit.species.items() if each.problem]


def competition_cautions(models: RankedModels, fit: ModelFit, in_full: bool = True) -> Iterator[str]:
    """What to know before trusting a fit. If not `in_full`, only what bears on its comparison with the others."""
    for species, largest in zip(models.data.species, models.data.largest, strict=True):
        unused = fit.species[species.name].data.left_out
        by_this_model = {row: reason for row, reason in unused.items() if row not in species.left_out}
        yield from _left_out(by_this_model, species.name)
        if in_full:
            yield from _species_cautions(fit, species.name, largest)
    if in_full and fit.status != "undetermined" and fit.equilibrium is None:
        yield f"There is no stable equilibrium{' with both species' if len(fit.species) == 2 else ''}."
    if fit.status == "converged" and fit.model not in models.ranking:
        reason = "it uses fewer rows than the others" if math.isfinite(fit.aicc) else "there are too few rows for AICc"
        yield f"Not ranked: {reason}."


def _species_cautions(fit: ModelFit, name: str, largest: float) -> Iterator[str]:
    own, capacity = fit.species[name], fit.capacity[name]
    if weak := [parameter for parameter, t in own.t_values.items() if abs(t) < LOWEST_T]:
        yield f"Poorly determined for {name}, with |t| below {LOWEST_T}: {', '.join(weak)}."
    if own.growth and capacity is None:
        yield f"Alone, {name} has no capacity: its fitted growth never falls through 0."
    if capacity and capacity > FAR * largest:
        yield f"The capacity of {name} lies far beyond the starting numbers."
    if runaway := fit.runaway[name]:
        yield f"Alone, {name} grows without end from above {runaway:.4g}."


# Larval survival

LARVAL_CAPTION = (
    "V is the share of larvae that compete for food, m the {unit} that one needs to pupate, and sigma the coefficient "
    "of variation of what it eats. The intervals are 95%, from the profile likelihood; an empty end is one that the "
    "data leave open."
)
ONLY_SURVIVAL_FITTED = (
    "Only V, m and sigma are fitted. The food B is {thresholds} times m, as in the preset, and adult size and "
    "fecundity are those of Drosophila in Mueller (1988)."
)
IN_RATIONS = "Food is in rations, of which each vial had one. An adult's size follows from what it ate in units of m."


def _larval_lines(source: DataSource, fit: SurvivalFit) -> list[str]:
    rows, unit = len(fit.counts.rows), fit.counts.food_unit
    heading = f"{source.citation}: {named(NUNNEY)}, {rows} rows, with 95% intervals and m in {unit}"
    return [heading, _printed_table(fit.parameters.drop(columns="model")), *larval_problems(fit), *larval_cautions(fit)]


def larval_notes(data: LarvalCounts) -> Iterator[str]:
    yield from _left_out(data.left_out)
    if data.in_rations:
        yield (
            "There is no column `food`, so every vial was taken to hold the same: one ration. If they differ, "
            "give --column food=TITLE."
        )
    if data.fractional:
        yield "Some `survivors` are not whole. Means of vials widen the intervals: give each vial a row."


def larval_problems(fit: SurvivalFit) -> Iterator[str]:
    if fit.obstacle:
        yield f"The data can't determine V, m and sigma: {fit.obstacle}."
    elif unknown := [name for name, estimate in fit.estimates.items() if estimate is None]:
        yield (
            f"The data can't determine {' or '.join(unknown)}. The food per larva must run from where nearly all "
            "starve to where more makes no difference, with several amounts between."
        )
    elif fit.status == "not_converged":
        yield "The fit did not converge: the likelihood has a higher peak elsewhere."


def larval_cautions(fit: SurvivalFit) -> Iterator[str]:
    if fit.dispersion > 1:
        yield (
            f"The counts vary about the curve {number(fit.dispersion, 2)} times as much as chance alone would make "
            "them, and the intervals are widened to match. Look at the residuals."
        )
