"""Expressions that differ among the kinds of a species."""

from collections.abc import Callable

import numpy as np

from abm.model.expression import Constant, Expression, Variable, apply, constant, leaves
from abm.model.structure import Structure


def one_per_genotype(entries: list[Expression], structure: Structure, spend: Callable[[int], None]) -> Expression:
    """One expression that gives each genotype its own entry. `spend` is told of each table that this makes."""

    def right_for(span: range) -> Expression:
        chosen = entries[span.start : span.stop]
        if all(entry == chosen[0] for entry in chosen):
            return chosen[0]
        spend(structure.kinds)
        if len(constants := [entry.values for entry in chosen if isinstance(entry, Constant)]) == len(chosen):
            values = np.zeros(structure.kinds)
            for genotype, own in zip(span, constants, strict=True):
                for kind in (structure.kind(genotype, sex) for sex in structure.sexes):
                    values[kind] = own[kind] if len(own) > 1 else own[0]
            return constant(values)
        half = len(span) // 2  # halving keeps the expression shallow
        return apply("where", constant(structure.genotype < span[half]), right_for(span[:half]), right_for(span[half:]))

    return right_for(range(len(entries)))


def differing_axes(expression: Expression, structure: Structure, of_settings: list[set[str]]) -> set[str]:
    """The axes of kind along which the value may differ, given those along which each setting may."""
    found: set[str] = set()
    for leaf in leaves(expression):
        if isinstance(leaf, Variable) and leaf.role == "setting":
            found |= of_settings[leaf.index]
        elif isinstance(leaf, Constant) and len(leaf.values) > 1:
            found |= structure.differs_along(np.nan_to_num(leaf.values))
    return found
