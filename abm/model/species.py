"""A species: its structure, and the life cycle that all its individuals follow."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from abm.model.expression import Expression, formulas_in
from abm.model.genetics import Genetics
from abm.model.heritable import HeritableTrait
from abm.model.structure import Structure

TIE = 1e-11  # values of `select_by` tie with the cutoff if only this share of it, which is rounding, parts them


@dataclass(frozen=True)
class Larvae:
    """A larva eats `share * (1 + cv * z)`, and pupates if that exceeds both its threshold and 0."""

    pool: int  # index into `Scenario.pools`
    ability: Expression  # below 0 counts as 0
    threshold: Expression
    cv: Expression
    size: Expression  # may use `eaten`


@dataclass(frozen=True)
class Generations:
    """A life cycle in discrete generations."""

    survival: Expression
    larvae: Larvae | None
    max_adults: Expression | None
    max_by_sex: tuple[Expression | None, Expression | None]  # females, males
    select_by: Expression | None  # those limits keep its highest values. With larvae it may use `size` and `eaten`
    fecundity: Expression  # may use `adults`, and with larvae `size` and `eaten`; so may `siring`
    fecundity_cv: Expression  # below 0 counts as 0
    siring_cv: Expression
    newborns: Expression | None  # may use `adults`


@dataclass(frozen=True)
class Rates:
    """A life cycle in continuous time.

    A negative rate is added, with its sign turned, to the opposite one, and the birth rate that results is
    the default weight as a sire. Males bear no young: their `birth` is ignored, and a negative `death` is 0.
    """

    birth: Expression
    death: Expression


@dataclass(frozen=True)
class TraitNote:
    """What a trait is, for reports and the classroom. It changes no result."""

    label: str = ""
    unit: str = ""
    range: tuple[float, float] = (-math.inf, math.inf)  # both ends are allowed

    def allows(self, value: float) -> bool:
        return self.range[0] <= value <= self.range[1]

    @property
    def range_in_words(self) -> str:
        """Empty if it has no bounds."""
        low, high = self.range
        if math.isinf(low):
            return "" if math.isinf(high) else f"at most {high:.12g}"
        return f"at least {low:.12g}" if math.isinf(high) else f"from {low:.12g} to {high:.12g}"


@dataclass(frozen=True)
class Species:
    name: str
    structure: Structure
    mutation: float
    cycle: Generations | Rates
    # None means a male's is 1, and a hermaphrodite's is its birth rate or its fecundity (gamma draw included).
    siring: Expression | None
    immigration: Expression | None  # the mean, or the rate, of each genotype; below 0 counts as 0
    traits: Mapping[str, Expression]  # with the preset's defaults and derived traits
    heritable: tuple[HeritableTrait, ...]  # each is among the `traits` too
    about: Mapping[str, TraitNote]  # for those traits that have a note
    observe: Mapping[str, Expression]
    model: str | None
    as_published: bool  # a preset with only its genes, start, traits, notes and `observe` chosen, and no mutation
    written: Mapping[str, Any] = field(repr=False)  # its table in the file, laid over the preset's

    @property
    def genetics(self) -> Genetics:
        return self.structure.genetics

    @property
    def formulas(self) -> Iterator[Expression]:
        """Those of its life cycle's steps."""
        return formulas_in((self.cycle, self.siring, self.immigration))

    @property
    def larvae(self) -> Larvae | None:
        return self.cycle.larvae if isinstance(self.cycle, Generations) else None

    @property
    def select_by(self) -> Expression | None:
        return self.cycle.select_by if isinstance(self.cycle, Generations) else None
