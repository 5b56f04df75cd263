"""The power system in one year with one fleet, which is all that an evaluator is given.

`builder.SystemBuilder` builds it from a case.
Scenarios and load levels, which are axes of many arrays here, are defined in `Load`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.deprecation import alias_attribute
from gep.power.demand.consumers import Consumers
from gep.power.demand.load import Load
from gep.power.network.dc_flow import Network
from gep.power.system.metrics import Metric
from gep.power.system.schedule import AnnualLimit, Dispatch, PriceMix
from gep.power.system.targets import TargetGroup
from gep.power.system.units import UnitGroup

#: Load is lost only if it exceeds the available capacity by more than this, in MW. The tolerance
#: stops rounding errors from counting as a shortfall when the two are equal.
TOLERANCE_MW = 1e-7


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
    #: Neither is below 0.
    replacement_cost_per_mwh: float = 0.0
    replacement_t_per_mwh: float = 0.0
    storage_is_economic: bool = True  # If False, storage discharges only during a shortfall.
    annual_limits: tuple[AnnualLimit, ...] = ()  # any emission cap, and the targets on energy
    #: The shadow prices that enforce policies on energy (rules that constrain what units generate).
    #: If there are any, the dispatch uses them as given, so they must also meet the annual limits.
    price_mix: PriceMix = ()
    #: The lowest running cost and emission rate of any unit, or 0 if none is negative.
    lowest_cost_per_mwh: float = 0.0
    lowest_t_per_mwh: float = 0.0
    path_efficiency: float = 1.0  # at most the share of the power that arrives from any other zone

    @property
    def cost_range_per_mwh(self) -> float:
        """The span of the running costs and 0, or 1 if all units are free. It scales prices."""
        return self.replacement_cost_per_mwh - self.lowest_cost_per_mwh or 1.0

    def find_price_scale(self, limit: AnnualLimit) -> float:
        """Return the shadow price on a limit that about doubles the span of the running costs."""
        per_mwh = 1.0 if limit.names else self.replacement_t_per_mwh - self.lowest_t_per_mwh
        return self.cost_range_per_mwh / (per_mwh or 1.0)

    def find_limit_size(self, limit: AnnualLimit, demand_mwh: float) -> float:
        """Return the amount to which errors in a limited quantity are proportional, in t or MWh.

        A net cap on emissions may be 0, while the emissions and the removals are both large.
        """
        removable_t = 0.0 if limit.names else -self.lowest_t_per_mwh * demand_mwh
        return max(abs(limit.maximum), removable_t)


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
        The generating units, in merit order, without storage. A neighbour's imports count as one.
    storage_units : tuple of UnitGroup
        The storage units. `stores` is a deprecated alias.
    storage_names : list of str
        The distinct names in `storage_units`, in order.
    plant : tuple of UnitGroup
        `units` followed by `storage_units`.
    interconnectors : tuple of UnitGroup
        The existing and new interconnectors, each with its `UnitGroup.line`. There are none unless
        `Network.is_zonal`.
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
    target_groups: Mapping[str, TargetGroup] = field(default_factory=dict)  # by metric
    lines: tuple[UnitGroup, ...] = ()  # the interconnectors, even if the network ignores them
    exports: tuple[UnitGroup, ...] = ()  # what neighbours would buy; see `build_export_group`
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
    def interconnectors(self) -> tuple[UnitGroup, ...]:
        """The interconnectors that join the zones."""
        return self.lines if self.network.is_zonal else ()

    @property
    def trades(self) -> bool:
        """Whether the system has zones or exports, so that one merit order cannot dispatch it."""
        return self.network.is_zonal or bool(self.exports)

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
        return sum(group.count * group.installed_mw for group in self.plant)

    def find_peak_mw(self, bus: str | None) -> float:
        """Return the peak load of one bus, or of the system if `bus` is None, in MW."""
        if bus is None:
            return self.load.peak_mw
        consumers, load = self.consumers, self.load
        shares = consumers.find_reporting_shares()[consumers.reporting_groups.index(("bus", bus))]
        curves = consumers.load_groups.curve
        by_curve = np.bincount(
            curves, shares * consumers.load_groups.share, load.curves_mw.shape[1]
        )
        return float(load.scenario_weights @ (by_curve @ load.curves_mw).max(axis=1))

    @property
    def fixed_cost(self) -> float:
        """The fixed operation and maintenance cost of all units and lines, in currency/yr."""
        return sum(group.count * group.fixed_cost_per_year for group in (*self.plant, *self.lines))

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
            All the generating and storage units, in any order. Empty groups are left out. Any
            interconnectors among them are added to the system's own.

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
        units = tuple(group for group in ordered if not group.storage_mwh and not group.line)
        lines = (*self.lines, *(group for group in ordered if group.line))
        return replace(self, units=units, storage_units=storage_units, lines=lines, dispatch=None)
