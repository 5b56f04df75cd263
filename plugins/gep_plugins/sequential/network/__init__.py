"""Sequential simulation of zones, and of a DC network with stored energy."""
