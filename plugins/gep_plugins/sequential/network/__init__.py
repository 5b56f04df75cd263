"""Sequential simulation of zones and of a DC network."""
