"""The bundled evaluators. They arrive through entry points, like anyone else's."""
