"""A judgement in plain words."""

import math
import re
from collections.abc import Iterator

import numpy as np

from abm.report.words import time_named
from abm.studies.validate.course import Difference
from abm.studies.validate.effort import MOST_REPLICATES, RATIO
from abm.studies.validate.grid import round_number
from abm.studies.validate.horizon import largest_scale
from abm.studies.validate.judge import FEWEST_REPLICATES, Doubt, Judgement
from abm.studies.validate.trial import Trial
from abm.text import listed

WIDEST_ADVISED = 0.1  # a wider tolerance is not worth suggesting
MOST_ADVISED = 1e14  # nor a larger budget, which is a month on a core
ON_A_THRESHOLD = "If the path lies on a threshold, no budget will change that."
BASES = {
    "value": "At {when} it puts {quantity} at {claimed:.4g}, and the exact limit at {limit:.4g}.",
    "step": "At {when} it puts {quantity} at {claimed:.4g}, but its own earlier values lead to {limit:.4g}.",
    "mean": "After {when} its long-run mean of {quantity} is {claimed:.4g}, and the exact limit's is {limit:.4g}.",
    "spread": "After {when} its long-run spread of {quantity} is {claimed:.4g}, and the exact limit's is {limit:.4g}.",
}


def extent(horizon: float, end: float, discrete: bool) -> str:
    """Such as `up to generation 300 of 5,000`."""
    return f"up to {time_named(horizon, discrete)}" + (f" of {end:,.10g}" if horizon < end else "")


def explanation(judgement: Judgement) -> str:
    """What was found."""
    if judgement.difference:
        return " ".join(_difference(judgement, judgement.difference))
    if judgement.doubt:
        return _doubt(judgement)
    return " ".join(_agreement(judgement))


def _agreement(judgement: Judgement) -> Iterator[str]:
    course, trial = judgement.course, judgement.course.trial
    manner = ", stretch by stretch where the path is lost" if judgement.stretches else ""
    yield f"Ever larger populations follow {trial.claim.label} {_within(trial.tolerance)}, {_extent(trial)}{manner}."
    if (course.units.loose > course.units.strict)[:, [each.name == "N" for each in trial.quantities]].any():
        yield "While a species is dying out, they show that only to within as many individuals as at half its peak."
    if trial.unchecked:
        yield f"{_unchecked(trial)} Only their range, long-run mean and spread were tested."


def _unchecked(trial: Trial) -> str:
    return (
        f"Rounding alone has lost the path before {trial.unchecked:,} of the prediction's values, and the values "
        "before them do not fix them."
    )


def method(judgement: Judgement) -> str:
    """How it was judged, and over what time."""
    return " ".join(_method(judgement))


def _method(judgement: Judgement) -> Iterator[str]:
    course, stretches, trial = judgement.course, judgement.stretches, judgement.course.trial
    yield "The prediction ran from the start, and the mean error was extrapolated to an infinite scale."
    if stretches:
        names = listed([*map(str, stretches.quantities[:4]), *(["more"] if stretches.quantities[4:] else [])])
        law = "the prediction" if trial.job.agents else "the exact limit"
        yield (
            f"From {_when(trial, trial.sensitivity.lost_at.min())} the least noise loses the path of {names}, as in "
            f"chaos, in a cycle's phase or on a separatrix. For that, {law} was restarted from each replicate's census "
            f"in stretches of {stretches.length:,.6g}, and its long-run mean and spread were compared too."
        )
    if (found := course.difference) and judgement.difference:
        cell = np.searchsorted(trial.grid.times, found.time), trial.quantities.index(found.quantity)
        if not course.calm[cell]:
            yield "Replicates had parted ways, but their mean sides with the exact limit and against the prediction."
    if trial.horizon < trial.end:
        yield f"Populations were simulated {_extent(trial)}."
    if not (trial.job.agents or trial.departure or trial.unchecked) and (stretches or trial.horizon < trial.checked):
        yield f"The prediction keeps to the exact limit up to {_when(trial, trial.checked)}."


