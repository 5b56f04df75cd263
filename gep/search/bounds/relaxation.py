"""The relaxed year: candidates have their mean capacity, which makes cost convex in the fleet.

Dispatch cost is convex in each unit's available capacity. So, by Jensen's inequality, it can only
fall when the candidates' outages are replaced by their mean. It also only falls when each unit is
given the minimum average cost and emissions on its curve, and when automatic maintenance is left
out. The relaxed year thus gives lower bounds. The existing units keep their outages, except
in zones that trade: there the flows react to outages, which a dispatch schedule cannot represent.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.power.system.builder import SystemBuilder
from gep.power.system.system import System
from gep.power.system.units import CostCurve, UnitGroup, derate_to_mean_capacity
from gep.power.system.zones import split_into_zones

# A candidate with no more than this fraction of a unit is left out of the system.
_NEGLIGIBLE_UNITS = 1e-7


class Plane(NamedTuple):
    """A linear function of a fleet (units in service by candidate): constant + slopes · fleet."""

    constant: float
    slopes: np.ndarray  # The change for one more unit, by candidate.

    @classmethod
    def through_point(cls, fleet: np.ndarray, value: float, slopes: np.ndarray) -> "Plane":
        """Return the plane with these slopes that has this value at this fleet."""
        return cls(float(value - slopes @ fleet), slopes)

    @classmethod
    def add_up(cls, planes: Sequence["Plane"]) -> "Plane":
        """Return the sum of one or more planes."""
        return cls(sum(p.constant for p in planes), np.sum([p.slopes for p in planes], axis=0))

    def at(self, fleets: np.ndarray) -> np.ndarray:
        """Return its values for fleets[..., candidate]."""
        return self.constant + fleets @ self.slopes


class RelaxedYear:
    """Builds one calendar year's relaxed system for any fleet, even with fractions of units."""

    def __init__(self, systems: SystemBuilder, year: int) -> None:
        existing = systems.add_maintenance(systems.existing(year), automatic=False)
        self.existing = existing.with_units([*map(_linearise_curve, existing.plant)])
        #: One relaxed unit of each candidate.
        self.candidates = [
            derate_to_mean_capacity(_linearise_curve(group)) for group in systems.candidates(year)
        ]
        #: The fixed cost of one unit of each candidate, in currency/yr.
        self.fixed_costs = np.array([group.fixed_cost_per_year for group in self.candidates])
        zones = split_into_zones(existing)
        joined = zones.list_joined((*existing.lines, *self.candidates))
        self._dispatched = [
            derate_to_mean_capacity(group) if zones.locate(group) in joined else group
            for group in self.existing.plant
        ]
        lines, exports = (
            tuple(map(derate_to_mean_capacity, links))
            for links in (existing.lines, existing.exports)
        )
        self._with_firm_links = replace(self.existing, lines=lines, exports=exports)

    def build_system(self, fleet: np.ndarray) -> System:
        """Return the relaxed system, in which each candidate is one unit scaled by its count."""
        counts = zip(self.candidates, fleet.tolist(), strict=True)
        new = (_scale(group, count) for group, count in counts if count > _NEGLIGIBLE_UNITS)
        return self._with_firm_links.with_units((*self._dispatched, *new))


def _linearise_curve(group: UnitGroup) -> UnitGroup:
    """Return the group with its minimum average cost and emissions at every output."""
    fraction = np.array(group.curve.output_fraction)
    # Both are per hour at full output, at the lowest average rate of any point on the curve.
    cost, emission_t = (
        float((np.array(per_h)[fraction > 0] / fraction[fraction > 0]).min())
        for per_h in (group.curve.cost_per_h, group.curve.emission_t_per_h)
    )
    return replace(group, curve=CostCurve((0.0, 1.0), (0.0, cost), (0.0, emission_t)))


def _scale(group: UnitGroup, factor: float) -> UnitGroup:
    """Return one unit that is `factor` times as large."""
    return replace(
        group,
        capacity_mw=factor * group.capacity_mw,
        curve=group.curve.scaled(factor),
        fixed_cost_per_year=factor * group.fixed_cost_per_year,
        storage_mwh=factor * group.storage_mwh,
        reservoir=group.reservoir and group.reservoir.scaled(factor),
    )
