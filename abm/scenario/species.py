"""Reading the life cycle of a species."""

from types import MappingProxyType

from abm.errors import Problem, suggest
from abm.model.expression import NOBODY, Constant, Expression, Role, uses
from abm.model.scenario import FoodSupply, frozen
from abm.model.species import Generations, Larvae, Rates, Species
from abm.scenario.notes import read_notes
from abm.scenario.schema import BySexTable, read_table
from abm.scenario.scope import Scope
from abm.text import quoted


def read_species(scope: Scope, owner: int, pools: list[FoodSupply]) -> Species:
    """Adds to `pools` if its larvae have food of their own."""
    draft = scope.drafts[owner]
    table, key = draft.table, draft.key
    traits = {name: scope.trait(owner, name) for name in table.traits}
    of_parents: tuple[Role, ...] = ()
    cycle: Generations | Rates
    if draft.discrete:
        of_parents = ("adults", "size", "eaten") if table.larvae else ("adults",)
        cycle = _generations(scope, owner, pools, of_parents)
    else:
        birth = scope.expression(table.birth, f"{key}.birth", owner)
        cycle = Rates(birth, scope.expression(table.death, f"{key}.death", owner))
    siring = None if table.siring is None else scope.expression(table.siring, f"{key}.siring", owner, of_parents)
    immigration = None if table.immigration is None else scope.amounts(table.immigration, f"{key}.immigration", owner)
    size_model = traits.get("size_model") if table.model == "mueller" else None
    if size_model is not None and uses(size_model, "heritable"):
        raise Problem(f"{key}.traits.size_model", "must be 1 or 2, so it can't be heritable.")
    if isinstance(size_model, Constant) and not set(size_model.values) <= {1, 2}:
        raise Problem(f"{key}.traits.size_model", "must be 1 or 2.")
    mutation = _mutation(scope, owner)
    return Species(
        name=draft.name,
        structure=draft.structure,
        mutation=mutation,
        cycle=cycle,
        siring=siring,
        immigration=immigration,
        traits=MappingProxyType(traits),
        heritable=draft.heritable,
        about=MappingProxyType(read_notes(draft)),
        observe=MappingProxyType({name: _observed(scope, owner, name) for name in table.observe}),
        model=table.model,
        as_published=draft.preset_life_cycle and not mutation and not draft.heritable,
        written=frozen(draft.written),
    )


def check_traits_are_used(scope: Scope, owner: int, overridden: frozenset[str]) -> None:
    """Beside a preset, or added by an override, a trait that nothing reads is misspelt, unless it is heritable."""
    draft = scope.drafts[owner]
    for name in draft.table.traits:
        key = f"{draft.key}.traits.{name}"
        idle = (owner, name) not in scope.used and name not in (*draft.preset_traits, *draft.heritable_names)
        if idle and (draft.table.model or key in overridden):
            others = [other for other in draft.table.traits if other != name]
            advice = suggest(name, others) if others else "Use it in one."
            raise Problem(key, f"no formula uses this trait. {advice} To keep it, name it in `observe`.")


def _generations(scope: Scope, owner: int, pools: list[FoodSupply], of_parents: tuple[Role, ...]) -> Generations:
    draft = scope.drafts[owner]
    table, key = draft.table, draft.key

    def for_all(value: object, name: str, *may_use: Role) -> Expression | None:
        return None if value is None else scope.for_all(value, f"{key}.{name}", owner, may_use)

    by_sex, total = BySexTable(), table.max_adults
    if isinstance(total, dict):
        by_sex, total = read_table(BySexTable, total, f"{key}.max_adults"), None
        if not draft.structure.separate_sexes:
            raise Problem(f"{key}.max_adults", 'a limit for each sex needs sexes = "separate".')
    return Generations(
        survival=scope.expression(table.survival, f"{key}.survival", owner),
        larvae=_larvae(scope, owner, pools),
        max_adults=for_all(total, "max_adults"),
        max_by_sex=(for_all(by_sex.female, "max_adults.female"), for_all(by_sex.male, "max_adults.male")),
        select_by=_select_by(scope, owner, limited=total is not None or by_sex != BySexTable()),
        fecundity=scope.expression(table.fecundity, f"{key}.fecundity", owner, of_parents),
        fecundity_cv=scope.expression(table.fecundity_cv, f"{key}.fecundity_cv", owner),
        siring_cv=scope.expression(table.siring_cv, f"{key}.siring_cv", owner),
        newborns=for_all(table.newborns, "newborns", "adults"),
    )


def _select_by(scope: Scope, owner: int, limited: bool) -> Expression | None:
    table, key = scope.drafts[owner].table, f"{scope.drafts[owner].key}.select_by"
    if table.select_by is None:
        return None
    if not limited:
        raise Problem(key, "it chooses who stays under `max_adults`. Add that, as in max_adults = 20.")
    return scope.expression(table.select_by, key, owner, ("size", "eaten") if table.larvae else ())


def _larvae(scope: Scope, owner: int, pools: list[FoodSupply]) -> Larvae | None:
    table, key = scope.drafts[owner].table.larvae, f"{scope.drafts[owner].key}.larvae"
    if table is None:
        return None
    names = [pool.name for pool in pools]
    if isinstance(table.food, str) and table.food.strip() in names:
        pool = names.index(table.food.strip())
        scope.used.add((NOBODY, table.food.strip()))
    else:
        pool = len(pools)
        pools.append(FoodSupply(None, owner, scope.for_all(table.food, f"{key}.food", owner)))
    return Larvae(
        pool=pool,
        ability=scope.expression(table.ability, f"{key}.ability", owner),
        threshold=scope.expression(table.threshold, f"{key}.threshold", owner),
        cv=scope.expression(table.cv, f"{key}.cv", owner),
        size=scope.expression(table.size, f"{key}.size", owner, ["eaten"]),
    )


def _mutation(scope: Scope, owner: int) -> float:
    draft = scope.drafts[owner]
    key = f"{draft.key}.mutation"
    chance = scope.expression(draft.table.mutation, key, owner)
    if not isinstance(chance, Constant) or len(chance.values) > 1 or not 0 <= chance.values[0] <= 1:
        raise Problem(key, "must be one fixed number from 0 to 1.")
    if chance.values[0] and len(draft.genetics.alleles) == 1:
        advice = " A heritable trait has its own `mutation`, in its table." if draft.heritable else ""
        raise Problem(key, f"there is no other allele to turn into. List it in `alleles`.{advice}")
    return chance.values[0]


def _observed(scope: Scope, owner: int, name: str) -> Expression:
    draft = scope.drafts[owner]
    key = f"{draft.key}.observe.{name}"
    if not name.isidentifier() or name == "size":
        raise Problem(key, f"{quoted(name)} can't name a column. Use letters, digits and _, and not `size`.")
    return scope.expression(draft.table.observe[name], key, owner, ["t"])
