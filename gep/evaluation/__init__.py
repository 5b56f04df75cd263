"""Running reliability evaluators on one year, and caching their results."""
