"""Formulas as instructions, and the interpreters that run them."""
