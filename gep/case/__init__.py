"""The validated case: its tables, the checks across tables, and variations for sweeps."""
