"""One expression that gives each genotype, or each class, its own entry.

Entries that differ only in their numbers become one formula with tables of numbers. So a list of a thousand costs the
engines and the theory no more than one of its entries.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from abm.model.expression import Constant, Expression, Operation, apply, constant
from abm.model.structure import Indices


def joined(entries: Sequence[Expression], entry_of: Indices, spend: Callable[[int], None]) -> Expression:
    """`entry_of` says which entry each kind takes. `spend` is told of each table that this makes."""
    kinds_of = np.split(np.argsort(entry_of), np.cumsum(np.bincount(entry_of))[:-1])

    def merged(nodes: Mapping[int, Expression]) -> Expression:
        first, *others = nodes.values()
        if all(node == first for node in others):
            return first
        if isinstance(first, Operation):
            operands = zip(*(node.operands for node in nodes.values() if isinstance(node, Operation)), strict=True)
            return apply(first.name, *(merged(dict(zip(nodes, each, strict=True))) for each in operands))
        spend(len(entry_of))
        tables = {i: node.values for i, node in nodes.items() if isinstance(node, Constant)}
        values = np.full(len(entry_of), next(iter(tables.values()))[0])
        for i, table in tables.items():
            values[kinds_of[i]] = table[0] if len(table) == 1 else [table[kind] for kind in kinds_of[i]]
        return constant(values)

    def chosen(groups: list[dict[int, Expression]]) -> Expression:
        if len(groups) == 1:
            return merged(groups[0])
        spend(len(entry_of))
        half = len(groups) // 2  # halving keeps the expression shallow
        in_first_half = np.isin(entry_of, [i for group in groups[:half] for i in group])
        return apply("where", constant(in_first_half), chosen(groups[:half]), chosen(groups[half:]))

    by_shape: dict[Hashable, dict[int, Expression]] = {}
    for i, entry in enumerate(entries):
        by_shape.setdefault(_shape(entry), {})[i] = entry
    return chosen(list(by_shape.values()))


def _shape(node: Expression) -> Hashable:
    """The formula without its numbers."""
    if isinstance(node, Operation):
        return node.name, *map(_shape, node.operands)
    return None if isinstance(node, Constant) else node
