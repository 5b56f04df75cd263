"""A study's checked tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gep.case.checks import case_faults, validate_row
from gep.case.demand import Consumer, Damage, Hourly
from gep.case.fleet import Candidate, Unit
from gep.case.fuels import Fuel, HeatRate
from gep.case.grids import grid
from gep.case.network import Branch, Bus
from gep.case.plant import Plant
from gep.case.policy import Limit
from gep.case.resources import EnergyLimit
from gep.case.schema import Fault, Table, given_cells
from gep.case.study import WEEKDAYS, Study
from gep.errors import InputError, Problem, suggest

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Case:
    """A study: named tables of frozen records. `gep.read_case` makes one."""

    contents: Mapping[str, Any]
    schema: Mapping[str, Table] = field(compare=False)
    label: str = field(default="case", compare=False)
    source: Path | None = field(default=None, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # Where each record was read from, for messages: {table: (place of row 0, ...)}.
    places: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Sheets that are none of gep's, as rows of cells, so that a conversion can carry them.
    other_sheets: Mapping[str, list[list[Any]]] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Case '{self.name}' with {', '.join(self.contents)}>"

    @property
    def name(self) -> str:
        return self.study.name or self.label

    def rows(self, table: str) -> tuple[Any, ...]:
        """The records of a table; none if the case lacks it."""
        return self.contents.get(table, ())

    def settings(self, table: str) -> Any:
        """The one record of a settings table; its defaults if the case lacks it."""
        return self.contents.get(table) or self.schema[table].record()

    @property
    def study(self) -> Study:
        return self.settings("study")

    @property
    def load(self) -> Hourly:
        return self.contents["load"]

    @property
    def units(self) -> tuple[Unit, ...]:
        return self.rows("units")

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.rows("candidates")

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

    @property
    def hours_since_monday(self) -> int:
        """At the year's first hour: from the timestamps, or else from the study's first weekday."""
        if self.study.first_weekday or not self.load.timestamps:
            return 24 * WEEKDAYS.index(self.study.first_weekday or "monday")
        first = datetime.fromisoformat(self.load.timestamps[0])
        return 24 * first.weekday() + (first.hour if first.hour > 1 else 0)  # 01:00 ends hour 1

    @property
    def consumers(self) -> tuple[Consumer, ...]:
        return self.rows("consumers")

    @property
    def damage(self) -> tuple[Damage, ...]:
        return self.rows("damage")

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.rows("limits")

    def shaves_peaks(self, plant: Plant) -> bool:
        return any(
            e.name == plant.energy_limit and e.dispatch == "peak-shaving"
            for e in self.energy_limits
        )

    def yearly(self, year: int, name: str, default: Any) -> Any:
        """The forecast table's figure for a year, or else the default."""
        given = (getattr(row, name) for row in self.rows("forecast") if row.year == year)
        return next((value for value in given if value is not None), default)

    def peak_mw(self, year: int) -> float:
        """The system's expected peak load in a year of the horizon."""
        study = self.study
        peak_mw = study.peak_mw or self.load.mean_peak
        for each in range(study.first_year, year + 1):
            growth = study.load_growth if each > study.first_year else 0.0
            peak_mw = self.yearly(each, "peak_mw", peak_mw * (1 + growth))
        return peak_mw

    def table_of_setting(self, setting: str) -> Table:
        tables = [table for table in self.schema.values() if table.layout == "settings"]
        for table in tables:
            if setting in table.columns:
                return table
        known = (name for table in tables for name in table.columns)
        raise InputError(f"'{setting}' is not a setting. {suggest(setting, known)}")

    def frame(self, table: str) -> "DataFrame":
        """A copy of a table, which `with_tables` or `gep.make_case` takes back."""
        import pandas as pd

        if table not in self.schema:
            raise InputError(f"'{table}' is not a table. {suggest(table, self.schema)}")
        header, *rows = grid(self, self.schema[table])
        return pd.DataFrame(rows, columns=header)

    def with_settings(self, **settings: Any) -> "Case":
        """A copy with other settings, such as `load_growth=0.03`. None restores a default."""
        changed: dict[str, dict[str, Any]] = {}
        for setting, value in settings.items():
            name = self.table_of_setting(setting).name
            changed.setdefault(name, given_cells(self.settings(name)))[setting] = value
        return self.with_tables(**{name: [cells] for name, cells in changed.items()})

    def with_tables(self, **tables: Any) -> "Case":
        """A copy with other rows in these tables, each a pandas frame or a list of dicts."""
        contents, faults = dict(self.contents), list[Fault]()
        for name, rows in tables.items():
            if name not in self.schema:
                raise InputError(f"'{name}' is not a table. {suggest(name, self.schema)}")
            table = self.schema[name]
            if table.layout == "hourly":
                raise InputError(f"To replace hourly data, call gep.make_case(case, {name}=...).")
            if hasattr(rows, "to_dict"):
                rows = rows.astype(object).where(rows.notna(), None).to_dict("records")
            # pandas marks a blank as NaN, the one value that differs from itself.
            rows = [{name: v for name, v in cells.items() if v == v} for cells in rows]
            records = [validate_row(table, row, cells, faults) for row, cells in enumerate(rows)]
            contents[name] = records[0] if table.layout == "settings" else tuple(records)
        places = {name: place for name, place in self.places.items() if name not in tables}
        kept = {name: content for name, content in contents.items() if content != ()}
        case = replace(self, contents=kept, places=places)
        if faults := faults or list(case_faults(case)):
            raise InputError(map(case.problem, faults))
        return case

    def problem(self, fault: Fault) -> Problem:
        """A fault, traced to its cell if the table was read from a file."""
        if place := self.places.get(fault.table):
            return Problem(place(fault.row, fault.column), fault.message)
        numbered = fault.row is not None and self.schema[fault.table].layout != "settings"
        parts = (fault.table, f"row {(fault.row or 0) + 1}" if numbered else None, fault.column)
        return Problem(", ".join(part for part in parts if part), fault.message)
