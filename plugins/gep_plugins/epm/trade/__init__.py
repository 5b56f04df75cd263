"""Converting transfer limits and new lines to interconnectors and neighbours."""
