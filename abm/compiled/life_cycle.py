"""Assembling the formulas of a population's life cycle. A step that would change nothing is left as NONE."""

from abm.compiled.formulas.assembler import Assembler
from abm.compiled.records import NONE, FormulaIndex, PopulationState
from abm.model.expression import Constant, Expression, Operation, Variable, constant, formulas_in, uses
from abm.model.species import Generations, Rates, Species

ZERO, ONE = constant(0), constant(1)


def assemble_life_cycle(record: PopulationState, assembler: Assembler, i: int) -> None:
    species = assembler.scenario.populations[i].species
    if species.immigration is not None:
        record.immigration = assembler.formula(species.immigration, i, "immigration")
    observed = [(expression, f"observe.{name}") for name, expression in species.observe.items()]
    for index, trait in enumerate(species.heritable):  # a census has their cells right after those of `observe`
        value = Variable("heritable", i, index)
        observed += [(value, trait.name), (_engines_own("genetic", value), trait.name)]
    record.first_observed, record.observed = len(assembler.formulas), len(observed)
    for expression, key in observed:
        assembler.formula(expression, i, key)
    if isinstance(species.cycle, Generations):
        _assemble_generations(record, assembler, i, species.cycle)
    else:
        _assemble_rates(record, assembler, i, species.cycle)


def rate_formulas(species: Species) -> list[Expression]:
    """Those of an individual in continuous time."""
    return list(formulas_in((species.cycle, _siring(species))))


def _assemble_rates(record: PopulationState, assembler: Assembler, i: int, rates: Rates) -> None:
    species = assembler.scenario.populations[i].species
    record.birth, record.death = assembler.table(rates.birth, i, "birth"), assembler.table(rates.death, i, "death")
    if siring := _at_least_zero(_siring(species)):
        record.siring = assembler.table(siring, i, "siring")
    record.own_rates = any(uses(formula, "heritable") for formula in rate_formulas(species))


def _assemble_generations(record: PopulationState, assembler: Assembler, i: int, cycle: Generations) -> None:
    def of_adults(expression: Expression | None, key: str, column: int = 0) -> FormulaIndex:
        return NONE if expression is None else assembler.formula(expression, i, key, of_adults=True, column=column)

    species = assembler.scenario.populations[i].species
    if cycle.survival != ONE or species.structure.separate_sexes:  # this step also sorts the sexes
        record.survival = assembler.formula(cycle.survival, i, "survival")
    if larvae := cycle.larvae:
        record.pool = larvae.pool
        record.ability = of_adults(_at_least_zero(larvae.ability), "larvae.ability")
        record.threshold = of_adults(_at_least_zero(larvae.threshold), "larvae.threshold", column=1)
        record.feeding_cv = of_adults(larvae.cv, "larvae.cv", column=2)
        record.body_size = assembler.for_each(larvae.size, i, "larvae.size", of_adults=True)
    record.max_adults = of_adults(cycle.max_adults, "max_adults")
    record.max_females, record.max_males = (of_adults(limit, "max_adults") for limit in cycle.max_by_sex)
    if cycle.select_by is not None:
        record.select_by = assembler.for_each(cycle.select_by, i, "select_by", of_adults=True)
    record.fecundity = of_adults(_at_least_zero(cycle.fecundity), "fecundity")
    if cycle.fecundity_cv != ZERO:
        record.fecundity_cv = of_adults(cycle.fecundity_cv, "fecundity_cv")
    if cycle.siring_cv != ZERO:
        record.siring_cv = of_adults(cycle.siring_cv, "siring_cv")
    record.newborns = of_adults(cycle.newborns, "newborns")
    siring = _siring(species)
    record.even_sires = siring == ONE and cycle.siring_cv == ZERO
    record.males_need_size = any(uses(formula, "size") for formula in formulas_in((siring, cycle.select_by)))
    if larvae and uses(larvae.size, "heritable"):  # one male's may not be finite, whether or not it is recorded
        record.males_need_size = True
    is_the_default = siring == cycle.fecundity and cycle.fecundity_cv == ZERO and not species.structure.separate_sexes
    if not is_the_default:  # which takes the mothers' weights as they are
        record.siring = of_adults(_at_least_zero(siring), "siring")


def _siring(species: Species) -> Expression | None:
    return species.siring or (ONE if species.structure.separate_sexes else None)


def _at_least_zero(expression: Expression | None) -> Expression | None:
    if expression is None or (isinstance(expression, Constant) and min(expression.values) >= 0):
        return expression
    return _engines_own("weight", expression)


def _engines_own(name: str, operand: Expression) -> Operation:
    """An operation that no scenario can write."""
    return Operation(name, (operand,), size=0, depth=0)
