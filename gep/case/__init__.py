"""A validated study: its tables, the checks across them, and variations of it."""
