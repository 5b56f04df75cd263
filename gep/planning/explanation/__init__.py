"""What a report shows of a plan besides its cost: its operation, and why it builds what it does."""
