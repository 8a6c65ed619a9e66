"""Life in discrete generations."""
