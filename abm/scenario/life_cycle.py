"""Reading the life cycle of a species: each key of its stages becomes one formula for all its classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.errors import Problem
from abm.model.expression import NOBODY, Expression, Role, apply, constant
from abm.model.scenario import FoodSupply
from abm.model.species import UNLIMITED, Generations, Larvae, Rates
from abm.model.structure import SEXES
from abm.scenario.demes import ADD_DEMES
from abm.scenario.schema import BySexTable, read_table
from abm.scenario.scope import Scope
from abm.scenario.stages import StageDraft

ZERO, ONE = constant(0), constant(1)
FROM_BREEDING = ("fecundity", "siring", "advance", "stay", "mature")  # the keys that may use `adults`
AFTER_FEEDING = ("select_by", "migration", *FROM_BREEDING)  # those that may use `size` in the larvae's own stage


class LifeCycleReader:
    def __init__(self, scope: Scope, owner: int) -> None:
        self._scope, self._owner, self._draft = scope, owner, scope.drafts[owner]
        self._structure = self._draft.structure

    def generations(self, pools: list[FoodSupply]) -> Generations:
        """Adds to `pools` if its larvae have food of their own."""
        draft = self._draft
        survival, larvae = self._formula("survival", ONE), self._larvae(pools)
        max_adults, rivals = self._limits()
        stay, newborns = self._by_class("stay"), draft.table.newborns
        leaving = [ONE if each is None else apply("subtract", ONE, each) for each in stay]
        return Generations(
            survival=survival,
            larvae=larvae,
            max_adults=max_adults,
            rivals=rivals,
            select_by=self._select_by(),
            fecundity=self._formula("fecundity"),
            fecundity_cv=self._formula("fecundity_cv"),
            siring_cv=self._formula("siring_cv"),
            newborns=None if newborns is None else self._for_all(newborns, f"{draft.key}.newborns", "adults"),
            advance=self._whole("advance", self._by_class("advance"), leaving),
            stay=self._whole("stay", stay, ZERO),
            mature=self._formula("mature"),
        )

    def rates(self) -> Rates:
        return Rates(*map(self._formula, ("birth", "death", "advance", "mature")))

    def siring(self, cycle: Generations | Rates) -> Expression | None:
        if not self._is_given("siring"):
            return None
        given = self._formula("siring", ONE)
        defaulting = self._structure.sires_by_fertility & self._structure.breeding
        if isinstance(cycle, Generations):
            fertility = cycle.fecundity
        else:
            fertility = apply("subtract", apply("max", cycle.birth, ZERO), apply("min", cycle.death, ZERO))
        return apply("where", constant(defaulting), fertility, given)

    def immigration(self) -> Expression | None:
        if (written := self._draft.table.immigration) is None:
            return None
        amounts = self._scope.amounts(written, f"{self._draft.key}.immigration", self._owner)
        return apply("where", constant(self._structure.life_class == 0), amounts, ZERO)

    def migration(self) -> Expression | None:
        if not self._is_given("migration"):
            return None
        if self._scope.demes is None:
            raise Problem(self._key("migration"), f"there is nowhere to migrate to. {ADD_DEMES}, or remove this.")
        return self._formula("migration")

    def _is_given(self, name: str) -> bool:
        return any(name in stage.keys for stage in self._structure.stages)

    def _for_all(self, value: Any, key: str, *may_use: Role) -> Expression:
        return self._scope.for_all(value, key, self._owner, may_use)

    def _formula(self, name: str, default: Expression = ZERO) -> Expression:
        return self._whole(name, self._by_class(name), default)

    def _whole(
        self, name: str, by_class: Sequence[Expression | None], default: Expression | Sequence[Expression]
    ) -> Expression:
        defaults = [default] * len(by_class) if isinstance(default, Expression) else default
        entries = [own or other for own, other in zip(by_class, defaults, strict=True)]
        return self._scope.whole(entries, self._structure.life_class, self._key(name))

    def _key(self, name: str) -> str:
        return next((f"{each.key}.{name}" for each in self._draft.stages if each.written(name)), self._draft.key)

    def _by_class(self, name: str) -> list[Expression | None]:
        """None for the classes of a stage that leaves it out."""
        found: list[Expression | None] = []
        for place, stage in enumerate(self._draft.stages):
            may_use, entries = self._may_use(name, place), stage.by_class(name)
            if stage.written(name) is None:
                found += [None] * stage.steps
            elif stage.is_listed(name):
                found += [self._scope.entry(value, key, self._owner, may_use) for value, key in entries]
            else:
                found += [self._scope.entry(*entries[0], self._owner, may_use)] * stage.steps
        return found

    def _may_use(self, name: str, place: int) -> list[Role]:
        roles: list[Role] = ["adults"] if self._draft.discrete and name in FROM_BREEDING else []
        larval = self._draft.larval_stage
        if place > larval or (place == larval and name in AFTER_FEEDING):
            roles += ["size", "eaten"]
        return roles

    def _limits(self) -> tuple[Expression | None, tuple[int, ...]]:
        """`max_adults` by kind, and each kind's set of rivals: its stage or listed class, of one sex or of both."""
        structure = self._structure
        limits, rivals = list[Expression](), np.full(structure.kinds, UNLIMITED)
        for stage, classes in zip(self._draft.stages, structure.classes_of, strict=True):
            shares = [range(each, each + 1) for each in classes] if stage.is_listed("max_adults") else [classes]
            for sharing, (value, key) in zip(shares, stage.by_class("max_adults"), strict=False):
                members = (sharing.start <= structure.life_class) & (structure.life_class < sharing.stop)
                for sex, limit in self._limits_by_sex(value, key):
                    rivals[members if sex is None else members & (structure.sex == sex)] = len(limits)
                    limits.append(limit)
            if stage.written("select_by") is not None and (structure.by_class(rivals)[classes] == UNLIMITED).all():
                advice = "it chooses who stays under `max_adults`. Add that, as in max_adults = 20."
                raise Problem(f"{stage.key}.select_by", advice)
        most = self._scope.whole(limits, np.maximum(rivals, 0), self._key("max_adults")) if limits else None
        return most, tuple(rivals.tolist())

    def _limits_by_sex(self, value: Any, key: str) -> list[tuple[int | None, Expression]]:
        parts: list[tuple[int | None, Any, str]] = [(None, value, key)]
        if isinstance(value, dict):
            by_sex = read_table(BySexTable, value, key)
            if not self._structure.separate_sexes:
                raise Problem(key, 'a limit for each sex needs sexes = "separate".')
            parts = [(sex, getattr(by_sex, name), f"{key}.{name}") for sex, name in enumerate(SEXES)]
        read = self._scope.entry
        return [(sex, read(own, its, self._owner, for_all=True)) for sex, own, its in parts if own is not None]

    def _select_by(self) -> Expression | None:
        """In a stage without it, all tie."""
        return self._formula("select_by") if self._is_given("select_by") else None

    def _larvae(self, pools: list[FoodSupply]) -> Larvae | None:
        scope, owner, place = self._scope, self._owner, self._draft.larval_stage
        if place == len(self._draft.stages):
            return None
        stage: StageDraft = self._draft.stages[place]
        table, key = stage.table.larvae, f"{stage.key}.larvae"
        assert table is not None
        names = [pool.name for pool in pools]
        if isinstance(table.food, str) and table.food.strip() in names:
            pool = names.index(table.food.strip())
            scope.used.add((NOBODY, table.food.strip()))
        else:
            pool = len(pools)
            pools.append(FoodSupply(None, owner, self._for_all(table.food, f"{key}.food")))

        def read(name: str, *may_use: Role) -> Expression:
            return scope.expression(getattr(table, name), f"{key}.{name}", owner, may_use)

        if table.newcomers_ate is not None and not self._structure.staged:
            raise Problem(f"{key}.newcomers_ate", "it is for those who join a later stage, and there are no `stages`.")
        return Larvae(
            pool=pool,
            ability=read("ability"),
            threshold=read("threshold"),
            cv=read("cv"),
            size=read("size", "eaten"),
            stage=place,
            newcomers_ate=None if table.newcomers_ate is None else read("newcomers_ate"),
        )
