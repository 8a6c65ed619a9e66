"""The fast engine: individuals as columns, stepped by numba kernels.

`simulation` drives it, `tabulation` and `life_cycle` lay a scenario out as a `World`, and the kernel in `discrete/` or
`continuous/` advances that. The other files here are what both kernels share.
"""
