"""The checks across a case's rows and tables, and its warnings."""
