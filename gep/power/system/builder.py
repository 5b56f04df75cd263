"""Building a case's power system for any year and fleet.

A fleet is the number of units of each candidate in service. The rows of the units table that have a
may_retire_from are candidates for retirement, and follow those that may be built. From that year on,
their units are part of the fleet; before it, they are existing units and the fleet has none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from gep.case.case import Case
from gep.case.catalog import CORE_TABLES
from gep.power.demand.consumers import build_consumers
from gep.power.demand.load import build_load, find_surplus_mw
from gep.power.network.dc_flow import build_network
from gep.power.system.availability import AvailabilityBuilder
from gep.power.system.maintenance import schedule_maintenance
from gep.power.system.schedule import AnnualLimit
from gep.power.system.system import DispatchRules, System, Tables
from gep.power.system.targets import ENERGY_TOLERANCE, build_target_groups, list_target_bounds
from gep.power.system.units import (
    UnitGroup,
    build_export_group,
    build_surplus_group,
    build_unit_group,
)
from gep.power.system.zones import find_path_efficiency, split_into_zones
from gep.schema.plant import Plant

# With no damage table, the dispatch prices a shortfall at this multiple of the highest running
# cost per MWh (`DispatchRules.replacement_cost_per_mwh`).
_DEFAULT_SHORTFALL_PRICE_FACTOR = 20.0
# The dispatch aims this share inside an emission cap, so that rounding does not violate it.
_CAP_MARGIN = 1e-9
# The other core tables reach an evaluator only as the system's units, load and consumers.
_HIDDEN_TABLES = [
    table for table in CORE_TABLES if table.name not in ("buses", "branches", "damage")
]


class SystemBuilder:
    """Builds a case's `System` for any year and fleet. The systems share their common data.

    Every `year` argument is a calendar year.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self._network = build_network(case)
        self._consumers = build_consumers(case, self._network)
        self._tables = _select_tables(case)
        self._availabilities = AvailabilityBuilder(case)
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
        case = self.case.in_year(year)
        system = self._build_without_units(year, programmes)

        def build_group(plant: Plant) -> UnitGroup:
            availability = self._availabilities.build(case, plant)
            scenario_count = len(system.load.scenario_weights)
            return build_unit_group(case, plant, year, availability, scenario_count)

        rows = (unit for unit in case._existing_plant if unit.in_service(year) and unit.count)
        in_service = [(unit, build_group(unit)) for unit in rows]
        candidates = tuple(replace(build_group(plant), count=1) for plant in case._fleet_plant)
        possible = [*(group for _, group in in_service), *candidates[: len(case.candidates)]]
        existing = [group for unit, group in in_service if not unit.may_retire(year)]
        surpluses = starmap(build_surplus_group, find_surplus_mw(case, year).items())
        system = system.with_units((*existing, *surpluses))
        return replace(
            system, dispatch_rules=self._build_dispatch_rules(system, possible)
        ), candidates

    def _build_without_units(self, year: int, programmes: tuple[str, ...]) -> System:
        """Return the year's load, consumers, network and targets."""
        case, study = self.case.in_year(year), self.case.study
        changing_tables = {cell.table for cell in self.case._yearly_cells}
        network = build_network(case) if "branches" in changing_tables else self._network
        has_own_damage = "damage" in changing_tables
        has_own_tables = not changing_tables.isdisjoint(self._tables.contents)
        system = System(
            year=year,
            year_index=year - study.first_year,
            currency=study.currency,
            units=(),
            load=build_load(self.case, year, programmes),
            consumers=build_consumers(case, network) if has_own_damage else self._consumers,
            network=network,
            tables=_select_tables(case) if has_own_tables else self._tables,
            cvar_level=study.cvar_level,
            exports=tuple(
                build_export_group(neighbour)
                for neighbour in sorted(case.neighbours, key=lambda row: row.name)
                if neighbour.export_mw and neighbour.to_unit().in_service(year)
            ),
        )
        return replace(system, target_groups=build_target_groups(case, system.demand_mwh))

    def _build_dispatch_rules(self, system: System, groups: Sequence[UnitGroup]) -> DispatchRules:
        """Return the year's dispatch rules. `groups` are all the units that could be in service."""
        # Energy that covers an outage is replaced just after the shortfall, so by the last unit in
        # the merit order. Take the highest cost and emission rate, and the lowest storage efficiency.
        efficiency = min((group.efficiency for group in groups), default=1.0)
        costs = [0.0, *(group.full_load_cost_per_mwh for group in (*groups, *system.exports))]
        emissions_t = [0.0, *(group.emission_t_per_mwh for group in groups)]
        cost_per_mwh = max(costs) / efficiency
        path_efficiency = find_path_efficiency(
            (1 - group.line.loss for group in groups if group.line), len(system.network.buses)
        )
        # A shortfall costs the lowest interruption cost of any class and duration, but at least 1%
        # more than generating would, so that the dispatch never prefers to curtail load.
        if damage_per_mwh := float(system.consumers.cost_per_mwh_ranges[:, 0].min()):
            shortfall_price_per_mwh = max(damage_per_mwh, 1.01 * cost_per_mwh / path_efficiency)
        else:
            shortfall_price_per_mwh = _DEFAULT_SHORTFALL_PRICE_FACTOR * (
                cost_per_mwh or -min(costs) or 1.0
            )
        rules = DispatchRules(
            shortfall_price_per_mwh=shortfall_price_per_mwh,
            replacement_cost_per_mwh=cost_per_mwh,
            replacement_t_per_mwh=max(emissions_t) / efficiency,
            storage_is_economic=self.case.study.storage_dispatch == "economic",
            lowest_cost_per_mwh=min(costs),
            lowest_t_per_mwh=min(emissions_t),
            path_efficiency=path_efficiency,
        )
        return rules._replace(annual_limits=tuple(self._list_annual_limits(system, groups, rules)))

    def _list_annual_limits(
        self, system: System, groups: Sequence[UnitGroup], rules: DispatchRules
    ) -> Iterator[AnnualLimit]:
        """Yield the year's emission caps, and the bounds of its targets on energy."""
        # Only a limit on the mean caps the dispatch; one with a `risk` limits a probability.
        caps_t: dict[str, float] = {}
        for limit in self.case.in_year(system.year).limits:
            level = limit.level(system.year, self.case.study.horizon)
            if limit.metric == "emissions" and not limit.risk and level is not None:
                caps_t[limit.limited_metric] = min(level, caps_t.get(limit.limited_metric, level))
        for metric, cap_t in sorted(caps_t.items()):
            names = system.target_groups[metric].names if metric != "emissions" else ()
            if names or metric == "emissions":
                cap = AnnualLimit(metric, cap_t, names=names, is_emissions=bool(names))
                margin_t = _CAP_MARGIN * rules.find_limit_size(cap, system.load.energy_mwh)
                yield cap._replace(maximum=cap.maximum - margin_t)
        bounds = list_target_bounds(self.case, system.year)
        last_in_merit = max(groups, key=lambda group: group.full_load_cost_per_mwh, default=None)
        for bound in bounds:
            metric = bound.target.metric
            if not (
                (group := system.target_groups.get(metric)) and group.is_energy and group.names
            ):
                continue
            # The last unit in the merit order replaces energy, so a maximum on its group must allow
            # for that. A group that may have no unit in service, or no energy, replaces none.
            counts_replacement = (
                last_in_merit is not None
                and last_in_merit.name in group.names
                and any(existing.name in group.names for existing in system.units)
                and all(
                    not b.is_minimum and b.level > 0 for b in bounds if b.target.metric == metric
                )
                and self.case.study.storage_dispatch == "economic"
            )
            yield AnnualLimit(
                metric,
                bound.sign * bound.level * group.divisor,
                bound.sign,
                group.names,
                tolerance=ENERGY_TOLERANCE * system.load.energy_mwh,
                counts_replacement=counts_replacement,
            )

    def add_maintenance(self, system: System, automatic: bool = True) -> System:
        """Return the system with the outages of the maintenance table.

        If `automatic`, also schedule the `maintenance_weeks` of units that the table does not list.
        """
        case = self.case.in_year(system.year)
        entries = [row for row in case.rows("maintenance") if row.year in (None, system.year)]
        plant = (*case.units, *case.candidates) if automatic else ()
        weeks_due = {row.name: row.maintenance_weeks for row in plant}
        if not entries and not any(weeks_due.get(group.name) for group in system.plant):
            return system
        scheduled: list[UnitGroup] = []
        for zone in split_into_zones(system).systems:  # Each zone levels its own reserve.
            reserve_mw = zone.usable_mw - zone.load.system_mw
            scheduled += schedule_maintenance(zone.plant, entries, weeks_due, reserve_mw)
        return system.with_units(scheduled)

    def existing(self, year: int) -> System:
        """Return the year's system with an empty fleet, before any maintenance."""
        return self._get_year(year, ())[0]

    def candidates(self, year: int) -> tuple[UnitGroup, ...]:
        """Return one unit of each candidate, to build or to retire, with that year's data."""
        return self._get_year(year, ())[1]

    def find_cost_floor(self, year: int) -> tuple[float, np.ndarray]:
        """Return the lowest possible production cost of the existing units, and of one of each candidate.

        These are in currency/yr, and are 0 except for exports and units that earn more than they pay.
        """
        existing = self.existing(year)

        def find_floor(group: UnitGroup) -> float:
            return group.count * min(0.0, *group.curve.cost_per_h) * existing.hours

        by_candidate = np.array([find_floor(group) for group in self.candidates(year)])
        revenue = existing.hours * sum(link.curve.cost_per_h[-1] for link in existing.exports)
        return sum(map(find_floor, existing.plant), 0.0) - revenue, by_candidate

    def system(
        self, year: int, fleet: Sequence[int] = (), programmes: tuple[str, ...] = ()
    ) -> System:
        """Return the year's system with its maintenance, but not yet dispatched.

        Candidates that `fleet` leaves out at its end are neither built nor retired. `programmes`
        names the load-management programmes in operation.
        """
        system, candidates = self._get_year(year, programmes)
        counts = [*fleet, *find_unchanged_fleet(self.case, year)[len(fleet) :]]
        if any(counts):
            in_service = (
                replace(group, count=int(count))
                for group, count in zip(candidates, counts, strict=True)
                if count
            )
            system = system.with_units((*system.plant, *in_service))
        return self.add_maintenance(system)


def find_unchanged_fleet(case: Case, year: int) -> list[int]:
    """Return a calendar year's fleet if nothing is built or retired."""
    kept = (unit.count * unit.may_retire(year) for unit in case._retirable_units)
    return [*(0 for _ in case.candidates), *kept]


def _select_tables(case: Case) -> Tables:
    """Return the input tables that evaluators can read."""
    readers = {"rows": case.rows, "settings": case.settings, "hourly": case.hourly}
    visible = (table for table in case._schema.values() if table not in _HIDDEN_TABLES)
    return Tables({table.name: readers[table.layout](table.name) for table in visible})
