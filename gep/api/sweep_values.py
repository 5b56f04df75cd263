"""The values of a sweep, from command-line text or from a Python iterable."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gep.api.options import is_number
from gep.case.case import Case
from gep.case.variations import is_setting
from gep.errors import InputError
from gep.tables.cells.values import CellError, NumberStyle, to_number
from gep.tables.read.cases import parse_setting

_MAX_VALUES = 1_000  # A FROM:TO:STEP range may have at most this many values.


def parse_sweep_values(case: Case, parameter: str, given: Iterable[Any]) -> list[Any]:
    """Return the values as a list. `given` is text, an iterable or a single value.

    Their ranges are checked later, when `vary` applies them to the case.
    """
    if isinstance(given, str):
        values = _parse_text(case, parameter, given)
    else:
        listed = given if isinstance(given, Iterable) else [given]
        values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not values:
        raise InputError("Give at least one value.")
    if not is_setting(case, parameter) and not all(map(is_number, values)):
        raise InputError(f"The values of {parameter} must all be finite numbers, not NaN.")
    return values


def _parse_text(case: Case, parameter: str, text: str) -> list[Any]:
    """Return the values of a list such as "1,1.1", or an inclusive range such as "1:1.2:0.05"."""

    def parse_value(field: str) -> Any:
        if is_setting(case, parameter):
            return parse_setting(case, parameter, field)
        try:
            return float(to_number(field.strip(), NumberStyle()))
        except CellError as error:
            raise InputError(f"{parameter}: {error}") from None

    if ":" not in text:
        return [parse_value(field) for field in text.split(",") if field.strip()]
    numbers = [parse_value(field) for field in text.split(":")]
    if (
        len(numbers) == 3
        and all(isinstance(field, int | float) for field in numbers)
        and numbers[2]  # The step must not be 0.
    ):
        first, last, step = numbers
        # Rounding keeps floating-point error from dropping the last value or showing in a value.
        if 0 <= (steps := round((last - first) / step, 9)) < _MAX_VALUES:
            return [round(first + index * step, 12) for index in range(int(steps) + 1)]
    raise InputError(
        f"'{text}' is not a range of up to {_MAX_VALUES:,} values. "
        "Write FROM:TO:STEP, such as 1:1.2:0.05."
    )
