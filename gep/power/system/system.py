"""The power system in one year with one fleet, which is all that an evaluator is given.

`SystemBuilder` builds it from a case. A fleet is the number of units of each candidate in service.
Scenarios and load levels, which are axes of many arrays here, are defined in `load.Load`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.case.catalog import CORE_TABLES
from gep.deprecation import alias_attribute
from gep.power.network.dc_flow import Network, build_network
from gep.power.system.availability import build_availabilities
from gep.power.system.consumers import Consumers, build_consumers
from gep.power.system.load import Load, build_load
from gep.power.system.maintenance import schedule_maintenance
from gep.power.system.metrics import Metric
from gep.power.system.schedule import Dispatch, PriceMix
from gep.power.system.units import UnitGroup, build_unit_group
from gep.schema.plant import Plant

#: Load is lost only if it exceeds the available capacity by more than this, in MW. The tolerance
#: stops rounding errors from counting as a shortfall when the two are equal.
TOLERANCE_MW = 1e-7
# With no damage table, the dispatch prices a shortfall at this multiple of the highest running
# cost per MWh (`DispatchRules.replacement_cost_per_mwh`).
_DEFAULT_SHORTFALL_PRICE_FACTOR = 20.0


@dataclass(frozen=True, eq=False)
class Tables:
    """The input tables that evaluators can read by name: buses, branches, damage and the plugins'."""

    contents: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.contents[name]


class DispatchRules(NamedTuple):
    """The prices and limits that a year's dispatch needs, besides the units and the load."""

    shortfall_price_per_mwh: float = 0.0  # the value of lost load that the dispatch assumes
    #: The cost and emissions of replacing the water or stored energy that was used to cover an outage.
    replacement_cost_per_mwh: float = 0.0
    replacement_t_per_mwh: float = 0.0
    storage_is_economic: bool = True  # If False, storage discharges only during a shortfall.
    emission_cap_t: float | None = None  # the limit on the year's expected emissions
    #: The shadow prices that enforce policies on energy (rules that constrain what units generate).
    #: If there are any, the dispatch uses them as given, so they must also meet the emission cap.
    price_mix: PriceMix = ()

    @property
    def cost_per_t(self) -> float:
        """A scale for emission prices, in currency/t: replacement cost over replacement emissions."""
        return (self.replacement_cost_per_mwh or 1.0) / (self.replacement_t_per_mwh or 1.0)


