"""The deterministic path."""
