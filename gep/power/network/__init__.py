"""The transmission network."""
