"""The stages of a species as they are written. One without stages has a single one, which is its own table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from abm.errors import Problem
from abm.model import limits
from abm.model.scenario import unfrozen
from abm.model.species import Species
from abm.model.structure import Stage
from abm.scenario.schema import LifeCycleTable, SpeciesTable, StageTable, read_table
from abm.text import quoted

DISCRETE_KEYS = (
    *("fecundity", "survival", "larvae", "max_adults", "select_by", "newborns"),
    *("fecundity_cv", "siring_cv", "stay"),
)
CONTINUOUS_KEYS = ("birth", "death")
OF_PARENTS = ("siring", "fecundity_cv", "siring_cv")


@dataclass(frozen=True)
class StageDraft:
    name: str
    key: str
    table: LifeCycleTable
    steps: int = 1

    def written(self, name: str) -> Any:
        """None if the scenario leaves this key out."""
        return getattr(self.table, name) if name in self.table.model_fields_set else None

    def is_listed(self, name: str) -> bool:
        """Whether each class has a value of its own. A species without stages has no lists."""
        return bool(self.name) and any(_lists(self.written(name), ""))

    def by_class(self, name: str) -> list[tuple[Any, str]]:
        """Each class's value, and its key."""
        value, key = self.written(name), f"{self.key}.{name}"
        if not self.is_listed(name):
            return [(value, key)] * self.steps
        return [(_entry(value, age), f"{key}.{age}" if isinstance(value, list) else key) for age in range(self.steps)]

    @property
    def fertility(self) -> str | None:
        """The key by which it breeds."""
        return next((name for name in ("fecundity", "birth") if self.written(name) is not None), None)

    @property
    def stage(self) -> Stage:
        breeding = [self.fertility is not None] * self.steps
        if self.fertility and self.is_listed(self.fertility) and self.written("siring") is None:
            breeding = [not _is_zero(value) for value, _ in self.by_class(self.fertility)]
        keys = frozenset(name for name in self.table.model_fields_set if self.written(name) is not None)
        return Stage(self.name, tuple(breeding), keys)


def draft_stages(species: SpeciesTable, key: str) -> tuple[StageDraft, ...]:
    if species.stages is None:
        return (StageDraft("", key, species),)
    stages: dict[str, StageDraft] = {}
    for place, written in enumerate(species.stages):
        stage = _stage(written, f"{key}.stages.{written.get('name') or place}")
        if stage.name in stages:
            raise Problem(stage.key, "two stages have this name. Rename one.")
        stages[stage.name] = stage
    if (classes := sum(stage.steps for stage in stages.values())) > limits.CLASSES:
        raise Problem(
            f"{key}.stages", f"together they have {classes:,} classes, and the limit is {limits.CLASSES:,}. Use fewer."
        )
    _check_breeding(list(stages.values()), f"{key}.stages")
    _check_larvae([stage for stage in stages.values() if stage.table.larvae])
    return tuple(stages.values())


def written_stages(species: Species) -> tuple[StageDraft, ...]:
    """Of a species that has been read, for those who put its life cycle in words."""
    return draft_stages(SpeciesTable.model_validate(unfrozen(species.written)), f"species.{species.name}")


def entries_in(value: Any, place: tuple[int | str, ...] = ()) -> Iterator[tuple[tuple[int | str, ...], Any]]:
    """Each number or formula in a value, with the ages, genotypes or sexes that lead to it."""
    if isinstance(value, Mapping | list | tuple):
        for part, each in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from entries_in(each, (*place, part))
    elif value is not None:
        yield place, value


def check_beside_stages(written: Mapping[str, Any], key: str) -> None:
    if "model" in written:
        fix = "Remove it, and write each stage's formulas: `abm describe` shows a preset's."
        raise Problem(f"{key}.model", f"a preset is a whole life cycle, so it can't stand beside `stages`. {fix}")
    for name in LifeCycleTable.model_fields:
        if name in written:
            fix = f"Move it under one of the [[{key}.stages]]."
            raise Problem(f"{key}.{name}", f"beside `stages`, this belongs to a stage, not to the species. {fix}")


