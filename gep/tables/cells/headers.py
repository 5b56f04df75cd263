"""Matching the headers that users type to declared columns, and checking the units in them."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from gep.schema.columns import Column
from gep.tables.cells.sheet import Row, Sheet, normalise_name

# A name followed by a unit in round or square brackets.
_BRACKET = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
# The start of a header that marks a column of remarks, in English, Portuguese or Spanish.
_NOTES = re.compile(
    r"#|(notes?|comments?|remarks?|descriptions?|sources?|help|obs|observa\w+|notas?)(\b|_|\d)",
    re.I,
)
# The unit at the end of a column's name, such as "_mw" or "_per_kwh".
_UNIT_SUFFIX = re.compile(r"(_(per|mwh?|kwh?|mva|mvar|kv|km|h|t|pu|deg|btu|mmbtu|years?))+$")
_CURRENCY_CODES = {"usd", "eur", "gbp", "brl", "cad", "aud", "chf", "jpy", "cny", "inr"}
# Other spellings of each unit of measure. "1" is the numerator of a rate, as in failures per year.
_UNIT_SPELLINGS = {
    "h": ("hr", "hrs", "hour", "hours"),
    "yr": ("y", "a", "year", "years", "yrs", "annum"),
    "t": ("tonne", "tonnes", "tco2"),
    "currency": ("$", "€", "£", "¥", "us$", "r$", "c$", "a$", *_CURRENCY_CODES),
    "1": ("occ", "f", "failures", "repairs"),
}
_STANDARD_UNIT = {
    spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings
}
# The word total, subtotal or sum.
_TOTAL = re.compile(r"(?<![^\W_])((sub)?totals?|sum)(?![^\W_])", re.IGNORECASE)
# A cell that holds only a unit, as in a row of units below the header.
_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|-|%|[kmg]wh?|h|hours|days|years|p\.?u\.?|\S{1,8}/(\S*[kmg]w\S*|mmbtu|yr|t)",
    re.IGNORECASE,
)
# The units that are accepted in the header of a numeric column that declares no unit.
_COUNT_UNITS = ("no", "number", "count", "units", "yr", "day", "pu")
_PERCENT = ("%", "percent", "pct")


class ColumnMatch(NamedTuple):
    """The column that a header names, and what the header says about its unit."""

    column: Column
    in_percent: bool = False  # whether the header says that the values are percentages
    wrong_unit: str | None = None  # the header's unit, if it is not the column's


def split_unit(header: str) -> tuple[str, str | None]:
    """Split a header into its name and unit: "Capacity (MW)" gives ("Capacity", "MW")."""
    if parts := _BRACKET.fullmatch(header):
        return parts[1], parts[2].strip()
    return (header[:-1], "%") if header.endswith("%") else (header, None)


def split_off_header(sheet: Sheet, header: Row) -> tuple[Row, list[Row]]:
    """Return the header and the data rows below it.

    A row of units directly below the header is merged into the header.
    """
    body = [row for row in sheet.rows if row.number > header.number]
    if not sheet.is_laid_out_by_hand:
        return header, body
    if body and is_unit_row(body[0]):
        unit_row = body.pop(0)
        units = [
            str(unit_row.at(index) or "").strip("()[] -") for index in range(len(header.cells))
        ]
        titles = [
            f"{title} ({unit})" if title and unit else title
            for title, unit in zip(header.cells, units, strict=True)
        ]
        header = Row(unit_row.number, titles)
    # A sheet that is laid out for printing may repeat its header on each page.
    return header, [row for row in body if row.cells != header.cells]


def is_unit_row(row: Row) -> bool:
    """Return whether a row holds only units, such as "MW" or "(%)"."""
    cells = [cell for cell in row.cells if cell is not None]
    return bool(cells) and all(isinstance(c, str) and _UNIT_CELL.fullmatch(c) for c in cells)


def is_total(cell: object) -> bool:
    """Return whether a cell's text contains the word total, subtotal or sum."""
    return isinstance(cell, str) and bool(_TOTAL.search(cell))


