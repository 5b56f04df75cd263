"""The case under construction: its tables, and the lists of what was assumed and left out."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

_MAX_NAMES = 8  # The notes column of each plant has the detail that a longer list would give.


def round_off(value: float, digits: int = 5) -> float:
    """Round to a number of significant digits, but never to less than a whole number."""
    return float(round(value)) if abs(value) >= 10**digits else float(f"{value:.{digits}g}")


def interpolate(values: Mapping[int, float], years: range) -> np.ndarray:
    """Return a value for each year: linear between the years given, and constant outside them."""
    given = sorted(values)
    return np.interp(years, given, [values[year] for year in given])


class Draft:
    """The tables of the case, and the notes on how they were made."""

    def __init__(self, years: range) -> None:
        self.years = years
        self.study: dict[str, Any] = {"first_year": years[0], "years": len(years)}
        self.tables: dict[str, Any] = {}
        self.profiles: dict[str, np.ndarray] = {}
        # The names that each message applies to.
        self._assumed: dict[str, list[str]] = {}
        self._left_out: dict[str, list[str]] = {}
        self._major: set[str] = set()

    def add(self, table: str, /, **cells: Any) -> None:
        """Add a row to a table."""
        self.tables.setdefault(table, []).append(
            {name: value for name, value in cells.items() if value is not None}
        )

    def add_by_year(
        self,
        table: str,
        name: str | None,
        column: str,
        values: np.ndarray,
        years: range | None = None,
    ) -> float:
        """Add a by_year row if the values vary over `years`, and return the first for the cell itself."""
        rounded = [round_off(value) for value in values]
        if len(set(rounded)) > 1:
            cells = {
                str((years or self.years)[index]): rounded[index] for index in _find_corners(values)
            }
            self.add("by_year", table=table, name=name, column=column, **cells)
        return rounded[0]

    def add_yearly_rows(
        self, table: str, name: str, column: str, values: np.ndarray, /, **cells: Any
    ) -> None:
        """Add a limit or target for the years in which its value is finite."""
        indices = np.flatnonzero(np.isfinite(values))
        years = self.years[indices[0] : indices[-1] + 1]
        if len(indices) == len(years):
            cells[column] = self.add_by_year(table, name, column, values[indices], years)
            self.add(table, first_year=years[0], last_year=years[-1], **cells)
            return
        # A by_year row cannot have gaps, so each run of equal values gets its own row.
        for value, run in groupby(self.years, key=lambda year: values[year - self.years[0]]):
            if np.isfinite(value):
                run_years = list(run)
                cells[column] = round_off(value)
                self.add(table, first_year=run_years[0], last_year=run_years[-1], **cells)

    def assume(self, message: str, name: str | None = None, is_major: bool = False) -> None:
        """Record an assumption. The names given with the same message are listed after it."""
        self._assumed.setdefault(message, []).extend([name] if name else [])
        if is_major:
            self._major.add(message)

    def leave_out(self, message: str, name: str | None = None) -> None:
        """Record data that the case does not represent, in the same way."""
        self._left_out.setdefault(message, []).extend([name] if name else [])

    def list_assumed(self) -> list[str]:
        """Return one sentence for each assumption, starting with the major ones."""
        messages = sorted(self._assumed, key=lambda message: message not in self._major)
        return [_join(message, self._assumed[message], _MAX_NAMES) for message in messages]

    def list_left_out(self) -> list[str]:
        """Return one sentence for each thing left out. Every name is given, since no row has it."""
        return [_join(message, names, len(names)) for message, names in self._left_out.items()]

    def build_tables(self) -> dict[str, Any]:
        """Return the tables as arguments of `gep.make_case`."""
        tables = {"study": self.study, **self.tables}
        if rows := tables.get("by_year"):
            years = sorted({header for row in rows for header in row if header.isdigit()})
            headers = ("table", "name", "column", *years)
            tables["by_year"] = {header: [row.get(header) for row in rows] for header in headers}
        return tables


def _join(message: str, names: list[str], maximum: int) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > maximum + 1:
        return f"{message}: {', '.join(names[:maximum])} and {len(names) - maximum} more."
    return f"{message}: {', '.join(names)}." if names else message


def _find_corners(values: np.ndarray) -> list[int]:
    """Return the indices from which interpolation gives all values, to within their rounding."""
    corners = [0]
    for end in range(2, len(values)):
        start = corners[-1]
        line = np.linspace(values[start], values[end], end - start + 1)
        if not np.allclose(line, values[start : end + 1], rtol=2e-5, atol=1e-9):
            corners.append(end - 1)
    if values[-1] != values[corners[-1]]:  # After the last corner, the value stays constant.
        corners.append(len(values) - 1)
    return corners
