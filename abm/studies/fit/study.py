"""From an experimenter's table to parameters, and to a scenario that runs."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from abm.errors import InputError, suggest
from abm.scenario.presets import AYALA
from abm.studies.fit.competition import fit_model
from abm.studies.fit.competition_result import CompetitionFit
from abm.studies.fit.examples import CREDIT, example_path
from abm.studies.fit.experiment import competition_columns, read_experiment, species_columns
from abm.studies.fit.larval_counts import ASSAY_COLUMNS, read_assay
from abm.studies.fit.larval_result import LarvalFit
from abm.studies.fit.nunney import fit_nunney
from abm.studies.fit.result import Fit, Origin
from abm.studies.options import explains_keywords
from abm.studies.result import progress_bar
from abm.tables.files import Folder, claim_folder
from abm.tables.reader.headers import loose
from abm.tables.reader.user_table import Data, UserTable, Wanted, read_user_table
from abm.text import quoted

MODELS = (*AYALA, "nunney", "all")


@explains_keywords
def fit(
    data: Data,
    model: str | Iterable[str] = "all",
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    unweighted: bool = False,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit models to a laboratory's table, and give each as a scenario that runs.

    Args:
        data: A CSV, TSV or xlsx file, a DataFrame, or the example "ayala1973".
        model: One or several of "ayala1" to "ayala11", for competition; "nunney", for larval survival; or "all" that
            suit the table.
        sheet: Which of a workbook's to read.
        decimal: "point" or "comma", to settle numbers such as 1,200.
        unweighted: Ignore the standard errors.
        out: A new folder for the tables, a scenario for each model, and report.html.
        report, no_report: `report=False`, or `no_report=True`, skips report.html.
        progress: Show a bar on standard error.

    Returns:
        The frames `summary`, `parameters` and `residuals`, and `scenarios` by model. A fit that fails raises nothing:
        its `status` in `summary` says so.

    Example:
        >>> abm.fit("ayala1973", ["ayala1", "ayala7"]).summary["model"].tolist()
        ['ayala7', 'ayala1']
    """
    models, example = _models(model), example_path(data)
    table = read_user_table(
        data if example is None else example, partial(_columns, models), sheet=sheet, decimal=decimal
    )
    origin = _origin(data, table, is_example=example is not None)
    result: Fit
    if _is_assay(models, table.titles):
        assay = read_assay(table)
        folder = None if out is None else claim_folder(out)
        result = LarvalFit(origin, assay, fit_nunney(assay.rows))
    else:
        experiment = read_experiment(table, weighted=not unweighted)
        folder = None if out is None else claim_folder(out)
        fits, chosen = [], list(AYALA) if "all" in models else models
        with progress_bar(len(chosen), progress and len(table.frame) > 5_000, "Models") as advance:
            for name in chosen:
                fits.append(fit_model(name, experiment))
                advance(1)
        result = CompetitionFit(origin, experiment, fits)
    if folder is not None:
        result._write(folder, report and not no_report)
    return result


def _models(model: str | Iterable[str]) -> list[str]:
    texts = list(model) if isinstance(model, Iterable) and not isinstance(model, str) else [model]
    names = list(dict.fromkeys(name for text in texts for name in re.findall(r"[^\s,]+", str(text).lower())))
    for name in names or [""]:
        if name not in MODELS:
            advice = suggest(name, MODELS)
            choices = "The models are ayala1 to ayala11, nunney and all."
            raise InputError(f"There is no model {quoted(name)}. {advice if advice.startswith('Did') else choices}")
    if "nunney" in names and set(names) & set(AYALA):
        raise InputError("`nunney` and the competition models take different tables. Fit them one after the other.")
    return names


def _is_assay(models: Sequence[str], titles: Sequence[str]) -> bool:
    if models != ["all"]:
        return "nunney" in models
    return not species_columns(titles) and any(loose(title).startswith(("larvae", "survivors")) for title in titles)


def _columns(models: Sequence[str], titles: Sequence[str]) -> Wanted:
    return ASSAY_COLUMNS if _is_assay(models, titles) else competition_columns(titles)


def _origin(data: Data, table: UserTable, is_example: bool) -> Origin:
    name = Path(data).name if isinstance(data, str | os.PathLike) else "a table"
    ignored = [f"Ignored columns: {', '.join(map(quoted, table.ignored[:20]))}."] if table.ignored else []
    return Origin(name, CREDIT if is_example else "", (*table.notes, *ignored))
