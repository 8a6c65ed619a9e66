"""A measure: one number for a replicate, worked out from its recorded rows."""

from dataclasses import dataclass

from abm.model.expression import NOBODY, Expression, Variable, variables

# Each makes one number of many rows. `change` gives a value in each row, as the usual operations do.
REDUCERS = (
    "first",
    "last",
    "sum",
    "mean",
    "sd",
    "least",
    "greatest",
    "slope",
    "autocorrelation",
    "period",
    "first_time",
)


@dataclass(frozen=True)
class Measure:
    """In its expression, a `column` variable indexes `columns`. One that NOBODY owns is of the measured population."""

    name: str
    formula: str  # as written
    expression: Expression
    columns: tuple[str, ...]  # of the trajectories
    start: float  # it reads the rows from this time
    until: float  # up to and including this
    populations: tuple[int, ...] | None  # None means all that have its columns
    within_demes: bool = False  # it is the mean of its value in each deme, and not that of the whole

    def reads(self, own: int) -> dict[Variable, tuple[int, str]]:
        """The population and the column behind each variable, when population `own` is measured."""
        return {
            each: (own if each.population == NOBODY else each.population, self.columns[each.index])
            for each in variables(self.expression)
            if each.role == "column"
        }
