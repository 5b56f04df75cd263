"""The tables, pictures and words with which a planner presents the best plan."""
