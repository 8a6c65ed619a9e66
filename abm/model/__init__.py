"""A checked scenario, as immutable types. The engines and the theory share nothing else."""
