"""Turning rows of cells into a validated case."""
