"""Hourly economic dispatch of reservoirs and storage: a year's expected cost and its prices.

Start with `problem`, which states the optimisation, and `scheduling`, which solves it. `year` turns
the solution into a system's dispatch, and `valuation` into a lower bound for Benders cuts.
"""
