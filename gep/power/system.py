"""One year of a study with one fleet: all that an evaluator sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.case.catalog import CORE_TABLES
from gep.power.consumers import Consumers, consumers_of
from gep.power.load import Load, load_of
from gep.power.metrics import Metric
from gep.power.network import Network, network_of
from gep.power.units import UnitGroup, energy_limited_profile, unit_group

# Load is lost when capacity is strictly below it; this keeps rounding from deciding a tie.
TOLERANCE_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Tables:
    """The records of the plugins' tables, and of `buses` and `branches`, by the table's name."""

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

    @property
    def hours(self) -> int:
        return self.load.hours

    @property
    def capacity_mw(self) -> float:
        return sum(group.count * group.capacity_mw for group in self.units)

    @property
    def fixed_cost(self) -> float:
        return sum(group.count * group.fixed_cost_per_year for group in self.units)

    @cached_property
    def usable_mw(self) -> np.ndarray:
        """[scenario, hour]: the capacity with no unit on forced outage."""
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
        block_mwh = (
            blocks.share * (load.scenario_weights @ load.curves_mw.sum(axis=2))[blocks.curve]
        )
        zone_mwh = self.consumers.zone_shares() @ block_mwh
        return dict(zip(self.consumers.zones, zone_mwh.tolist(), strict=True))

    def unit_of(self, metric: Metric) -> str:
        return metric.unit_in(self.currency)

    def with_units(self, units: Sequence[UnitGroup]) -> "System":
        present = (group for group in units if group.count)
        merit = sorted(present, key=lambda group: (group.full_load_cost_per_mwh, group.name))
        return replace(self, units=tuple(merit))


class Systems:
    """Makes a case's System for any year and fleet. They share whatever they can."""

    def __init__(self, case: Case) -> None:
        self.case, self._network = case, network_of(case)
        self._consumers = consumers_of(case, self._network)
        absorbed = {table.name for table in CORE_TABLES} - {"buses", "branches"}
        self._tables = Tables(
            {
                name: case.settings(name) if table.layout == "settings" else case.rows(name)
                for name, table in case.schema.items()
                if name not in absorbed
            }
        )
        plants = (*case.units, *case.candidates)
        self._profiles = {plant.name: energy_limited_profile(case, plant) for plant in plants}
        self._years: dict[tuple[int, tuple[str, ...]], tuple[System, tuple[UnitGroup, ...]]] = {}

    def _year(self, year: int, programmes: tuple[str, ...]) -> tuple[System, tuple[UnitGroup, ...]]:
        if (year, programmes) not in self._years:
            case, study = self.case, self.case.study
            existing, candidates = (
                tuple(unit_group(case, p, year, self._profiles[p.name]) for p in plants)
                for plants in ([u for u in case.units if u.in_service(year)], case.candidates)
            )
            shared = load_of(case, year, programmes), self._consumers, self._network, self._tables
            empty = System(year, year - study.first_year, study.currency, (), *shared)
            self._years[year, programmes] = empty.with_units(existing), candidates
        return self._years[year, programmes]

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
        return base.with_units((*base.units, *new))
