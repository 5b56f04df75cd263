"""Finding and reading the files of an EPM data folder."""
