"""The heuristics, and dynamic programming over listed fleets."""
