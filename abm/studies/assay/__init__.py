"""Larvae on measured amounts of food."""
