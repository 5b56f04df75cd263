"""All the valid cuts that a search has found, and what they prove of any fleet."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gep.dispatch.scheduling import CLOSE, Accuracy
from gep.evaluation.year_result import FleetState
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.schedule import ShadowPrices
from gep.sampling.stopping import Z_EARLY
from gep.search.bounds.adequacy_cuts import AdequacyBound, BoundedMetric
from gep.search.bounds.dispatch_cuts import DispatchBound, DispatchCut
from gep.search.bounds.relaxation import Plane, RelaxedYear

_NEGLIGIBLE_EENS = 1e-11  # as a share of the year's demand


class Point(NamedTuple):
    """Where cuts are wanted."""

    year: int  # its index
    fleet: np.ndarray
    prices: ShadowPrices | None = None  # those of the policies on energy, if there are any


@dataclass
class YearCuts:
    dispatch: list[DispatchCut] = field(default_factory=list)
    eens: list[Plane] = field(default_factory=list)  # EENS is at least each, in MWh/yr
    limits: list[Plane] = field(default_factory=list)  # each is at most 0 for a feasible fleet


class CutPool:
    """Each year's cuts. They bound costs only if `are_proved`, but they guide a search even if not."""

    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion, systems = expansion, expansion.systems
        relaxed = [RelaxedYear(systems, year) for year in expansion.years]
        self.dispatch_bounds = [DispatchBound(year) for year in relaxed]
        self.adequacy_bounds = list(expansion.run.map(AdequacyBound, relaxed))
        self.cuts = [YearCuts() for _ in relaxed]
        self._accuracy_at: dict[tuple, Accuracy] = {}
        damage_per_mwh = relaxed[0].existing.consumers.cost_per_mwh_ranges[:, 0]
        self.min_damage_per_mwh = float(damage_per_mwh.min())
        self._limits = [self._find_limits(year) for year in range(len(relaxed))]
        #: The EENS, in MWh/yr, above which each year breaks a limit.
        self.max_eens_mwh = [
            min(limits["eens"], limits["lole"] * bound.highest_load_mw)
            for limits, bound in zip(self._limits, self.adequacy_bounds, strict=True)
        ]
        by_metric = expansion.evaluator_set.by_metric
        self.are_proved = all(
            by_metric[metric].at_least_single_bus
            for metric in ("lolc", "production_cost")
            if metric in by_metric
        ) and all(  # otherwise the cuts would let unserved energy replace fuel without any limit
            self.min_damage_per_mwh >= year.existing.dispatch_rules.replacement_cost_per_mwh
            or max_mwh < math.inf
            for year, max_mwh in zip(relaxed, self.max_eens_mwh, strict=True)
        )

    def _find_limits(self, year: int) -> dict[BoundedMetric, float]:
        """Return the limits on EENS and LOLE that this year's limits on means amount to."""
        expansion, hours = self.expansion, self.expansion.case.load.hours
        per_cost = 1 / self.min_damage_per_mwh if self.min_damage_per_mwh else 0.0
        demand_mwh = expansion.systems.existing(expansion.years[year]).load.energy_mwh
        same_as: dict[str, tuple[BoundedMetric, float]] = {
            "eens": ("eens", 1.0),
            "epns": ("eens", hours),
            "normalised_eens": ("eens", 1e-6 * demand_mwh),
            "lolc": ("eens", per_cost),
            "lole": ("lole", 1.0),
            "lolp": ("lole", hours),
        }
        limits: dict[BoundedMetric, float] = {"eens": math.inf, "lole": math.inf}
        for threshold in expansion.thresholds[year]:
            metric, factor = same_as.get(threshold.metric, ("eens", 0.0))
            evaluator = expansion.evaluator_set.by_metric.get(threshold.metric)
            if factor and threshold.risk is None and evaluator and evaluator.at_least_single_bus:
                limits[metric] = min(limits[metric], threshold.level * factor)
        return limits

    def shortfall_price_per_mwh(self, year: int) -> float:
        """Return the least damage of unserved energy, or the cost of replacing it if that is more."""
        rules = self.dispatch_bounds[year].year.existing.dispatch_rules
        return max(self.min_damage_per_mwh, rules.replacement_cost_per_mwh)

    def bounds_risk(self, year: int) -> bool:
        """Return whether one of the year's limits on reliability gives valid cuts."""
        return self.max_eens_mwh[year] < math.inf

    def nameplate_needed_mw(self, year: int) -> float:
        """Return the new capacity that the limits on the reserve margin call for."""
        base = self.expansion.systems.existing(self.expansion.years[year])
        margins = [t.level for t in self.expansion.thresholds[year] if t.is_minimum]
        return (1 + max(margins, default=-1)) * base.load.peak_mw * (1 - 1e-12) - base.capacity_mw

    def add_cuts(self, points: Iterable[Point], accuracy: Accuracy = CLOSE) -> int:
        """Find the cuts at the points that are new, and return how many those were."""
        by_year: dict[int, list[Point]] = {}
        for point in points:
            key = point.year, point.fleet.astype(float).round(6).tobytes(), point.prices
            if self._accuracy_at.get(key) not in (accuracy, CLOSE):
                self._accuracy_at[key] = accuracy
                by_year.setdefault(point.year, []).append(point)

        def add_in_order(own: list[Point]) -> int:
            """A year's points stay on one thread, so that the workers do not change the result."""
            for point in own:
                self._add_cuts_at(point._replace(fleet=point.fleet.astype(float)), accuracy)
            return len(own)

        return sum(self.expansion.run.map(add_in_order, by_year.values()))

    def _add_cuts_at(self, point: Point, accuracy: Accuracy) -> None:
        (year, fleet, prices), cuts = point, self.cuts[point.year]
        dispatch, adequacy = self.dispatch_bounds[year], self.adequacy_bounds[year]
        dispatch_cuts, energy_cut = dispatch.find_cuts(fleet, accuracy, prices)
        cuts.dispatch += dispatch_cuts
        min_mwh = _NEGLIGIBLE_EENS * dispatch.year.existing.load.energy_mwh
        for plane in (adequacy.find_cut("eens", fleet), energy_cut):
            if plane and plane.at(fleet) > max(min_mwh, 1.001 * self.min_eens_mwh(year, fleet)):
                cuts.eens.append(plane)
        for metric, limit in self._limits[year].items():
            if limit < math.inf and (plane := self.find_cut_at_limit(year, fleet, metric, limit)):
                cuts.limits.append(plane)

    def cut_at_largest_fleets(self, fleets: np.ndarray) -> None:
        """Bound each year's EENS by the evaluator's figure for the most that could be built.

        That helps in a study's first years, if `fleets`, a good plan's, are nearly that large.
        """
        expansion, largest = self.expansion, self.expansion.rules.fleet_range[1]
        evaluator = expansion.evaluator_set.by_metric.get("eens")
        if evaluator is None or evaluator is not expansion.evaluator_set.by_metric.get("lolc"):
            return
        states = [
            FleetState(year, tuple(largest[year].tolist()))
            for year, fleet in enumerate(fleets)
            if self.min_eens_mwh(year, largest[year]) > 0.5 * self.min_eens_mwh(year, fleet)
        ]
        for state, year_result in zip(
            states, expansion.evaluate_states(states, Precision.FINAL), strict=True
        ):
            eens = year_result.evaluation.metrics["eens"]
            min_mwh = min(eens.value - Z_EARLY * eens.std_error, self.max_eens_mwh[state.year])
            self.cuts[state.year].eens.append(Plane(min_mwh, np.zeros(len(state.fleet))))

    def find_cut_at_limit(
        self, year: int, fleet: np.ndarray, metric: BoundedMetric, limit: float
    ) -> Plane | None:
        """Return a plane that is above 0 at the fleet, if the metric's bound is above the limit."""
        room = np.maximum(self.expansion.rules.fleet_range[1][year] - fleet, 0.0)
        plane = self.adequacy_bounds[year].find_cut_at_limit(metric, fleet, limit, room)
        return plane and Plane(plane.constant - limit * (1 + 1e-9), plane.slopes)

    def min_eens_mwh(self, year: int, fleets: np.ndarray) -> np.ndarray:
        """Return the bound on EENS for fleets[..., candidate]."""
        return _highest((plane.at(fleets) for plane in self.cuts[year].eens), fleets)

    def min_operating_cost(self, year: int, fleets: np.ndarray) -> np.ndarray:
        """Return the bound on production plus interruption cost for fleets[row, candidate].

        It is infinite where a limit must be broken.
        """
        cuts, min_mwh = self.cuts[year], self.min_eens_mwh(year, fleets)
        max_mwh = self.max_eens_mwh[year]

        def bounds() -> Iterator[np.ndarray]:
            yield self.min_damage_per_mwh * min_mwh
            for cut in (cut for cut in cuts.dispatch if not cut.energy_prices):
                net_price = self.min_damage_per_mwh - cut.shortfall_price_per_mwh
                if net_price >= 0 or max_mwh < math.inf:
                    yield cut.plane.at(fleets) + net_price * (
                        min_mwh if net_price >= 0 else max_mwh
                    )
                elif not self.are_proved:
                    yield cut.plane.at(fleets)

        nameplate_mw = [candidate.capacity_mw for candidate in self.expansion.case.candidates]
        is_broken = fleets @ nameplate_mw < self.nameplate_needed_mw(year)
        is_broken |= min_mwh > max_mwh * (1 + 1e-9) + 1e-6
        is_broken |= _highest((plane.at(fleets) for plane in cuts.limits), fleets) > 1e-9
        return np.where(is_broken, np.inf, _highest(bounds(), fleets))


def _highest(values: Iterable[np.ndarray], fleets: np.ndarray) -> np.ndarray:
    """Return the highest of the values for each fleet, and at least 0."""
    highest = np.zeros(fleets.shape[:-1])
    for each in values:
        highest = np.maximum(highest, each)
    return highest
