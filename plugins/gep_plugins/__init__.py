"""The bundled evaluators and importers. gep loads them through entry points, like any plugin."""
