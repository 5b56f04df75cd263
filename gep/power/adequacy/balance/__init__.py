"""Balancing a network, zonal or DC, with storage and reservoirs that react to outages."""
