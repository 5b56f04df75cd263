"""One year of a study with one fleet: all that an evaluator sees."""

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
from gep.power.system.maintenance import with_maintenance
from gep.power.system.metrics import Metric
from gep.power.system.schedule import Dispatch, PriceMix
from gep.power.system.units import UnitGroup, unit_group
from gep.schema.plant import Plant

# Load is lost when capacity is strictly below it; this keeps rounding from deciding a tie.
TOLERANCE_MW = 1e-7
# With no damage table, the dispatch prices a shortfall at this multiple of the highest unit cost.
_UNPRICED_SHORTFALL = 20.0


@dataclass(frozen=True, eq=False)
class Tables:
    """The plugins' tables, and buses, branches and damage, by name."""

    contents: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.contents[name]


class DispatchRules(NamedTuple):
    """What a year's dispatch needs to know beside the plant and the load."""

    shortfall_price_per_mwh: float = 0.0
    #: The cost and emissions of replacing the water or charge that was used to cover an outage.
    replacement_cost_per_mwh: float = 0.0
    replacement_t_per_mwh: float = 0.0
    storage_is_economic: bool = True  # otherwise they run only in a shortfall
    emission_cap_t: float | None = None
    price_mix: PriceMix = ()  # set by policies on energy; it then meets any emission cap as well

    @property
    def cost_per_t(self) -> float:
        """The scale of prices on emissions: the highest cost per MWh over the highest emissions."""
        return (self.replacement_cost_per_mwh or 1.0) / (self.replacement_t_per_mwh or 1.0)


@dataclass(frozen=True, eq=False)
class System:
    """Results are stored under a digest of these fields, so an evaluator must use nothing else."""

    year: int
    year_index: int  # 0 in the horizon's first year
    currency: str
    units: tuple[UnitGroup, ...]  # in merit order
    load: Load
    consumers: Consumers
    network: Network
    tables: Tables
    cvar_level: float
    storage_units: tuple[UnitGroup, ...] = ()
    dispatch_rules: DispatchRules = DispatchRules()  # noqa: RUF009  (it is immutable)
    #: It follows from the other fields. None if the plain merit order says all there is to say.
    dispatch: Dispatch | None = field(default=None, compare=False, repr=False)

    stores = alias_attribute("System.stores")

    @property
    def hours(self) -> int:
        return self.load.hours

    @property
    def plant(self) -> tuple[UnitGroup, ...]:
        return (*self.units, *self.storage_units)

    @property
    def unit_names(self) -> list[str]:
        """Maintenance may split a row into several groups of one name."""
        return list(dict.fromkeys(group.name for group in self.units))

    @property
    def storage_names(self) -> list[str]:
        return list(dict.fromkeys(group.name for group in self.storage_units))

    @property
    def storage_is_economic(self) -> bool:
        """Whether the dispatch schedules storage to lower the cost; if not, it is kept for shortfalls."""
        return self.dispatch_rules.storage_is_economic

    def scheduled_output_mw(self, name: str) -> np.ndarray:
        """Return the output of a row of `scheduled_groups` by [scenario, load level, hour], in MW.

        It is negative while storage charges.
        """
        assert self.dispatch is not None  # every system is dispatched before it is evaluated
        return self.dispatch.output_mw(name)

    @property
    def scheduled_groups(self) -> tuple[UnitGroup, ...]:
        """The reservoirs and stores whose output the dispatch chooses hour by hour."""
        storage_units = self.storage_units if self.dispatch_rules.storage_is_economic else ()
        return (*(group for group in self.units if group.reservoir), *storage_units)

    @property
    def capacity_mw(self) -> float:
        return sum(group.count * group.capacity_mw for group in self.plant)

    @property
    def reserve_margin(self) -> float:
        return self.capacity_mw / self.load.peak_mw - 1

    @property
    def fixed_cost(self) -> float:
        return sum(group.count * group.fixed_cost_per_year for group in self.plant)

    @cached_property
    def usable_mw(self) -> np.ndarray:
        """[scenario, hour]: the capacity with no unit on forced outage, without the stores."""
        steady = sum(g.count * g.capacity_mw for g in self.units if g.profile is None)
        usable = np.full(self.load.system_mw.shape, float(steady))
        for group in self.units:
            if group.profile is not None:
                usable += group.count * group.capacity_mw * group.profile
        return usable

    @cached_property
    def demand_mwh(self) -> dict[tuple[str, str], float]:
        """The year's demand, by zone."""
        load_groups, load = self.consumers.load_groups, self.load
        curve_mwh = load.scenario_weights @ load.curves_mw.sum(axis=2)
        group_mwh = load_groups.share * curve_mwh[load_groups.curve]
        reporting_mwh = self.consumers.find_reporting_shares() @ group_mwh
        return dict(zip(self.consumers.reporting_groups, reporting_mwh.tolist(), strict=True))

    def format_unit(self, metric: Metric) -> str:
        return metric.unit_in(self.currency)

    def with_units(self, units: Sequence[UnitGroup]) -> "System":
        def merit(group: UnitGroup) -> tuple:
            cost_per_mwh = group.full_load_cost_per_mwh
            return cost_per_mwh, not group.is_hourly, group.name, group.first_number

        ordered = sorted((group for group in units if group.count), key=merit)
        storage_units = tuple(group for group in ordered if group.storage_mwh)
        units = tuple(group for group in ordered if not group.storage_mwh)
        return replace(self, units=units, storage_units=storage_units, dispatch=None)


