"""Fitting any scenario to observations: its free numbers, the search for them, and the test of adequacy."""
