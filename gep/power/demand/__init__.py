"""One year's demand: its load, scenarios, consumers and interruption costs."""
