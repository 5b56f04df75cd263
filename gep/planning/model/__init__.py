"""The Pyomo formulation, with its economics and build rules."""