def _difference(judgement: Judgement, found: Difference) -> Iterator[str]:
    trial, of_course = judgement.course.trial, found == judgement.course.difference
    yield f"The populations do not follow {trial.claim.label}."
    if not of_course and found == judgement.by_the_limit:
        yield f"{_departure(trial)} They follow that limit, stretch by stretch."
        return
    size = f"{abs(found.error):.3g} ± {found.half:.2g}"
    if found.quantity.is_number:
        size += " per unit of scale" + (f" ({abs(found.error / found.predicted):.1%})" if found.predicted else "")
    yield (
        f"At {_when(trial, found.time)}{'' if of_course else ', in one stretch'}, {found.quantity} is "
        f"{'above' if found.error > 0 else 'below'} the predicted {found.predicted:.4g} by {size}."
    )
    if found.first_time < found.time:
        yield f"It is first surely past the tolerance at {_when(trial, found.first_time)}."
    if found.others:
        yield f"Also past it: {', '.join(map(str, found.others[:6]))}{', ...' if found.others[6:] else ''}."
    if not (trial.job.agents or trial.departure):
        yield (
            "The prediction keeps to the exact limit of the life cycle, so large populations miss their own limit, and "
            "the gap does not shrink with scale. That is a fault in abm, or a type that is too rare for any scale."
        )


def _doubt(judgement: Judgement) -> str:
    course, trial = judgement.course, judgement.course.trial
    match judgement.doubt:
        case Doubt.NOTHING_TO_TEST:
            return "There is nothing to test: nobody lives in the limit, or no value after time 0 could be judged."
        case Doubt.TOO_FEW:
            replicates = course.ensembles[0].replicates
            return f"Too few replicates: a verdict needs at least {FEWEST_REPLICATES}, and there were {replicates}."
        case Doubt.STOPPED:
            return f"No difference shows {_extent(trial)}, but a replicate stopped. {judgement.stopped}"
        case Doubt.DEPARTS:
            return (
                f"The prediction looks wrong, but simulations {_extent(trial)} could not show it. {_departure(trial)}"
            )
        case Doubt.UNCHECKED:
            return f"{_unchecked(trial)} They are too few to have a long-run mean and spread."
        case Doubt.SHORT_HORIZON:
            shown = tolerance_shown(judgement)
            reach = f"the simulations reach only {_when(trial, trial.horizon)} of {trial.end:,.10g}"
            return f"No difference shows, but {reach}." + (f" So far they agree {_within(shown)}." if shown else "")
        case Doubt.RARITY:
            when = _when(trial, trial.grid.times[course.revived.any(axis=1).argmax()])
            return (
                f"By {when} the prediction revives a species or an allele that was too rare to last in these "
                "populations. Only a far larger one would follow it."
            )
    shown = tolerance_shown(judgement)
    opening = (
        f"Agreement {_extent(trial)} was shown only {_within(shown)}." if shown else "No agreement could be shown."
    )
    if course.shown.max() < judgement.shown:
        return f"{opening} The stretches, or the long-run mean and spread, are the least sure. {ON_A_THRESHOLD}"
    t, q = np.unravel_index(course.shown.argmax(), course.shown.shape)
    where, allowed = f"at {_when(trial, trial.grid.times[t])}", trial.tolerance * course.units.loose[t, q]
    if not shown:
        return f"{opening} Replicates have parted ways in {trial.quantities[q]} {where}."
    error = f"{course.bands.error[t, q]:+.2g} ± {course.bands.margin[t, q]:.2g}"
    return f"{opening} The least sure is {trial.quantities[q]} {where}: {error}, against a tolerance of {allowed:.2g}."


