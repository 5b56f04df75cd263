"""Targets in one year: the units that each counts, and its minimum or maximum."""

from collections.abc import Mapping
from typing import NamedTuple

from gep.case.case import Case
from gep.power.system.metrics import Metric
from gep.schema.planning import Target

_MWH_PER_GWH = 1e3
#: A target on energy is satisfied to within this share of the year's demand, which is the accuracy
#: of the dispatch.
ENERGY_TOLERANCE = 1e-6
# The title and the unit of each quantity that a target can limit.
_QUANTITIES = {
    "capacity_mw": ("Capacity", "MW"),
    "new_capacity_mw": ("New capacity", "MW"),
    "energy_gwh": ("Energy", "GWh"),
    "energy_share": ("Energy share", ""),
}
#: A metric, and "minimum" or "maximum".
BoundKey = tuple[str, str]


def name_bound(metric: str, is_minimum: bool) -> BoundKey:
    """Return the name of a minimum or maximum on a metric."""
    return metric, "minimum" if is_minimum else "maximum"


class TargetGroup(NamedTuple):
    """The units whose capacity or energy is one target's metric."""

    names: tuple[str, ...]  # of the units and candidates
    is_energy: bool
    # The MW or MWh that count as 1 in the metric. For a share, it is the demand.
    divisor: float
    # If so, the metric is one bus's emissions: its units' energy, each at its full-load rate.
    is_emissions: bool = False


class TargetBound(NamedTuple):
    """The minimum or the maximum of one target in one year."""

    target: Target
    level: float  # in the unit of the target's quantity
    is_minimum: bool

    @property
    def key(self) -> BoundKey:
        """The name of the bound within its year."""
        return name_bound(self.target.metric, self.is_minimum)

    @property
    def sign(self) -> int:
        """The factor that turns the bound into a maximum."""
        return -1 if self.is_minimum else 1


def describe_target(target: Target) -> Metric:
    """Return the metric that a target limits."""
    title, unit = _QUANTITIES[target.quantity]
    return Metric(target.metric, title + target.metric.removeprefix(target.quantity), unit)


def list_system_targets(case: Case) -> list[Target]:
    """Return the targets that a year's system is checked against. New capacity is a build rule."""
    return [target for target in case.targets if target.quantity != "new_capacity_mw"]


def list_target_bounds(case: Case, year: int) -> list[TargetBound]:
    """Return a calendar year's bounds. Of several on the same metric, the tightest is kept."""
    bounds: dict[BoundKey, list[TargetBound]] = {}
    for target in case.in_year(year).targets:
        for level, is_minimum in target.list_bounds(year):
            bound = TargetBound(target, level, is_minimum)
            bounds.setdefault(bound.key, []).append(bound)
    return [min(same, key=lambda bound: bound.sign * bound.level) for same in bounds.values()]


def build_target_groups(
    case: Case, demand_mwh: Mapping[tuple[str, str], float]
) -> dict[str, TargetGroup]:
    """Return the group of each of `list_system_targets` and of each bus's emissions, by metric.

    `demand_mwh` is the year's demand, as in `System.demand_mwh`.
    """
    groups, plant = {}, (*case._existing_plant, *case.candidates)
    for limit in case.limits:
        if limit.bus and limit.metric == "emissions":
            at_bus = tuple(sorted(row.name for row in plant if row.bus == limit.bus))
            groups[limit.limited_metric] = TargetGroup(at_bus, True, 1.0, is_emissions=True)
    for target in list_system_targets(case):
        names = sorted(row.name for row in plant if target.includes(row))
        if target.quantity == "energy_share":
            divisor = demand_mwh[("bus", target.bus) if target.bus else ("system", "")]
        else:
            divisor = _MWH_PER_GWH if target.quantity == "energy_gwh" else 1.0
        groups[target.metric] = TargetGroup(tuple(names), target.quantity != "capacity_mw", divisor)
    return groups
