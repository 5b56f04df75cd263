"""From a cell to a value of its column's type. What could mean two things is refused."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from typing import Any

from gep.schema.columns import Column, Percent
from gep.tables.cells.sheet import Padded, Sheet, Unreadable, folded

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 or 1.234
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(\{mark}\d*)?")
    for mark, group in ((".", ", '’\u202f\u2009"), (",", ". '’\u202f\u2009"))
}
_ERROR_CODE = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0"}


class CellError(ValueError):
    """The cell holds no value of the kind that its column needs."""


@dataclass(frozen=True)
class NumberStyle:
    """What the rest of the file tells about numbers such as 1,234 and 1.234."""

    decimal_mark: str | None = None
    comma_likely: bool = False
    groups_digits: bool = True

    def for_column(self, cells: Iterable[Any], table_has_ungrouped: bool) -> "NumberStyle":
        """One grouped number among ungrouped ones may well be a slip of the decimal mark."""
        texts = [cell for cell in cells if isinstance(cell, str)]
        grouped = _GROUPED[self.decimal_mark or "."]
        several = sum(bool(grouped.fullmatch(text)) for text in texts) > 1
        consistent = not has_ungrouped(texts) and (several or not table_has_ungrouped)
        return replace(self, groups_digits=consistent)


_DECIMAL_POINT = NumberStyle(".")


def has_ungrouped(cells: Iterable[Any]) -> bool:
    return any(isinstance(cell, str) and re.fullmatch(r"\d{4,}([.,]\d*)?", cell) for cell in cells)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for cell in {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}:
        if not _EITHER.fullmatch(text := _bare(cell)[0]):
            readable = [mark for mark in ".," if _read_with(text, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks


def number_style(cells: Iterable[Any], sheet: Sheet, in_other_files: set[str]) -> NumberStyle:
    marks = decimal_marks(cells) or in_other_files
    comma_likely = "," in marks or (not marks and sheet.delimiter == ";")
    return NumberStyle(next(iter(marks)) if len(marks) == 1 else None, comma_likely)


def _bare(text: str) -> tuple[str, bool]:
    """The digits without a currency or percent sign, and whether it is a percentage."""
    text = text.replace("\u2212", "-").removeprefix("'")
    return text.removesuffix("%").strip(" $€£¥\u202f"), text.endswith("%")


def _read_with(text: str, mark: str) -> str | None:
    """The number in Python's spelling, if `mark` as the decimal mark makes sense of it."""
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return text if _PLAIN.fullmatch(text) else None


def to_number(cell: Any, style: NumberStyle) -> float:
    """A percentage comes back as a Percent."""
    _refuse_errors(cell)
    if isinstance(cell, str) and _PLAIN.fullmatch(cell) and not _EITHER.fullmatch(cell):
        cell = float(cell)  # as nearly every cell is, so it goes the short way
    elif isinstance(cell, str):
        text, is_percent = _bare(cell)
        marks = _mark_of_either(text, style) if _EITHER.fullmatch(text) else ".,"
        digits = next(filter(None, (_read_with(text, mark) for mark in marks)), None)
        if digits is None:
            raise CellError(f"'{cell}' is not a number. Type the number alone, with no unit.")
        cell = from_percent(float(digits)) if is_percent else float(digits)
    if isinstance(cell, date | time | timedelta):
        raise CellError("The cell holds a date or a time. Format it as a number and type it again.")
    if isinstance(cell, bool) or not isinstance(cell, int | float) or not math.isfinite(cell):
        raise CellError(f"'{cell}' is not a number. Type a number.")
    return cell


def from_percent(number: float) -> Percent:
    """Moves the decimal point, since dividing by 100 would not always give the typed fraction."""
    digits, _, exponent = repr(float(number)).partition("e")
    return Percent(f"{digits}e{int(exponent or 0) - 2}" if math.isfinite(number) else number)


def _mark_of_either(text: str, style: NumberStyle) -> str:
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
    _refuse_errors(cell)
    if isinstance(cell, date | time | timedelta):
        raise CellError("Excel has made this a date. Format the cell as text and type it again.")
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _refuse_errors(cell: Any) -> None:
    if isinstance(cell, Unreadable):
        raise CellError(cell.message)
    if isinstance(cell, str) and cell[:1] == "#" and _ERROR_CODE.fullmatch(cell):
        raise CellError(f"The cell shows the error {cell}. Mend its formula, or type a value.")


def to_value(cell: Any, column: Column, style: NumberStyle, in_percent: bool = False) -> Any:
    """`in_percent` says that the header announces percentages."""
    if column.name == "notes":
        return None if isinstance(cell, Unreadable) else str(cell)
    if column.kind is str:
        text = to_text(cell)
        return next((c for c in column.choices if folded(c) == folded(text)), text)
    if column.kind is bool:
        word = to_text(cell).casefold()
        if word not in _YES | _NO:
            raise CellError(f"'{cell}' is neither yes nor no. Type one of the two.")
        return word in _YES
    number = to_number(cell, style)
    if isinstance(number, Percent):
        if column.unit not in ("fraction", "metric's", "pu"):
            raise CellError(f"{column.name} is not a percentage. Type a plain number.")
    elif in_percent:
        number = from_percent(number)
    if column.unit == "metric's":
        return number  # only its row can tell whether a percentage fits
    return int(number) if column.kind is int and number == int(number) else float(number)


def number_or_none(cell: Any, style: NumberStyle = _DECIMAL_POINT) -> float | None:
    try:
        return to_number(cell, style)
    except CellError:
        return None
