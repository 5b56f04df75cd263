"""The searches for the least-cost plans."""
