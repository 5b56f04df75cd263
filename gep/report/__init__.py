"""Reporting results: what is reported, and the formats in which it is written."""
