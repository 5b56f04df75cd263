"""Converting a cell to its column's type.

A number such as 1,234 is read by the decimal mark used around it, and rejected if that is unclear.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import Any

from gep.schema.columns import Column, Percent
from gep.tables.cells.remedies import describe_infinity, describe_non_number
from gep.tables.cells.sheet import Sheet, UnreadableCell, ZeroPaddedInt, normalise_name

# A number as Python writes it.
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# A number such as 1,234 or 1.234, whose separator may mark either thousands or decimals.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# For each decimal mark, the pattern of a number with thousands separators.
_GROUPED_NUMBER = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(\{mark}\d*)?")
    for mark, group in ((".", ", '’\u202f\u2009"), (",", ". '’\u202f\u2009"))
}
_ERROR_CODE = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_INFINITY = re.compile(r"([+-]?)(inf|infinity|infinite|∞)|unlimited|no ?limit", re.IGNORECASE)
_NONZERO_DIGITS = str.maketrans("23456789", "11111111")
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}


class CellError(ValueError):
    """The cell does not hold a value of the type that its column needs."""


@dataclass(frozen=True)
class NumberStyle:
    """Evidence from the rest of the file on how to read numbers such as 1,234 and 1.234."""

    decimal_mark: str | None = None  # None if the evidence is missing or contradictory
    comma_likely: bool = False  # whether the decimal mark may well be a comma
    groups_digits: bool = True  # whether thousands separators are plausible

    def for_column(self, cells: Iterable[Any], table_has_ungrouped: bool) -> "NumberStyle":
        """Return the style for a column, allowing thousands separators only if used consistently.

        One number with a separator among numbers without one may be a mistyped decimal mark.
        `table_has_ungrouped` is the result of `has_ungrouped` for the whole table.
        """
        texts = [cell for cell in cells if isinstance(cell, str)]
        grouped = _GROUPED_NUMBER[self.decimal_mark or "."]
        has_several_grouped = sum(bool(grouped.fullmatch(text)) for text in texts) > 1
        is_consistent = not has_ungrouped(texts) and (
            has_several_grouped or not table_has_ungrouped
        )
        return replace(self, groups_digits=is_consistent)


_DECIMAL_POINT = NumberStyle(".")


def has_ungrouped(cells: Iterable[Any]) -> bool:
    """Return whether any text cell is a number such as 1234, without a thousands separator."""
    return any(isinstance(cell, str) and re.fullmatch(r"\d{4,}([.,]\d*)?", cell) for cell in cells)


def find_decimal_marks(cells: Iterable[Any]) -> set[str]:
    """Return the decimal marks that the unambiguous numbers among these cells use."""
    marks: set[str] = set()
    texts = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
    # Only the pattern of a number matters, and thousands of cells have only a few patterns.
    for cell in set("\0".join(texts).translate(_NONZERO_DIGITS).split("\0")):
        if not _AMBIGUOUS_NUMBER.fullmatch(text := _strip_symbols(cell)[0]):
            readable = [mark for mark in ".," if _normalise_number(text, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks


def infer_number_style(
    cells: Iterable[Any], sheet: Sheet, marks_elsewhere: set[str]
) -> NumberStyle:
    """Infer the number style from these cells, or else from the marks in the case's other files."""
    marks = find_decimal_marks(cells) or marks_elsewhere
    # Excel separates fields with semicolons in locales that use a decimal comma.
    comma_likely = "," in marks or (not marks and sheet.delimiter == ";")
    return NumberStyle(next(iter(marks)) if len(marks) == 1 else None, comma_likely)


def _strip_symbols(text: str) -> tuple[str, bool]:
    """Return the text without a currency or percent sign, and whether it is a percentage."""
    text = text.replace("\u2212", "-").removeprefix("'")
    return text.removesuffix("%").strip(" $€£¥\u202f"), text.endswith("%")


