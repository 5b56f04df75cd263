"""What can be proved of a study's fleets before any of them is evaluated."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gep.planning.expansion import Expansion
from gep.planning.floor import Convex, Floor, floor_of


class Ceiling(NamedTuple):
    """A fleet whose `floor` is above `most` breaks a limit."""

    floor: Convex
    most: float


class Bounds:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion, systems = expansion, expansion.systems
        consumers = systems.system(expansion.years[0]).consumers
        self.least_damage_per_mwh = float(consumers.cost_per_mwh_ranges[:, 0].min())
        years = [(systems.system(year), systems.candidates(year)) for year in expansion.years]
        self.floors: list[Floor] = list(
            expansion.run.map(
                lambda year: floor_of(year[0], year[1], self.least_damage_per_mwh), years
            )
        )
        self.overcharge = np.array([self._overcharge(year) for year in range(len(years))])
        judges = expansion.panel.judges
        trusted = all(
            judges[m].at_least_single_bus for m in ("lolc", "production_cost") if m in judges
        )
        self.are_proved = trusted and bool(np.isfinite(self.overcharge).all())

    def _mean_limits(self, year: int) -> Iterator[tuple[str, float]]:
        """The limits on EENS and LOLE that this year's limits on means amount to."""
        expansion, hours = self.expansion, self.expansion.case.load.hours
        per_cost = 1 / self.least_damage_per_mwh if self.least_damage_per_mwh else None
        same_as = {
            "eens": ("eens", 1.0),
            "epns": ("eens", hours),
            "lolc": ("eens", per_cost),
            "lole": ("lole", 1.0),
            "lolp": ("lole", hours),
        }
        for threshold in expansion.thresholds[year]:
            metric, factor = same_as.get(threshold.metric, ("", None))
            judge = expansion.panel.judges.get(threshold.metric)
            if factor and threshold.risk is None and judge and judge.at_least_single_bus:
                yield metric, threshold.level * factor

    def _overcharge(self, year: int) -> float:
        """The floor prices unserved energy no lower than the dearest unit, though it may be."""
        excess_per_mwh = self.floors[year].price_per_mwh - self.least_damage_per_mwh
        load = self.expansion.systems.system(self.expansion.years[year]).load
        mwh_per = {"eens": 1.0, "lole": float(load.system_mw.max() * load.levels.max())}
        most_mwh = [most * mwh_per[metric] for metric, most in self._mean_limits(year)]
        return excess_per_mwh * min(most_mwh, default=math.inf) if excess_per_mwh else 0.0

    def ceilings(self, year: int) -> list[Ceiling]:
        floor = self.floors[year]
        return [Ceiling(getattr(floor, metric), most) for metric, most in self._mean_limits(year)]

    def nameplate_needed_mw(self, year: int) -> float:
        """The new capacity that the limits on the reserve margin call for."""
        base = self.expansion.systems.system(self.expansion.years[year])
        margins = [t.level for t in self.expansion.thresholds[year] if t.is_floor]
        return (1 + max(margins, default=-1)) * base.load.peak_mw * (1 - 1e-12) - base.capacity_mw

    def least_running_cost(self, year: int, fleets: np.ndarray) -> np.ndarray:
        """For fleets[row, candidate]; infinite where a limit must break. See `are_proved`."""
        cost = self.floors[year].cost.at(fleets) - (self.overcharge[year] if self.are_proved else 0)
        nameplate_mw = [candidate.capacity_mw for candidate in self.expansion.case.candidates]
        broken = fleets @ nameplate_mw < self.nameplate_needed_mw(year)
        for floor, most in self.ceilings(year):
            broken |= floor.at(fleets) > most * (1 + 1e-9)
        return np.where(broken, np.inf, cost)
