"""A study's checked tables."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gep.errors import InputError, Problem, suggest_name
from gep.schema.columns import Column, Record, ValidationIssue, list_columns, list_given_cells
from gep.schema.demand import Consumer, Damage
from gep.schema.fuels import Fuel, HeatRate
from gep.schema.hourly import Hourly, hourly_grid
from gep.schema.network import Branch, Bus
from gep.schema.planning import Limit
from gep.schema.plant import Plant
from gep.schema.resources import EnergyLimit
from gep.schema.study import WEEKDAYS, Study
from gep.schema.units import Candidate, Unit

if TYPE_CHECKING:
    from pandas import DataFrame


MAX_ROWS = 500_000


Layout = Literal["rows", "settings", "hourly"]


@dataclass(frozen=True)
class Table:
    """A table that a case may hold.

    Its layout is `rows` (one record a row), `settings` (one record, written as setting and
    value) or `hourly` (one row a time step, one column a curve; it has no record).
    No two rows may agree in all the `key` columns. `check` looks across rows and tables.
    """

    name: str
    help: str
    record: type[Record] = Record
    layout: Layout = "rows"
    required: bool = False
    key: tuple[str, ...] = ()
    check: Callable[["Case"], Iterable[ValidationIssue]] | None = None
    max_rows: int = MAX_ROWS

    @property
    def columns(self) -> dict[str, Column]:
        return list_columns(self.record)


@dataclass(frozen=True, repr=False)
class Case:
    """A study: named tables of frozen records. `gep.read_case` and `gep.make_case` make one."""

    _contents: Mapping[str, Any]
    _schema: Mapping[str, Table] = field(compare=False)
    # Reads further tables into a case. It is handed in, since the reading code stands above this.
    _revise: Callable[["Case", Mapping[str, Any]], "Case"] = field(compare=False)
    _label: str = field(default="case", compare=False)
    source: Path | None = field(default=None, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # By table, a function from a record's row and column to where it was read, for messages.
    _places: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Sheets that are none of gep's, as rows of cells, so that a conversion can carry them.
    _other_sheets: Mapping[str, list[list[Any]]] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Case '{self.name}' with {', '.join(self.tables)}>"

    @property
    def name(self) -> str:
        return self.study.name or self._label

    @property
    def tables(self) -> list[str]:
        """The names of those that it has."""
        return list(self._contents)

    def rows(self, table: str) -> tuple[Any, ...]:
        """The records of a table; none if the case lacks it."""
        return self._contents.get(self._table(table, "rows").name, ())

    def settings(self, table: str) -> Any:
        """The one record of a settings table; its defaults if the case lacks it."""
        declared = self._table(table, "settings")
        return self._contents.get(table) or declared.record()

    def hourly(self, table: str) -> Hourly | None:
        """The curves of an hourly table, if the case has it."""
        return self._contents.get(self._table(table, "hourly").name)

    def frame(self, table: str) -> "DataFrame":
        """A copy of a table, which `with_tables` takes back."""
        import pandas as pd

        header, *rows = grid(self, self._table(table))
        return pd.DataFrame(rows, columns=header)

    def with_settings(self, **settings: Any) -> "Case":
        """A copy with other settings, such as `load_growth=0.03`. None restores a default."""
        by_table: dict[str, dict[str, Any]] = {}
        for setting, value in settings.items():
            by_table.setdefault(self._table_of_setting(setting).name, {})[setting] = value
        return self.with_tables(**by_table)

    def with_tables(self, **tables: Any) -> "Case":
        """A checked copy with these tables replaced, in any form that `gep.make_case` takes.

        None deletes a table. A dict of settings changes only those that it names.
        """
        return self._revise(self, tables)

    def peak_mw(self, year: int) -> float:
        """The system's expected peak load in a year of the horizon."""
        study = self.study
        peak_mw = study.peak_mw or self.load.mean_peak
        for each in study.horizon[: study.index_of(year) + 1]:
            growth = study.load_growth if each > study.first_year else 0.0
            peak_mw = self._yearly(each, "peak_mw", peak_mw * (1 + growth))
        return peak_mw

    def problem(self, issue: ValidationIssue) -> Problem:
        """A fault, traced to where its record was read."""
        place = self._places.get(issue.table)
        return Problem(place(issue.row, issue.column) if place else issue.table, issue.message)

    @property
    def study(self) -> Study:
        return self.settings("study")

    @property
    def load(self) -> Hourly:
        return self._contents["load"]

    @property
    def units(self) -> tuple[Unit, ...]:
        return self.rows("units")

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.rows("candidates")

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.rows("limits")

    @property
    def consumers(self) -> tuple[Consumer, ...]:
        return self.rows("consumers")

    @property
    def damage(self) -> tuple[Damage, ...]:
        return self.rows("damage")

    @property
    def fuels(self) -> tuple[Fuel, ...]:
        return self.rows("fuels")

    @property
    def heat_rates(self) -> tuple[HeatRate, ...]:
        return self.rows("heat_rates")

    @property
    def energy_limits(self) -> tuple[EnergyLimit, ...]:
        return self.rows("energy_limits")

    @property
    def buses(self) -> tuple[Bus, ...]:
        return self.rows("buses")

    @property
    def branches(self) -> tuple[Branch, ...]:
        return self.rows("branches")

    def _table(self, name: str, layout: str | None = None) -> Table:
        if name not in self._schema:
            raise InputError(f"'{name}' is not a table. {suggest_name(name, self._schema)}")
        table = self._schema[name]
        if layout not in (None, table.layout):
            raise InputError(f"'{name}' is laid out otherwise. Use case.{table.layout}('{name}').")
        return table

    def _table_of_setting(self, setting: str) -> Table:
        tables = [table for table in self._schema.values() if table.layout == "settings"]
        for table in tables:
            if setting in table.columns:
                return table
        known = (name for table in tables for name in table.columns)
        raise InputError(f"'{setting}' is not a setting. {suggest_name(setting, known)}")

    def _yearly(self, year: int, name: str, default: Any) -> Any:
        """The forecast table's figure for a year, or else the default."""
        given = (getattr(row, name) for row in self.rows("forecast") if row.year == year)
        return next((value for value in given if value is not None), default)

    def _shaves_peaks(self, plant: Plant) -> bool:
        own = (limit for limit in self.energy_limits if limit.name == plant.energy_limit)
        return any(limit.dispatch == "peak-shaving" for limit in own)

    @property
    def _hours_since_monday(self) -> int:
        """At the year's first hour: from the timestamps, or else from the study's first weekday."""
        if self.study.first_weekday or not self.load.timestamps:
            return 24 * WEEKDAYS.index(self.study.first_weekday or "monday")
        first = datetime.fromisoformat(self.load.timestamps[0])
        return 24 * first.weekday() + (first.hour if first.hour > 1 else 0)  # 01:00 ends hour 1


def grid(case: Case, table: Table, every_column: bool = False) -> list[list[Any]]:
    """The header and the rows. Columns and settings not in use are left out unless asked for."""
    if table.layout == "hourly":
        return hourly_grid(case.hourly(table.name))
    if table.layout == "settings":
        given = list_given_cells(case.settings(table.name))
        names = [n for n in table.columns if n in given or (every_column and n != "notes")]
        return [["setting", "value"], *([name, given.get(name)] for name in names)]
    rows = [list_given_cells(record) for record in case.rows(table.name)]
    used = {name for row in rows for name in row}
    header = [name for name in table.columns if every_column or name in used]
    return [header, *([row.get(name) for name in header] for row in rows)]
