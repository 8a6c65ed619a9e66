"""Whether simulated populations converge to a prediction as their habitat grows. docs/validation.md has the method.

`study.py` takes four steps, each in the file named first:

1. `claim` reads the prediction to be tested: a theory, or the user's table or function.
2. `design` settles all that needs no simulation: how far to go (`survey`), at which times to look, whether the claim
   strays from the exact limit (`departure`), and where the least noise loses its path (`sensitivity`).
3. `judge` runs a sequential test. It simulates `ensembles` at several scales, puts confidence `bands` on their errors
   over the whole `course`, or in `stretches` where the path is lost, and raises the effort until the verdict is sure.
4. `result` holds the verdict and its tables, with its `words` and `figures`.

They share `measures` (of a census), `places` (its demes), `paths` (of a theory) and `variants` (of a scenario). A
*cell* is one quantity at one time. An *error* is simulated minus predicted.
*Work* is counted in individual-generations.
"""
