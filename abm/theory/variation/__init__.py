"""Life cycles in which individuals of one kind differ: in a heritable trait, or in what `select_by` makes of them.

A `Spread` says how the traits are distributed within each kind. `loci` has the exact one, and `normal` Lande's
approximation. Both average users' formulas by `quadrature`. `growing_up`, `truncation` and `rates` are the steps.
"""
