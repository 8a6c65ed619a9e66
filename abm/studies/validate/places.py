"""With demes, each quantity is judged for the whole and again in every deme."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.model.demes import Demes
from abm.model.structure import Indices
from abm.tables.quantities import Quantity
from abm.text import quoted


@dataclass(frozen=True, kw_only=True)
class LocalQuantity(Quantity):
    """Of one deme. A plain `Quantity` is of all demes together."""

    deme: int
    deme_label: str | int = field(compare=False)

    @property
    def whole(self) -> Quantity:
        return in_deme(super().whole, self.deme, self.deme_label)

    @property
    def place(self) -> str:
        return f"deme {quoted(self.deme_label) if isinstance(self.deme_label, str) else self.deme_label}"

    def __str__(self) -> str:
        return f"{super().__str__()} in {self.place}"


class Family(NamedTuple):
    """A quantity of the whole by itself, or the same quantity in some demes."""

    quantity: Quantity  # of the whole
    columns: Indices  # its members' places in a list of quantities
    demes: Indices | None  # theirs, unless it is of the whole


def in_deme(quantity: Quantity, deme: int, label: str | int) -> LocalQuantity:
    own = quantity.species, quantity.meaning, quantity.subject, quantity.founders_sd
    return LocalQuantity(*own, deme=deme, deme_label=label)


def of_all_demes(quantity: Quantity) -> Quantity:
    return Quantity(quantity.species, quantity.meaning, quantity.subject, quantity.founders_sd)


def everywhere(quantities: Sequence[Quantity], demes: Demes | None) -> list[Quantity]:
    """These of the whole, and then each of them in every deme."""
    labels: Sequence[str | int] = demes.labels if demes else ()
    return [*quantities, *(in_deme(each, deme, label) for each in quantities for deme, label in enumerate(labels))]


def label_of(quantity: Quantity) -> str | int | None:
    return quantity.deme_label if isinstance(quantity, LocalQuantity) else None


def families(quantities: Sequence[Quantity]) -> list[Family]:
    """So that work on thousands of demes is done on arrays."""
    members: dict[tuple[str, str, str, bool], list[tuple[int, int]]] = {}
    for q, each in enumerate(quantities):
        deme = each.deme if isinstance(each, LocalQuantity) else -1
        members.setdefault((each.species, each.meaning.label, each.subject, deme < 0), []).append((q, deme))
    found = []
    for pairs in members.values():
        columns, demes = np.array(pairs).T
        found.append(Family(of_all_demes(quantities[columns[0]]), columns, None if demes[0] < 0 else demes))
    return found


def in_brief(quantities: Iterable[Quantity]) -> list[str]:
    """A phrase for each family, however many demes it has."""
    listed = list(quantities)
    return [
        str(listed[columns[0]]) if len(columns) == 1 else f"{quantity} in {len(columns):,} demes"
        for quantity, columns, _ in families(listed)
    ]
