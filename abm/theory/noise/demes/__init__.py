"""Drift in a habitat of demes: where genes come from, and the identity of genes within and between demes."""
