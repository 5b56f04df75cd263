"""The model of the power system in one year: its generating units, load and consumers."""
