"""Hourly economic dispatch of reservoirs and stores: a year's expected cost, and its prices."""
