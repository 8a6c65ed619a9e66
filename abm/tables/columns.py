"""The columns of the output tables: those made from an engine's raw rows, and a sweep's one for each varied key."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from abm.model.genetics import Genetics
from abm.model.scenario import Scenario
from abm.model.structure import SEXES
from abm.tables.quantities import Meaning
from abm.tables.records import INDIVIDUAL_COLUMNS, Ending, Floats, Layout, Level

if TYPE_CHECKING:
    import pandas as pd
Named = dict[str, Floats]
Cells = dict[str, pa.Array]

TABLES: dict[Level, tuple[str, ...]] = {
    "outcomes": ("outcomes",),
    "trajectories": ("outcomes", "trajectories"),
    "individuals": ("outcomes", "trajectories", "individuals"),
}
COUNT, REAL, TEXT = pa.int64(), pa.float64(), pa.string()
ENDINGS = tuple(ending.name.lower() for ending in Ending)
LARGEST_COUNT = 2**53


class Columns:
    """Columns are the union over species, and empty where they don't apply."""

    def __init__(self, scenario: Scenario, agents: Mapping[str, type] | None = None, *, whole: bool = True) -> None:
        """A prediction's counts are not `whole`."""
        self.scenario = scenario
        self.layout = Layout(scenario, agents)
        self.count = COUNT if whole else REAL
        self.time = COUNT if scenario.discrete else REAL
        self.genetics = [population.species.genetics for population in scenario.populations]
        self.names = [population.species.name for population in scenario.populations]

    def table(self, name: str, rows: Floats) -> pa.RecordBatch:
        makers = {"outcomes": self._outcomes, "trajectories": self._trajectories, "individuals": self._individuals}
        return pa.RecordBatch.from_pydict(makers[name](np.asfortranarray(rows)))

    def schema(self, name: str) -> pa.Schema:
        return self.table(name, np.empty((0, self.layout.widths[name]))).schema

    def _trajectories(self, census: Floats) -> Cells:
        places = self.layout.populations
        counts = [self.layout.genotypes(census, i) for i in range(len(places))]
        genotypes = (_named(Meaning.GENOTYPE, g.genotypes, n) for g, n in zip(self.genetics, counts, strict=True))
        environment = _named(Meaning.ENVIRONMENT, self.scenario.environment, census[:, self.layout.environment])
        cells = {
            "replicate": numbers(self._for_each_population(census[:, 0]), COUNT),
            "time": numbers(self._for_each_population(census[:, 1]), self.time),
            "species": self._species_column(len(census)),
            **_union((_total(Meaning.NUMBER, n) for n in counts), self.count),
            **_union(genotypes, self.count),
            **_union(map(_frequencies, self.genetics, counts), REAL),
            **_union((_observed(place.observed_names, census[:, place.observed]) for place in places), REAL),
            **_union([environment] * len(places), REAL),
        }
        return cells | self._adults(census) if self.scenario.discrete else cells

    def _adults(self, census: Floats) -> Cells:
        adults, sizes = [], []
        for i, (population, place) in enumerate(zip(self.scenario.populations, self.layout.populations, strict=True)):
            counts = self.layout.adult_genotypes(census, i)
            by_genotype = _named(Meaning.ADULT_GENOTYPE, self.genetics[i].genotypes, counts)
            adults.append(_total(Meaning.ADULTS, counts) | by_genotype)
            sizes.append({Meaning.ADULT_SIZE.column(): census[:, place.mean_size]} if population.species.larvae else {})
        return _union(adults, self.count) | _union(sizes, REAL)

    def _outcomes(self, outcomes: Floats) -> Cells:
        places = self.layout.populations
        counts = [self.layout.final_genotypes(outcomes, i) for i in range(len(places))]
        alleles = [genetics.alleles for genetics in self.genetics]
        fixed = [
            np.where(np.isnan(outcomes[:, place.fixed_at]), np.nan, first + _copies(genetics, n).argmax(axis=1))
            for first, genetics, place, n in zip(_starts(alleles), self.genetics, places, counts, strict=True)
        ]
        return {
            "replicate": numbers(self._for_each_population(outcomes[:, 0]), COUNT),
            "species": self._species_column(len(outcomes)),
            Meaning.ENDED_AT.column(): numbers(self._for_each_population(outcomes[:, 1]), self.time),
            "ended_by": _labels(self._for_each_population(outcomes[:, 2]), [ENDINGS]),
            **_union((_total(Meaning.NUMBER, n) for n in counts), self.count),
            **_union(map(_frequencies, self.genetics, counts), REAL),
            **_union(({Meaning.EXTINCT_AT.column(): outcomes[:, at.extinct_at]} for at in places), self.time),
            **_union(({Meaning.FIXED_AT.column(): outcomes[:, at.fixed_at]} for at in places), self.time),
            "fixed_allele": _labels(_interleaved(fixed), alleles),
        }

    def _individuals(self, individuals: Floats) -> Cells:
        raw = dict(zip(INDIVIDUAL_COLUMNS, individuals.T, strict=True))
        genotypes = [genetics.genotypes for genetics in self.genetics]
        first = np.array(_starts(genotypes))[raw["species"].astype(np.intp)]
        return {
            "replicate": numbers(raw["replicate"], COUNT),
            "species": _labels(raw["species"], [self.names]),
            **{name: numbers(raw[name], COUNT) for name in ("id", "mother", "father")},
            "genotype": _labels(first + raw["genotype"], genotypes),
            "sex": _labels(raw["sex"], [SEXES]),
            **{name: numbers(raw[name], self.time) for name in ("born", "died")},
            "size": numbers(raw["size"], REAL),
        }

    def _for_each_population(self, values: Floats) -> Floats:
        return _interleaved([values] * len(self.names))

    def _species_column(self, rows: int) -> pa.Array:
        return pa.array(self.names, TEXT).take(np.tile(np.arange(len(self.names)), rows))