class Systems:
    """Makes a case's System for any year and fleet. They share whatever they can."""

    def __init__(self, case: Case) -> None:
        self.case, self._network = case, build_network(case)
        self._consumers = build_consumers(case, self._network)
        absorbed = {table.name for table in CORE_TABLES} - {"buses", "branches", "damage"}
        read = {"rows": case.rows, "settings": case.settings, "hourly": case.hourly}
        passed_on = (table for table in case._schema.values() if table.name not in absorbed)
        self._tables = Tables({table.name: read[table.layout](table.name) for table in passed_on})
        self._availabilities = build_availabilities(case)
        self._weeks_due = {p.name: p.maintenance_weeks for p in (*case.units, *case.candidates)}
        self._years: dict[tuple[int, tuple[str, ...]], tuple[System, tuple[UnitGroup, ...]]] = {}

    def _year(self, year: int, programmes: tuple[str, ...]) -> tuple[System, tuple[UnitGroup, ...]]:
        if (year, programmes) not in self._years:
            self._years[year, programmes] = self._prepare(year, programmes)
        return self._years[year, programmes]

    def _prepare(
        self, year: int, programmes: tuple[str, ...]
    ) -> tuple[System, tuple[UnitGroup, ...]]:
        """Return the existing system before any maintenance, and one unit of each candidate."""
        case, study, load = self.case, self.case.study, build_load(self.case, year, programmes)

        def build_group(plant: Plant) -> UnitGroup:
            availability = self._availabilities[plant.name]
            return unit_group(case, plant, year, availability, len(load.scenario_weights))

        existing = [
            build_group(unit) for unit in case.units if unit.in_service(year) and unit.count
        ]
        candidates = tuple(map(build_group, case.candidates))
        rules = self._build_dispatch_rules(year, [*existing, *candidates])
        shared = load, self._consumers, self._network, self._tables, study.cvar_level
        empty = System(year, year - study.first_year, study.currency, (), *shared, (), rules)
        return empty.with_units(existing), candidates

    def _build_dispatch_rules(self, year: int, groups: Sequence[UnitGroup]) -> DispatchRules:
        """Energy is replaced just after a shortfall, so from the last unit in the merit order."""
        case = self.case
        efficiency = min((group.efficiency for group in groups), default=1.0)
        cost_per_mwh = max((g.full_load_cost_per_mwh for g in groups), default=0.0) / efficiency
        t_per_mwh = max((g.emission_t_per_mwh for g in groups), default=0.0) / efficiency
        damage_per_mwh = float(self._consumers.cost_per_mwh_ranges[:, 0].min())
        on_means = (each for each in case.limits if each.metric == "emissions" and not each.risk)
        caps_t = (limit.level(year, case.study.horizon) for limit in on_means)
        return DispatchRules(
            shortfall_price_per_mwh=max(damage_per_mwh, 1.01 * cost_per_mwh)
            if damage_per_mwh
            else _UNPRICED_SHORTFALL * (cost_per_mwh or 1.0),
            replacement_cost_per_mwh=cost_per_mwh,
            replacement_t_per_mwh=t_per_mwh,
            storage_is_economic=case.study.storage_dispatch == "economic",
            emission_cap_t=min((cap for cap in caps_t if cap is not None), default=None),
        )

    def add_maintenance(self, system: System, automatic: bool = True) -> System:
        """Take units out as the maintenance table says and, if `automatic`, place the others."""
        given = [row for row in self.case.rows("maintenance") if row.year in (None, system.year)]
        weeks_due = self._weeks_due if automatic else {}
        if not given and not any(weeks_due.get(group.name) for group in system.plant):
            return system
        spare_mw = system.usable_mw - system.load.system_mw
        return system.with_units(with_maintenance(system.plant, given, weeks_due, spare_mw))

    def existing(self, year: int) -> System:
        """The system with nothing built, before any maintenance."""
        return self._year(year, ())[0]

    def candidates(self, year: int) -> tuple[UnitGroup, ...]:
        """One unit of each, at that year's prices."""
        return self._year(year, ())[1]

    def system(
        self, year: int, fleet: Sequence[int] = (), programmes: tuple[str, ...] = ()
    ) -> System:
        """`fleet` counts each candidate's units in service, beside the existing plant."""
        system, candidates = self._year(year, programmes)
        if any(fleet):
            new = (replace(g, count=int(n)) for g, n in zip(candidates, fleet, strict=True) if n)
            system = system.with_units((*system.plant, *new))
        return self.add_maintenance(system)