@dataclass(frozen=True, eq=False)
class System:
    """The power system in one year, with the existing units and those that a plan has built.

    gep passes it to `Evaluator.evaluate`, and `gep.testing.build_system` builds one for a test.
    Results are cached under a hash of the system, so an evaluator must use no other data from the
    case, and must not modify its arrays. It is a frozen dataclass, so `dataclasses.replace` makes a
    changed copy; the copy is not dispatched again.

    Attributes
    ----------
    year : int
        The calendar year.
    year_index : int
        The year's position in the study, from 0.
    hours : int
        The number of hours in the year.
    currency : str
        The name of the study's currency.
    units : tuple of UnitGroup
        The generating units, in merit order, without storage.
    storage_units : tuple of UnitGroup
        The storage units. `stores` is a deprecated alias.
    storage_names : list of str
        The distinct names in `storage_units`, in order.
    plant : tuple of UnitGroup
        `units` followed by `storage_units`.
    capacity_mw : float
        The installed capacity of all units, including storage.
    usable_mw : numpy.ndarray
        The capacity of `units` if none is on forced outage, by [scenario, hour].
    load : Load
        The hourly load and its uncertainty.
    demand_mwh : dict of (str, str) to float
        The expected annual demand of each of `Consumers.reporting_groups`.
    consumers : Consumers
        The load groups, reporting groups and interruption costs.
    network : Network
        The transmission network. It has no branches in a single-bus study.
    tables : object
        ``tables[name]`` gives a plugin's input table, or "buses", "branches" or "damage". Depending
        on the table's layout, that is its records, its one record of settings, or an `Hourly`.
    cvar_level : float
        The quantile, such as 0.95, above which the conditional value at risk (CVaR) is taken.
    storage_is_economic : bool
        Whether storage is dispatched to lower the cost. If False, it is kept for shortfalls.
    scheduled_groups : tuple of UnitGroup
        The reservoir and storage units that have a dispatch schedule; see `scheduled_output_mw`.

    Examples
    --------
    >>> system = gep.testing.build_system("rts79")
    >>> sum(group.count for group in system.units), system.capacity_mw, system.hours
    (32, 3405.0, 8736)
    >>> print((system.usable_mw - system.load.system_mw).min())  # the reserve at the peak, in MW
    555.0
    """

    year: int
    year_index: int
    currency: str
    units: tuple[UnitGroup, ...]
    load: Load
    consumers: Consumers
    network: Network
    tables: Tables
    cvar_level: float
    storage_units: tuple[UnitGroup, ...] = ()
    dispatch_rules: DispatchRules = DispatchRules()  # noqa: RUF009  (it is immutable)
    #: The year's dispatch. It follows from the other fields, so it is left out of the hash. It is
    #: None until the system is dispatched, and stays None if the merit order alone is enough.
    dispatch: Dispatch | None = field(default=None, compare=False, repr=False)

    stores = alias_attribute("System.stores")

    @property
    def hours(self) -> int:
        """The number of hours in the year."""
        return self.load.hours

    @property
    def plant(self) -> tuple[UnitGroup, ...]:
        """The generating units, followed by the storage units."""
        return (*self.units, *self.storage_units)

    @property
    def unit_names(self) -> list[str]:
        """The distinct names in `units`. Groups that differ only in maintenance share a name."""
        return list(dict.fromkeys(group.name for group in self.units))

    @property
    def storage_names(self) -> list[str]:
        """The distinct names in `storage_units`, in order."""
        return list(dict.fromkeys(group.name for group in self.storage_units))

    @property
    def storage_is_economic(self) -> bool:
        """Whether storage is dispatched to lower the cost. If False, it is kept for shortfalls."""
        return self.dispatch_rules.storage_is_economic

    def scheduled_output_mw(self, name: str) -> np.ndarray:
        """Return the dispatch schedule of the reservoir or storage units of one name.

        Parameters
        ----------
        name : str
            The name of one of `scheduled_groups`.

        Returns
        -------
        numpy.ndarray
            The total output of all units of that name, in MW, by [scenario, load level, hour]. It
            is negative while storage charges.
        """
        assert self.dispatch is not None  # A system with `scheduled_groups` always has a dispatch.
        return self.dispatch.output_mw(name)

    @property
    def scheduled_groups(self) -> tuple[UnitGroup, ...]:
        """The reservoir and storage units whose hourly output the dispatch chooses."""
        storage_units = self.storage_units if self.dispatch_rules.storage_is_economic else ()
        return (*(group for group in self.units if group.reservoir), *storage_units)

    @property
    def capacity_mw(self) -> float:
        """The installed capacity of all units, including storage, in MW."""
        return sum(group.count * group.capacity_mw for group in self.plant)

    @property
    def reserve_margin(self) -> float:
        """The installed capacity above the peak load, as a fraction of the peak load."""
        return self.capacity_mw / self.load.peak_mw - 1

    @property
    def fixed_cost(self) -> float:
        """The fixed operation and maintenance cost of all units, in currency/yr."""
        return sum(group.count * group.fixed_cost_per_year for group in self.plant)

    @cached_property
    def usable_mw(self) -> np.ndarray:
        """The capacity with no unit on forced outage, in MW, by [scenario, hour].

        It allows for each group's `profile`, which includes maintenance, and it excludes storage.
        """
        constant_mw = sum(g.count * g.capacity_mw for g in self.units if g.profile is None)
        usable_mw = np.full(self.load.system_mw.shape, float(constant_mw))
        for group in self.units:
            if group.profile is not None:
                usable_mw += group.count * group.capacity_mw * group.profile
        return usable_mw

    @cached_property
    def demand_mwh(self) -> dict[tuple[str, str], float]:
        """The expected annual demand of each reporting group, in MWh, by (kind, name)."""
        load_groups = self.consumers.load_groups
        curve_mwh = self.load.scenario_weights @ self.load.curves_mw.sum(axis=2)
        group_mwh = load_groups.share * curve_mwh[load_groups.curve]
        reporting_mwh = self.consumers.find_reporting_shares() @ group_mwh
        return dict(zip(self.consumers.reporting_groups, reporting_mwh.tolist(), strict=True))

    def format_unit(self, metric: Metric) -> str:
        """Return a metric's unit of measurement, for an `Estimate` of it.

        Parameters
        ----------
        metric : Metric
            The metric, such as ``gep.plugin.metrics.LOLC``.

        Returns
        -------
        str
            `metric.unit`, with the word "currency" replaced by the study's currency.
        """
        return metric.format_unit(self.currency)

    def with_units(self, units: Sequence[UnitGroup]) -> "System":
        """Return a copy of the system with other units, and with no dispatch.

        Parameters
        ----------
        units : sequence of UnitGroup
            All the generating and storage units, in any order. Empty groups are left out.

        Returns
        -------
        System
            The copy, with its units in merit order and its storage in `storage_units`.
        """

        def rank_by_merit(group: UnitGroup) -> tuple:
            # At equal cost, wind, solar and reservoir units (`is_hourly`) are loaded first.
            cost_per_mwh = group.full_load_cost_per_mwh
            return cost_per_mwh, not group.is_hourly, group.name, group.first_number

        ordered = sorted((group for group in units if group.count), key=rank_by_merit)
        storage_units = tuple(group for group in ordered if group.storage_mwh)
        units = tuple(group for group in ordered if not group.storage_mwh)
        return replace(self, units=units, storage_units=storage_units, dispatch=None)


