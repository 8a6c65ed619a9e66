"""Ayala, Gilpin and Ehrenfeld's (1973) eleven models of competition, fitted to one-step changes in number."""
