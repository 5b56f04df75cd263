"""`gep import epm`: reads a data folder of the World Bank's Electricity Planning Model (EPM)."""

from collections.abc import Sequence
from pathlib import Path

import gep
from gep.plugin import Imported, Importer


class Epm(Importer):
    """The importer of an EPM data folder, or of some of its zones."""

    name = "epm"
    summary = "A data folder of the World Bank's Electricity Planning Model, or its config.csv."

    def read(self, path: Path) -> Imported:
        """Return the case of all zones, with what was left out and what was assumed."""
        return self.read_zones(path, ())

    def read_zones(self, path: Path, zones: Sequence[str]) -> Imported:
        """Return the case of the named zones, with what was left out and what was assumed."""
        from gep_plugins.epm.conversion import convert  # Late, since every command loads plugins.

        return convert(path, zones)


@gep.hookimpl
def gep_importers() -> list[Importer]:
    return [Epm()]
