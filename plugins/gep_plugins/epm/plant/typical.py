"""Round values for EPM's standard technologies, for a folder that lacks EPM's generic defaults."""

from gep_plugins.epm.files.csv_files import fold

# In EPM's units: million USD/MW, USD/MW a year, USD/MWh, years and MMBtu/MWh.
_HEADERS = ("Capex", "FOMperMW", "VOM", "Life", "HeatRate")
_VALUES = {
    "ccgt": (1.0, 25_000, 3, 30, 7),
    "ocgt": (0.8, 20_000, 4, 25, 10),
    "ice": (1.0, 25_000, 7, 20, 9),
    "st": (2.0, 50_000, 4, 35, 10),
    "biomassplant": (2.5, 90_000, 4, 25, 14),
    "nuclear": (6.0, 120_000, 3, 50, 10.5),
    "reservoirhydro": (3.0, 45_000, 0, 50, 0),
    "ror": (3.0, 45_000, 0, 50, 0),
    "pv": (0.8, 15_000, 0, 25, 0),
    "onshorewind": (1.4, 40_000, 0, 25, 0),
    "offshorewind": (3.2, 90_000, 0, 25, 0),
    "cspplant": (4.5, 70_000, 0, 25, 0),
}


def find_typical_value(technology: str, header: str) -> float | None:
    """Return a typical value of a plant column, or None if there is none for the technology."""
    return dict(zip(_HEADERS, _VALUES.get(fold(technology), ()), strict=False)).get(header)
