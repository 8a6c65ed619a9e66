"""All that is settled before the first simulation: the cells to judge, and what the theory says of them."""

from dataclasses import dataclass, replace

import numpy as np

from abm.model.scenario import Scenario
from abm.model.schedule import record_times
from abm.studies.validate.claim import Claim, Model, Table
from abm.studies.validate.departure import Comparison, Departure
from abm.studies.validate.grid import Grid, even_step, even_times, make_grid, thinned
from abm.studies.validate.horizon import affordable_horizon, needed_horizon
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import Quantity, Yardstick, allowing_gaps, census_quantities, measure, yardstick
from abm.studies.validate.sensitivity import Sensitivity, find_sensitivity
from abm.studies.validate.survey import Survey, survey
from abm.studies.validate.variants import at_scale, has_counts, in_the_limit, lasting
from abm.tables.records import Floats, Job, Layout

MOST_LIFETIMES = 5000  # that are surveyed, and so may be simulated
FURTHER = 20  # a user's own prediction is held against the limit for this many times as long
MOST_STEPS = 500  # of continuous time
MOST_GIVEN = 2000  # of a prediction's own times, that are simulated beside those steps
MOST_RECORDS = 100_000  # of a theory's, that are held against the limit
VALUES_A_REPLICATE = 1_000_000
FINEST = 1e-5  # a tolerance below which solvers' own errors would count


@dataclass(frozen=True)
class Trial:
    """The arrays are by the grid's times and by quantity."""

    job: Job  # of the scenario in the limit
    claim: Claim
    tolerance: float
    end: float  # of what the claim covers
    needed: float  # the horizon that a verdict of `converges` needs
    checked: float  # the claim was held against the exact limit up to here
    survey: Survey
    grid: Grid
    quantities: list[Quantity]
    claimed: Floats  # NaN where nothing is judged
    limit: Floats
    units: Yardstick  # from the limit
    bend: Floats  # by how much the limit exceeds a straight line between two records
    rarest: Floats  # by time: the least density that an allele has had, of those that have since come to matter
    law: Law | None  # that populations follow if the claim is true, and that can be restarted from their censuses
    sensitivity: Sensitivity
    departure: Departure | None
    unchecked: int  # of the claim's values, that only their long-run mean and spread vouch for
    notes: tuple[str, ...]

    @property
    def horizon(self) -> float:
        return float(self.grid.times[-1])

    @property
    def any_path_lost(self) -> bool:
        """Within the horizon."""
        return bool(self.sensitivity.lost_at.min() <= self.horizon)

    @property
    def departs_where_lost(self) -> bool:
        """Within the horizon."""
        if not (found := self.departure):
            return False
        return bool(self.sensitivity.lost_at[self.quantities.index(found.quantity)] <= found.time <= self.horizon)

    def until(self, time: float) -> "Trial":
        grid = self.grid.until(time)
        kept = slice(len(grid.times))
        arrays = {name: getattr(self, name)[kept] for name in ("claimed", "limit", "bend", "rarest")}
        return replace(self, grid=grid, units=self.units.at(kept), **arrays)


