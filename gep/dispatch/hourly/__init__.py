"""Scheduling reservoirs and storage hour by hour, at given costs. Start with `problem`."""
