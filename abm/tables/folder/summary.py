"""summary.csv: an estimate and its 95% interval for each point, species and quantity."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.tables.columns import COUNT, REAL, TEXT, numbers, points_table
from abm.tables.folder.manifest import Manifest
from abm.tables.folder.streams import Cutter
from abm.tables.intervals import frequency_interval, mean_interval, proportion_interval
from abm.tables.quantities import Meaning, Quantity, Unit, summary_quantities
from abm.tables.records import Floats

COLUMNS = {"species": TEXT, "quantity": TEXT, "estimate": REAL, "low": REAL, "high": REAL, "replicates": COUNT}
BLOCK = 2**14  # outcomes at a time. Fixed, so that sums round alike however the run was cut


class RunningSums:
    """The count, sum and sum of squared deviations of each quantity (columns) at each point (rows)."""

    def __init__(self, points: int, quantities: int) -> None:
        self.count, self.total, self.squares = np.zeros((3, points, quantities))

    def add(self, cell: tuple[int, int], values: Floats) -> None:
        values = values[~np.isnan(values)]
        if not len(values):
            return
        before, mean = self.count[cell], values.mean()
        shift = mean - self.total[cell] / before if before else 0
        self.squares[cell] += np.square(values - mean).sum() + shift**2 * before * len(values) / (before + len(values))
        self.total[cell] += values.sum()
        self.count[cell] += len(values)


def summary_table(manifest: Manifest, outcomes: Iterable[pa.RecordBatch]) -> pa.Table:
    """A replicate that passed a limit is in no estimate."""
    species = list(manifest.alleles)
    quantities = [each for name, alleles in manifest.alleles.items() for each in summary_quantities(name, alleles)]
    sums = RunningSums(manifest.points, len(quantities))
    cutter = Cutter(outcomes, manifest.arrow_schema("outcomes"))
    states = list(_states(manifest))
    step = max(BLOCK // len(species), 1)
    for point, (finished, status) in enumerate(states):
        for first in range(0, finished, step):
            block = cutter.take(min(step, finished - first) * len(species))
            for place, quantity in enumerate(quantities):
                values = _values(block, quantity)[species.index(quantity.species) :: len(species)]
                sums.add((point, place), values)
        if status == "limit":
            cutter.take(len(species))
    return _table(manifest, quantities, sums, [status for _, status in states])


def summary_schema(manifest: Manifest) -> pa.Schema:
    keys = [(key, manifest.columns["outcomes"][key]) for key in manifest.grid]
    columns = COLUMNS | {"status": TEXT} if keys else COLUMNS
    return pa.schema([*keys, *columns.items()])


def _states(manifest: Manifest) -> Iterator[tuple[int, str]]:
    """Each point's finished replicates, and its status."""
    failed = {limit.point: limit.replicate for limit in manifest.limits}
    reached = manifest.checkpoint
    for point in range(manifest.points):
        if point in failed:
            yield failed[point], "limit"
        elif reached is None or point < reached.point:
            yield manifest.replicates, "complete"
        else:
            yield (reached.replicate if point == reached.point else 0), "incomplete"


def _values(outcomes: pa.Table, quantity: Quantity) -> Floats:
    """For each outcome, the number of which the quantity is the mean."""
    match quantity.meaning:
        case Meaning.EXTINCT:
            column = outcomes[Meaning.EXTINCT_AT.column()].is_valid()
        case Meaning.FIXED:
            column = pc.equal(outcomes["fixed_allele"], quantity.subject).fill_null(False)
        case Meaning.STOPPED:
            column = pc.equal(outcomes["ended_by"], "stop_when")
        case Meaning.TIME_TO_EXTINCTION:
            column = outcomes[Meaning.EXTINCT_AT.column()]
        case Meaning.TIME_TO_FIXATION:
            column = outcomes[Meaning.FIXED_AT.column()]
        case _:
            column = outcomes[quantity.name]
    return column.to_numpy().astype(float)


def _method(manifest: Manifest, quantity: Quantity) -> str:
    """Which interval suits it."""
    if quantity.meaning is Meaning.FREQUENCY:
        return "frequency" if len(manifest.alleles[quantity.species]) > 1 else "certain"
    return "probability" if quantity.unit is Unit.SHARE else "mean"


def _table(manifest: Manifest, quantities: list[Quantity], sums: RunningSums, statuses: list[str]) -> pa.Table:
    points, places = np.indices(sums.count.shape).reshape(2, -1)
    count, total = sums.count.ravel(), sums.total.ravel()
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, sd = total / count, np.sqrt(sums.squares.ravel() / (count - 1))
    intervals = {
        "mean": np.maximum(mean_interval(mean, sd, count), 0),
        "frequency": frequency_interval(mean, sd, count),
        "probability": proportion_interval(total, count),
        "certain": (mean, mean),
    }
    methods = np.array([_method(manifest, quantity) for quantity in quantities])[places]
    low, high = np.select([methods == name for name in intervals], [np.array(ends) for ends in intervals.values()])
    cells = {
        **{key: values.take(points) for key, values in points_table(manifest.grid).items()},
        "species": pa.array([quantity.species for quantity in quantities]).take(places),
        "quantity": pa.array([quantity.name for quantity in quantities]).take(places),
        "estimate": numbers(mean, REAL),
        "low": numbers(low, REAL),
        "high": numbers(high, REAL),
        "replicates": count.astype(np.int64),
        "status": pa.array(statuses).take(points),
    }
    return pa.Table.from_pydict(cells, summary_schema(manifest))
