"""The switches and economic values of pSettings, by their present or former names."""

import math
from collections.abc import Iterator

from gep_plugins.epm.files.csv_files import Row, build_error, fold, read_lines
from gep_plugins.epm.files.folder import Folder

_FORMER_NAMES = {
    "fEnableCarbonPrice": "includeCarbonPrice",
    "fEnableEnergyEfficiency": "includeEE",
    "fEnableStorage": "includeStorage",
    "fEnableEconomicRetirement": "econRetire",
    "fEnableInternalExchange": "interconMode",
    "fEnableExternalExchange": "allowExports",
    "fRemoveInternalTransferLimit": "NoTransferLim",
    "fAllowTransferExpansion": "pAllowHighTransfer",
    "fUseSimplifiedDemand": "altDemand",
    "fCountIntercoForReserves": "includeIntercoReserves",
    "fApplyPlanningReserveConstraint": "planning_reserve_constraints",
    "fApplySystemCo2Constraint": "system_co2_constraints",
    "fApplyCountryCo2Constraint": "zonal_co2_constraints",
    "fApplyFuelConstraint": "fuel_constraints",
    "sReserveMarginPct": "system_reserve_margin",
    "sMinRenewableSharePct": "MinREshare",
    "sRenewableTargetYear": "RETargetYr",
    "sPeakLoadProximityThreshold": "MaxLoadFractionCCCalc",
}


class Settings:
    """The settings file, which remembers the settings that were read from it."""

    def __init__(self, folder: Folder) -> None:
        path = folder.locate("pSettings", required=True)
        assert path is not None
        # The description that usually precedes each abbreviation may be missing.
        lines = read_lines(path)
        has_description = not lines or fold(lines[0][1][0]) != "abbreviation"
        labels = ("description", "setting") if has_description else ("setting",)
        self._rows: dict[str, Row] = {}
        for row in folder.read("pSettings", *labels, required=True).rows:
            if name := fold(row.labels[-1]):
                earlier = self._rows.setdefault(name, row)
                if earlier is not row and earlier.first_number() != row.first_number():
                    message = (
                        f"Row {earlier.line} gives {row.labels[-1]} another value. Keep one of "
                        "the two."
                    )
                    raise build_error(row.place, message)
        if not self._rows.keys() & {"dr", "wacc", "voll"}:
            message = (
                "It has none of DR, WACC and VoLL. Give the columns Parameter, Abbreviation and "
                "Value."
            )
            raise build_error(path, message)
        self._unread = dict(self._rows)

    @property
    def has_former_names(self) -> bool:
        """Whether the file is from a release of EPM before the settings were renamed."""
        return not any(name.startswith(("fenable", "fapply")) for name in self._rows)

    def number(self, name: str, maximum: float = math.inf) -> float | None:
        """Return a setting's value, or None if it is absent or empty."""
        row = self._find(name)
        return row.first_number(maximum=maximum) if row else None

    def is_on(self, name: str, if_absent: bool = False) -> bool:
        """Return whether a switch is on. An empty cell is off, as in GAMS."""
        row = self._find(name)
        return bool(row.first_number()) if row else if_absent

    def list_unread(self) -> Iterator[str]:
        """Yield the settings that were never read and are neither empty nor zero."""
        for row in self._unread.values():
            if next(iter(row.cells.values())).strip("0."):
                yield row.labels[-1]

    def _find(self, name: str) -> Row | None:
        for key in (fold(name), fold(_FORMER_NAMES.get(name, name))):
            if key in self._rows:
                self._unread.pop(key, None)
                return self._rows[key]
        return None
