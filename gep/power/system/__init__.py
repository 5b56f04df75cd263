"""The power system of one year: its plant, load and consumers."""
