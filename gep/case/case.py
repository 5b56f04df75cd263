"""`Case`, the validated input data of a study, and `Table`, the declaration of one input table."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gep.case.by_year import UnknownCellError, YearlyCell, locate_cell, replace_cells
from gep.case.demand import YearDemand, YearTargets, list_demand_targets, project_demand
from gep.errors import InputError, Problem, suggest_name
from gep.schema.by_year import YearlyValues, declare_year_column
from gep.schema.columns import Column, Record, ValidationIssue, list_columns, list_given_cells
from gep.schema.demand import Consumer, Damage
from gep.schema.fuels import Fuel, HeatRate
from gep.schema.hourly import Hourly, build_hourly_grid
from gep.schema.network import Branch, Bus
from gep.schema.planning import Limit, Target
from gep.schema.plant import Plant
from gep.schema.resources import EnergyLimit
from gep.schema.study import WEEKDAYS, Study
from gep.schema.trade import Interconnector, InterconnectorCandidate, Neighbour, state_surplus
from gep.schema.units import Candidate, Unit

if TYPE_CHECKING:
    from pandas import DataFrame


MAX_ROWS = 500_000  # the maximum number of rows in any table


Layout = Literal["rows", "settings", "hourly"]


@dataclass(frozen=True)
class Table:
    """The declaration of an input table. A plugin returns these from its `gep_tables` hook.

    Attributes
    ----------
    name : str
        The table's name, which is also the name of its sheet or CSV file.
    help : str
        A sentence that explains the table. Planners read it in the Excel template.
    record : type of Record, optional
        The class that declares the columns. An hourly table has none.
    layout : {"rows", "settings", "hourly"}, default "rows"
        "rows" has one record in each row. "settings" has a single record, written in the two
        columns setting and value. "hourly" has one row for each time step and one column for each
        curve.
    required : bool, default False
        Whether every case must have the table. A plugin's table cannot be required.
    key : tuple of str, optional
        The columns that identify a row. No two rows may have the same values in all of them.
    check : callable, optional
        A function that takes the `Case` and yields a `ValidationIssue` for each error across rows
        or tables. It runs only if the case has this table.
    max_rows : int, default 500,000
        The maximum number of rows of a "rows" table. A value above the default has no effect.

    Examples
    --------
    >>> from gep.plugin import Record, Table, column
    >>> class LandUse(Record):
    ...     candidate: str = column("The candidate's name.", refers_to="candidates.name")
    ...     hectares: float = column("Land occupied by one unit.", unit="ha", ge=0)
    >>> table = Table("land_use", "Land occupied by each candidate.", LandUse, key=("candidate",))
    >>> table.layout, table.key
    ('rows', ('candidate',))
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
        """The column declarations by header, in declaration order with notes last."""
        return list_columns(self.record)


