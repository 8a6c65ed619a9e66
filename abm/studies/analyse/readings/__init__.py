"""Each paper's own reading of a scenario.

A paper has its numbers in `theory/papers/<paper>.py`, its words in `<paper>.py` here, and a part of
`figures.py`. `papers.py` chooses those that bear on a scenario.
"""
