"""A plan as each zone sees it: its trade, its costs, and the alternative of planning alone."""