@dataclass(frozen=True, repr=False)
class Case:
    """The validated, immutable input data of a study, as named tables.

    Create one with `gep.read_case` or `gep.make_case`. `with_settings` and `with_tables` return
    modified copies. Each record's attributes are its table's columns.

    Attributes
    ----------
    name : str
        The study's title, or else the name of its file or folder.
    source : pathlib.Path or None
        The workbook or folder that the case was read from.
    warnings : tuple of str
        Messages about input that is valid but may not be what the user meant.
    tables : list of str
        The names of the tables that the case has.
    study : Record
        The study's settings.
    load : Hourly
        The load curves as given, before scaling to each year's peak.
    units, limits, targets, consumers, damage, fuels, heat_rates : tuple of Record
        The rows of the table of that name. The tuple is empty if the case lacks the table.
    energy_limits, buses, branches, interconnectors, neighbours : tuple of Record
        The rows of the table of that name, likewise.
    candidates : tuple of Record
        The rows of the candidates table. Those of interconnector_candidates follow, stated as
        candidates at their from_bus that also have a `to_bus`.

    Examples
    --------
    >>> case = gep.read_case("rts79")
    >>> sum(unit.count * unit.capacity_mw for unit in case.units)
    3405.0
    >>> case.peak_mw(case.study.first_year)
    2850.0
    """

    # By table name: a tuple of records, one settings record or an Hourly, according to the layout.
    _contents: Mapping[str, Any]
    # The declarations of all known tables, including those that this case lacks.
    _schema: Mapping[str, Table] = field(compare=False)
    # Implements `with_tables`. It is passed in because gep.case must not import gep.tables.
    _revise: Callable[["Case", Mapping[str, Any]], "Case"] = field(compare=False)
    # The name to use if the study has no title.
    _label: str = field(default="case", compare=False)
    source: Path | None = field(default=None, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # By table name: the `CellLocator` that maps a row and column to the source cell, for messages.
    _places: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # By name: the sheets that are not tables, as rows of cells, so that `gep.init` can copy them.
    _other_sheets: Mapping[str, list[list[Any]]] = field(default_factory=dict, compare=False)
    # By table name: the hourly sheets of which only a part was read, for when a setting asks for more.
    _partly_read: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # For a result of `in_year`, the case that it came from, whose load growth may differ by year.
    _whole: "Case | None" = field(default=None, init=False, compare=False)

    def __repr__(self) -> str:
        return f"<Case '{self.name}' with {', '.join(self.tables)}>"

    @property
    def name(self) -> str:
        """The study's title, or else the name of its file or folder."""
        return self.study.name or self._label

    @property
    def tables(self) -> list[str]:
        """The names of the tables that the case has."""
        return list(self._contents)

    def rows(self, table: str) -> tuple[Any, ...]:
        """Return the records of a table whose layout is "rows".

        Parameters
        ----------
        table : str
            The table's name. An unknown name, or a table of another layout, raises `InputError`.

        Returns
        -------
        tuple of Record
            One record for each row. The tuple is empty if the case lacks the table.
        """
        return self._contents.get(self._table(table, "rows").name, ())

    def settings(self, table: str) -> Any:
        """Return the single record of a table whose layout is "settings".

        Parameters
        ----------
        table : str
            The table's name. An unknown name, or a table of another layout, raises `InputError`.

        Returns
        -------
        Record
            The settings, or their defaults if the case lacks the table.
        """
        declaration = self._table(table, "settings")
        return self._contents.get(table) or declaration.record()

    def hourly(self, table: str) -> Hourly | None:
        """Return the curves of a table whose layout is "hourly".

        Parameters
        ----------
        table : str
            The table's name. An unknown name, or a table of another layout, raises `InputError`.

        Returns
        -------
        Hourly or None
            The curves, or None if the case lacks the table.
        """
        return self._contents.get(self._table(table, "hourly").name)

    def frame(self, table: str) -> "DataFrame":
        """Return a copy of a table as a data frame, which can be edited for `with_tables`.

        Parameters
        ----------
        table : str
            The name of a table of any layout. An unknown name raises `InputError`.

        Returns
        -------
        pandas.DataFrame
            The table as it would be written to a CSV file. Unused columns are left out.
        """
        import pandas as pd

        header, *rows = build_grid(self, self._table(table))
        return pd.DataFrame(rows, columns=header)

    def with_settings(self, **settings: Any) -> "Case":
        """Return a validated copy of the case with some settings changed.

        Parameters
        ----------
        **settings
            New values, by the name of a setting in any settings table. None restores the default.

        Returns
        -------
        Case
            The modified copy.

        Raises
        ------
        InputError
            If a setting is unknown or is set by the `by_year` table, or the resulting case is invalid.

        Examples
        --------
        >>> case = gep.read_case("rts79").with_settings(years=2, peak_mw=1000, load_growth=0.1)
        >>> round(case.peak_mw(case.study.first_year + 1))
        1100
        """
        by_table: dict[str, dict[str, Any]] = {}
        for setting, value in settings.items():
            table = self._find_setting_table(setting).name
            by_table.setdefault(table, {})[setting] = value
            for row, cell in enumerate(self._yearly_cells):
                if (cell.table, cell.column.name) == (table, setting):
                    message = (
                        f"This row sets {setting} in every year, so a new value would have no "
                        "effect. Change the row, or delete it."
                    )
                    raise InputError(
                        [self.problem(ValidationIssue("by_year", row, "column", message))]
                    )
        return self.with_tables(**by_table)

    def with_tables(self, **tables: Any) -> "Case":
        """Return a validated copy of the case with some tables replaced.

        Parameters
        ----------
        **tables
            New contents by table name, in any form that `gep.make_case` accepts. None deletes a
            table. A dict of settings changes only the settings that it names.

        Returns
        -------
        Case
            The modified copy.

        Raises
        ------
        InputError
            If a table is unknown, or the resulting case is invalid.

        Examples
        --------
        >>> case = gep.read_case("rts79").with_tables(limits=[{"metric": "lole", "limit": 2.4}])
        >>> case.limits[0].limit
        2.4
        """
        return self._revise(self, tables)

    def in_year(self, year: int) -> "Case":
        """Return the case with each cell that the `by_year` table names at its value in one year.

        Parameters
        ----------
        year : int
            A year of the horizon, numbered as `first_year` is. Any other raises `InputError`.

        Returns
        -------
        Case
            A copy without the `by_year` table, or the case itself if it has none. A candidate's
            investment and life in it are those of the units that enter service in that year.

        Examples
        --------
        >>> by_year = [{"table": "study", "column": "emission_price_per_t", 1: 10, 3: 30}]
        >>> case = gep.read_case("rts79").with_settings(years=4).with_tables(by_year=by_year)
        >>> [case.in_year(year).study.emission_price_per_t for year in (1, 2, 3, 4)]
        [10.0, 20.0, 30.0, 30.0]
        """
        year_index = self.study.index_of(year)
        return self._year_cases[year_index] if self._yearly_cells else self

    @cached_property
    def _yearly_cells(self) -> list[YearlyCell]:
        """The cells that the by_year table replaces. Its check reports the rows that name none."""
        cells = []
        for entry in self._get_added_rows("by_year", YearlyValues):
            with suppress(UnknownCellError):
                cells += [locate_cell(entry, self._schema, self._contents)] if entry.values else []
        return cells

    @cached_property
    def _year_cases(self) -> list["Case"]:
        """The case as it stands in each year of the horizon."""
        contents = {name: rows for name, rows in self._contents.items() if name != "by_year"}
        for cell in self._yearly_cells:
            if cell.table not in contents:  # A case may lack a table of settings.
                contents[cell.table] = self.settings(cell.table)
        year_cases = [
            replace(self, _contents=replace_cells(contents, self._yearly_cells, year))
            for year in self.study.horizon
        ]
        for year_case in year_cases:
            object.__setattr__(year_case, "_whole", self)  # The class is frozen.
        return year_cases

    def _list_variants(self) -> list["Case"]:
        """Return the case of each year, or only the case itself if nothing changes by year."""
        return self._year_cases if self._yearly_cells else [self]

    def peak_mw(self, year: int) -> float:
        """Return the system's expected peak load in a year.

        Parameters
        ----------
        year : int
            A year of the horizon, numbered as `first_year` is. Any other raises `InputError`.

        Returns
        -------
        float
            The peak in MW: the one that the forecast table gives or implies, or else the previous
            year's increased by `load_growth`. The first year's default is the setting `peak_mw`, or
            else the load's own peak. If curves have their own forecasts, it is the peak of their
            sum. With several weather years, it is their mean peak.
        """
        return self._demand[self.study.index_of(year)].peak_mw

    @cached_property
    def _demand_targets(self) -> dict[int, YearTargets]:
        """The peaks and energies that the forecast table sets, for each year of the horizon."""
        if self._whole is not None:
            return self._whole._demand_targets
        return list_demand_targets(self.study, self.rows("forecast"), self._forecast_between)

    @property
    def _forecast_between(self) -> str:
        """How demand moves between the years of the forecast table, with the default settled."""
        by_year = any(
            (c.table, c.column.name) == ("study", "load_growth") for c in self._yearly_cells
        )
        has_growth = self.study.load_growth or by_year
        return self.study.forecast_between or ("load_growth" if has_growth else "linear")

    @cached_property
    def _demand(self) -> list[YearDemand]:
        """The peak and the load shape of each year of the horizon."""
        if self._whole is not None:
            return self._whole._demand
        first_peak_mw = self.study.peak_mw or self.load.mean_peak
        targets = list(self._demand_targets.values())
        return project_demand(self.load, first_peak_mw, targets, self._list_load_growth())

    @property
    def _is_load_in_mw(self) -> bool:
        """Whether the first year's load is the table's own, and not scaled to a peak or energy."""
        return not self.study.peak_mw and not self._demand_targets[self.study.first_year]

    @property
    def _first_capacity_mw(self) -> float:
        """The capacity of the existing units in the first year."""
        year = self.study.first_year
        return sum(unit.count * unit.capacity_mw for unit in self.units if unit.in_service(year))

    def _list_load_growth(self) -> list[float]:
        """Return each year's growth of the load over the previous year's. The first is 0."""
        return [0.0, *(self.in_year(year).study.load_growth for year in self.study.horizon[1:])]

    def problem(self, fault: ValidationIssue) -> Problem:
        """Trace a validation issue to the cell that its record was read from.

        Parameters
        ----------
        fault : ValidationIssue
            The table, row, column and message.

        Returns
        -------
        Problem
            The message with its location, such as "units!D2", ready to pass to `InputError` in a
            list. The location is the table's name if no cell is known.
        """
        locate = self._places.get(fault.table)
        return Problem(locate(fault.row, fault.column) if locate else fault.table, fault.message)

    @property
    def study(self) -> Study:
        """The study's settings."""
        return self.settings("study")

    @property
    def load(self) -> Hourly:
        """The load curves as given, before scaling to each year's peak."""
        return self._contents["load"]

    @property
    def units(self) -> tuple[Unit, ...]:
        """The existing generating and storage units."""
        return self.rows("units")

    @cached_property
    def candidates(self) -> tuple[Candidate, ...]:
        """What a plan may build: the candidates table's rows, then the candidate interconnectors."""
        return (*self.rows("candidates"), *(line.to_candidate() for line in self._candidate_lines))

    @property
    def _candidate_lines(self) -> tuple[InterconnectorCandidate, ...]:
        """The rows of the interconnector_candidates table."""
        return self._get_added_rows("interconnector_candidates", InterconnectorCandidate)

    @property
    def interconnectors(self) -> tuple[Interconnector, ...]:
        """The interconnectors between zones that no plan has to build."""
        return self._get_added_rows("interconnectors", Interconnector)

    @property
    def neighbours(self) -> tuple[Neighbour, ...]:
        """The systems outside the study, from which it imports and to which it exports."""
        return self._get_added_rows("neighbours", Neighbour)

    @cached_property
    def _existing_plant(self) -> tuple[Unit, ...]:
        """The units, then the interconnectors, imports and zones' negative loads stated as units."""
        links: tuple[Interconnector | Neighbour, ...] = (*self.interconnectors, *self.neighbours)
        has_surplus = self.study.network == "zones" and self.load.steps.min() < 0
        surpluses = (state_surplus(zone.bus) for zone in self.buses if has_surplus)
        return (*self.units, *(link.to_unit() for link in links), *surpluses)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The limits on reliability and other metrics that a plan must satisfy."""
        return self.rows("limits")

    @property
    def targets(self) -> tuple[Target, ...]:
        """The targets for the capacity and energy of groups of units."""
        return self._get_added_rows("targets", Target)

    @cached_property
    def consumers(self) -> tuple[Consumer, ...]:
        """The shares of the load by bus and consumer class.

        A study of zones needs no such table if each load curve is named after its zone.
        """
        # The lines keep a study's zones apart in the results when it is run on a single bus.
        has_zones = self.study.network == "zones" or self.interconnectors or self._candidate_lines
        if (given := self.rows("consumers")) or not has_zones:
            return given
        curves = load.names if (load := self.hourly("load")) else ()
        if not {zone.bus for zone in self.buses} >= set(curves):
            return ()
        name = next((point.consumer_class for point in self.damage), "all")
        cells: dict[str, Any] = {"consumer_class": name, "load_share": 1.0}
        return tuple(Consumer.model_construct(bus=c, load_curve=c, **cells) for c in curves)

    @property
    def damage(self) -> tuple[Damage, ...]:
        """The points of the customer damage functions: interruption cost by class and duration."""
        return self.rows("damage")

    @property
    def fuels(self) -> tuple[Fuel, ...]:
        """The fuels, with their prices and emission factors."""
        return self.rows("fuels")

    @property
    def heat_rates(self) -> tuple[HeatRate, ...]:
        """The points of the heat rate curves."""
        return self.rows("heat_rates")

    @property
    def energy_limits(self) -> tuple[EnergyLimit, ...]:
        """The energy and capacity available to energy-limited units, by range of days."""
        return self.rows("energy_limits")

    @property
    def buses(self) -> tuple[Bus, ...]:
        """The buses of the transmission network."""
        return self.rows("buses")

    @property
    def branches(self) -> tuple[Branch, ...]:
        """The lines, cables and transformers, including those out of service."""
        return self.rows("branches")

    @cached_property
    def _retirable_units(self) -> tuple[Unit, ...]:
        """The rows of the units table that have a may_retire_from."""
        return tuple(unit for unit in self.units if unit.may_retire_from is not None)

    @property
    def _fleet_plant(self) -> tuple[Plant, ...]:
        """The rows whose number of units a plan decides: candidates, then units that may retire."""
        return (*self.candidates, *self._retirable_units)

    def _get_added_rows(self, table: str, record: type[Record]) -> tuple[Any, ...]:
        """Return the rows of one of `ADDED_TABLES`, or none if a plugin's table has its name."""
        return self.rows(table) if self._schema[table].record is record else ()

    def _table(self, name: str, layout: str | None = None) -> Table:
        """Return a table's declaration. Raise InputError for an unknown name or wrong layout."""
        if name not in self._schema:
            raise InputError(f"'{name}' is not a table. {suggest_name(name, self._schema)}")
        table = self._schema[name]
        if layout not in (None, table.layout):
            raise InputError(f"'{name}' has a different layout. Use case.{table.layout}('{name}').")
        return table

    def _find_setting_table(self, setting: str) -> Table:
        """Return the table that declares a setting. Raise InputError if none does."""
        tables = [table for table in self._schema.values() if table.layout == "settings"]
        for table in reversed(tables):  # A plugin may have had the name before the study did.
            if setting in table.columns:
                return table
        known = (name for table in tables for name in table.columns)
        raise InputError(f"'{setting}' is not a setting. {suggest_name(setting, known)}")

    def _get_forecast_value(self, year: int, name: str, default: Any) -> Any:
        """Return the forecast table's value in column `name` for a year, or else `default`."""
        given = (getattr(row, name) for row in self.rows("forecast") if row.year == year)
        return next((value for value in given if value is not None), default)

    def _shaves_peaks(self, plant: Plant) -> bool:
        """Return whether any of a unit's energy limits has peak-shaving dispatch."""
        limits = (limit for limit in self.energy_limits if limit.name == plant.energy_limit)
        return any(limit.dispatch == "peak-shaving" for limit in limits)

    @property
    def _hours_since_monday(self) -> int:
        """The hours from Monday 00:00 to the start of the load's first hour.

        The first_weekday setting takes precedence over the load's dates.
        """
        study, start = self.study, self.load.start
        if start is None and study.load_start:
            start = datetime.fromisoformat(study.load_start)
        if study.first_weekday or start is None:
            return 24 * WEEKDAYS.index(study.first_weekday or "monday")
        return 24 * start.weekday() + start.hour


def build_grid(case: Case, table: Table, every_column: bool = False) -> list[list[Any]]:
    """Return a table as rows of cells, header first.

    Columns and settings that were given no value are left out unless `every_column` is true.
    """
    if table.layout == "hourly":
        return build_hourly_grid(case.hourly(table.name))
    if table.layout == "settings":
        given = list_given_cells(case.settings(table.name))
        names = [n for n in table.columns if n in given or (every_column and n != "notes")]
        return [["setting", "value"], *([name, given.get(name)] for name in names)]
    rows = [list_given_cells(record) for record in case.rows(table.name)]
    used = {name for row in rows for name in row}
    header = [name for name in list_sheet_columns(case, table) if every_column or name in used]
    return [header, *([row.get(name) for name in header] for row in rows)]


def list_sheet_columns(case: Case, table: Table) -> dict[str, Column]:
    """Return a table's columns by header. Those of the by_year table include its years."""
    if table.record is not YearlyValues:
        return table.columns
    given_years = {year for entry in case.rows(table.name) for year in entry.values}
    horizon = case.study.horizon
    years = sorted(given_years or {*horizon[::5], horizon[-1]})
    *naming, notes = table.columns.values()
    return {c.name: c for c in (*naming, *map(declare_year_column, years), notes)}