@allowing_gaps()
def prepare(job: Job, claim: Claim, tolerance: float, budget: float) -> Trial:
    written, solvable = job.scenario, max(tolerance, FINEST)
    job = replace(job, scenario=in_the_limit(written), shared_environment=True)
    exact, quantities = Law(job.scenario, "limit"), _quantities(written, claim)

    # How far to go, and at which times to look.
    end, rows = _end(written, claim), max(20, VALUES_A_REPLICATE // Layout(written, job.agents).shown_width)
    found = survey(job, end, min(rows, MOST_LIFETIMES))
    own = isinstance(claim, Model) and claim.own
    checked = min(end, float(found.times[-1]) * (1 if own else FURTHER))
    needed = needed_horizon(job, found, end, solvable) if own or checked == end else end
    given = _given_times(written, claim, checked)
    needed = min(end, max(needed, float(given[given > 0].min(initial=end)) + written.discrete))
    horizon = min(needed, affordable_horizon(job, found, budget))
    step = even_step(written, horizon, min(rows, MOST_STEPS))
    regular = even_times(step, horizon)
    times = np.unique(np.concatenate([regular, given, found.times]))

    # Every value, beside the exact limit. That says nothing of what a user's own agents do.
    census = exact.census(times)
    limit = measure(job.scenario, census, quantities)
    units = yardstick(quantities, times, limit)
    claimed = np.full(limit.shape, np.nan)
    claimed[:, : len(claim.quantities)] = claim.values(times)
    showable = units.resolvable & (times <= horizon)[:, None]
    comparison = Comparison(exact, times, quantities, claimed, limit, solvable * units.strict, solvable, showable)
    notes = [*claim.notes, *_caveats(written)]
    if isinstance(claim, Table):
        notes += _leave_out_the_untestable(comparison, written, claim.scale or written.scale, job)
    departure, unchecked = (None, np.zeros(limit.shape, bool)) if job.agents else comparison.departure()

    # The values that are simulated too.
    simulated = given if job.agents else thinned(given[given < horizon], min(rows, MOST_GIVEN))
    grid = make_grid(step, horizon, np.append(simulated, departure.time if departure else 0))
    kept = np.searchsorted(times, grid.times)
    law = _restartable(job.scenario, claim) if job.agents else exact
    lifetimes, size = found.lifetimes_by(regular), units.loose[kept][grid.regular]
    return Trial(
        job=job,
        claim=claim,
        tolerance=tolerance,
        end=max(end, claim.last_time) if isinstance(claim, Table) else end,
        needed=needed,
        checked=checked,
        survey=found,
        grid=grid,
        quantities=quantities,
        claimed=claimed[kept],
        limit=limit[kept],
        units=units.at(kept),
        bend=_bend(exact, grid, quantities, limit[kept]),
        rarest=_rarest(job.scenario, census, tolerance)[kept],
        law=law,
        sensitivity=find_sensitivity(law, regular, lifetimes, quantities, size, solvable),
        departure=departure,
        unchecked=int(unchecked.sum()),
        notes=tuple(notes),
    )


def _quantities(scenario: Scenario, claim: Claim) -> list[Quantity]:
    """The claim's first, and then those that give them their sizes."""
    adults = [Quantity(each.species, "adults") for each in claim.quantities if each.name.startswith("adults")]
    return list(dict.fromkeys([*claim.quantities, *census_quantities(scenario), *adults]))


def _end(scenario: Scenario, claim: Claim) -> float:
    """A generation's adults are known only once the next census is."""
    if isinstance(claim, Model):
        return scenario.duration
    return min(scenario.duration, float(claim.cells.index[-1]) + scenario.discrete)


def _given_times(scenario: Scenario, claim: Claim, last: float) -> Floats:
    if isinstance(claim, Table):
        return claim.cells.loc[:last].index.to_numpy(float)
    if scenario.discrete or claim.law.scenario.discrete:
        return np.arange(int(last) + 1.0)
    return thinned(record_times(lasting(scenario, last)), MOST_RECORDS)


def _bend(exact: Law, grid: Grid, quantities: list[Quantity], limit: Floats) -> Floats:
    recording = grid.recording(exact.scenario)
    if np.isin(grid.times, records := record_times(recording)).all():
        return np.zeros_like(limit)
    return np.nan_to_num(limit - measure(recording, grid.resample(recording, exact.census(records)), quantities))


def _restartable(scenario: Scenario, claim: Claim) -> Law | None:
    if not isinstance(claim, Model):
        return None
    ours, theirs = (
        [(each.discrete, species.name, species.genetics) for species in each.species]
        for each in (scenario, claim.law.scenario)
    )
    return claim.law if ours == theirs else None


def _rarest(scenario: Scenario, census: Floats, tolerance: float) -> Floats:
    rarest = np.full(len(census), np.inf)
    for i, species in enumerate(scenario.species):
        copies = Layout(scenario).genotypes(census, i) @ species.genetics.copies / scenario.scale
        least = np.minimum.accumulate(np.where(copies > 0, copies, np.inf))
        matters = copies > np.maximum(2 * least, tolerance / 100 * copies.max())
        rarest = np.minimum(rarest, np.where(matters, least, np.inf).min(axis=1))
    return np.minimum.accumulate(rarest)


def _caveats(scenario: Scenario) -> list[str]:
    caveats = {
        "A `count` is a density of 0 in the limit, so those individuals were left out: their fate is not tested. "
        "`abm run` and `abm drift` follow it.": has_counts(scenario),
        "The environment is noisy. Every replicate and the prediction follow one path of it, that of this seed.": bool(
            scenario.noises
        ),
        "`stop_when` was ignored.": scenario.stop_when is not None,
    }
    return [caveat for caveat, applies in caveats.items() if applies]


def _leave_out_the_untestable(table: Comparison, written: Scenario, scale: float, job: Job) -> list[str]:
    """Empty those of a table's cells that no infinite population has, and say so. It was made at this `scale`."""
    undefined = ~np.isfinite(table.limit + table.allowed) & (not job.agents)
    reasons = {"the species is gone by then, or no generation follows": undefined}
    if has_counts(written):
        with_counts = Law(at_scale(written, scale), "limit").path(table.times, table.quantities)
        follows, moved = (np.abs(each - with_counts) / table.allowed for each in (table.claimed, table.limit))
        reasons = {"they follow the fate of a `count`": (follows <= 1) & ~(moved <= 1 / 4)} | reasons
    notes = []
    for reason, cells in reasons.items():
        if count := int((cells & ~np.isnan(table.claimed)).sum()):
            notes.append(f"{count:,} of the prediction's values were not tested: {reason}.")
        table.claimed[cells] = np.nan
    return notes