def is_notes(header: str) -> bool:
    """Return whether a header marks a column of remarks."""
    return bool(_NOTES.match(header))


def match_column(
    header: str, columns: Mapping[str, Column], currency: str = ""
) -> ColumnMatch | None:
    """Return the column that a header names, or None. `currency` is the study's.

    A unit in brackets is checked, since ignoring it would silently read kW as MW.
    """
    name, unit = split_unit(header)
    # Words in brackets may be part of the column's name, as in "max units (per year)".
    if unit is None or re.fullmatch(r"[A-Za-z ]+", unit):
        for column in columns.values():
            if normalise_name(header) in _list_spellings(column.name, column.synonyms):
                return ColumnMatch(column)
    if unit is None:
        return None
    typed = normalise_name(name)
    exact = [c for c in columns.values() if typed in _list_spellings(c.name, c.synonyms)]
    by_stem = [c for c in columns.values() if typed == _strip_unit_suffix(c.name)]
    possible_columns = [*exact, *by_stem]
    if re.search(r"/|\bper\b", unit):  # For a unit such as $/yr, try the "_per_" columns first.
        possible_columns.sort(key=lambda column: "_per_" not in column.name)
    matches = [_match_unit(column, unit, currency) for column in possible_columns]
    # Take the first column whose unit agrees, or else the first of all.
    return min(matches, key=lambda match: bool(match.wrong_unit), default=None)


@cache
def _list_spellings(name: str, synonyms: tuple[str, ...]) -> set[str]:
    """Return a column's name and synonyms, normalised for matching."""
    return {normalise_name(spelling) for spelling in (name, *synonyms)}


@cache
def _strip_unit_suffix(name: str) -> str:
    """Return a column's normalised name without its unit: "capacity_mw" gives "capacity"."""
    return normalise_name(_UNIT_SUFFIX.sub("", name))


def _match_unit(column: Column, unit: str, currency: str) -> ColumnMatch:
    """Return the match to a column, recording whether `unit` is a percentage or is wrong."""
    if unit.casefold() in _PERCENT and column.unit in ("fraction", "pu"):
        return ColumnMatch(column, in_percent=True)
    return ColumnMatch(
        column, wrong_unit=None if _is_expected_unit(unit, column, currency) else unit
    )


def _is_expected_unit(unit: str, column: Column, currency: str) -> bool:
    """Return whether a header's unit is a spelling of the column's declared unit."""
    tokens = re.findall(r"[^\s/\-·*.]+", unit.casefold())
    tokens = ["currency" if token == currency.casefold() else token for token in tokens]
    if currency.casefold() in _CURRENCY_CODES and _CURRENCY_CODES & set(tokens):
        return False  # The header names a currency other than the study's.
    given = [_STANDARD_UNIT.get(token, token) for token in tokens if token != "per"]
    if not given or given[0] in ("optional", "required"):
        return True
    if column.unit == "fraction":
        # ["p", "u"] comes from "p.u.", and ["0", "1"] from "0-1".
        return given in (["fraction"], ["pu"], ["p", "u"], ["0", "1"], ["1"])
    if column.unit == "metric's":
        return False  # Each row has its own unit, so a unit in the header would mislead.
    if not column.unit:
        return column.kind is str or given[0] in _COUNT_UNITS
    expected = [_STANDARD_UNIT.get(token, token) for token in column.unit.casefold().split("/")]
    # A rate may leave out its numerator: "per year" matches "1/yr".
    return given in (expected, expected[1:] if expected[0] == "1" else expected)


def find_closest_name(typed: str, names: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the name closest to `typed`, or None if no similarity (0 to 1) reaches `cutoff`."""
    by_normalised_name = {normalise_name(name): name for name in names}
    by_stem = {_strip_unit_suffix(name): name for name in by_normalised_name.values()}
    choices = by_stem | by_normalised_name
    near = get_close_matches(normalise_name(split_unit(typed)[0]), choices, n=1, cutoff=cutoff)
    return choices[near[0]] if near else None


def is_counter(numbers: list[Any]) -> bool:
    """Return whether the values are just row numbers, counting from 0 or 1."""
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
