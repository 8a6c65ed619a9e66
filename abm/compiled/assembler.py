"""Turning formulas into instructions. They are data, so editing a formula never compiles anything.

An instruction works on a table in `memory`, with one value for all or one for each kind. The parts of a
formula that use `eaten` or `size` work on *lanes* instead: rows with one value for each individual.
"""

from collections.abc import Sequence
from typing import NamedTuple

from abm.compiled.operations import COPY, NAMES, SPREAD
from abm.compiled.world import NONE
from abm.model.events import Set
from abm.model.expression import Constant, Expression, Operation, Variable, uses
from abm.model.scenario import Scenario


class Table(NamedTuple):
    address: int
    width: int


class Origin(NamedTuple):
    """Where a formula was written, for the message if its value is not finite."""

    species: str | None
    key: str


class Assembler:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.memory: list[float] = []
        self.instructions: list[tuple[int, ...]] = []
        self.formulas: list[tuple[int, ...]] = []
        self.origins: list[Origin] = []
        self.lanes = 0
        self.read: set[Variable] = set()
        self.settings = [self.store(setting.initial) for setting in scenario.settings]
        self.addresses = {("t", -1): self._reserve(1), ("environment", -1): self._reserve(len(scenario.environment))}
        for s, species in enumerate(scenario.species):
            widths = {"N": 1, "adults": 1, "n": len(species.genetics.genotypes), "p": len(species.genetics.alleles)}
            self.addresses |= {(role, s): self._reserve(width) for role, width in widths.items()}

    def store(self, values: Sequence[float]) -> Table:
        self.memory += values
        return Table(len(self.memory) - len(values), len(values))

    def formula(self, expression: Expression | None, owner: int, key: str, each: bool = False) -> int:
        """The index of a new formula: a table by kind, unless `each` individual is to have, or needs, its own value."""
        if expression is None:
            return NONE
        kinds, first = self.scenario.species[owner].kinds if owner >= 0 else 1, len(self.instructions)
        table, on_lanes = Table(NONE, 0), list[tuple[int, ...]]()
        if each or uses(expression, "eaten", "size"):
            self._on_lanes(expression, on_lanes, frozenset())
        elif isinstance(expression, Constant):
            table = self.store(expression.values * (kinds // len(expression.values)))
        elif (table := self._on_tables(expression)).width < kinds:
            table = self._emit(COPY, [table], Table(self._reserve(kinds), kinds))
        last = len(self.instructions)
        self.instructions += on_lanes
        self.formulas.append((first, last, table.address, last, len(self.instructions)))
        self.origins.append(Origin(self.scenario.species[owner].name if owner >= 0 else None, key))
        return len(self.formulas) - 1

    def assignment(self, action: Set) -> int:
        """A formula that works out all the new values, and then stores them."""
        first, pending = len(self.instructions), []
        for setting, expression in action.assignments:
            value = self._emit(COPY, [self._on_tables(expression)])
            pending.append((value, self.settings[setting]))
        for value, target in pending:
            self._emit(COPY, [value], target)
        self.formulas.append((first, len(self.instructions), NONE, 0, 0))
        self.origins.append(Origin(None, "set"))
        return len(self.formulas) - 1

    def _reserve(self, width: int) -> int:
        return self.store([0.0] * width).address

    def _on_tables(self, expression: Expression) -> Table:
        if isinstance(expression, Constant):
            return self.store(expression.values)
        if isinstance(expression, Operation):
            return self._emit(NAMES.index(expression.name), [self._on_tables(each) for each in expression.operands])
        if expression.role == "setting":
            return self.settings[expression.index]
        self.read.add(expression)
        return Table(self.addresses[expression.role, expression.population] + expression.index, 1)

    def _emit(self, operation: int, operands: list[Table], out: Table | None = None) -> Table:
        if out is None:
            width = max(operand.width for operand in operands)
            out = Table(self._reserve(width), width)
        self.instructions.append(_instruction(operation, out, operands))
        return out

    def _on_lanes(self, expression: Expression, code: list[tuple[int, ...]], busy: frozenset[int]) -> int:
        """The lane that will hold the value. It is never an operand's, since a loop over overlapping rows is slow."""
        operands = []
        if not uses(expression, "eaten", "size"):
            operation, operands = SPREAD, [self._on_tables(expression)]
        elif isinstance(expression, Operation):
            operation = NAMES.index(expression.name)
            for operand in expression.operands:
                operands.append(Table(self._on_lanes(operand, code, busy), 1))
                busy |= {operands[-1].address}
        elif isinstance(expression, Variable):
            operation = NAMES.index(expression.role)
        lane = min(set(range(len(busy) + 1)) - busy)
        self.lanes = max(self.lanes, lane + 1)
        code.append(_instruction(operation, Table(lane, 1), operands or [Table(0, 1)]))
        return lane


def _instruction(operation: int, out: Table, operands: list[Table]) -> tuple[int, ...]:
    a, b, c = ((operand.address, int(operand.width > 1)) for operand in [*operands, *operands[:1] * 2][:3])
    return operation, out.width, out.address, *a, *b, *c
