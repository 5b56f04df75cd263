"""The record of the by_year table, which gives one cell of another table a value for each year."""

import math
import re
from collections.abc import Iterator

import numpy as np
from pydantic import ConfigDict

from gep.schema.columns import Column, Record, column
from gep.schema.stand_ins import StandIn, TypedRow
from gep.schema.trade import NO_LIMIT_MW, OPEN_CAPACITIES

_NOT_OPEN = (
    "A yearly value cannot be unlimited, except for the capacity of an interconnector or a "
    "neighbour. Values are interpolated between the years, so type a large number instead."
)


class YearlyValues(Record):
    """The values of one cell over the years. Each year given is a further column, such as 2030."""

    model_config = ConfigDict(extra="allow")

    table: str = column("The table that holds the cell, such as fuels, candidates or study.")
    name: str | None = column(
        "The row: its name, a limit's metric or a target's group. Leave it empty for a setting.",
        None,
    )
    column_name: str = column(
        "The column or setting whose value changes, such as price_per_mmbtu. Give its values in "
        "further columns, each headed by a year.",
        header="column",
    )

    @property
    def values(self) -> dict[int, float]:
        """The values that were given, by year, in order."""
        return dict(sorted((int(year), value) for year, value in (self.model_extra or {}).items()))

    def interpolate(self, year: int) -> float:
        """Return a year's value: linear between the years given, and constant outside them."""
        values = self.values
        return float(np.interp(year, list(values), list(values.values())))

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if not self.values:
            yield "column", "The row has no values. Give some, in columns headed by their years."


def declare_year_column(year: int) -> Column:
    """Return the declaration of the by_year table's column for one year."""
    help_text = (
        f"The value in {year}, in the unit of the row's own column. Values are linear between the "
        "years given, and constant outside them."
    )
    no_limit = StandIn(
        "there is no limit", _names_open_capacity, _NOT_OPEN, {str(year): NO_LIMIT_MW}
    )
    return Column(
        str(year),
        str(year),
        float,
        (),
        False,
        None,
        help_text,
        "metric's",
        stand_ins={math.inf: no_limit},
    )


def _names_open_capacity(row: TypedRow) -> bool:
    """Return whether a by_year row is for the capacity of an interconnector or a neighbour."""
    table, name = (str(row.cells.get(header)) for header in ("table", "column"))
    return any(
        is_same_name(open_table, table) and is_same_name(open_name, name)
        for open_table, open_names in OPEN_CAPACITIES.items()
        for open_name in open_names
    )


def is_same_name(name: str, typed: str) -> bool:
    """Return whether two names differ at most in case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold()) == re.sub(r"[\W_]", "", typed.casefold())
