"""Hook specifications, the protocols behind them, and the registry."""
