"""Evaluating, validating and ranking expansion plans."""
