"""What is said of a scenario that was fitted to observations."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.model.population import Metapopulation
from abm.report.words import interval_text, number
from abm.scenario.loading import load
from abm.studies.fit.observed.adequacy import Adequacy, Finding
from abm.studies.fit.observed.estimates import FittedNumber
from abm.studies.fit.observed.fitting import FittedScenario
from abm.studies.fit.observed.free import as_written
from abm.tables.reader.user_table import rows_named
from abm.text import listed

LARGE_ERROR = 0.3
SHIFTED = 0.015  # a frequency, by the rounding of the founders
BLUNDER = -11  # the log of a count's chance times its sd. A normal forecast is so far out 5 times in a million
FEW_BLUNDERS, RARE_BLUNDERS = 5, 7e-4  # that are let pass: in all, and as a share of the counts
CLOSELY = 0.99  # correlated
# For each departure, the words if the data have more of it than the copies; and if less, where that counts.
SYMPTOMS = {
    ("mean", "level"): ("is higher than forecast, on average", "is lower than forecast, on average"),
    ("mean", "course"): ("is above its forecasts at some times, and below at others",),
    ("mean", "response"): ("depends on its own level in a way that the model lacks",),
    ("mean", "treatments"): ("differs among the treatments in a way that the model lacks",),
    ("mean", "demes"): ("differs among the demes in a way that the model lacks",),
    ("mean", "run"): ("takes another course than the fitted individuals do",),
    ("spread", "steps"): (
        "strays farther from its forecasts than it should",
        "keeps closer to its forecasts than chance allows",
    ),
    ("spread", "later"): (
        "varies more than forecast at late times, or less at early ones",
        "varies more than forecast at early times, or less at late ones",
    ),
    ("spread", "larger"): (
        "varies more than forecast when it is high, or less when low",
        "varies more than forecast when it is low, or less when high",
    ),
    ("spread", "outlier"): ("has a value that the model all but rules out",),
    ("spread", "replicates"): ("differs among replicates for longer than chance explains",),
    ("spread", "together"): ("strays in all replicates at once, as it would in a shared environment",),
    ("spread", "run"): (
        "ranges more widely than among the fitted individuals",
        "ranges less widely than among the fitted individuals",
    ),
    ("spread", "zeros"): ("is at 0, or fixed, too often", "is at 0, or fixed, too seldom"),
    ("cycle", "memory"): (
        "stays on one side of its forecasts from census to census",
        "swings from one side of its forecasts to the other",
    ),
    ("cycle", "echoes"): ("has errors that repeat a few censuses later",),
    ("cycle", "rhythm"): ("rises and falls in another rhythm than the fitted individuals do",),
}


def ranking_lines(fits: Sequence[FittedScenario], ranking: Sequence[str]) -> list[str]:
    lowest = min((each.aic for each in fits if each.name in ranking), default=math.nan)
    rows = [("Scenario", "AIC", "Above the best", "Adequacy p", "Status")]
    for each in fits:
        above = f"{each.aic - lowest:.1f}" if each.name in ranking else "not ranked"
        rows.append((each.name, _or_dash(each.aic, ".1f"), above, _or_dash(each.adequacy.p, ".2g"), each.status))
    return [ranking_text(fits, ranking), *_aligned(rows)]


def ranking_text(fits: Sequence[FittedScenario], ranking: Sequence[str]) -> str:
    ranked = [each for each in fits if each.name in ranking]
    if not ranked:
        return "No scenario could be ranked."
    best, sentences = ranked[0], [f"{ranked[0].name} has the lowest AIC."]
    if close := [each.name for each in ranked[1:] if each.aic - best.aic < 2]:
        sentences.append(f"The data can't tell it from {listed(close)}, within 2 of it.")
    if best.adequacy.failures:
        sentences.append("Even so, it is not adequate.")
    if len(ranked) > 1 and (smooth := [each.name for each in ranked if each.too_smooth]):
        sentences.append(
            f"The data are far too smooth for {listed(smooth)}. If they are means or a model's output, don't trust "
            "this ranking: AIC then favours whichever scenario has the least chance in it."
        )
    if len({each.method for each in ranked}) > 1:
        sentences.append("Their likelihoods come from different methods, so a small gap may be the methods' own.")
    if len(ranked) < len(fits):
        sentences.append("A scenario is ranked only if its search converged, and it used the same cells of the table.")
    return " ".join(sentences)


def size_text(fit: FittedScenario) -> str:
    cultures, cells = sum(each.weights.sum() for each in fit.observations.groups), fit.objective.weights.sum()
    return f"{cells:,.0f} value{'s' * bool(cells != 1)} of {cultures:,.0f} replicate{'s' * bool(cultures != 1)}"


def fit_lines(fit: FittedScenario) -> list[str]:
    verb = "fitted to" if any(not each.number.is_error for each in fit.numbers) else "judged as it is against"
    lines = [f"{fit.name}, {verb} {fit.observations.name}: {size_text(fit)}."]
    if fit.numbers:
        rows = [(each.number.key, *estimate_texts(each)) for each in fit.numbers]
        lines += _aligned([("Parameter", "Estimate", "95% interval"), *rows])
    if math.isfinite(fit.log_likelihood):
        lines.append(f"Log-likelihood {fit.log_likelihood:.2f}, AIC {fit.aic:.2f}. Method: {fit.method}.")
    lines += [verdict_text(fit), *(f"  - {each}" for each in failure_texts(fit.adequacy))]
    return [*lines, *(f"Warning: {each}" for each in warnings(fit))]


def estimate_texts(fitted: FittedNumber) -> tuple[str, str]:
    if fitted.obstacle:
        return "undetermined", ""
    gap = fitted.high - fitted.low
    digits = int(np.clip(2 + np.ceil(np.log10(abs(fitted.best) / gap)), 4, 9)) if gap > 0 and fitted.best else 4
    if digits == 4:
        return number(fitted.best), interval_text(fitted.low, fitted.high)
    return number(fitted.best, digits), f"{number(fitted.low, digits)} to {number(fitted.high, digits)}"


def verdict_text(fit: FittedScenario) -> str:
    """A fitted error takes up any noise that the model lacks, and only the laboratory knows how well it counts."""
    text = adequacy_text(fit.adequacy)
    needed = [each for each in fit.numbers if each.number.is_error and each.low > 0 and each.best <= LARGE_ERROR]
    if needed and fit.adequacy.findings and not fit.adequacy.failures:
        share = number(100 * needed[0].best, 2)
        text += f" That takes your {needed[0].number.key} to be {share}%: if you measure better, give --error."
    return text


def adequacy_text(adequacy: Adequacy) -> str:
    if adequacy.obstacle:
        return f"Adequacy was not tested: {adequacy.obstacle}"
    count = adequacy.simulations
    as_far = round(adequacy.p * (count + 1)) - 1
    evidence = f"{as_far or 'None'} of {count} simulated experiments strayed as far as the data (p = {adequacy.p:.2g})."
    if not adequacy.failures:
        return f"Adequate, as far as these data can show. {evidence}"
    aspects = [f"the {each}" for each in failed_aspects(adequacy)]
    return f"Not adequate: it misses {listed(aspects)}. {evidence}"


def failed_aspects(adequacy: Adequacy) -> list[str]:
    return [each for each in ("mean", "spread", "cycle") if any(own.aspect == each for own in adequacy.failures)]


def failure_texts(adequacy: Adequacy) -> list[str]:
    """The worst of each aspect."""
    worst = [next(own for own in adequacy.failures if own.aspect == each) for each in failed_aspects(adequacy)]
    texts = [f"The {each.aspect}: {finding_text(each)}." for each in worst]
    if len(worst) > 1 and worst[0].aspect == "mean":
        texts[0] += " That can upset the rest, so mend it first."
    return texts


def finding_text(finding: Finding) -> str:
    words = SYMPTOMS[finding.aspect, finding.name]
    return f"{finding.quantity} {words[-1 if finding.score < 0 else 0]}"


def warnings(fit: FittedScenario) -> list[str]:
    if not math.isfinite(fit.log_likelihood):
        return [
            "No likelihood could be worked out at or near the first guess: the scenario grows without bound there, or "
            "a formula is not finite. Try `abm run` with --data to see it, and --set for a better guess."
        ]
    found = [*_of_the_cells(fit), *_of_the_method(fit), *fit.scenario.cautions]
    if fit.objective.weights.sum() <= sum(not each.number.is_error for each in fit.numbers):
        found.append("There are no more values than free numbers, so a wrong model could look adequate too.")
    if fit.too_smooth:
        found.append(
            "The data are far smoother than individuals would make them, as means or a model's output are. The "
            "likelihood would be misled, so the estimates are by weighted least squares. Give each replicate's own "
            "counts if you have them. If these are such counts, --error or the scenario's noise is too large."
        )
    if fit.jumps:
        return [
            "The filter's likelihood jumps near these values, so they are rough and have no intervals. That happens "
            "where a `when` or a comparison turns on a number that is not known exactly. Give such an event's times "
            "with `at` if you know them, or make the formula smooth.",
            *found,
        ]
    if not fit.settled:
        return ["The search did not settle. These are its last values; try a better first guess, or bounds.", *found]
    return [
        *(each for own in fit.numbers for each in _of_a_number(own)),
        *_of_rounded_founders(fit),
        *_of_correlations(fit),
        *found,
    ]


def _of_a_number(fitted: FittedNumber) -> Iterator[str]:
    key, (low, high) = fitted.number.key, fitted.number.asked
    if fitted.obstacle and (fitted.low, fitted.high) == (low, high) and not fitted.partners:
        yield (
            f"The data can't determine {key}: all values between the bounds that you gave fit about equally well. "
            "Widen those, or give it a value and leave out its --free."
        )
    elif fitted.obstacle:
        known = ""
        if math.isnan(fitted.low) != math.isnan(fitted.high):
            side, end = ("above", fitted.low) if math.isnan(fitted.high) else ("below", fitted.high)
            known = (
                f" They show only that it is {side} {number(end)}."
                if end not in (fitted.number.low, fitted.number.high)
                else ""
            )
        if fitted.obstacle == "unexplored":
            cause = "its profile could not be followed to the end of an interval"
        elif fitted.partners:
            cause = f"a change in it is made up for by {listed(fitted.partners)}"
        else:
            cause = "values far apart fit about equally well"
        advice = "Give it with --error." if fitted.number.is_error else "Give it a value, and leave out its --free."
        yield f"The data can't determine {key}: {cause}.{known} {advice}"
    elif fitted.best in (low, high):
        yield f"{key} is at the bound that you gave, so the data favour a value beyond it."
    elif fitted.low == low or fitted.high == high:
        yield f"The interval of {key} ends at the bound that you gave, and not where the data would end it."
    elif fitted.number.is_error and fitted.best > LARGE_ERROR:
        yield (
            f"The fitted {key} is {fitted.best:.0%}. If you measure better than that, it hides something that the "
            "model lacks. Give your own with --error."
        )


def _of_rounded_founders(fit: FittedScenario) -> Iterator[str]:
    """Of 10 founders at a frequency of 0.5, 3 are AA and 2 are aa. The data then seem to speak against 10."""
    for own in (each for each in fit.numbers if each.number.grain and each.number.key.endswith("start.N")):
        for value in own.best + own.number.grain * np.array([0, -1, 1]):
            populations = load(fit.scenario, {own.number.key: as_written(value)}).populations if value > 0 else ()
            if any(_rounding_of_frequencies(each) > SHIFTED for each in populations):
                yield (
                    f"{number(value)} founders can't have the frequencies of `start`, and the fit of {own.number.key} "
                    "feels that. For the size of later generations, free N0 or `newborns` instead."
                )
                break


def _rounding_of_frequencies(population: Metapopulation) -> float:
    start, copies = population.start, population.species.genetics.allele_copies
    wanted, made = (np.array(each) @ copies for each in (start.density, start.founders))
    return 0.0 if start.sample or not made.any() else float(np.abs(wanted / wanted.sum() - made / made.sum()).max())


def _of_correlations(fit: FittedScenario) -> Iterator[str]:
    for j, k in zip(*np.nonzero(np.triu(np.abs(fit.correlations) > CLOSELY, 1)), strict=True):
        keys = f"{fit.numbers[j].number.key} and {fit.numbers[k].number.key}"
        yield f"{keys} are correlated at {fit.correlations[j, k]:.3f}, so the data allow only some pairs of values."


def _of_the_method(fit: FittedScenario) -> Iterator[str]:
    """The copies obey the model, so a forecast that rules out their counts is the method's own fault."""
    counts = [each.sort == "count" for each in fit.objective.sampling.gauges]
    for method, copies in zip(fit.objective.methods, fit.adequacy.copies, strict=False):
        log_chance, _, sd = (each[1:, ..., counts] for each in copies.forecasts)
        blunders = log_chance + np.log(np.hypot(sd, 1)) < BLUNDER
        if not method.exact and blunders.sum() > max(FEW_BLUNDERS, RARE_BLUNDERS * np.isfinite(log_chance).sum()):
            yield (
                "The approximate likelihood suits this experiment poorly: it all but rules out some count in "
                f"{blunders.any(axis=(1, 2, 3)).mean():.0%} of the fitted individuals' own experiments. So estimates "
                "may be out by more than their intervals say, and the AIC too high. That happens when much hangs on "
                "numbers that were not seen, or only roughly: count more stages or species, or more often."
            )
            return