def tolerance_shown(judgement: Judgement) -> float | None:
    """The finest to which agreement was shown, rounded up to two digits."""
    agrees = not judgement.difference and judgement.doubt in (None, Doubt.UNRESOLVED, Doubt.SHORT_HORIZON)
    if not (agrees and judgement.course.judged[1:].any() and 0 < judgement.shown < 1):
        return None
    unit = 10.0 ** (math.floor(math.log10(judgement.shown)) - 1)
    return float(f"{math.ceil(judgement.shown / unit) * unit:.2g}")


def remedy(judgement: Judgement) -> str | None:
    """What would settle an inconclusive verdict."""
    trial = judgement.course.trial
    shorter = f"judge only the first part with --duration {trial.horizon:g}"
    if not judgement.course.judged[1:].any():
        shorter = f"predict some times before {trial.horizon:g} and {shorter}"
    match judgement.doubt:
        case None:
            return None
        case Doubt.NOTHING_TO_TEST:
            return "Give the founders as numbers per unit of scale, and predict some time after 0."
        case Doubt.TOO_FEW:
            return "Leave out --replicates, and the effort is chosen for you; or start with --replicates 200."
        case Doubt.STOPPED:
            return f"Mend that, or {shorter}."
        case Doubt.RARITY:
            return "Keep the rare type from vanishing, with more founders or some immigration, or stop before it does."
        case Doubt.DEPARTS:
            return "Set the prediction beside `abm predict --theory limit`, and mend it where they part."
        case Doubt.UNCHECKED:
            return (
                "Give each N and allele frequency at closer times and with more digits, or leave out the later times."
            )
        case Doubt.SHORT_HORIZON if trial.needed <= trial.survey.times[-1]:
            longer = trial.survey.cost(1, trial.needed) / trial.survey.cost(1, trial.horizon)
            return f"{_more_budget(judgement, longer)}, or {shorter}."
        case Doubt.SHORT_HORIZON:
            return f"No budget reaches further, so {shorter}."
    return _more_effort(judgement)


def _more_budget(judgement: Judgement, factor: float = 1) -> str:
    trial, largest = judgement.course.trial, judgement.course.ensembles[0]
    against_bias = judgement.work * min(judgement.shown, 1) / trial.tolerance  # which falls only as 1/scale
    budget = max(1.5 * factor * judgement.work_needed, against_bias, 2 * judgement.effort.budget)
    if budget > MOST_ADVISED:
        return "No budget within reach is enough. Try a wider --tolerance, or start with more of what is rare"
    cramped = RATIO * largest.scale > largest_scale(trial.job, trial.survey, math.inf, trial.horizon)
    opening = "Raise `max_individuals`, and try" if cramped else "Try"
    return f"{opening} --budget {work_text(round_number(budget, up=True))}"


def _more_effort(judgement: Judgement) -> str:
    trial, factor = judgement.course.trial, max(2, judgement.shortfall(0).max())
    advice = _more_budget(judgement)
    if judgement.effort.fixed:
        more = round_number(1.5 * factor * judgement.course.ensembles[0].replicates, up=True)
        advice = "Leave out --replicates and --scales, so that the effort is chosen"
        if more <= MOST_REPLICATES:
            advice += f"; or try --replicates {more:.0f}"
    wider = max(judgement.shown, trial.tolerance * math.sqrt(factor))
    if wider <= WIDEST_ADVISED:
        advice += f"; or ask less, with --tolerance {round_number(wider, up=True):g}"
    return f"{advice}."


def work_text(work: float) -> str:
    """Such as 2.5e8, which --budget takes."""
    return re.sub(r"e\+0?", "e", f"{work:.2g}")


def _departure(trial: Trial) -> str:
    assert trial.departure
    return BASES[trial.departure.basis].format(when=_when(trial, trial.departure.time), **trial.departure._asdict())


def _extent(trial: Trial) -> str:
    return extent(trial.horizon, trial.end, trial.job.scenario.discrete)


def _within(tolerance: float) -> str:
    return f"to within {100 * tolerance:g}% of a number and {tolerance:g} in a frequency"


def _when(trial: Trial, time: float) -> str:
    return time_named(time, trial.job.scenario.discrete)
