"""The input records: each table's columns, with their types, units, defaults and ranges."""