class SystemBuilder:
    """Builds a case's `System` for any year and fleet. The systems share their common data.

    Every `year` argument is a calendar year.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self._network = build_network(case)
        self._consumers = build_consumers(case, self._network)
        # The other core tables reach an evaluator only as the system's units, load and consumers.
        hidden = {table.name for table in CORE_TABLES} - {"buses", "branches", "damage"}
        readers = {"rows": case.rows, "settings": case.settings, "hourly": case.hourly}
        visible = (table for table in case._schema.values() if table.name not in hidden)
        self._tables = Tables({table.name: readers[table.layout](table.name) for table in visible})
        self._availabilities = build_availabilities(case)
        # The weeks of maintenance that each unit needs in a year, by unit or candidate name.
        self._weeks_due = {p.name: p.maintenance_weeks for p in (*case.units, *case.candidates)}
        # The results of `_build_year`, by calendar year and load-management programmes.
        self._years: dict[tuple[int, tuple[str, ...]], tuple[System, tuple[UnitGroup, ...]]] = {}

    def _get_year(
        self, year: int, programmes: tuple[str, ...]
    ) -> tuple[System, tuple[UnitGroup, ...]]:
        """Return the result of `_build_year`, which is built only on first use."""
        if (year, programmes) not in self._years:
            self._years[year, programmes] = self._build_year(year, programmes)
        return self._years[year, programmes]

    def _build_year(
        self, year: int, programmes: tuple[str, ...]
    ) -> tuple[System, tuple[UnitGroup, ...]]:
        """Return the existing system before any maintenance, and one unit of each candidate."""
        case, study = self.case, self.case.study
        load = build_load(case, year, programmes)

        def build_group(plant: Plant) -> UnitGroup:
            availability = self._availabilities[plant.name]
            return build_unit_group(case, plant, year, availability, len(load.scenario_weights))

        existing = [
            build_group(unit) for unit in case.units if unit.in_service(year) and unit.count
        ]
        candidates = tuple(map(build_group, case.candidates))
        without_units = System(
            year=year,
            year_index=year - study.first_year,
            currency=study.currency,
            units=(),
            load=load,
            consumers=self._consumers,
            network=self._network,
            tables=self._tables,
            cvar_level=study.cvar_level,
            dispatch_rules=self._build_dispatch_rules(year, [*existing, *candidates]),
        )
        return without_units.with_units(existing), candidates

    def _build_dispatch_rules(self, year: int, groups: Sequence[UnitGroup]) -> DispatchRules:
        """Return the year's dispatch rules. `groups` are the existing units and all candidates."""
        case = self.case
        # Energy that covers an outage is replaced just after the shortfall, so by the last unit in
        # the merit order. Take the highest cost and emission rate, and the lowest storage efficiency.
        efficiency = min((group.efficiency for group in groups), default=1.0)
        cost_per_mwh = max((g.full_load_cost_per_mwh for g in groups), default=0.0) / efficiency
        t_per_mwh = max((g.emission_t_per_mwh for g in groups), default=0.0) / efficiency
        # A shortfall costs the lowest interruption cost of any class and duration, but at least 1%
        # more than generating would, so that the dispatch never prefers to curtail load.
        if damage_per_mwh := float(self._consumers.cost_per_mwh_ranges[:, 0].min()):
            shortfall_price_per_mwh = max(damage_per_mwh, 1.01 * cost_per_mwh)
        else:
            shortfall_price_per_mwh = _DEFAULT_SHORTFALL_PRICE_FACTOR * (cost_per_mwh or 1.0)
        # Only a limit on the mean caps the dispatch; one with a `risk` limits a probability.
        caps_t = (
            limit.level(year, case.study.horizon)
            for limit in case.limits
            if limit.metric == "emissions" and not limit.risk
        )
        return DispatchRules(
            shortfall_price_per_mwh=shortfall_price_per_mwh,
            replacement_cost_per_mwh=cost_per_mwh,
            replacement_t_per_mwh=t_per_mwh,
            storage_is_economic=case.study.storage_dispatch == "economic",
            emission_cap_t=min((cap for cap in caps_t if cap is not None), default=None),
        )

    def add_maintenance(self, system: System, automatic: bool = True) -> System:
        """Return the system with the outages of the maintenance table.

        If `automatic`, also schedule the `maintenance_weeks` of units that the table does not list.
        """
        entries = [row for row in self.case.rows("maintenance") if row.year in (None, system.year)]
        weeks_due = self._weeks_due if automatic else {}
        if not entries and not any(weeks_due.get(group.name) for group in system.plant):
            return system
        reserve_mw = system.usable_mw - system.load.system_mw
        return system.with_units(schedule_maintenance(system.plant, entries, weeks_due, reserve_mw))

    def existing(self, year: int) -> System:
        """Return the year's system with no candidate built, before any maintenance."""
        return self._get_year(year, ())[0]

    def candidates(self, year: int) -> tuple[UnitGroup, ...]:
        """Return one unit of each candidate, at that year's fuel and emission prices."""
        return self._get_year(year, ())[1]

    def system(
        self, year: int, fleet: Sequence[int] = (), programmes: tuple[str, ...] = ()
    ) -> System:
        """Return the year's system with its maintenance, but not yet dispatched.

        `fleet` is the number of units of each candidate in service, besides the existing units.
        `programmes` names the load-management programmes in operation.
        """
        system, candidates = self._get_year(year, programmes)
        if any(fleet):
            built = (
                replace(group, count=int(count))
                for group, count in zip(candidates, fleet, strict=True)
                if count
            )
            system = system.with_units((*system.plant, *built))
        return self.add_maintenance(system)