def _of_the_cells(fit: FittedScenario) -> Iterator[str]:
    if rows := fit.impossible_rows:
        yield f"The scenario can't produce {rows_named(rows)}, so its likelihood is really 0, and no number here holds."
    if any((each.weights > 1).any() and np.ptp(each.times) > 0 for each in fit.observations.groups):
        yield (
            "Weighted rows count as separate replicates. If the same ones were counted at several times, the "
            "intervals are too narrow, and the test of adequacy too strict."
        )
    for cultures, forecasts in zip(fit.observations.groups, fit.forecasts, strict=True):
        for column, gauge in enumerate(fit.objective.sampling.gauges):
            first = (cultures.times[:, 0] == 0) & ~np.isnan(forecasts.mean[:, 0, column])
            if first.any() and gauge.sort == "count":
                seen, start = (each[first, 0, column] for each in (cultures.values, forecasts.mean))
                gaps = np.abs(seen - start) - 0.3 * start - 2 * np.sqrt(start)
                if np.median(gaps) > 1 and fit.observations.origin == "scenario":
                    yield (
                        f"At time 0 the table has {number(seen[gaps.argmax()])} for "
                        f"{fit.observations.observables[column].quantity}, but the scenario starts with "
                        f"{number(start[gaps.argmax()])}. Mend its `start`, or use --start data."
                    )
                    return


def _or_dash(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
