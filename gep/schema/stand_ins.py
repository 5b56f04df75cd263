"""Stand-ins: values such as 0 and inf that people type where gep expects an empty cell.

A column declares them with `column(stand_ins=...)`, and `gep.tables.read.stand_ins` reads them.
"""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

#: The key for a dash, "none" and the like, where they could otherwise mean a real 0.
DASH = "-"
FIRST_CALENDAR_YEAR = 1000  # Lower years are counted from the start of the study.


class TypedRow(NamedTuple):
    """What the meaning of a stand-in may depend on."""

    cells: Mapping[str, Any]  # the row's values as typed, by header, without empty cells
    study: Any  # the study's settings

    def has(self, *headers: str) -> bool:
        """Return whether any of these columns has a value other than 0 or infinity."""
        return any(self.cells.get(header) not in (None, 0, math.inf) for header in headers)


class StandIn(NamedTuple):
    """The meaning of one value that is read as an empty cell."""

    meaning: str  # It completes the warning "... is read as an empty cell: ".
    applies: Callable[[TypedRow], bool] | None = None  # the rows in which it does, if not all
    # The error in any other row. Without one, the value counts there as typed.
    refusal: str | None = None
    implies: Mapping[str, Any] = MappingProxyType({})  # other cells that it sets, by header


StandIns = Mapping[float | str, StandIn]


def _counts_calendar_years(row: TypedRow) -> bool:
    return row.study.first_year >= FIRST_CALENDAR_YEAR


def _counts_study_years(row: TypedRow) -> bool:
    return not _counts_calendar_years(row)


def lacks_year_zero(row: TypedRow) -> bool:
    """Return whether the study starts after year 0, so that 0 cannot be one of its years."""
    return row.study.first_year > 0


def declare_open_start(meaning: str) -> StandIns:
    """Return the stand-ins of a first year. Among years counted from 1, 0 is a real earlier year."""
    return {0: StandIn(meaning, _counts_calendar_years), DASH: StandIn(meaning)}


def declare_open_end(meaning: str, in_year_zero: str | None = None) -> StandIns:
    """Return the stand-ins of a last year. `in_year_zero` is any error for 0 in a study from 0."""
    return {
        0: StandIn(meaning, lacks_year_zero, in_year_zero),
        9999: StandIn(meaning, _counts_study_years),
        math.inf: StandIn(meaning),
        DASH: StandIn(meaning),
    }
