"""What a census hides, and a predicted change needs: the sexes, and what each event found when its turn came.

A copy of the scenario observes both. That draws no random numbers, so the replicates stay the same.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from abm.model.events import Add, Cap, Event, Keep
from abm.model.expression import Variable, variables
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.scenario.building import build
from abm.tables.records import Floats, Job, Layout, Places
from abm.theory.genes import ratio
from abm.theory.noise.jumps import formulas_in
from abm.theory.state import share_between_sexes, total

Table = dict[str, Any]  # of a scenario as written

FEMALES = "drift_females_{}"
# Traits, by the event's index: when it last took place, and each number that it then read.
FIRED, READ = "drift_fired_{}", "drift_read_{}_{}"
BEGUN = "drift_begun_{}"  # when the first part of an event that was split last took place
MOST_DILUTED = 100  # frequencies that are stored for additions, each of which takes a trait
MOST_SEXED = 66  # genotypes; with more, all are taken to have the sex ratio of the whole


def with_markers(scenario: Scenario) -> Scenario:
    diluted = _diluted_species(scenario)
    scenario = _with_events_split(scenario, diluted)
    document = scenario.to_dict()
    for species in scenario.species:
        if species.sexes == 2 and not scenario.discrete:  # newborns' sexes are a part of their generation's luck
            document["species"][species.name].setdefault("observe", {}).update(_female_shares(species))
    for k, event in enumerate(scenario.events):
        watched = _numbers_watched(scenario, event, event.actions, diluted)
        stored = {READ.format(k, j): _spelling(scenario, each) for j, each in enumerate(watched)}
        if _numbers_read(event.when):
            stored[FIRED.format(k)] = "t"
        for name, formula in stored.items():
            _store(document, document["events"][k], name, formula)
    return build(document, scenario.source)


def shortest_repeat(scenario: Scenario) -> float:
    """Of the events with markers. These show only an event's last turn, so no step may hold two."""
    return min((event.every for event in scenario.events if event.every and _numbers_read(event)), default=math.inf)


def _numbers_read(part: object) -> list[Variable]:
    """The densities and frequencies that a part of an event depends on."""
    read = {each for formula in formulas_in(part) for each in variables(formula) if each.role in ("N", "n", "p")}
    return _in_order(read)


def _in_order(numbers: Iterable[Variable]) -> list[Variable]:
    return sorted(set(numbers), key=lambda each: (each.population, each.role, each.index))


def frequencies_of(scenario: Scenario, i: int) -> list[Variable]:
    return [Variable("p", i, allele) for allele in range(len(scenario.species[i].genetics.alleles))]


def _is_between_records(scenario: Scenario, event: Event) -> bool:
    steps = np.array([event.at, event.every or 0]) / scenario.record_every
    return not scenario.discrete and not np.allclose(steps, np.rint(steps), rtol=0, atol=1e-9)


def _diluted_species(scenario: Scenario) -> set[int]:
    """Those with alleles that an event adds to between censuses, which would hide some of the drift before it."""
    actions = [action for event in scenario.events if _is_between_records(scenario, event) for action in event.actions]
    alleles = [
        (each.population, len(frequencies_of(scenario, each.population))) for each in actions if isinstance(each, Add)
    ]
    drifting = [(i, count) for i, count in alleles if count > 1]
    return {i for i, _ in drifting} if sum(count for _, count in drifting) <= MOST_DILUTED else set()


def _numbers_watched(scenario: Scenario, event: Event, actions: Sequence[object], diluted: set[int]) -> list[Variable]:
    """What these of an event's actions read, and the frequencies that they dilute."""
    numbers = _numbers_read(tuple(actions))
    for action in actions if _is_between_records(scenario, event) else ():
        if isinstance(action, Add) and action.population in diluted:
            numbers += frequencies_of(scenario, action.population)
    return _in_order(numbers)


def _spelling(scenario: Scenario, number: Variable) -> str:
    species = scenario.species[number.population]
    if number.role == "N":
        return f"{species.name}.N"
    names = species.genetics.alleles if number.role == "p" else species.genetics.genotypes
    return f"{species.name}.{number.role}_{names[number.index]}"


