"""How the kernels are compiled, cached and handed their data. Check it first after an upgrade of numba."""
