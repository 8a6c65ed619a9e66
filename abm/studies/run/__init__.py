"""Replicate populations, beside the prediction."""
