"""`abm.assay`: larvae on measured amounts of food, simulated beside the equations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from abm.ensemble.gather import gather
from abm.ensemble.grid import read_values, stream_of
from abm.ensemble.workers import Workers
from abm.errors import InputError, LimitError
from abm.model.population import whole
from abm.model.scenario import Scenario
from abm.scenario.building import blaming
from abm.scenario.loading import Source, load
from abm.studies.assay.result import Assay, write_assay
from abm.studies.assay.vials import Strain, Strains, Vial, vial_scenario
from abm.studies.options import (
    Overrides,
    changes,
    explains_keywords,
    make_job,
)
from abm.studies.result import progress_bar
from abm.studies.user_code import Agents
from abm.tables.files import Folder, claim_folder
from abm.tables.intervals import frequency_interval, mean_interval, proportion_interval
from abm.tables.records import Engine, Job, Layout
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.conditions import held_start
from abm.theory.prediction import predict_census
from abm.theory.state import Array

LEVELS, MOST_LEVELS = 12, 200
MOST_VIALS = 10_000_000


@explains_keywords
def assay(
    scenario: Source,
    *,
    food: str | float | Iterable[float] | None = None,
    larvae: float = 100,
    genotype: str | Sequence[str] | None = None,
    competitor: str | None = None,
    share: float = 0.5,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    progress: bool = False,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    engine: Engine | None = None,
    agent: Agents | None = None,
) -> Assay:
    """Viability and adult size against food, in simulated vials and by the equations.

    There are `replicates` vials for each amount. The scenario's own scale is not used: a `scale` given here multiplies
    both larvae and food.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        food: Grams a vial, as a list or "low:high:count[:log]". By default it spans starvation to plenty.
        larvae: How many are in a vial.
        genotype: Those to test, as "AA" or "fly.AA"; by default all. Each is tested alone.
        competitor: A genotype against which each is tested too.
        share: The competitor's part of the larvae.
        out: A new folder for assay.csv, counts for `abm.fit`, scenario.toml and report.html.
        report, no_report: `report=False`, or `no_report=True`, skips report.html.
        progress: Show a bar on standard error.
        set, overrides: Two names for changes to the scenario: `{"species.fly.traits.B": 0.03}`, or `["scale=2"]`.
        scale, duration, seed, replicates: Replace the scenario's.
        workers: How many cores to use; by default, all.
        cluster: A Dask scheduler's address, client or cluster, to simulate there.
        engine: "fast" (the default) or "mesa".
        agent: A subclass of `Individual`, a dict of them by species, or "fly=my.py:MyFly". It implies Mesa.

    Returns:
        The frames `summary`, with a row for each genotype, competitor and amount, and `counts`, with one for each vial.

    Example:
        >>> result = abm.assay("mueller-table3", food=[0.02, 0.04], genotype="AA", replicates=3)
        >>> len(result.summary), len(result.counts)
        (2, 6)
    """
    checked = load(scenario, changes(set, overrides, scale=scale, duration=duration, replicates=replicates, seed=seed))
    strains, scale = Strains(checked), 1.0 if scale is None else checked.scale
    job, team = make_job(checked, engine, agent), Workers(workers, cluster)
    rival = None if competitor is None else strains.competitor(competitor)
    tested = strains.tested(genotype)
    crowd = _crowd(larvae, scale, checked.individual_limit(job.engine))
    amounts = _usual_food(checked, tested, larvae) if food is None else _given_food(food)
    vials = _vials(amounts, tested, crowd, rival, share)
    if len(vials) * checked.replicates > MOST_VIALS:
        raise InputError(f"An assay is limited to {MOST_VIALS:,} vials. Lower `replicates`, or use fewer amounts.")
    folder = None if out is None else claim_folder(out)
    rows, counts = [], []
    with team, progress_bar(len(vials) * checked.replicates, progress, "Vials") as advance:
        for vial in vials:
            vial_job = _vial_job(job, vial, scale)
            records = gather(vial_job, range(checked.replicates), team, advance)
            if records.failure:
                raise LimitError(records.failure)
            survivors, sizes = _emerged(vial_job, vial, records.census)
            labels = _labels(vial, scale)
            rows.append(labels | _estimates(vial_job, vial, survivors, sizes))
            counts.append(pd.DataFrame(labels | {"survivors": survivors.astype(int)}))
    result = Assay(job.scenario, pd.DataFrame(rows), pd.concat(counts, ignore_index=True), folder)
    if folder is not None:
        write_assay(result, folder, report and not no_report)
    return result


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(-1e300 < cast(float, value) < 1e300)


def _crowd(larvae: float, scale: float, limit: int) -> int:
    if not _is_number(larvae) or not 0.5 <= larvae * scale <= limit:
        raise InputError(f"`larvae` times `scale` is a number from 1 to {limit:,}, but `larvae` is {larvae!r}.")
    return whole(larvae * scale)


def _given_food(food: Any) -> list[float]:
    with blaming("--food"):
        amounts = read_values(food)
    if not all(_is_number(amount) and amount >= 0 for amount in amounts):
        raise InputError("`food` takes grams, none of them negative, as in [0.02,0.04] or 0.01:0.1:10.")
    if len(amounts) > MOST_LEVELS:
        raise InputError(f"`food` takes at most {MOST_LEVELS} amounts, not {len(amounts):,}.")
    return sorted(map(float, amounts))


def _usual_food(scenario: Scenario, strains: list[Strain], larvae: float) -> list[float]:
    """From well under what the most frugal strain needs, to several times what the hungriest does."""
    start, needs = held_start(Dynamics(scenario)), []
    for strain in strains:
        species = scenario.species[strain.species]
        assert species.larvae
        thresholds = np.broadcast_to(start.value(species.larvae.threshold), species.kinds)
        needs.append(larvae * thresholds[strain.genotype * species.sexes])
    needs = [need for need in needs if 0 < need < math.inf]
    if not needs:
        raise InputError("These larvae have no threshold from which to choose amounts of food. Give them with --food.")
    return [float(f"{amount:.2g}") for amount in np.geomspace(0.4 * min(needs), 5 * max(needs), LEVELS)]


def _vials(amounts: list[float], tested: list[Strain], crowd: int, rival: Strain | None, share: float) -> list[Vial]:
    if not _is_number(share) or not 0 < share < 1:
        raise InputError(f"`share` is the competitor's part of the larvae, between 0 and 1, not {share!r}.")
    vials = [Vial(amount, strain, crowd) for strain in tested for amount in amounts]
    if rival is None:
        return vials
    if not 0 < (rivals := whole(share * crowd)) < crowd:
        raise InputError(f"A share of {share:g} of {crowd} larvae leaves one side with none. Raise `larvae`.")
    if tested == [rival]:
        raise InputError(f"`{rival.label}` can't be told from itself as a competitor. Test another genotype.")
    mixed = (replace(vial, larvae=crowd - rivals, competitor=rival, competitors=rivals) for vial in vials)
    return vials + [vial for vial in mixed if vial.tested != rival]


def _vial_job(job: Job, vial: Vial, scale: float) -> Job:
    """A vial's luck follows from what is in it, and not from which other vials there are."""
    scenario = vial_scenario(job.scenario, vial, scale)
    return replace(job, scenario=scenario, stream=stream_of(_labels(vial, scale)), shared_environment=True)


