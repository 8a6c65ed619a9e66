"""Whether the data stray from the fitted model farther than its own individuals do.

The test is of the most extreme of many departures, against the most extreme in each simulated copy (Westfall and Young
1993), so that trying many costs no false alarms. The copies are not fitted anew, which errs towards "adequate".
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.errors import LimitError
from abm.studies.fit.likelihood.method import Candidate, Sampling
from abm.studies.fit.likelihood.simulation import typical_number
from abm.studies.fit.observed.copies import Copies, simulations, unweighted, with_forecasts
from abm.studies.fit.observed.departures import OF_WHOLE_RUNS, Aspect, Tracks, symptoms
from abm.studies.fit.observed.objective import Objective
from abm.studies.fit.observed.sharing import Scorer, shared
from abm.tables.observations import Cultures
from abm.tables.quantities import Quantity

ALPHA = 0.05
MOST_COPIES, FEWEST_COPIES = 199, 39
EFFORT, MOST_EFFORT = 2e9, 1e11  # individual-generations: for all copies as a rule, and for the fewest
CELLS = 2e7  # in all copies
OF_A_GENERATION = 50  # its fixed cost, in individuals


@dataclass(frozen=True)
class Finding:
    quantity: Quantity
    aspect: Aspect
    name: str
    score: float  # in standard deviations of the copies
    p: float  # allowing for all the others


@dataclass(frozen=True)
class Adequacy:
    findings: tuple[Finding, ...] = ()  # the most extreme first
    copies: tuple[Copies, ...] = ()  # for each group
    obstacle: str = ""  # why there was no test

    @property
    def p(self) -> float:
        return self.findings[0].p if self.findings else math.nan

    @property
    def simulations(self) -> int:
        return len(self.copies[0].values) - 1 if self.copies else 0

    @property
    def failures(self) -> list[Finding]:
        """Any fault in the steps upsets whole runs in every way, so those tell its kind only if the steps don't."""
        failed = [each for each in self.findings if each.p <= ALPHA]
        return [each for each in failed if each.name not in OF_WHOLE_RUNS] or failed


def adequacy_of(objective: Objective, candidates: Sequence[Candidate], scorer: Scorer, seed: int) -> Adequacy:
    try:
        with np.errstate(all="ignore"):
            return _tested(objective, candidates, scorer, seed)
    except LimitError as error:
        return Adequacy(obstacle=f"the fitted individuals could not be simulated. {error}")


def _tested(objective: Objective, candidates: Sequence[Candidate], scorer: Scorer, seed: int) -> Adequacy:
    efforts = (_effort(*each, objective.sampling, seed) for each in zip(candidates, objective.groups, strict=True))
    effort, cells = sum(efforts), sum(each.weights.sum() * each.values[0].size for each in objective.groups)
    if effort * FEWEST_COPIES > MOST_EFFORT or cells * FEWEST_COPIES > CELLS:
        return Adequacy(obstacle=f"simulating the experiment {FEWEST_COPIES} times would take too long.")
    count = max(FEWEST_COPIES, int(min(MOST_COPIES, EFFORT / effort, CELLS / cells)))
    groups, seeds = [], np.random.SeedSequence(seed).spawn(len(candidates))
    scorer.begin(20)
    for candidate, method, cultures, own in zip(candidates, objective.methods, objective.groups, seeds, strict=True):
        cultures, simulated = unweighted(cultures), []
        work = simulations(candidate, objective.sampling, cultures, count, own)
        for part in shared(work, scorer.workers, "fast"):
            simulated.append(part)
            scorer.advance(20 / len(work) / len(candidates))
        groups.append(with_forecasts(candidate, method, cultures, np.concatenate(simulated)))
    return Adequacy(findings_in(groups, objective.sampling), tuple(groups))


def findings_in(groups: Sequence[Copies], sampling: Sampling) -> tuple[Finding, ...]:
    columns = defaultdict(list)
    for column, observable in enumerate(sampling.observables):
        if any(each.cultures.seen[..., column].any() for each in groups):
            columns[observable.quantity].append(column)
    found, extremes = [], []
    for quantity, own in columns.items():
        for each in symptoms(Tracks.of(groups, own, sampling.gauges[own[0]])):
            scores = (each.values - each.values.mean()) / max(each.values.std(), each.least_sd, 1e-9)
            found.append(Finding(quantity, each.aspect, each.name, float(scores[0]), math.nan))
            extremes.append(np.nan_to_num(np.abs(scores) if each.two_sided else scores))
    worst = np.max(extremes, axis=0)
    ranked = sorted(zip(found, extremes, strict=True), key=lambda pair: -pair[1][0])
    return tuple(replace(finding, p=float(np.mean(worst >= own[0]))) for finding, own in ranked)


def _effort(candidate: Candidate, cultures: Cultures, sampling: Sampling, seed: int) -> float:
    """A table of frequencies, or one that the model misses, doesn't show how many individuals there will be."""
    individuals = typical_number(candidate.scenario, sampling.observables, cultures, seed) + OF_A_GENERATION
    return float(cultures.weights.sum() * max(candidate.scenario.duration, 1) * individuals)
