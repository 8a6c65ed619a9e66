"""Turning formulas into instructions. They are data, so editing a formula never compiles anything.

An instruction works on a table in `memory`, with one value for all or one for each kind. The parts of a
formula that use `eaten` or `size` work on *lanes* instead: rows with one value for each individual.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.compiled.formulas.operations import COPY, NAMES, SPREAD
from abm.compiled.records import NONE, FormulaCode, FormulaIndex, Instruction
from abm.model.events import Set
from abm.model.expression import NOBODY, Constant, Expression, Operation, Variable, uses
from abm.model.scenario import Scenario


class Operand(NamedTuple):
    address: int  # in `memory`, or the number of a lane
    width: int


class FormulaSource(NamedTuple):
    """Where a formula was written, for the message if its value is not finite."""

    species: str | None
    key: str


class Assembler:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.memory: list[float] = []
        self.instructions: list[Instruction] = []
        self.formulas: list[FormulaCode] = []
        self.sources: list[FormulaSource] = []
        self.lanes = 0
        self.read: set[Variable] = set()
        self.settings = [self.store(setting.initial) for setting in scenario.settings]
        self.addresses = {
            ("t", NOBODY): self._reserve(1),
            ("environment", NOBODY): self._reserve(len(scenario.environment)),
        }
        for i, population in enumerate(scenario.populations):
            genetics = population.species.genetics
            widths = {"N": 1, "adults": 1, "n": len(genetics.genotypes), "p": len(genetics.alleles)}
            self.addresses |= {(role, i): self._reserve(width) for role, width in widths.items()}

    def store(self, values: Sequence[float]) -> Operand:
        self.memory += values
        return Operand(len(self.memory) - len(values), len(values))

    def formula(self, expression: Expression, population: int, key: str, each: bool = False) -> FormulaIndex:
        """A new formula: a table by kind, unless `each` individual is to have, or needs, its own value."""
        species = None if population == NOBODY else self.scenario.populations[population].species
        kinds = species.structure.kinds if species else 1
        first, on_lanes = len(self.instructions), list[Instruction]()
        if each or uses(expression, "eaten", "size"):
            self._on_lanes(expression, on_lanes, frozenset())
            table = Operand(NONE, 0)
        elif isinstance(expression, Constant):
            table = self.store(np.broadcast_to(expression.values, kinds).tolist())
        else:
            table = self._on_tables(expression)
            if table.width < kinds:
                table = self._emit(COPY, [table], Operand(self._reserve(kinds), kinds))
        return self._finish(first, on_lanes, table.address, FormulaSource(species.name if species else None, key))

    def assignment(self, action: Set) -> FormulaIndex:
        """A formula that works out all the new values, and then stores them."""
        first, pending = len(self.instructions), []
        for setting, expression in action.assignments:
            value = self._emit(COPY, [self._on_tables(expression)])
            pending.append((value, self.settings[setting]))
        for value, target in pending:
            self._emit(COPY, [value], target)
        return self._finish(first, [], NONE, FormulaSource(None, "set"))

    def _finish(self, first: int, on_lanes: list[Instruction], table_at: int, source: FormulaSource) -> FormulaIndex:
        first_on_lanes = len(self.instructions)
        self.instructions += on_lanes
        code = FormulaCode(first=first, first_on_lanes=first_on_lanes, end=len(self.instructions), table_at=table_at)
        self.formulas.append(code)
        self.sources.append(source)
        return len(self.formulas) - 1

    def _reserve(self, width: int) -> int:
        return self.store([0.0] * width).address

    def _on_tables(self, expression: Expression) -> Operand:
        if isinstance(expression, Constant):
            return self.store(expression.values)
        if isinstance(expression, Operation):
            return self._emit(NAMES.index(expression.name), [self._on_tables(each) for each in expression.operands])
        if expression.role == "setting":
            return self.settings[expression.index]
        self.read.add(expression)
        return Operand(self.addresses[expression.role, expression.population] + expression.index, 1)

    def _emit(self, operation: int, operands: list[Operand], out: Operand | None = None) -> Operand:
        if out is None:
            width = max(operand.width for operand in operands)
            out = Operand(self._reserve(width), width)
        self.instructions.append(_instruction(operation, out, operands))
        return out

    def _on_lanes(self, expression: Expression, code: list[Instruction], busy: frozenset[int]) -> int:
        """The lane that will hold the value. It is never an operand's, since a loop over overlapping rows is slow."""
        operands = []
        if not uses(expression, "eaten", "size"):
            operation, operands = SPREAD, [self._on_tables(expression)]
        elif isinstance(expression, Operation):
            operation = NAMES.index(expression.name)
            for operand in expression.operands:
                operands.append(Operand(self._on_lanes(operand, code, busy), 1))
                busy |= {operands[-1].address}
        elif isinstance(expression, Variable):
            operation = NAMES.index(expression.role)
        lane = min(set(range(len(busy) + 1)) - busy)
        self.lanes = max(self.lanes, lane + 1)
        code.append(_instruction(operation, Operand(lane, 1), operands or [Operand(0, 1)]))
        return lane


def _instruction(operation: int, out: Operand, operands: list[Operand]) -> Instruction:
    a, b, c = [*operands, operands[0], operands[0]][:3]  # all three are read, so the first stands in for any it lacks
    return Instruction(
        operation=operation,
        width=out.width,
        out=out.address,
        a=a.address,
        a_step=int(a.width > 1),
        b=b.address,
        b_step=int(b.width > 1),
        c=c.address,
        c_step=int(c.width > 1),
    )