def _store(document: Table, event: Table, name: str, formula: str) -> None:
    """Make the event begin by storing the formula's value in a new trait, which is observed."""
    event.setdefault("set", {})[name] = f"0*{name} + {formula}"  # naming itself, it is worked out only once
    named = event.get("species", list(document["species"]))
    for owner in named if isinstance(named, list) else [named]:
        document["species"][owner].setdefault("traits", {})[name] = -1
        document["species"][owner].setdefault("observe", {})[name] = name


def _with_events_split(scenario: Scenario, diluted: set[int]) -> Scenario:
    """The same scenario, in which only the first action of an event has numbers to watch."""
    document = scenario.to_dict()
    tables: list[Table] = []
    for k, (event, table) in enumerate(zip(scenario.events, document.get("events", []), strict=True)):
        watched_later = _numbers_watched(scenario, event, event.actions[1:], diluted)
        tables += _parts(scenario, document, k) if watched_later else [table]
    return build(document | {"events": tables}, scenario.source) if len(tables) > len(scenario.events) else scenario


def _parts(scenario: Scenario, document: Table, k: int) -> Iterator[Table]:
    """Event `k` as one that tests its `when` and does its `set`, and then one for each other action."""
    table, begun = document["events"][k], BEGUN.format(k)
    first = {key: value for key, value in table.items() if key not in ("keep", "cap", "add")}
    _store(document, first, begun, "t")
    yield first
    timing = {key: table[key] for key in ("at", "every", "until") if key in table}
    for action in scenario.events[k].actions:
        if isinstance(action, Keep | Cap | Add):
            species, key = scenario.species[action.population], type(action).__name__.lower()
            value = _own_additions(table[key], species) if isinstance(action, Add) else table[key]
            yield timing | {"species": species.name, "when": f"{begun} == t", key: value}


def _own_additions(add: Any, species: Species) -> Any:
    """An `add` may list the genotypes of several species."""
    if not isinstance(add, Mapping) or "count" in add:
        return add
    return {name: amount for name, amount in add.items() if species.genetics.index_of(name) is not None}


def _female_shares(species: Species) -> Mapping[str, Any]:
    genotypes = species.genetics.genotypes
    if len(genotypes) > MOST_SEXED:
        return {FEMALES.format(0): "female"}
    return {FEMALES.format(g): dict.fromkeys(genotypes, 0) | {name: "female"} for g, name in enumerate(genotypes)}


class Markers:
    """Reads census rows of a job whose scenario has the markers."""

    def __init__(self, job: Job) -> None:
        self.scenario, self.layout = job.scenario, Layout(job.scenario, job.agents)
        self._indices = {id(event): k for k, event in enumerate(job.scenario.events)}  # two events may be equal

    def densities(self, rows: Floats) -> list[Floats]:
        """Each species', by kind."""
        pairs = zip(self.scenario.species, self.layout.populations, strict=True)
        return [_by_kind(rows, species, columns) / self.scenario.scale for species, columns in pairs]

    def fired_at(self, rows: Floats, event: Event) -> Floats | None:
        """The time at which it last took place, if that depends on the populations."""
        return self._stored(rows, FIRED.format(self._indices[id(event)])) if _numbers_read(event.when) else None

    def readings(self, rows: Floats, event: Event) -> dict[Variable, Floats]:
        """The numbers that its actions read when it last took place."""
        k = self._indices[id(event)]
        return {each: self._stored(rows, READ.format(k, j)) for j, each in enumerate(_numbers_read(event.actions))}

    def _stored(self, rows: Floats, name: str) -> Floats:
        """A column, which is NaN while all the event's species are extinct."""
        places = [place for columns in self.layout.populations for place in _places(columns, [name])]
        return np.fmax.reduce(rows[:, places], axis=1, keepdims=True)


def _places(columns: Places, names: list[str]) -> list[int]:
    return [
        columns.observed.start + 2 * columns.observed_names.index(name)
        for name in names
        if name in columns.observed_names
    ]


def _by_kind(rows: Floats, species: Species, columns: Places) -> Floats:
    counts = species.structure.sum_over_sexes(rows[:, columns.kinds])
    places = _places(columns, [FEMALES.format(g) for g in range(min(counts.shape[1], MOST_SEXED))])
    if not places:
        return share_between_sexes(counts, species)
    females = np.rint(np.nan_to_num(rows[:, places]) * total(counts))
    if len(places) < counts.shape[1]:
        females = counts * ratio(females, total(counts))
    return np.stack([females, counts - females], axis=-1).reshape(len(rows), -1)
