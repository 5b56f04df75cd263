"""The result classes that the public functions return."""
