"""Production costing of the units that follow the load, expected or sampled."""
