"""One year's trade: each zone's energy balance, and what is bought from and sold to neighbours."""

from collections.abc import Mapping
from typing import NamedTuple

from gep.case.case import Case
from gep.dispatch.trade import LineTrade, ZoneTrade
from gep.evaluation.prices import YearPrices
from gep.evaluation.year_result import LimitCheck, YearResult
from gep.planning.plans.revenue import NeighbourTrade, list_neighbour_trade
from gep.power.production.expected import evaluate_expected_production
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


class ZoneBalance(NamedTuple):
    """One zone's year. The mappings of plant are by unit name, and leave out the neighbours."""

    peak_mw: float
    demand_mwh: float
    capacity_mw: Mapping[str, float]
    energy_mwh: Mapping[str, float]  # for storage, what it discharges
    charged_mwh: float
    trade: ZoneTrade  # with the other zones
    neighbours: tuple[NeighbourTrade, ...]
    metrics: Mapping[str, Estimate]  # its own reliability indices; none if it has no load
    checks: tuple[LimitCheck, ...]  # the tightest of its own limits
    has_schedule: bool  # whether it has reservoirs or storage, whose output is fixed in advance

    @property
    def not_supplied_mwh(self) -> float:
        """The expected energy not supplied (EENS), or 0 if that was not estimated."""
        return self.metrics["eens"].value if "eens" in self.metrics else 0.0

    @property
    def net_imports_mwh(self) -> float:
        """What arrives from the other zones and from neighbours, less what is sent to them."""
        outside_mwh = sum(link.imported_mwh - link.exported_mwh for link in self.neighbours)
        return self.trade.imported_mwh - self.trade.exported_mwh + outside_mwh

    @property
    def spilt_mwh(self) -> float:
        """The scheduled output that an outage of a line or link leaves with no use."""
        if not self.has_schedule:
            return 0.0
        supply_mwh = sum(self.energy_mwh.values()) + self.net_imports_mwh + self.not_supplied_mwh
        return max(supply_mwh - self.charged_mwh - self.demand_mwh, 0.0)


class YearTrade(NamedTuple):
    """One year's zones, interconnectors and neighbours, each by name. A single bus has only the last."""

    system: System
    zones: Mapping[str, ZoneBalance]
    lines: Mapping[str, LineTrade]
    neighbours: Mapping[str, NeighbourTrade]


def has_partners(case: Case) -> bool:
    """Return whether a case has zones or neighbours, and so has trade to report."""
    return case.study.network == "zones" or bool(case.neighbours)


def find_peak_mw(system: System, zone: str | None) -> float:
    """Return a zone's peak load, which is 0 if it has no consumers, or the system's if it is None."""
    return system.find_peak_mw(zone) if zone is None or ("bus", zone) in system.demand_mwh else 0.0


def summarise_trade(case: Case, year: YearPrices, result: YearResult) -> YearTrade:
    """Return a year's trade, with the zones in the order of the buses table."""
    system, parts = year._system, result.evaluation.parts
    # The evaluation has the units' energy only if production was asked for.
    if not all("energy" in parts.get(("unit", name), {}) for name in system.unit_names):
        parts = {**parts, **evaluate_expected_production(year._dispatch()).parts}
    neighbours = list_neighbour_trade(case, system, parts)
    if (trade := year._trade) is None:
        return YearTrade(system, {}, {}, neighbours)

    def get_mwh(name: str, metric: str) -> float:
        return parts.get(("unit", name), {}).get(metric, Estimate(0.0)).value

    zones = {}
    for zone in (row.bus for row in case.buses):
        capacity_mw: dict[str, float] = {}
        for group in system.plant:
            if group.bus == zone and not group.is_import:
                so_far_mw = capacity_mw.get(group.name, 0.0)
                capacity_mw[group.name] = so_far_mw + group.count * group.capacity_mw
        zones[zone] = ZoneBalance(
            find_peak_mw(system, zone),
            system.demand_mwh.get(("bus", zone), 0.0),
            capacity_mw,
            {name: get_mwh(name, "energy") for name in capacity_mw},
            sum(get_mwh(name, "charged") for name in capacity_mw),
            trade.zones[zone],
            tuple(link for link in neighbours.values() if link.bus == zone),
            parts.get(("bus", zone), {}),
            tuple(check for check in result.tightest_checks if check.threshold.bus == zone),
            any(group.bus == zone for group in system.scheduled_groups),
        )
    return YearTrade(system, zones, trade.lines, neighbours)
