"""The founders and the last census of one replicate at each point, individual by individual.

A run stores no distribution of a heritable trait. These rows come from its pedigree if that was recorded, and otherwise
from simulating the replicate again.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.ensemble.batch import engine_of
from abm.model.scenario import Scenario
from abm.scenario.streams import stream_of
from abm.studies.recorded.points import Points
from abm.tables.columns import Columns
from abm.tables.quantities import Meaning
from abm.tables.records import DIED, INDIVIDUAL_COLUMNS, Engine, Job

BORN = INDIVIDUAL_COLUMNS.index("born")
# The work of simulating again, over all points: a few seconds, counted in individuals so that a report always repeats.
BUDGET: Mapping[Engine, float] = {"fast": 3e7, "mesa": 6e4}
GENOME_BYTES = 200  # that cost as much as the rest of an individual
RATES_PER_BIRTH = 4  # that Mesa works out in the time that it makes one individual


@dataclass(frozen=True, eq=False)
class Specimen:
    replicate: int  # its number
    individuals: pd.DataFrame  # the rows of the pedigree that were born at time 0, or have not died

    def values(self, species: str, trait: str) -> tuple[np.ndarray, np.ndarray]:
        """Of the founders, and of those alive at the end."""
        rows = self.individuals[self.individuals["species"] == species]
        return rows.loc[rows["born"] == 0, trait].to_numpy(), rows.loc[rows["died"].isna(), trait].to_numpy()


def specimens(points: Points, wanted: Iterable[int]) -> dict[int, Specimen]:
    """By point. One is missing if it would take too long to simulate again, or would not come out the same."""
    manifest, outcomes = points.tables.manifest, _chosen_outcomes(points, set(wanted))
    chosen = {point: int(rows["replicate"].iloc[0]) for point, rows in outcomes.items()}
    if "individuals" in manifest.columns:
        return dict(_from_the_pedigree(points, chosen))
    if manifest.agents:  # a run keeps only the names of their classes
        return {}
    found = {}
    for point, replicate in chosen.items():
        job = Job(points.scenario(point), "individuals", manifest.engine, stream=stream_of(points.values[point]))
        most = BUDGET[job.engine] / len(chosen) / _work_for_each(job)
        if _likely_individuals(job.scenario, outcomes[point]) > most:
            continue
        specimen = _simulated_again(job, manifest.first_replicate + replicate, most)
        if specimen and _ends_alike(job.scenario, specimen, outcomes[point]):
            found[point] = specimen
    return found


def _chosen_outcomes(points: Points, wanted: set[int]) -> dict[int, pd.DataFrame]:
    """At each point, of the first replicate in which a species with heritable traits survives, or else the first."""
    chosen: dict[int, pd.DataFrame] = {}
    for point, pieces in points.tables.by_point("outcomes"):
        if point not in wanted:
            continue
        names = [species.name for species in points.scenario(point).species if species.heritable]
        for piece in pieces:
            rows = piece.to_pandas(use_threads=False)
            rows = rows[rows["species"].isin(names) & (rows["ended_by"] != "limit")]
            surviving = rows.loc[rows[Meaning.NUMBER.column()] > 0, "replicate"]
            if len(surviving):
                chosen[point] = rows[rows["replicate"] == surviving.iloc[0]]
                break
            if len(rows):
                chosen.setdefault(point, rows[rows["replicate"] == rows["replicate"].iloc[0]])
    return chosen


def _from_the_pedigree(points: Points, chosen: Mapping[int, int]) -> Iterator[tuple[int, Specimen]]:
    tables = points.tables
    for point, pieces in tables.by_point("individuals", most=1 + max(chosen.values(), default=0)):
        if point in chosen:
            at_either_end = (pc.field("born") == 0) | pc.field("died").is_null()
            kept = [rows.filter(at_either_end & (pc.field("replicate") == chosen[point])) for rows in pieces]
            number = tables.manifest.first_replicate + chosen[point]
            yield point, Specimen(number, pa.Table.from_batches(kept).to_pandas())


def _founders(scenario: Scenario) -> int:
    return sum(sum(population.start.founders) for population in scenario.populations)


def _work_for_each(job: Job) -> float:
    """Of simulating one individual, in the units of the BUDGET."""
    scenario = job.scenario
    work = 1 + sum(trait.genome_bytes for each in scenario.species for trait in each.heritable) / GENOME_BYTES
    if job.engine == "mesa" and not scenario.discrete:  # it reads everybody's rates after each event
        work += _founders(scenario) / RATES_PER_BIRTH
    return work


def _likely_individuals(scenario: Scenario, outcomes: pd.DataFrame) -> float:
    """A low guess at the work, so that a hopeless attempt is not begun."""
    generations = outcomes[Meaning.ENDED_AT.column()].max() if scenario.discrete else 0
    return _founders(scenario) + generations * min(_founders(scenario), outcomes[Meaning.NUMBER.column()].sum())


def _simulated_again(job: Job, replicate: int, most: float) -> Specimen | None:
    """None as soon as it has had more than so many individuals. One that lives on counts in each step."""
    kept, seen = [], 0.0
    for records in engine_of(job)(job, range(replicate, replicate + 1)):
        rows = records.individuals
        seen += np.fmax(1, rows[:, DIED] - rows[:, BORN]).sum() if job.scenario.discrete else len(rows)
        if seen > most:
            return None
        kept.append(rows[(rows[:, BORN] == 0) | np.isnan(rows[:, DIED])])
    return Specimen(replicate, Columns(job.scenario).table("individuals", np.vstack(kept)).to_pandas())


def _ends_alike(scenario: Scenario, specimen: Specimen, outcomes: pd.DataFrame) -> bool:
    """A folder from another release or platform may hold other replicates than its seed gives here."""
    traits = {species.name: species.heritable for species in scenario.species}
    for outcome in outcomes.to_dict("records"):
        for trait in traits[outcome["species"]]:
            _, living = specimen.values(outcome["species"], trait.name)
            if len(living) != outcome[Meaning.NUMBER.column()]:
                return False
            recorded = outcome[Meaning.MEAN.column(trait.name)]
            if len(living) and not np.isclose(living.mean(), recorded, rtol=1e-9, atol=1e-6 * trait.sd):
                return False
    return True
