"""Reading 0, inf, a dash or n/a as an empty cell, where a column gives them that meaning."""

import math
import re
from collections.abc import Callable
from typing import Any

from gep.case.case import Table
from gep.schema.by_year import declare_year_column
from gep.schema.columns import Column
from gep.schema.stand_ins import DASH, StandIn, TypedRow
from gep.tables.cells.sheet import ValidationReport, normalise_name
from gep.tables.cells.values import CellError

# These say that there is no value.
_MISSING = re.compile(r"n\s?[/.]?\s?a\.?|not applicable|nan|null|<na>", re.IGNORECASE)
# These may also mean 0, which accounting formats show as a dash.
_NONE = re.compile(r"[$€£]?\s*[-\u2010-\u2015\u2212]{1,3}|none|nil", re.IGNORECASE)
_MAX_LISTED = 3


class StandInReader:
    """Finds one table's stand-ins, and reports what was assumed once for each column.

    `is_name` says whether a text is a name in the table that a column refers to.
    """

    def __init__(self, table: Table, study: Any, is_name: Callable[[Column, str], bool]) -> None:
        self._table, self._study, self._is_name = table, study, is_name
        # By column: each assumption's text, with the places of its cells.
        self._assumed: dict[str, dict[str, list[tuple[str, str]]]] = {}

    def read_placeholder(self, cell: Any, column: Column, place: str) -> bool:
        """Return whether a cell only says that it has no value. Raise CellError if it may mean 0."""
        text = (
            cell
            if isinstance(cell, str)
            else "0"
            if type(cell) in (int, float) and not cell
            else ""
        )
        if column.required or column.name == "notes" or not text:
            return False
        is_none = bool(_NONE.fullmatch(text))
        if not (is_none or _MISSING.fullmatch(text) or text in ("0", "0.0")):
            return False
        stand_in = column.stand_ins.get(DASH)
        if column.kind is str:
            if not self._names_nothing(column, text):
                return False
        elif column.kind is bool or text in ("0", "0.0"):
            return False
        elif is_none and not stand_in and _zero_differs_from_empty(column):
            raise CellError(
                f"'{text}' may mean 0 or no value, which differ for {column.name}. Type 0, or "
                f"clear the cell{_describe_empty(column, ', so that ')}."
            )
        self._record(column, text, _describe_empty(column, ": "), place)
        return True

    def _names_nothing(self, column: Column, text: str) -> bool:
        """Return whether a placeholder in a column of text cannot be a name or a choice."""
        if column.choices:
            return normalise_name(text) not in map(normalise_name, column.choices)
        if DASH in column.stand_ins and not column.refers_to and not column.names_curve_of:
            return not text.startswith("0") and text != "NA"  # Those two are plausible labels.
        return bool(column.refers_to or column.names_curve_of) and not self._is_name(column, text)

    def apply(self, values: dict[str, Any], places: dict[str, str]) -> dict[str, str]:
        """Remove the declared stand-ins from a row's values, and return any errors by column.

        If a required column has one, the whole row has no effect, and `values` is left empty.
        """
        row, errors, is_void = TypedRow(dict(values), self._study), {}, False
        for name, value in row.cells.items():
            column = self._find_column(name)
            if column.kind is str or value not in column.stand_ins:
                continue
            stand_in = column.stand_ins[value]
            if stand_in.applies is None or stand_in.applies(row):
                values.pop(name, None)
                values.update(stand_in.implies)
                is_void |= column.required and name not in stand_in.implies
                shown = value if isinstance(value, str) else f"{value:g}"
                self._record(column, shown, f": {stand_in.meaning}", places[name])
            elif stand_in.refusal:
                values.pop(name, None)
                errors[name] = stand_in.refusal
        if is_void:
            values.clear()
        return errors

    def _find_column(self, name: str) -> Column:
        """Return a column's declaration. The only ones that a table lacks are by_year's years."""
        return self._table.columns.get(name) or declare_year_column(int(name))

    def _record(self, column: Column, shown: str, meaning: str, place: str) -> None:
        self._assumed.setdefault(column.name, {}).setdefault(meaning, []).append((shown, place))

    def find_typed(self, column: str | None, place: str) -> str | None:
        """Return the stand-in that was read as empty at a place, if there was one."""
        by_meaning = self._assumed.get(column or "", {}).values()
        return next((cells[-1][0] for cells in by_meaning if cells[-1][1] == place), None)

    def add_warnings(self, report: ValidationReport) -> None:
        """Add one warning for each column in which a stand-in was read."""
        for name, by_meaning in self._assumed.items():
            column = self._find_column(name)
            no_limit = _find_large_stand_in(column)
            places = [place for cells in by_meaning.values() for _, place in cells]
            sentences = []
            for meaning, cells in by_meaning.items():
                typed = list(dict.fromkeys(f"'{shown}'" for shown, _ in cells))[:_MAX_LISTED]
                reading = "has no effect" if column.required else "is read as empty"
                if no_limit and meaning == f": {no_limit.meaning}":
                    reading = "is read as a very large number"
                count = f" ({len(cells):,} cells)" if len(cells) > 1 else ""
                sentences.append(f"{' or '.join(typed)} in {name} {reading}{count}{meaning}.")
            report.warn(places[0], " ".join(sentences))


def _find_large_stand_in(column: Column) -> StandIn | None:
    """Return a column's stand-in for infinity, if that sets a large number and not an empty cell."""
    stand_in = column.stand_ins.get(math.inf)
    return stand_in if stand_in and column.name in stand_in.implies else None


def _zero_differs_from_empty(column: Column) -> bool:
    """Return whether 0 is a valid value with another meaning than an empty cell's."""
    is_valid = (column.ge or 0) <= 0 and (column.gt is None or column.gt < 0)
    return is_valid and column.default != 0 and 0 not in column.stand_ins


def _describe_empty(column: Column, lead_in: str) -> str:
    """Return what an empty cell means after `lead_in`, or nothing if the column does not say."""
    general: StandIn | None = column.stand_ins.get(DASH) or column.stand_ins.get(0)
    infinite = None if _find_large_stand_in(column) else column.stand_ins.get(math.inf)
    if stand_in := general or infinite:
        return lead_in + stand_in.meaning
    if column.default is None:
        return ""
    shown = column.default if column.kind is str else f"{column.default:g}"
    return f"{lead_in}it is {shown}"
