"""Hourly economic dispatch of reservoirs and storage: a year's expected cost and its prices.

`hourly` states the optimisation and solves it. `operation` costs a solution, `annual_limits` mixes
several to meet an emission cap or targets, and `year` makes that a system's dispatch. `valuation` turns
a solution into a lower bound for Benders cuts.
"""
