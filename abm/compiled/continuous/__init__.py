"""Life in continuous time."""
