"""A limit on all formulas together, since limits on each would multiply up to hours and gigabytes."""

from abm.model import limits
from abm.model.expression import Expression, Operation
from abm.scenario.problem import Problem

OVERHEAD = 50  # reading a word, or visiting an operation, takes as long as filling this many cells


class Budget:
    """Counts cells: a value that may differ among individuals needs one for each genotype and sex."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, cells: int, key: str) -> None:
        self._spent += cells
        if self._spent > limits.FORMULA_CELLS:
            raise Problem(
                key,
                f"with this, the formulas together pass the limit of {limits.FORMULA_CELLS:,} cells (operations times "
                "genotypes). Use fewer alleles, events or formulas, or shorter ones.",
            )

    def spend_on(self, expression: Expression, kinds: int, key: str) -> None:
        operations = expression.size if isinstance(expression, Operation) else 0
        self.spend((1 + operations) * (OVERHEAD + kinds), key)
