"""The equilibria of any scenario, their stability, and where its path ends.

`search.find_equilibria(scenario, theory)` gives a list of `equilibrium.Equilibrium`. The roots come from
`roots.py` and `completion.py`, and the ending from `fate.py`.
"""
