"""Messages for a cell that should hold a number: what it holds instead, and what to type."""

import math
import re
from datetime import date, datetime, time, timedelta
from typing import Any

from gep.schema.columns import Column

_NUMBER = r"[+-]?\d[\d., ]*?"
_WITH_SUFFIX = re.compile(rf"[$€£¥]?\s*({_NUMBER})\s*([^\d\s.,%].*)")
_RANGE = re.compile(rf"{_NUMBER}\s*(-|–|to|/|or)\s*{_NUMBER}%?")
_APPROXIMATE = re.compile(rf"(?:[<>]=?|[~≈≤≥]|c\.|ca\.?|approx\.?|about)\s*({_NUMBER}%?)", re.I)
_BRACKETED = re.compile(rf"\(\s*({_NUMBER})\s*\)")
_TEXT_DATE = re.compile(r"(\d{4})[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\w{1,3}[-/.](\d{4})")
_MULTIPLES = {
    **dict.fromkeys(("k", "thousand"), ("thousand", 1e3)),
    **dict.fromkeys(("m", "mn", "mm", "mio", "million"), ("million", 1e6)),
    **dict.fromkeys(("b", "bn", "billion"), ("billion", 1e9)),
}
# For each unit of a column, the size of the other units that people type, in that unit.
_CONVERSIONS: dict[str, dict[str, float]] = {
    "MW": {"mw": 1, "kw": 1e-3, "gw": 1e3},
    "MVA": {"mva": 1, "mw": 1, "kva": 1e-3},
    "MWh": {"mwh": 1, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6},
    "GWh": {"gwh": 1, "mwh": 1e-3, "twh": 1e3},
    "h": {
        **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1),
        **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
        **dict.fromkeys(("d", "day", "days"), 24),
        **dict.fromkeys(("week", "weeks"), 168),
    },
    "years": dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1),
}


def describe_non_number(cell: Any, column: Column | None = None) -> str:
    """Return the error message for a cell that is not a finite number. `column` is its own."""
    if isinstance(cell, date | time | timedelta):
        return _describe_date(cell, column)
    if not isinstance(cell, str):
        return f"'{cell}' is not a number. Type a number."
    return f"'{cell}' is not a number. {_find_remedy(cell, column)}"


def describe_infinity(cell: Any, column: Column) -> str:
    """Return the error message for inf, or a word for it, in a column that gives it no meaning."""
    if column.name.isdigit():  # a year of the by_year table
        remedy = "Values are interpolated between the years, so type a large number instead."
    else:
        remedy = f"Give {column.allowed}{'' if column.required else ', or clear the cell'}."
    subject = "A yearly value" if column.name.isdigit() else column.name
    return f"'{cell}' is not a finite number. {subject} cannot be unlimited. {remedy}"


def _describe_date(cell: date | time | timedelta, column: Column | None) -> str:
    if isinstance(cell, date):
        shown = (cell.date() if isinstance(cell, datetime) else cell).isoformat()
        if column and column.holds_year:
            remedy = f"Format the cell as a number, and type the year alone, such as {cell.year}."
        else:
            remedy = (
                f"Excel makes a date of an entry such as {cell.day}.{cell.month} or "
                f"{cell.day}/{cell.month}. Format the cell as a number, and type the value again."
            )
        return f"The cell holds a date, {shown}. {remedy}"
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    return (
        "The cell holds a time. Format it as a number and type it again; in hours it is "
        f"{cell / timedelta(hours=1):g}."
    )


def _find_remedy(text: str, column: Column | None) -> str:
    """Return what to type in place of a text."""
    if match := _TEXT_DATE.fullmatch(text):
        if column and column.holds_year:
            return f"It is a date. Type the year alone, such as {match[1] or match[3]}."
        return "It is a date, which a spreadsheet may have made of a number. Type the number again."
    if match := re.fullmatch(r"(\d+):([0-5]\d)(:00)?", text):
        return f"It is a time. In hours, type {int(match[1]) + int(match[2]) / 60:g}."
    if match := _BRACKETED.fullmatch(text):
        return f"If the brackets mean a negative value, type -{match[1]}."
    if match := _APPROXIMATE.fullmatch(text):
        return f"Type one exact value, such as {match[1]}."
    if _RANGE.fullmatch(text):
        return "Type one value, not a range or a ratio."
    if match := _WITH_SUFFIX.fullmatch(text):
        return _remove_suffix(match[1], match[2], column)
    if any(character.isdigit() for character in text):
        return "Type the number alone, with no unit."
    if column is None:
        return "Type a number."
    return f"Give {column.allowed}{'' if column.required else ', or clear the cell'}."


def _remove_suffix(digits: str, suffix: str, column: Column | None) -> str:
    """Return the remedy for a number that is followed by a unit or a multiple, such as 25m."""
    unit = column.unit if column and column.unit != "metric's" else ""
    # A number such as 1,250 could be read in two ways, so no converted value is offered for it.
    is_plain = re.fullmatch(r"[+-]?\d+(\.(?!\d{3}$)\d+)?", digits)
    number = float(digits) if is_plain else math.nan
    where = f"{column.name} is in {unit}. " if column and unit else ""
    if factor := _CONVERSIONS.get(unit, {}).get(suffix.casefold()):
        if factor == 1:
            return f"{where}Type {digits} alone, with no unit."
        if is_plain:
            return f"{where}Type {number * factor:.12g}, with no unit."
    elif (multiple := _MULTIPLES.get(suffix.split()[0].casefold())) and unit not in ("h", "years"):
        word, factor = multiple
        in_full = f": {number * factor:.15g}" if is_plain else ""
        return f"{where}If {suffix.split()[0]} means {word}, type the number in full{in_full}."
    return f"{where}Convert the value if need be, and type the number alone, with no unit."
