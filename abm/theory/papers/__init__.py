"""Each paper's own equations, written from a preset's traits and never from its life cycle, and its analysis."""
