"""What a scenario does in an infinite population, in numbers: its limit, and each paper's own equations.

Each of these builds on those before it: `state` (densities at one time), `steps` (the steps of a life cycle), `limit`
(their order), `dynamics` (the limit, or one of `papers/`) and `prediction` (the path through the schedule).
A new step is a function in `steps`, which `limit` calls, as does `noise/` to give it its variance.
"""
