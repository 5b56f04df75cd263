"""The planning problem: its Pyomo formulation, and the costing and ranking of plans."""