def _labels(vial: Vial, scale: float) -> dict[str, Any]:
    competitor = vial.competitor.label if vial.competitor else ""
    grams = float(f"{vial.food * scale:.12g}")
    return {"genotype": vial.tested.label, "competitor": competitor, "food": grams, "larvae": vial.larvae}


def _emerged(job: Job, vial: Vial, census: Array) -> tuple[Array, Array]:
    """For each vial, the adults of the tested strain and the sum of their sizes."""
    layout, first = Layout(job.scenario, job.agents), census[census[:, 1] == 0]
    columns, adults = layout.populations[vial.tested.species], layout.adult_genotypes(first, vial.tested.species)
    return adults[:, vial.tested.genotype], np.nan_to_num(first[:, columns.mean_size]) * adults.sum(axis=1)


def _estimates(job: Job, vial: Vial, survivors: Array, sizes: Array) -> dict[str, float]:
    """Intervals come from the spread among vials, since larvae in one vial are not independent."""
    (expected,), (expected_size,) = _emerged(replace(job, agents={}), vial, predict_census(job.scenario))
    count, viability = len(survivors), survivors / vial.larvae
    if np.ptp(viability):
        viability_interval = frequency_interval(viability.mean(), viability.std(ddof=1), count)
    else:  # one vial, or all alike: there is no spread to go by
        viability_interval = proportion_interval(survivors.sum(), count * vial.larvae)
    with np.errstate(all="ignore"):
        size = sizes.sum() / survivors.sum()
        deviations = (sizes - size * survivors) / survivors.mean()  # linearises the ratio
        size_interval = mean_interval(
            size, deviations.std(ddof=1) if np.count_nonzero(survivors) > 1 else math.nan, count
        )
        estimates = {
            "viability": (viability.mean(), *viability_interval, expected / vial.larvae),
            "mean_size": (size, *size_interval, expected_size / expected),
        }
    suffixes = ("", "_low", "_high", "_predicted")
    return {
        name + suffix: float(value)
        for name, row in estimates.items()
        for suffix, value in zip(suffixes, row, strict=True)
    }
