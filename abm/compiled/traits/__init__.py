"""Heritable traits: their loci, and their means."""
