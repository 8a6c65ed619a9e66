"""Equilibria, their stability, and why a scenario ends as it does."""