def trajectories_frame(scenario: Scenario, census: Floats, agents: Mapping[str, type] | None = None) -> "pd.DataFrame":
    """Counts are integers if all of them are whole, and otherwise (in a prediction) floats."""
    columns = Columns(scenario, agents)
    layout, everyone = columns.layout, range(len(scenario.populations))
    counts = np.hstack([count(census, i) for i in everyone for count in (layout.genotypes, layout.adult_genotypes)])
    if (np.abs(counts) > LARGEST_COUNT).any() or (counts % 1 > 0).any():
        columns = Columns(scenario, agents, whole=False)
    return columns.table("trajectories", census).to_pandas()


def numbers(values: Floats, dtype: pa.DataType) -> pa.Array:
    """A column in which NaN is an empty cell."""
    values = np.ascontiguousarray(values)
    empty = np.isnan(values)
    with np.errstate(invalid="ignore"):  # whatever NaN becomes as an integer stays hidden
        data = values.astype(np.int64) if dtype == COUNT else values
    # Ten times quicker than pa.array(mask=...), which visits each cell.
    filled = pa.py_buffer(np.packbits(~empty, bitorder="little")) if empty.any() else None
    return pa.Array.from_buffers(dtype, len(data), [filled, pa.py_buffer(data)])


def _labels(indices: Floats, groups: Sequence[Sequence[str]]) -> pa.Array:
    return pa.array([label for group in groups for label in group], TEXT).take(numbers(indices, COUNT))


def _starts(groups: Sequence[Sequence[str]]) -> list[int]:
    return list(accumulate(map(len, groups[:-1]), initial=0))


def _union(by_population: Iterable[Named], dtype: pa.DataType) -> Cells:
    """Every column that any population has."""
    tables = list(by_population)
    empty = {name: np.broadcast_to(np.nan, values.shape) for table in tables for name, values in table.items()}
    return {name: numbers(_interleaved([each.get(name, empty[name]) for each in tables]), dtype) for name in empty}


def _interleaved(by_population: Sequence[Floats]) -> Floats:
    return by_population[0] if len(by_population) == 1 else np.stack(by_population, axis=1).ravel()


def _named(meaning: Meaning, subjects: Iterable[str], values: Floats) -> Named:
    return {meaning.column(subject): column for subject, column in zip(subjects, values.T, strict=True)}


def _observed(names: Sequence[str], values: Floats) -> Named:
    columns = (moment.column(name) for name in names for moment in (Meaning.MEAN, Meaning.SD))
    return dict(zip(columns, values.T, strict=True))


def _total(meaning: Meaning, counts: Floats) -> Named:
    return {meaning.column(): counts.sum(axis=1)}


def _copies(genetics: Genetics, counts: Floats) -> Floats:
    """Not a matrix product, whose library would start threads of its own beside the workers."""
    copies = np.zeros((len(genetics.alleles), len(counts)))
    for genotype, genes in enumerate(genetics.genes):
        for allele in genes:
            copies[allele] += counts[:, genotype]
    return copies.T


def _frequencies(genetics: Genetics, counts: Floats) -> Named:
    copies = _copies(genetics, counts)
    with np.errstate(invalid="ignore"):  # an extinct population has none
        return _named(Meaning.FREQUENCY, genetics.alleles, copies / copies.sum(axis=1, keepdims=True))


def points_table(grid: Mapping[str, Sequence[Any]]) -> dict[str, pa.Array]:
    """Each key's value at each point, with the last key changing fastest."""
    shape = [len(values) for values in grid.values()]
    places = np.indices(shape).reshape(len(shape), math.prod(shape))
    return {key: _cells(values).take(at) for (key, values), at in zip(grid.items(), places, strict=True)}


def label(value: Any) -> str:
    """Text as it is, on one line, and anything else as its TOML."""
    return " ".join(value.split()) if isinstance(value, str) else _inline(value)


def _cells(values: Sequence[Any]) -> pa.Array:
    types = set(map(type, values))
    if types == {int, float}:
        return pa.array(map(float, values))
    return pa.array(values if types in ({int}, {float}, {bool}) else map(label, values))


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)
