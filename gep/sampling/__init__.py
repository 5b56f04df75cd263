"""Estimates, mergeable tallies, random streams, the stopping rule and the workers."""
