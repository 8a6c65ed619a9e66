"""The report of scenarios that were fitted to observations: the answer first, and then the evidence."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from abm.errors import InputError, suggest
from abm.report.observed import SIZED
from abm.report.page import INTERVAL, Block, Callout, Caption, Code, Page, Section, draw_chart, sentences
from abm.report.style import BLUE, INK, PREDICTION, label_axes, legend_below, plain_ticks, round_ticks
from abm.report.words import key_labels
from abm.studies.fit.observed import frames, words
from abm.studies.fit.observed.bands import FitDrawing
from abm.studies.fit.observed.estimates import FittedNumber
from abm.studies.fit.observed.fitting import FittedScenario
from abm.text import quoted

MOST_PANELS, OF_A_RIVAL = 12, 4  # in a section: of the best scenario, and of each other
LOG_AXIS_SPAN = 100  # the greatest value of a profile over its least, above which the axis is logarithmic
DEEPEST = 2.5  # cutoffs, to which a profile is shown
STATUSES = {"converged": "Converged", "undetermined": "Undetermined", "not_converged": "Not converged"}


def draw_fit(ax: Axes, fit: FittedScenario, quantity: str | None) -> None:
    """`quantity` is a column, as `N` or `fly.N`. Of several treatments or demes, the first is drawn."""
    drawing = FitDrawing(fit)
    names = {f"{each.species}.{each.name}": each for each in drawing.quantities}
    wanted = [each for name, each in names.items() if quantity in (None, name, each.name, each.species)]
    if not wanted:
        known = list(names) if len(fit.scenario.species) > 1 else [each.name for each in names.values()]
        raise InputError(f"No quantity {quoted(quantity)} was fitted. {suggest(str(quantity), known)}")
    drawing.draw_band(ax, next(each for each in drawing.plots if drawing.quantity(each) == wanted[0]))


def fit_page(fits: Sequence[FittedScenario], ranking: Sequence[str], notes: Sequence[str]) -> Page:
    """The best comes first, and has the most room."""
    best, *rivals = fits
    source, evidence = best.observations.name, _evidence(best, MOST_PANELS)
    if not rivals:
        sections = [Section("", _answer(best)), *evidence]
    else:
        sections = [_ranking(fits, ranking), Section(best.name, _answer(best))]
        sections += [Section(f"{best.name}: {each.heading.lower()}", each.blocks) for each in evidence]
        for fit in rivals:
            blocks = [block for section in _evidence(fit, OF_A_RIVAL) for block in section.blocks]
            sections.append(Section(fit.name, [*_answer(fit), *blocks]))
    sections.append(Section("Notes", list(notes)))
    return Page(f"{f'{len(fits)} scenarios' if rivals else best.name} against {source}", "", sections)


def _ranking(fits: Sequence[FittedScenario], ranking: Sequence[str]) -> Section:
    lowest = min((each.aic for each in fits if each.name in ranking), default=math.nan)
    table = {
        "Scenario": [each.name for each in fits],
        "Free numbers": [len(each.numbers) for each in fits],
        "AIC": [round(each.aic, 1) for each in fits],
        "Above the best": [round(each.aic - lowest, 1) if each.name in ranking else math.nan for each in fits],
        "Adequate": list(map(_adequate, fits)),
        "Status": [STATUSES[each.status] + ("" if each.name in ranking else ", not ranked") for each in fits],
    }
    tone: Literal["plain", "caution"] = "plain" if ranking and not fits[0].adequacy.failures else "caution"
    caption = Caption("A lower AIC is a better forecast, allowing for the free numbers. The best may still be wrong.")
    return Section("Ranking", [Callout(words.ranking_text(fits, ranking), tone), pd.DataFrame(table), caption])


def _adequate(fit: FittedScenario) -> str:
    if fit.adequacy.obstacle:
        return "not tested"
    return f"{'no' if fit.adequacy.failures else 'yes'} (p = {fit.adequacy.p:.2g})"


def _answer(fit: FittedScenario) -> list[Block]:
    facts = {"Status": STATUSES[fit.status] if fit.numbers or not fit.settled else "Nothing is free"}
    facts |= {"Adequate": _adequate(fit), "Data": words.size_text(fit)}
    if math.isfinite(fit.log_likelihood):
        facts |= {"Log-likelihood": f"{fit.log_likelihood:,.2f}", "AIC": f"{fit.aic:,.2f}"}
    blocks: list[Block] = [facts]
    if fit.numbers and math.isfinite(fit.log_likelihood):
        rows = zip(_labels(fit), fit.numbers, strict=True)
        table = [(label, *words.estimate_texts(each), each.number.key) for label, each in rows]
        blocks.append(pd.DataFrame(table, columns=["Parameter", "Estimate", INTERVAL, "Key"]))
    adequacy = fit.adequacy
    verdict = "\n".join([words.verdict_text(fit), *(f"• {each}" for each in words.failure_texts(adequacy))])
    blocks.append(Callout(verdict, "caution" if adequacy.obstacle else "bad" if adequacy.failures else "good"))
    return [*blocks, *(Callout(each, "caution") for each in words.warnings(fit))]


def _labels(fit: FittedScenario) -> list[str]:
    labels = key_labels(fit.scenario, [each.number.key for each in fit.numbers])
    return [
        f"Measurement {each.number.key}" if each.number.is_error else label
        for each, label in zip(fit.numbers, labels, strict=True)
    ]


def _evidence(fit: FittedScenario, most: int) -> list[Section]:
    drawing = FitDrawing(fit)
    return [
        Section("The data and the fit", _bands(drawing, most)),
        Section("Errors of one-step forecasts", _errors(drawing, most // 2)),
        Section("Profiles", _profiles(fit)),
        Section("Correlations", _correlations(fit)),
        Section("Method", _method(fit)),
    ]


def _bands(drawing: FitDrawing, most: int) -> list[Block]:
    plots, fit, banded = drawing.foremost(most), drawing.fit, drawing.has_band
    charts = [draw_chart(drawing.title(each), partial(drawing.draw_band, plot=each), 2.8) for each in plots]
    began = "its own founders" if fit.observations.origin != "scenario" else "the scenario's `start`"
    notes = {
        f"The band is of {fit.adequacy.simulations} simulated experiments, each replicate run from {began} and "
        "observed as the data were, error included": banded,
        "It shows how replicates differ at the best values, and leaves out the uncertainty of those": banded
        and fit.numbers,
        "Other values would fit about as well": banded and fit.status == "undetermined",
        "If there is a cycle, replicates that drift out of phase flatten its median": banded and not drawing.of_parents,
        "There is no band, since the experiment was not simulated": not banded,
        SIZED: drawing.cells.groupby(["group", "column", "time", "observed"])["weight"].sum().max() > 1,
        f"{len(drawing.plots) - len(plots):,} more panels are left out; the table `residuals` holds everything": (
            len(drawing.plots) > len(plots)
        ),
    }
    return [*charts, sentences(notes)]


def _errors(drawing: FitDrawing, most: int) -> list[Block]:
    """Against time and against the forecast, of which either may be the same throughout."""
    views = []
    for quantity in drawing.quantities:
        if len(cells := drawing.errors(quantity)):
            varied = [x for x in ("time", "forecast") if np.ptp(cells[x]) > 1e-3 * cells[x].abs().max()]
            views += [(place, quantity, x) for place, x in enumerate(varied or ["time"])]
    kept = sorted(views, key=lambda view: view[0])[:most]
    charts = [
        draw_chart(drawing.errors_title(quantity, x), partial(drawing.draw_errors, quantity=quantity, x=x), 2.6)
        for place, quantity, x in views
        if (place, quantity, x) in kept
    ]
    notes = {
        "Each is a value less its forecast from that replicate's earlier values, in the forecast's standard "
        "deviations": True,
        "Under a true model they scatter evenly about 0: a trend or a bend faults the mean, and a funnel the "
        "spread": True,
        "All demes are drawn together": drawing.fit.scenario.demes,
        f"{len(views) - len(kept):,} more panels are left out": len(views) > len(kept),
    }
    return [*charts, sentences(notes)] if charts else []


def _profiles(fit: FittedScenario) -> list[Block]:
    charts = [
        draw_chart(f"Profile of {label}", partial(_draw_profile, fit=fit, fitted=each, label=label), 2.5)
        for each, label in zip(fit.numbers, _labels(fit), strict=True)
        if len(each.profile) > 1
    ]
    notes = {
        "The best log-likelihood at each value, with any other free numbers fitted anew": True,
        "These data are so smooth that it is that of weighted least squares": fit.too_smooth,
        f"The 95% interval is where it is within {fit.cutoff:.3g} of its peak": True,
        "The curve is interpolated between the marks": True,
        "A level profile may end in a cliff where another number reaches the edge of its search, which tells "
        "nothing": any(each.partners for each in fit.numbers),
    }
    return [*charts, sentences(notes)] if charts else []


def _draw_profile(ax: Axes, fit: FittedScenario, fitted: FittedNumber, label: str) -> pd.DataFrame:
    number, (values, drops) = fitted.number, np.transpose(fitted.profile)
    # The root of the drop is nearly straight on the search's scale, so a few points give a true curve.
    places = [number.place(each) for each in values]
    between = np.union1d(np.linspace(places[0], places[-1], 200), places)
    roots = np.interp(between, places, np.sign(drops) * np.sqrt(np.abs(drops)))
    ax.plot([number.value(each) for each in between], -roots * np.abs(roots), color=BLUE, linewidth=1.8)
    ax.plot(values, -drops, "o", color=BLUE, markersize=3.5)
    ax.axhline(-fit.cutoff, label="Cutoff", **PREDICTION)
    if not fitted.obstacle and math.isfinite(fitted.high - fitted.low):
        ax.axvspan(fitted.low, fitted.high, color=BLUE, alpha=0.12, linewidth=0, label=INTERVAL)
        ax.plot(fitted.best, 0, "D", color=INK, markersize=5, label="Estimate")
    ax.set_ylim(-min(max(drops.max(), fit.cutoff) * 1.2, DEEPEST * fit.cutoff), 0.12 * fit.cutoff - min(drops.min(), 0))
    round_ticks(ax.xaxis, whole=number.grain >= 1)
    if values[-1] > LOG_AXIS_SPAN * values[0] > 0 and not number.is_error:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(numticks=4))
        plain_ticks(ax.xaxis)
    round_ticks(ax.yaxis)
    estimate, interval = words.estimate_texts(fitted)
    title = f"Profile: {estimate} ({interval})" if interval else f"Profile: {estimate}"
    label_axes(ax, label, "Log-likelihood less peak", title)
    legend_below(ax)
    return pd.DataFrame({"parameter": number.key, "value": values, "log_likelihood": fit.log_likelihood - drops})


def _correlations(fit: FittedScenario) -> list[Block]:
    labels = dict(zip((each.number.key for each in fit.numbers), _labels(fit), strict=True))
    pairs = frames.correlations(fit).dropna().sort_values("correlation", key=np.abs, ascending=False)
    if pairs.empty:
        return []
    table = {"Parameter": pairs["parameter"].map(labels), "With": pairs["other"].map(labels)}
    caption = Caption("Near 1 or -1, an error in one estimate goes with an error in the other: change them together.")
    return [pd.DataFrame(table | {"Correlation": pairs["correlation"].round(3)}), caption]


def _method(fit: FittedScenario) -> list[Block]:
    explanations = dict.fromkeys(each.explanation for each in fit.objective.methods)
    blocks: list[Block] = [f"Likelihood: {fit.method}.", *explanations]
    if fit.scenario.citation:
        blocks.append(Caption(f"Source of the scenario: {fit.scenario.citation}"))
    return [*blocks, Code("The fitted scenario", fit.scenario.to_toml())] if fit.has_scenario else blocks
