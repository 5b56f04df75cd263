"""The tables and pictures of zones, of trade, and of what each zone gains from the pool."""
