"""The model of the power system in one year: its generating units and targets, and the whole system."""
