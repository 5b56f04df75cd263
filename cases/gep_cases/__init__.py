"""The bundled cases: a folder of CSV tables each, with its origin in ORIGIN.md.

A case that shares tables with another names them in its file EXTENDS, and holds no copy.
"""

from pathlib import Path

from gep.plugin import hookimpl


@hookimpl
def gep_cases() -> list[Path]:
    return sorted(origin.parent for origin in Path(__file__).parent.glob("*/ORIGIN.md"))
