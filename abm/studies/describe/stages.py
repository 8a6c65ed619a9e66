"""A life cycle with stages: its laws, which name the keys, and then each stage's values of those keys."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from abm.model.scenario import Scenario
from abm.model.species import Generations, Species
from abm.model.structure import Structure
from abm.report.life_outline import as_text, how_to_read
from abm.scenario.stages import StageDraft, written_stages
from abm.studies.describe.markdown import MOST_LISTED, bullets, code, exact, inline, table
from abm.text import listed

NOTATION = (
    "With stages, `N` is of all stages together, `N_X` is the density of stage X, `age` is the individual's class "
    "within its stage, from 0, and the adults are the members of the classes that breed."
)
# A stage's keys, in the order in which they act. Its founders and its larvae are told elsewhere.
KEYS = (
    *("survival", "max_adults", "select_by", "migration", "fecundity", "fecundity_cv", "birth", "death"),
    *("siring", "siring_cv", "advance", "stay", "mature"),
)
MOST_NAMED = 6  # stages in a sentence
MOST_CHANGES = 6  # entries of a list that a treatment changes
ABSENT = "absent"


def in_brief(species: Species) -> str:
    """To follow "had"."""
    stages, classes = species.structure.stages, species.structure.axes["class"]
    breeding = [stage.name for stage in stages if any(stage.breeding)]
    extent = f" in {classes:,} classes" if classes > len(stages) else ""
    if len(stages) == 1:
        return f"one stage ({code(stages[0].name)}){extent}"
    return (
        f"{len(stages):,} stages ({_names(species.structure.stage_names)}){extent}, with breeding in {_some(breeding)}"
    )


def selection(species: Species) -> str:
    selected = [stage for stage in written_stages(species) if stage.written("select_by") is not None]
    merit = "`select_by`"
    if len(selected) == 1 and not selected[0].is_listed("select_by"):
        merit = inline(selected[0].written("select_by"))
    names = _some([stage.name for stage in selected])
    return f"under the cap on {names}, those with the highest values of {merit} were kept"


def diagrams(scenario: Scenario) -> Iterator[str]:
    for species in scenario.species:
        if species.structure.staged:
            yield f"The life cycle of {code(species.name)}, in outline:"
            yield f"```text\n{as_text(species)}\n```"
    if scenario.has_stages:
        yield f"{how_to_read(scenario.discrete)}. Submodels has every value in full."


def laws(species: Species) -> dict[str, str]:
    """By process, and only as much of each as the species uses."""
    given = {key for stage in species.structure.stages for key in stage.keys}
    found = _step(species, species.cycle, given) if isinstance(species.cycle, Generations) else _rates(species)
    found["Moving on"] += (
        " One that moves on enters the next class, which after a stage's last is the next stage's first."
    )
    if "mature" in given:
        found["Moving on"] += (
            " But with probability `mature` (by default 0, and held to the range 0 to 1) it skips the rest of its "
            "stage."
        )
    found["Moving on"] += " To move past the last stage is to die."
    return found


def values(species: Species) -> Iterator[str]:
    """Neighbours that are alike share a line, and what differs by age has a table."""
    lines, tables = [], []
    for entries, alike in groupby(written_stages(species), lambda stage: (_values(stage), _listed(stage))):
        (words, by_age), names = entries, [stage.name for stage in alike]
        whose = f"{f'each of the {len(names):,} stages ' if len(names) > 1 else ''}{_names(names)}"
        lines.append(f"{whose[0].upper()}{whose[1:]}: {words}.")
        if by_age:
            tables += [f"By age, in {whose}:", _age_table(by_age)]
    yield from ("**Stages.** In order, with their values:", bullets(lines), *tables)


def placed(structure: Structure, by_class: Mapping[int, str]) -> str:
    """What is said of some classes, with where each is. Neighbours that are alike are told once."""
    by_stage = []
    for stage, classes in zip(structure.stages, structure.classes_of, strict=True):
        runs = _runs([by_class.get(each, "") for each in classes])
        told = [(f" at {_ages(ages)}" if len(classes) > 1 else "", words) for words, ages in runs if words]
        by_stage.append((stage.name, told))
    parts = []
    for told, alike in groupby(by_stage, lambda pair: pair[1]):
        names = [name for name, _ in alike]
        where = f"{'each of ' if len(names) > 1 else ''}{_names(names)}"
        parts += [f"in {where}{ages}, {words}" for ages, words in told[:MOST_LISTED]]
        if len(told) > MOST_LISTED:
            parts.append(f"in {where} at later ages, as `start` under Submodels has it, per unit of scale")
    return "; ".join(parts)


def differences(own: Species, control: Species, whose: str) -> dict[str, tuple[str, str]]:
    """Each thing in the stages that differs, with the treatment's value and the control's."""
    mine, theirs = ({each.name: each for each in written_stages(one) if each.name} for one in (own, control))
    found = {}
    if list(mine) != list(theirs):
        found[f"the list of stages{whose}"] = (
            ", ".join(map(code, mine)) or ABSENT,
            ", ".join(map(code, theirs)) or ABSENT,
        )
    for name, stage in mine.items():
        where = f"stage {code(name)}{whose}"
        if (other := theirs.get(name)) is None:
            everything = (f"{code(key)} = {_by_age(entries)}" for key, entries in _entries(stage).items())
            found[f"the {where}"] = f"added, with {listed([_classes(stage), *everything])}", ABSENT
            continue
        if stage.steps != other.steps:
            found[f"the number of classes in {where}"] = f"{stage.steps:,}", f"{other.steps:,}"
        new, old = _entries(stage), _entries(other)
        for key in new | old:
            if new.get(key) != old.get(key):
                found[f"{code(key)} in {where}"] = _contrast(new.get(key, ABSENT), old.get(key, ABSENT))
    return found


def _step(species: Species, cycle: Generations, given: set[str]) -> dict[str, str]:
    found = {}
    if "survival" in given:
        found["Survival"] = (
            "Each individual survives with probability `survival` (by default 1), held to the range 0 to 1."
        )
    if cycle.max_adults is not None:
        limit = (
            "In a stage with `max_adults`, at most so many per unit of scale stay. Its classes share the limit, unless "
            "that is given by age, and so do its sexes, unless it is given by sex."
        )
        if cycle.select_by is None:
            found["Cap on adults"] = f"{limit} They are a random sample."
        else:
            found["Selection of adults"] = (
                f"{limit} They are those with the highest values of `select_by`. Ties, and all choices in a stage "
                "without it, are settled at random."
            )
    mother = "adult female" if species.structure.separate_sexes else "adult"
    words = (
        f"{_who_breeds(species, 'fecundity')} Each {mother}'s fecundity is `fecundity`; a negative value counts as 0."
    )
    if "fecundity_cv" in given:
        words += (
            " That is multiplied by its own gamma draw, made anew in each step, with mean 1 and coefficient of "
            "variation `fecundity_cv` (by default 0)."
        )
    if cycle.newborns is None:
        words += " The number of its offspring is Poisson, with that mean."
    else:
        words += (
            f" Exactly {inline(species.written['newborns'])} offspring are born per unit of scale, each to a mother "
            "drawn with replacement, with its fecundity as its weight."
        )
    return found | {
        "Reproduction": f"{words} They are in the first class at the next census.",
        "Moving on": "Then each survivor of the census moves on with probability `advance` (by default 1 − `stay`), "
        "stays in its class with probability `stay` (by default 0), and otherwise dies. Both are held to the range "
        "0 to 1, and then `stay` to at most 1 − `advance`.",
    }


def _rates(species: Species) -> dict[str, str]:
    mother = "adult female" if species.structure.separate_sexes else "adult"
    return {
        "Birth": f"{_who_breeds(species, 'birth')} Each {mother} has one offspring at a time, at rate `birth`. "
        "It joins the first class.",
        "Death": f"Each individual dies at rate `death` (by default 0). A negative birth or death rate counts as 0, "
        f"and in an {mother} is added, with its sign turned, to the opposite rate.",
        "Moving on": "Each individual moves on at rate `advance`, which is 0 if it is negative or not given.",
    }


def _who_breeds(species: Species, key: str) -> str:
    barren = any(key in stage.keys and not all(stage.breeding) for stage in species.structure.stages)
    apart = ", but for classes whose listed value is 0 in a stage without `siring`" if barren else ""
    return f"The adults are the members of the stages that have `{key}`{apart}."


def _values(stage: StageDraft) -> str:
    entries = {key: each for key, each in _entries(stage).items() if key in KEYS}
    told = [f"{code(key)} {f'= {each}' if isinstance(each, str) else 'by age'}" for key, each in entries.items()]
    return "; ".join([_classes(stage), *(["its members are the larvae"] if stage.table.larvae else []), *told])


def _listed(stage: StageDraft) -> dict[str, list[str]]:
    return {key: entries for key, entries in _entries(stage).items() if isinstance(entries, list)}


def _age_table(by_age: Mapping[str, Sequence[str]]) -> str:
    rows = [
        [str(ages.start) if len(ages) == 1 else f"{ages.start} to {ages[-1]}", *cells]
        for cells, ages in _runs(list(zip(*by_age.values(), strict=True)))
    ]
    return table(["`age`", *map(code, by_age)], rows)


def _classes(stage: StageDraft) -> str:
    return "1 class" if stage.steps == 1 else f"{stage.steps:,} classes"


def _entries(stage: StageDraft) -> dict[str, Any]:
    """Each key that it has, in words: one value, or a list with one for each class."""
    found: dict[str, Any] = {}
    for key in "start", *KEYS:
        if stage.is_listed(key):
            found[key] = [inline(value) for value, _ in stage.by_class(key)]
        elif stage.written(key) is not None:
            found[key] = inline(stage.written(key))
    larvae = stage.table.larvae.model_dump(exclude_none=True) if stage.table.larvae else {}
    return found | {f"larvae.{key}": inline(value) for key, value in larvae.items()}


def _by_age(entries: str | Sequence[str]) -> str:
    if isinstance(entries, str):
        return entries
    runs = _runs(entries)
    if 3 * len(runs) <= len(entries) or len(runs) == 1:  # then naming the ages is the shorter way
        return _first_of([f"{words} at {_ages(ages)}" for words, ages in runs], len(entries))
    return f"by age, {_first_of(entries, len(entries))}{_span(entries) if len(entries) > MOST_LISTED else ''}"


def _first_of(told: Sequence[str], classes: int) -> str:
    rest = f", ... (the scenario lists all {classes:,})" if len(told) > MOST_LISTED else ""
    return ", ".join(told[:MOST_LISTED]) + rest


def _span(entries: Sequence[str]) -> str:
    try:
        numbers = list(map(float, entries))
    except ValueError:  # there are formulas or tables among them
        return ""
    return (
        f", which run from {exact(min(numbers))} to {exact(max(numbers))} with mean {sum(numbers) / len(numbers):.6g}"
    )


def _contrast(new: str | list[str], old: str | list[str]) -> tuple[str, str]:
    """Of two lists for the same classes, only the entries that differ, which may lie far down."""
    if isinstance(new, str) or isinstance(old, str) or len(new) != len(old):
        return _by_age(new), _by_age(old)
    changed = [(pair, ages) for pair, ages in _runs(list(zip(new, old, strict=True))) if pair[0] != pair[1]]
    further = sum(len(ages) for _, ages in changed[MOST_CHANGES:])
    rest = f", and differed at {further:,} later ages" if further else ""
    mine = ", ".join(f"{pair[0]} at {_ages(ages)}" for pair, ages in changed[:MOST_CHANGES])
    return mine + rest, ", ".join(pair[1] for pair, _ in changed[:MOST_CHANGES])


def _runs(entries: Sequence[Any]) -> list[tuple[Any, range]]:
    """Each stretch of equal entries, with its places."""
    runs, start = [], 0
    for entry, alike in groupby(entries):
        runs.append((entry, range(start, start := start + len(list(alike)))))
    return runs


def _ages(ages: range) -> str:
    return f"age {ages.start}" if len(ages) == 1 else f"each age from {ages.start} to {ages[-1]}"


def _names(names: Sequence[str]) -> str:
    """Of stages in a row."""
    return listed(map(code, names)) if len(names) <= MOST_NAMED else f"{code(names[0])} to {code(names[-1])}"


def _some(names: Sequence[str]) -> str:
    return listed(map(code, names)) if len(names) <= MOST_NAMED else f"{len(names):,} stages"
