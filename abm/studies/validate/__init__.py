"""Whether simulated populations converge to a prediction as their habitat grows. docs/validation.md has the method.

Before any simulation, `trial` takes a `claim`, chooses its `horizon`, holds it against the exact limit (`departure`)
and finds where its path is lost (`sensitivity`). Then `judge` raises the `effort` until the `course`, and the
`stretches` where the path is lost, are clear.
"""
