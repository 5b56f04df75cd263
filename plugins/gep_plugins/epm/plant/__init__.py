"""Converting EPM's stations to units and candidates."""
