"""From an experimenter's table to parameters, and to a scenario that runs."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.ensemble.workers import Workers
from abm.errors import InputError
from abm.scenario.loading import Source
from abm.scenario.presets import AYALA
from abm.studies.fit.competition.data import read_competition_data, species_titles, wanted_for_competition
from abm.studies.fit.competition.ranking import fit_model
from abm.studies.fit.larval_survival import NUNNEY, fit_survival, read_larval_counts, wanted_for_larvae
from abm.studies.fit.result import CompetitionFit, Fit, LarvalFit
from abm.studies.fit.words import OTHER_TABLES, DataSource
from abm.studies.options import Overrides, changes, public
from abm.studies.result import progress_bar, saved
from abm.tables.examples import example_named
from abm.tables.files import FigureFormat, Folder, claim_folder
from abm.tables.reader.observations import read_observations
from abm.tables.reader.titles import loose
from abm.tables.reader.user_table import Data, Pairs, UserTable, Wanted, read_user_table
from abm.text import quoted

if TYPE_CHECKING:
    from abm.studies.fit.observed.free import Free
    from abm.studies.fit.observed.result import ScenarioFit

MODELS = (*AYALA, NUNNEY, "all")
SLOW_ROWS = 5_000  # a shorter table is fitted too soon to need a progress bar


@public
def fit(
    data: Data,
    model: str | Iterable[str] = "all",
    *,
    scenario: Source | Sequence[Source] | None = None,
    free: "Free | None" = None,
    start: str = "scenario",
    error: float | str = "fit",
    treatment: str | None = None,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    column: Pairs | None = None,
    where: Pairs | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    unweighted: bool = False,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    figures: FigureFormat | None = None,
    progress: bool = False,
) -> "Fit | ScenarioFit":
    """Fit your own scenario, or a published model, to a laboratory's table, and give it as a scenario that runs.

    Args:
        data: A CSV, TSV or xlsx file, a DataFrame, or an example: "ayala1973" or "buri1956".
        model: One or several of "ayala1" to "ayala11", for competition; "nunney", for larval survival; or "all" that
            suit the table. Leave it out if you give a `scenario`.
        scenario: One to fit to censuses, allele frequencies, or parents and offspring. A list of them is ranked.
        free: Dotted keys of the numbers to fit, as `["species.fly.traits.a", "species.fly.traits.B=0.01:0.2"]`, or a
            dict of keys and (low, high). With none, the scenario is judged as it is.
        start: Replicates begin at time 0 as the "scenario" has it, or each at its first row of "data".
        error: A count's standard error, as a share of it. 0 is an exact census, and "fit" estimates it.
        treatment: Fit only the rows of this one.
        unweighted: Ignore the standard errors.
        out: A new folder for the tables, a scenario for each model, and report.html.

    Returns:
        The frames `summary`, `parameters` and `residuals`, and `scenarios` by model. A fit that fails raises nothing:
        its `status` in `summary` says so. With a `scenario`, also `correlations`, `profiles`, `adequacy` and the fitted
        `scenario`.

    Example:
        >>> abm.fit("ayala1973", ["ayala1", "ayala7"]).summary["model"].tolist()
        ['ayala7', 'ayala1']
    """
    models, changed = _models(model), changes(set, overrides, scale=scale, duration=duration, seed=seed)
    table_options: dict[str, Any] = {"column": column, "where": where, "sheet": sheet, "decimal": decimal}
    if scenario is not None:
        from abm.studies.fit.observed.study import fit_scenarios  # SciPy's optimisers are slow to load

        if models != ["all"] or unweighted:
            raise InputError("--model and --unweighted are for the published models. Leave them out, or --scenario.")
        read = partial(read_observations, data, start=start, treatment=treatment, **table_options)
        fitted = fit_scenarios(read, scenario, free, error, changed, Workers(workers, cluster), out, progress)
        return saved(fitted, report and not no_report, figures)
    asked = {
        "free": free,
        "start": start != "scenario",
        "error": error != "fit",
        "treatment": treatment,
        "set": changed,
    }
    if stray := next((name for name, given in asked.items() if given), None):
        what = "--set, --scale, --duration and --seed need" if stray == "set" else f"--{stray} needs"
        raise InputError(f"{what} a scenario to fit. Name it with --scenario.")
    return saved(_published(data, models, table_options, unweighted, out, progress), report and not no_report, figures)


def _published(
    data: Data, models: list[str], table_options: dict[str, Any], unweighted: bool, out: Folder | None, progress: bool
) -> Fit:
    example = example_named(data)
    table = read_user_table(example.path if example else data, partial(_wanted, models), **table_options)
    source = _source(data, table, example.credit if example else "")
    result: Fit
    if _is_larval(models, table.titles):
        counts = read_larval_counts(table)
        folder = None if out is None else claim_folder(out)
        result = LarvalFit(source, fit_survival(counts))
    else:
        steps = read_competition_data(table, weighted=not unweighted)
        folder = None if out is None else claim_folder(out)
        chosen = list(AYALA) if "all" in models else models
        fits = []
        with progress_bar(len(chosen), progress and len(table.frame) > SLOW_ROWS, "Models") as advance:
            for name in chosen:
                fits.append(fit_model(name, steps))
                advance(1)
        result = CompetitionFit(source, steps, fits)
    result.folder = folder
    return result


def _models(model: str | Iterable[str]) -> list[str]:
    texts = list(model) if isinstance(model, Iterable) and not isinstance(model, str) else [model]
    names = list(dict.fromkeys(name for text in texts for name in re.findall(r"[^\s,]+", str(text).lower())))
    for name in names or [""]:
        if name not in MODELS:
            near = get_close_matches(name[:100], MODELS, n=1)
            advice = f"Did you mean `{near[0]}`?" if near else "The models are ayala1 to ayala11, nunney and all."
            raise InputError(f"There is no model {quoted(name)}. {advice}")
    if NUNNEY in names and set(names) & set(AYALA):
        raise InputError("`nunney` and the competition models take different tables. Fit them one after the other.")
    return names


def _is_larval(models: Sequence[str], titles: Sequence[str]) -> bool:
    if models != ["all"]:
        return NUNNEY in models
    return not species_titles(titles) and any(
        loose(title).startswith(("larvae", "survivors", "food")) for title in titles
    )


def _wanted(models: Sequence[str], titles: Sequence[str]) -> Wanted:
    wanted = wanted_for_larvae(titles) if _is_larval(models, titles) else wanted_for_competition(titles)
    return replace(wanted, advice=OTHER_TABLES)


def _source(data: Data, table: UserTable, credit: str) -> DataSource:
    name = Path(data).name if isinstance(data, str | os.PathLike) else "a table"
    ignored = [f"Ignored columns: {', '.join(map(quoted, table.ignored[:20]))}."] if table.ignored else []
    return DataSource(name, credit, [*table.notes, *ignored])
