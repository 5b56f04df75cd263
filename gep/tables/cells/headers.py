"""Which column or table a typed name stands for."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from gep.schema.columns import Column
from gep.tables.cells.sheet import Row, Sheet, folded

_BRACKET = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
_NOTES = re.compile(
    r"#|(notes?|comments?|remarks?|descriptions?|sources?|help|obs|observa\w+|notas?)(\b|_|\d)",
    re.I,
)
_UNIT_SUFFIX = re.compile(r"(_(per|mwh?|kwh?|mva|mvar|kv|km|h|t|pu|deg|btu|mmbtu|years?))+$")
_CURRENCY_CODES = {"usd", "eur", "gbp", "brl", "cad", "aud", "chf", "jpy", "cny", "inr"}
_SAME_UNIT = {
    "h": ("hr", "hrs", "hour", "hours"),
    "yr": ("y", "a", "year", "years", "yrs", "annum"),
    "t": ("tonne", "tonnes", "tco2"),
    "currency": ("$", "€", "£", "¥", "us$", "r$", "c$", "a$", *_CURRENCY_CODES),
    "1": ("occ", "f", "failures", "repairs"),
}
_STANDARD_UNIT = {word: unit for unit, words in _SAME_UNIT.items() for word in words}
_TOTAL = re.compile(r"(?<![^\W_])((sub)?totals?|sum)(?![^\W_])", re.IGNORECASE)
_UNIT_CELL = re.compile(
    r"[(\[].*[)\]]|-|%|[kmg]wh?|h|hours|days|years|p\.?u\.?|\S{1,8}/(\S*[kmg]w\S*|mmbtu|yr|t)",
    re.IGNORECASE,
)
_COUNTS = ("no", "number", "count", "units", "yr", "day", "pu")
_PERCENT = ("%", "percent", "pct")


class Match(NamedTuple):
    column: Column
    in_percent: bool = False
    wrong_unit: str | None = None


def split_unit(header: str) -> tuple[str, str | None]:
    """'Capacity (MW)' is ('Capacity', 'MW')."""
    if parts := _BRACKET.fullmatch(header):
        return parts[1], parts[2].strip()
    return (header[:-1], "%") if header.endswith("%") else (header, None)


def split_off_header(sheet: Sheet, header: Row) -> tuple[Row, list[Row]]:
    """The header, with any units that stand in a row of their own, and the rows below it."""
    body = [row for row in sheet.rows if row.number > header.number]
    if not sheet.is_laid_out_by_hand:
        return header, body
    cells = [cell for cell in body[0].cells if cell is not None] if body else []
    if cells and all(isinstance(cell, str) and _UNIT_CELL.fullmatch(cell) for cell in cells):
        below = body.pop(0)
        units = [str(below.at(index) or "").strip("()[] -") for index in range(len(header.cells))]
        titles = [
            f"{title} ({unit})" if title and unit else title
            for title, unit in zip(header.cells, units, strict=True)
        ]
        header = Row(below.number, titles)
    return header, [row for row in body if row.cells != header.cells]  # repeated on printed pages


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.search(cell))


def is_notes(header: str) -> bool:
    return bool(_NOTES.match(header))


def match_column(header: str, columns: Mapping[str, Column], currency: str = "") -> Match | None:
    """A unit in brackets is checked, never dropped: kW for MW would be a silent misread."""
    name, unit = split_unit(header)
    if unit is None or re.fullmatch(r"[A-Za-z ]+", unit):  # as in "max units (per year)"
        for column in columns.values():
            if folded(header) in _spellings(column.name, column.synonyms):
                return Match(column)
    if unit is None:
        return None
    typed = folded(name)
    exact = [c for c in columns.values() if typed in _spellings(c.name, c.synonyms)]
    by_stem = [c for c in columns.values() if typed == _stem(c.name)]
    alike = [*exact, *by_stem]
    if re.search(r"/|\bper\b", unit):
        alike.sort(key=lambda column: "_per_" not in column.name)
    matches = [_with_unit(column, unit, currency) for column in alike]
    return min(matches, key=lambda match: bool(match.wrong_unit), default=None)


@cache
def _spellings(name: str, synonyms: tuple[str, ...]) -> set[str]:
    return {folded(spelling) for spelling in (name, *synonyms)}


@cache
def _stem(name: str) -> str:
    return folded(_UNIT_SUFFIX.sub("", name))


def _with_unit(column: Column, unit: str, currency: str) -> Match:
    if unit.casefold() in _PERCENT and column.unit in ("fraction", "pu"):
        return Match(column, in_percent=True)
    return Match(column, wrong_unit=None if _fits(unit, column, currency) else unit)


def _fits(unit: str, column: Column, currency: str) -> bool:
    words = re.findall(r"[^\s/\-·*.]+", unit.casefold())
    words = ["currency" if word == currency.casefold() else word for word in words]
    if currency.casefold() in _CURRENCY_CODES and _CURRENCY_CODES & set(words):
        return False  # another currency than the study's
    given = [_STANDARD_UNIT.get(word, word) for word in words if word != "per"]
    if not given or given[0] in ("optional", "required"):
        return True
    if column.unit == "fraction":
        return given in (["fraction"], ["pu"], ["p", "u"], ["0", "1"], ["1"])
    if column.unit == "metric's":
        return False  # each row has its own, so one in the header can only mislead
    if not column.unit:
        return column.kind is str or given[0] in _COUNTS
    expected = [_STANDARD_UNIT.get(word, word) for word in column.unit.casefold().split("/")]
    return given in (expected, expected[1:] if expected[0] == "1" else expected)


def near_name(typed: str, names: Iterable[str], cutoff: float = 0.75) -> str | None:
    """The name that was probably meant, if any."""
    by_folded = {folded(name): name for name in names}
    by_stem = {_stem(name): name for name in by_folded.values()}
    choices = by_stem | by_folded
    near = get_close_matches(folded(split_unit(typed)[0]), choices, n=1, cutoff=cutoff)
    return choices[near[0]] if near else None


def is_counter(numbers: list[Any]) -> bool:
    """Whether they only number the rows, from 0 or 1."""
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
