"""A sweep's values, as typed or as a script gives them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gep.api.options import is_number
from gep.case.case import Case
from gep.case.variations import is_setting
from gep.errors import InputError
from gep.tables.cells.values import CellError, NumberStyle, to_number
from gep.tables.read.cases import parse_setting

_MAX_VALUES = 1_000


def sweep_values(case: Case, parameter: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str):
        values = _typed(case, parameter, given)
    else:
        listed = given if isinstance(given, Iterable) else [given]
        values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not values:
        raise InputError("Give at least one value.")
    if not is_setting(case, parameter) and not all(map(is_number, values)):
        raise InputError(f"The values of {parameter} must all be numbers, and none NaN.")
    return values


def _typed(case: Case, parameter: str, text: str) -> list[Any]:
    def parsed(word: str) -> Any:
        if is_setting(case, parameter):
            return parse_setting(case, parameter, word)
        try:
            return float(to_number(word.strip(), NumberStyle()))
        except CellError as error:
            raise InputError(f"{parameter}: {error}") from None

    if ":" not in text:
        return [parsed(word) for word in text.split(",") if word.strip()]
    ends = [parsed(word) for word in text.split(":")]
    if len(ends) == 3 and all(isinstance(end, int | float) for end in ends) and ends[2]:
        first, last, step = ends
        if 0 <= (steps := round((last - first) / step, 9)) < _MAX_VALUES:
            return [round(first + index * step, 12) for index in range(int(steps) + 1)]
    raise InputError(
        f"'{text}' is no range of up to {_MAX_VALUES:,} values. Write FROM:TO:STEP, such as 1:1.2:0.05."
    )
