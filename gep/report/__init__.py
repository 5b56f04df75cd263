"""Results as pandas frames, JSON, terminal text and Excel workbooks."""
