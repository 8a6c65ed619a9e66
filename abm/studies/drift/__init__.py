"""Measuring drift in an ensemble, beside what its life cycle leads one to expect."""
