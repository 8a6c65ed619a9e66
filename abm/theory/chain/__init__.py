"""Markov chains on numbers of individuals or of gene copies: the life cycle's own law, where those are few."""