def check_time(tables: Mapping[str, Mapping[str, Any]]) -> None:
    """All of a species' tables, by their keys, must keep to one kind of time."""
    discrete, continuous = (
        [(key, name) for key, table in tables.items() for name in names if name in table]
        for names in (DISCRETE_KEYS, CONTINUOUS_KEYS)
    )
    if discrete and continuous:
        (key, name), (other_key, other) = discrete[0], continuous[0]
        names = {name for _, name in (*discrete, *continuous)}
        if len(tables) > 1 and "fecundity" in names and "birth" not in names:
            raise Problem(
                f"{other_key}.{other}",
                "this is a rate of continuous time, but `fecundity` belongs to discrete generations. "
                "Use the chances `survival`, `advance` and `stay`.",
            )
        elsewhere = "" if other_key == key else f" of {other_key}"
        raise Problem(
            f"{key}.{name}",
            f"this belongs to discrete generations, but `{other}`{elsewhere} to continuous time. Remove one of them.",
        )


def _stage(written: dict[str, Any], key: str) -> StageDraft:
    table = read_table(StageTable, written, key)
    if not table.name or not f"N_{table.name}".isidentifier():
        raise Problem(f"{key}.name", f"{quoted(table.name)} can't name a stage. Use letters, digits and _.")
    steps, source = table.steps, "`steps` is"
    for its_key, entries in _lists({name: value for name, value in written.items() if name != "larvae"}, key):
        if not entries:
            raise Problem(its_key, "is empty. A list has an entry for each class of its stage.")
        if steps is None:
            steps, source = len(entries), f"`{its_key.removeprefix(f'{key}.')}` has"
        elif len(entries) != steps:
            raise Problem(
                its_key,
                f"this list has {len(entries):,} {'entry' if len(entries) == 1 else 'entries'}, but {source} "
                f"{steps:,}. A stage's lists all have the same length: one entry for each of its classes.",
            )
    return StageDraft(table.name, key, table, steps or 1)


def _lists(value: Any, key: str) -> Iterator[tuple[str, list[Any]]]:
    """With their keys. They may stand inside a table, as in { AA = [0, 2], Aa = [0, 3], aa = 1 }."""
    if isinstance(value, list):
        yield key, value
    elif isinstance(value, Mapping):
        for name, each in value.items():
            yield from _lists(each, f"{key}.{name}")


def _entry(value: Any, age: int) -> Any:
    if isinstance(value, Mapping):
        return {name: _entry(each, age) for name, each in value.items()}
    return value[age] if isinstance(value, list) else value


def _is_zero(value: Any) -> bool:
    """Whether it is written as 0. A formula that only comes to 0 is not."""
    if isinstance(value, Mapping):
        return all(map(_is_zero, value.values()))
    try:
        return float(value) == 0
    except (TypeError, ValueError, OverflowError):
        return False


def _check_breeding(stages: list[StageDraft], key: str) -> None:
    if not any(any(stage.stage.breeding) for stage in stages):
        raise Problem(
            key,
            "nobody breeds in this life cycle. Give a stage `fecundity`, for discrete time, or `birth`, for continuous "
            "time; in a list, at least one entry must be above 0. To follow a cohort alone, write fecundity = 0.",
        )
    for stage in stages:
        for name in OF_PARENTS:
            if stage.fertility is None and stage.written(name) is not None:
                raise Problem(
                    f"{stage.key}.{name}",
                    "only a stage with `fecundity` or `birth` has parents. Add that, even as 0, or remove this.",
                )


def _check_larvae(feeding: list[StageDraft]) -> None:
    for stage in feeding:
        if stage is not feeding[0]:
            raise Problem(f"{stage.key}.larvae", f"only one stage may have `larvae`, and `{feeding[0].name}` does.")
        later = "Put the time that they take to develop in a stage after this one."
        if stage.steps > 1:
            raise Problem(f"{stage.key}.larvae", f"larvae feed once, so their stage has one class. {later}")
        if not _is_zero(stage.by_class("stay")[0][0] or 0):
            raise Problem(f"{stage.key}.stay", f"larvae feed once, so their stage has no `stay`. {later}")
