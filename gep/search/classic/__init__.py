"""The greedy heuristics, and dynamic programming over enumerated fleets."""
