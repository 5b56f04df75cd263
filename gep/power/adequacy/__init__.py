"""From outages to reliability indices: state sampling, state evaluation and accumulation."""
