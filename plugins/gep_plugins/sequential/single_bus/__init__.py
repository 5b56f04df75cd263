"""Sequential simulation of a single bus."""
