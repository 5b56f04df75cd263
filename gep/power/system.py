"""One year of a study with one fleet: all that an evaluator sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.case.catalog import CORE_TABLES
from gep.case.plant import Plant
from gep.power.consumers import Consumers, consumers_of
from gep.power.load import Load, load_of
from gep.power.maintenance import with_maintenance
from gep.power.metrics import Metric
from gep.power.network import Network, network_of
from gep.power.shapes import Shapes
from gep.power.units import UnitGroup, unit_group

# Load is lost when capacity is strictly below it; this keeps rounding from deciding a tie.
TOLERANCE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Tables:
    """The plugins' tables, and buses, branches and damage, by name."""

    contents: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.contents[name]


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
    stores: tuple[UnitGroup, ...] = ()

    @property
    def hours(self) -> int:
        return self.load.hours

    @property
    def plant(self) -> tuple[UnitGroup, ...]:
        return (*self.units, *self.stores)

    @property
    def unit_names(self) -> list[str]:
        """Maintenance may split a row into several groups of one name."""
        return list(dict.fromkeys(group.name for group in self.units))

    @property
    def store_names(self) -> list[str]:
        return list(dict.fromkeys(group.name for group in self.stores))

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
        blocks, load = self.consumers.blocks, self.load
        curve_mwh = load.scenario_weights @ load.curves_mw.sum(axis=2)
        block_mwh = blocks.share * curve_mwh[blocks.curve]
        zone_mwh = self.consumers.zone_shares() @ block_mwh
        return dict(zip(self.consumers.zones, zone_mwh.tolist(), strict=True))

    def unit_of(self, metric: Metric) -> str:
        return metric.unit_in(self.currency)

    def with_units(self, units: Sequence[UnitGroup]) -> "System":
        def merit(group: UnitGroup) -> tuple:
            cost_per_mwh = group.full_load_cost_per_mwh
            return not group.is_must_take, cost_per_mwh, group.name, group.first_number

        ordered = sorted((group for group in units if group.count), key=merit)
        stores = tuple(group for group in ordered if group.storage_mwh)
        return replace(self, units=tuple(g for g in ordered if not g.storage_mwh), stores=stores)


class Systems:
    """Makes a case's System for any year and fleet. They share whatever they can."""

    def __init__(self, case: Case) -> None:
        self.case, self._network = case, network_of(case)
        self._consumers = consumers_of(case, self._network)
        absorbed = {table.name for table in CORE_TABLES} - {"buses", "branches", "damage"}
        read = {"rows": case.rows, "settings": case.settings, "hourly": case.hourly}
        passed_on = (table for table in case._schema.values() if table.name not in absorbed)
        self._tables = Tables({table.name: read[table.layout](table.name) for table in passed_on})
        self._shapes = Shapes(case)
        self._weeks_due = {p.name: p.maintenance_weeks for p in (*case.units, *case.candidates)}
        self._years: dict[tuple[int, tuple[str, ...]], tuple[System, tuple[UnitGroup, ...]]] = {}

    def _year(self, year: int, programmes: tuple[str, ...]) -> tuple[System, tuple[UnitGroup, ...]]:
        if (year, programmes) not in self._years:
            self._years[year, programmes] = self._prepared(year, programmes)
        return self._years[year, programmes]

    def _prepared(
        self, year: int, programmes: tuple[str, ...]
    ) -> tuple[System, tuple[UnitGroup, ...]]:
        """The system with nothing built, and one unit of each candidate."""
        case, study, load = self.case, self.case.study, load_of(self.case, year, programmes)
        existing = [unit for unit in case.units if unit.in_service(year)]
        shapes = self._shapes.of_year([*existing, *case.candidates], load.system_mw)

        def group_of(plant: Plant) -> UnitGroup:
            return unit_group(case, plant, year, shapes[plant.name], len(load.scenario_weights))

        shared = load, self._consumers, self._network, self._tables, study.cvar_level
        empty = System(year, year - study.first_year, study.currency, (), *shared)
        base = self._joined(empty, list(map(group_of, existing)))
        return base, tuple(map(group_of, case.candidates))

    def _joined(self, system: System, groups: list[UnitGroup]) -> System:
        """Their maintenance is fitted around that of the plant that is already there."""
        given = [row for row in self.case.rows("maintenance") if row.year in (None, system.year)]
        joined = system.with_units((*system.plant, *groups))
        if not given and not any(self._weeks_due[group.name] for group in groups):
            return joined
        spare_mw = joined.usable_mw - system.load.system_mw
        scheduled = with_maintenance(groups, given, self._weeks_due, spare_mw)
        return system.with_units((*system.plant, *scheduled))

    def candidates(self, year: int) -> tuple[UnitGroup, ...]:
        """One unit of each, at that year's prices."""
        return self._year(year, ())[1]

    def system(
        self, year: int, fleet: Sequence[int] = (), programmes: tuple[str, ...] = ()
    ) -> System:
        """`fleet` counts each candidate's units in service, beside the existing plant."""
        base, candidates = self._year(year, programmes)
        if not any(fleet):
            return base
        new = (replace(g, count=int(count)) for g, count in zip(candidates, fleet, strict=True))
        return self._joined(base, list(new))
