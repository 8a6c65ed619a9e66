"""The equilibria of any scenario, their stability, and where its path ends.

`search.survey` puts it together, in the coordinates of `space`. The first roots come from `faces`, `stability` makes
each an `Equilibrium`, and `fate` finds the ending.
"""
