"""Benders decomposition: the master problem, its cuts and the iteration."""
