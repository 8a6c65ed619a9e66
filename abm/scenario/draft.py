"""A species with its preset laid under it, before any formula is read."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from abm.errors import Problem, suggest
from abm.model.genetics import Genetics
from abm.model.heritable import HeritableTrait
from abm.model.population import Start
from abm.model.structure import Structure
from abm.scenario.heritable import read_heritable
from abm.scenario.presets import PRESETS, Request
from abm.scenario.schema import FileTable, SpeciesTable, read_table
from abm.scenario.start import read_genetics, read_start
from abm.text import quoted

NOT_LIFE_CYCLE = {"model", "ploidy", "alleles", "mutation", "start", "traits", "about", "observe"}
HERMAPHRODITE = {"sexes": "hermaphrodite"}  # saying what is the default changes no preset
DISCRETE_KEYS = ("fecundity", "survival", "larvae", "max_adults", "select_by", "newborns", "fecundity_cv", "siring_cv")


@dataclass(frozen=True)
class Draft:
    name: str
    table: SpeciesTable
    written: dict[str, Any]
    genetics: Genetics
    start: Start
    preset_traits: Collection[str]
    preset_life_cycle: bool

    @property
    def key(self) -> str:
        return f"species.{self.name}"

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.genetics, separate_sexes=self.table.sexes == "separate")

    @cached_property
    def heritable(self) -> tuple[HeritableTrait, ...]:
        return read_heritable(self.table.traits, self.genetics, f"{self.key}.traits")

    @cached_property
    def heritable_names(self) -> list[str]:
        return [trait.name for trait in self.heritable]

    @property
    def discrete(self) -> bool:
        return self.table.fecundity is not None


def draft_species(name: str, file: FileTable) -> Draft:
    key, written = f"species.{name}", file.species[name]
    # A preset may yet complete the larvae's table.
    table = read_table(SpeciesTable, {k: value for k, value in written.items() if k != "larvae"}, key)
    genetics = read_genetics(table, key)
    start = read_start(table.start, genetics, file.scale, f"{key}.start")
    preset_traits, untouched = list[str](), False
    if table.model is not None:
        if table.model not in PRESETS:
            raise Problem(f"{key}.model", f"there is no preset {quoted(table.model)}. {suggest(table.model, PRESETS)}")
        others = tuple(other for other in file.species if other != name)
        changed = {trait for event in file.events for trait in event.set}
        preset = PRESETS[table.model](Request(key, genetics.indices, others, table.traits, changed))
        defaults = {k: sum(start.density) if value is None else value for k, value in preset.defaults.items()}
        written = _overlay({**preset.life_cycle, "traits": defaults}, written)
        preset_traits = list(dict.fromkeys([*preset.required, *defaults]))
        life_cycle = {k: value for k, value in written.items() if k not in NOT_LIFE_CYCLE}
        untouched = HERMAPHRODITE | life_cycle == HERMAPHRODITE | dict(preset.life_cycle)
        if untouched and (missing := [trait for trait in preset.required if trait not in table.traits]):
            message = f"the `{table.model}` preset needs {', '.join(missing)}."
            if unknown := [trait for trait in table.traits if trait not in preset_traits]:
                message += f" It has no trait {quoted(unknown[0])}. {suggest(unknown[0], preset_traits)}"
            raise Problem(f"{key}.traits", message)
    _check_time(written, key)
    table = read_table(SpeciesTable, written, key)
    if start.by_sex and table.sexes != "separate":
        raise Problem(f"{key}.start", 'founders by sex need sexes = "separate". Add that, or give one table for all.')
    return Draft(name, table, written, genetics, start, preset_traits, untouched)


def _overlay(preset: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    tables = [key for key in own if isinstance(own[key], dict) and isinstance(preset.get(key), dict)]
    return preset | own | {key: preset[key] | own[key] for key in tables}


def _check_time(written: dict[str, Any], key: str) -> None:
    discrete = [name for name in DISCRETE_KEYS if name in written]
    continuous = [name for name in ("birth", "death") if name in written]
    if discrete and continuous:
        raise Problem(
            f"{key}.{discrete[0]}",
            f"this belongs to discrete generations, but `{continuous[0]}` to continuous time. Remove one of them.",
        )
    if "fecundity" not in discrete and len(continuous) < 2:
        raise Problem(key, "give it a `model`; or `fecundity`, for discrete generations; or both `birth` and `death`.")