def _normalise_number(text: str, mark: str) -> str | None:
    """Return the number in Python's notation, or None if it is invalid with this decimal mark."""
    if _GROUPED_NUMBER[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return text if _PLAIN_NUMBER.fullmatch(text) else None


def to_number(cell: Any, style: NumberStyle, column: Column | None = None) -> float:
    """Return a cell's finite number, as a Percent if it is a percentage, or raise CellError.

    If the cell's `column` is given, the error's remedy allows for its unit.
    """
    _reject_error_cell(cell)
    if (
        isinstance(cell, str)
        and _PLAIN_NUMBER.fullmatch(cell)
        and not _AMBIGUOUS_NUMBER.fullmatch(cell)
    ):
        cell = float(cell)  # This is the fast path, which nearly every text cell takes.
    elif isinstance(cell, str):
        text, is_percent = _strip_symbols(cell)
        marks = _resolve_decimal_mark(text, style) if _AMBIGUOUS_NUMBER.fullmatch(text) else ".,"
        digits = next(filter(None, (_normalise_number(text, mark) for mark in marks)), None)
        if digits is None:
            raise CellError(describe_non_number(cell, column))
        cell = from_percent(float(digits)) if is_percent else float(digits)
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not math.isfinite(cell):
        raise CellError(describe_non_number(cell, column))
    return cell


def from_percent(number: float) -> Percent:
    """Convert a percentage to a fraction by moving the decimal point.

    Dividing by 100 would not always give the same float as typing the fraction.
    """
    digits, _, exponent = repr(float(number)).partition("e")
    return Percent(f"{digits}e{int(exponent or 0) - 2}" if math.isfinite(number) else number)


def _resolve_decimal_mark(text: str, style: NumberStyle) -> str:
    """Return the decimal mark for a number such as 1,234, or raise CellError if it is unclear.

    The point in 1.234 is taken as decimal unless there is evidence of decimal commas.
    """
    separator = "," if "," in text else "."
    if separator == style.decimal_mark or (separator == "." and not style.comma_likely):
        return separator
    if style.decimal_mark and style.groups_digits:
        return style.decimal_mark
    whole = text.replace(separator, "")
    raise CellError(
        f"'{text}' is ambiguous: the {'comma' if separator == ',' else 'point'} may mark "
        f"thousands or decimals. Write {whole}, or {text}0 for the decimal."
    )


def to_text(cell: Any) -> str:
    """Return a cell as the text that the user sees. Raise CellError for a date or an error."""
    _reject_error_cell(cell)
    if isinstance(cell, date | time | timedelta):
        raise CellError("Excel has made this a date. Format the cell as text and type it again.")
    if isinstance(cell, ZeroPaddedInt):
        return cell.shown
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _reject_error_cell(cell: Any) -> None:
    """Raise CellError if the cell is unreadable or shows an Excel error code."""
    if isinstance(cell, UnreadableCell):
        raise CellError(cell.message)
    if isinstance(cell, str) and cell[:1] == "#" and _ERROR_CODE.fullmatch(cell):
        raise CellError(f"The cell shows the error {cell}. Correct its formula, or type a value.")


def to_value(cell: Any, column: Column, style: NumberStyle, in_percent: bool = False) -> Any:
    """Convert a cell to its column's type, or raise CellError.

    `in_percent` is true if the header says that the values are percentages. Infinity, or a word such
    as "never", is returned only if it is one of the column's stand-ins.
    """
    if column.name == "notes":
        return None if isinstance(cell, UnreadableCell) else str(cell)
    if column.kind is str and column.unit == "date":
        return _to_iso_date(cell)
    if column.kind is str:
        text = to_text(cell)
        return next((c for c in column.choices if normalise_name(c) == normalise_name(text)), text)
    if column.kind is bool:
        word = to_text(cell).casefold()
        if word not in _YES | _NO:
            raise CellError(f"'{cell}' is neither yes nor no. Type one of the two.")
        return word in _YES
    if infinity := _to_infinity(cell):
        if infinity not in column.stand_ins:
            raise CellError(describe_infinity(cell, column))
        return infinity
    if isinstance(cell, str) and cell.isalpha() and cell.casefold() in column.stand_ins:
        return cell.casefold()
    number = to_number(cell, style, column)
    if isinstance(number, Percent):
        if column.unit not in ("fraction", "metric's", "pu"):
            raise CellError(f"{column.name} is not a percentage. Type a plain number.")
    elif in_percent:
        number = from_percent(number)
    if column.unit == "metric's":
        return number  # The record checks a Percent, since only some metrics accept one.
    return int(number) if column.kind is int and number == int(number) else float(number)


def _to_iso_date(cell: Any) -> str:
    """Return a date as YYYY-MM-DD. Text that could be two dates, or none, is returned as it is."""
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    text = re.sub(r"[ T]0?0:00(:00)?$", "", to_text(cell))
    if parts := re.fullmatch(r"(\d\d?)[./-](\d\d?)[./-](\d{4})", text):
        month, day = sorted(map(int, parts.groups()[:2]))
        if day == month or day > 12:
            return f"{parts[3]}-{month:02}-{day:02}"
    return re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text)


def _to_infinity(cell: Any) -> float | None:
    """Return inf or -inf if that is the cell's value or what its text says, or else None."""
    if isinstance(cell, str) and (match := _INFINITY.fullmatch(cell.replace("\u2212", "-"))):
        return -math.inf if match[1] == "-" else math.inf
    return cell if isinstance(cell, float) and math.isinf(cell) else None


def to_number_or_none(cell: Any, style: NumberStyle = _DECIMAL_POINT) -> float | None:
    """Return a cell's number, or None if it does not hold one."""
    try:
        return to_number(cell, style)
    except CellError:
        return None
