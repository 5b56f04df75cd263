"""The cut pool: all valid cuts that a search has found, and the bounds that they give any fleet.

The cuts bound production cost, expected energy not supplied (EENS) and loss of load expectation
(LOLE). The loss of load cost (LOLC) is at least EENS times the lowest interruption cost per MWh.
A cut is valid if no feasible fleet violates it. A fleet is the number of units of each candidate in
service. The cuts are derived from relaxed years, which `relaxation` defines.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.scheduling import CLOSE, Accuracy
from gep.evaluation.year_result import FleetState
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.schedule import ShadowPrices
from gep.sampling.estimate import Threshold
from gep.sampling.stopping import Z_EARLY
from gep.search.bounds.adequacy_cuts import AdequacyBound, BoundedMetric
from gep.search.bounds.dispatch_cuts import DispatchBound, DispatchCut, MinimumCut
from gep.search.bounds.relaxation import Plane, RelaxedYear

# An EENS cut is dropped if its value is below this share of the year's demand.
_NEGLIGIBLE_EENS = 1e-11


class Point(NamedTuple):
    """A year and a fleet at which to generate cuts."""

    year: int  # The index of the year.
    fleet: np.ndarray  # It may have fractions of units.
    prices: ShadowPrices | None = None  # The shadow prices of any policies on energy.


class ImpliedLimit(NamedTuple):
    """A limit on EENS (MWh/yr) or LOLE (h/yr) that follows from one of the case's limits."""

    source: Threshold
    factor: float  # The implied limit is the source's level times this.

    @property
    def level(self) -> float:
        """The implied limit."""
        return self.source.level * self.factor


class ReliabilityCut(NamedTuple):
    """A feasibility cut, plane(fleet) <= 0, in the unit of the limit that it enforces."""

    plane: Plane
    limit: ImpliedLimit


# A year's tightest limits, by the metric and the zone, which is None for the system.
_Limits = dict[tuple[BoundedMetric, str | None], ImpliedLimit]


@dataclass
class YearCuts:
    """The valid cuts of one year."""

    dispatch: list[DispatchCut] = field(default_factory=list)  # Optimality cuts on production cost.
    eens: list[Plane] = field(default_factory=list)  # EENS >= plane(fleet), in MWh/yr.
    limits: list[ReliabilityCut] = field(default_factory=list)  # Feasibility cuts.
    minimums: list[MinimumCut] = field(default_factory=list)  # Likewise, for targets on energy.


class CutPool:
    """The cuts of every year.

    The cuts prove a bound on cost only if `bounds_are_valid`, but they guide a search in any case.
    """

    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion, systems = expansion, expansion.systems
        relaxed = [RelaxedYear(systems, year) for year in expansion.years]
        self.dispatch_bounds = [DispatchBound(relaxed_year) for relaxed_year in relaxed]
        #: Each year's bounds on the risk of each zone with load, and of the system under None.
        self.adequacy_bounds = list(expansion.run.map(_build_adequacy_bounds, relaxed))
        #: Each year's lower bound on production cost before any cut. It is 0 without negative costs.
        self.cost_floors = [Plane(*systems.find_cost_floor(year)) for year in expansion.years]
        self.cuts = [YearCuts() for _ in relaxed]
        # This records the dispatch accuracy with which each point's cuts were generated.
        self._accuracy_at: dict[tuple, Accuracy] = {}
        #: Each year's lowest interruption cost per MWh, for any consumer and any duration.
        self.min_damage_per_mwh = [
            float(year.existing.consumers.cost_per_mwh_ranges[:, 0].min()) for year in relaxed
        ]
        self._limits = [self._find_limits(year_index) for year_index in range(len(relaxed))]
        #: The EENS, in MWh/yr, above which each year is certain to violate a limit. A limit on LOLE
        #: gives one too, since no hour can lose more than the highest load.
        self.max_eens_mwh = list(map(_find_max_eens_mwh, self._limits, self.adequacy_bounds))
        by_metric = expansion.evaluator_set.by_metric
        # The cuts model a single bus or zones, so the evaluator must never give lower costs than that. Also,
        # unserved energy must cost more than fuel or be limited. Otherwise the cuts would let it
        # replace any amount of fuel.
        self.bounds_are_valid = all(
            by_metric[metric].at_least_single_bus
            for metric in ("lolc", "production_cost")
            if metric in by_metric
        ) and all(
            damage_per_mwh >= self.find_eens_price_per_mwh(year_index)
            or self.has_reliability_cuts(year_index)
            for year_index, damage_per_mwh in enumerate(self.min_damage_per_mwh)
        )

    def _find_limits(self, year_index: int) -> _Limits:
        """Return the tightest limits on EENS and LOLE that a year's limits on means imply, if any."""
        expansion, hours = self.expansion, self.expansion.case.load.hours
        damage_per_mwh = self.min_damage_per_mwh[year_index]
        mwh_per_cost = 1 / damage_per_mwh if damage_per_mwh else 0.0
        demand_mwh = expansion.systems.existing(expansion.years[year_index]).demand_mwh
        # A limit on each of these metrics, times the factor, is a limit on EENS or LOLE. A factor
        # of 0 means that it implies none.
        conversions: dict[str, tuple[BoundedMetric, float]] = {
            "eens": ("eens", 1.0),
            "epns": ("eens", hours),
            "normalised_eens": ("eens", 1e-6),  # times the demand
            "lolc": ("eens", mwh_per_cost),
            "lole": ("lole", 1.0),
            "lolp": ("lole", hours),
        }
        limits: _Limits = {}
        for threshold in expansion.thresholds[year_index]:
            metric, factor = conversions.get(threshold.system_metric, ("eens", 0.0))
            evaluator, bus = expansion.evaluator_set.by_metric.get(threshold.metric), threshold.bus
            if bus not in self.adequacy_bounds[year_index]:
                continue
            if threshold.system_metric == "normalised_eens":
                factor *= demand_mwh[("bus", bus) if bus else ("system", "")]
            if factor and threshold.risk is None and evaluator and evaluator.at_least_single_bus:
                implied, key = ImpliedLimit(threshold, factor), (metric, bus)
                limits[key] = min(limits.get(key, implied), implied, key=lambda x: x.level)
        return dict(sorted(limits.items(), key=lambda item: (item[0][0], item[0][1] or "")))

    def find_eens_price_per_mwh(self, year_index: int) -> float:
        """Return the lowest interruption cost per MWh, or the replacement cost if higher."""
        rules = self.dispatch_bounds[year_index].year.existing.dispatch_rules
        return max(self.min_damage_per_mwh[year_index], rules.replacement_cost_per_mwh)

    def has_reliability_cuts(self, year_index: int) -> bool:
        """Return whether one of the year's limits on reliability gives valid cuts."""
        return self.max_eens_mwh[year_index] < math.inf

    def add_cuts(self, points: Iterable[Point], accuracy: Accuracy = CLOSE) -> int:
        """Generate cuts at the points that have none at this accuracy or at CLOSE.

        Return the number of those points.
        """
        by_year: dict[int, list[Point]] = {}
        for point in points:
            key = point.year, point.fleet.astype(float).round(6).tobytes(), point.prices
            if self._accuracy_at.get(key) not in (accuracy, CLOSE):
                self._accuracy_at[key] = accuracy
                by_year.setdefault(point.year, []).append(point)

        def add_in_order(year_points: list[Point]) -> int:
            """Add one year's cuts on one thread, so that the worker count has no effect."""
            for point in year_points:
                self._add_cuts_at(point._replace(fleet=point.fleet.astype(float)), accuracy)
            return len(year_points)

        return sum(self.expansion.run.map(add_in_order, by_year.values()))

    def _add_cuts_at(self, point: Point, accuracy: Accuracy) -> None:
        """Add a point's dispatch cuts, EENS cuts that raise its bound, and feasibility cuts."""
        year_index, fleet, prices = point
        cuts = self.cuts[year_index]
        dispatch, adequacy = self.dispatch_bounds[year_index], self.adequacy_bounds[year_index]
        dispatch_cuts, minimum_cuts, energy_cut = dispatch.find_cuts(
            fleet, accuracy, prices, self.expansion.run.workers
        )
        cuts.dispatch += dispatch_cuts
        cuts.minimums += minimum_cuts
        min_mwh = _NEGLIGIBLE_EENS * dispatch.year.existing.load.energy_mwh
        whole, *by_zone = (bound.find_cut("eens", fleet) for bound in adequacy.values())
        in_zones = Plane.add_up(by_zone) if by_zone else None
        for plane in (whole, in_zones, energy_cut):
            if plane and plane.at(fleet) > max(
                min_mwh, 1.001 * self.min_eens_mwh(year_index, fleet)
            ):
                cuts.eens.append(plane)
        for (metric, bus), limit in self._limits[year_index].items():
            if plane := self.find_cut_at_limit(year_index, fleet, metric, limit.level, bus):
                cuts.limits.append(ReliabilityCut(plane, limit))

    def add_cuts_at_largest_fleets(self, fleets: np.ndarray) -> None:
        """Bound each year's EENS from below by the evaluator's estimate for its largest fleet.

        `fleets[year, candidate]` are a good plan's. A year is evaluated only if its largest fleet
        would not even halve that plan's bound on EENS, as is usual in the first years of a study.
        """
        expansion, largest = self.expansion, self.expansion.rules.max_fleets
        evaluator = expansion.evaluator_set.by_metric.get("eens")
        if evaluator is None or evaluator is not expansion.evaluator_set.by_metric.get("lolc"):
            return
        states = [
            FleetState(year_index, tuple(largest[year_index].tolist()))
            for year_index, fleet in enumerate(fleets)
            if self.min_eens_mwh(year_index, largest[year_index])
            > 0.5 * self.min_eens_mwh(year_index, fleet)
        ]
        year_results = expansion.evaluate_states(states, Precision.FINAL)
        for state, year_result in zip(states, year_results, strict=True):
            eens = year_result.evaluation.metrics["eens"]
            min_mwh = min(eens.value - Z_EARLY * eens.std_error, self.max_eens_mwh[state.year])
            self.cuts[state.year].eens.append(Plane(min_mwh, np.zeros(len(state.fleet))))

    def find_cut_at_limit(
        self,
        year_index: int,
        fleet: np.ndarray,
        metric: BoundedMetric,
        limit: float,
        bus: str | None = None,
    ) -> Plane | None:
        """Return a feasibility cut, plane <= 0, that the fleet violates; None if there is none."""
        headroom = np.maximum(self.expansion.rules.max_fleets[year_index] - fleet, 0.0)
        plane = self.adequacy_bounds[year_index][bus].find_cut_at_limit(
            metric, fleet, limit, headroom
        )
        return plane and Plane(plane.constant - limit * (1 + 1e-9), plane.slopes)

    def min_eens_mwh(self, year_index: int, fleets: np.ndarray) -> np.ndarray:
        """Return the lower bound on EENS, in MWh/yr, for fleets[..., candidate]."""
        return _find_maximum((plane.at(fleets) for plane in self.cuts[year_index].eens), fleets)

    def min_operating_cost(self, year_index: int, fleets: np.ndarray) -> np.ndarray:
        """Return the lower bound on production plus interruption cost for fleets[row, candidate].

        It is in currency/yr, and is infinite for a fleet that is certain to violate a limit.
        """
        cuts, min_mwh = self.cuts[year_index], self.min_eens_mwh(year_index, fleets)
        max_mwh, damage_per_mwh = self.max_eens_mwh[year_index], self.min_damage_per_mwh[year_index]

        def list_bounds() -> Iterator[np.ndarray]:
            yield self.cost_floors[year_index].at(fleets) + damage_per_mwh * min_mwh
            for cut in (cut for cut in cuts.dispatch if not cut.prices.per_mwh):
                # The cut bounds production cost + replacement price × EENS, so adding
                # net_price × EENS gives a bound on production plus interruption cost.
                net_price = damage_per_mwh - cut.replacement_price_per_mwh
                if net_price >= 0 or max_mwh < math.inf:
                    # Take the end of the range of EENS that gives the lower cost.
                    eens_mwh = min_mwh if net_price >= 0 else max_mwh
                    yield cut.plane.at(fleets) + net_price * eens_mwh
                elif not self.bounds_are_valid:
                    yield cut.plane.at(fleets)

        is_infeasible = min_mwh > max_mwh * (1 + 1e-9) + 1e-6
        for _, coefficients, maximum in self.expansion.capacity_limits[year_index]:
            is_infeasible |= fleets @ coefficients > maximum
        for limit, plane in cuts.minimums:
            is_infeasible |= plane.at(fleets) > limit.tolerance
        is_infeasible |= _find_maximum((cut.plane.at(fleets) for cut in cuts.limits), fleets) > 1e-9
        return np.where(is_infeasible, np.inf, reduce(np.maximum, list_bounds()))


def _build_adequacy_bounds(year: RelaxedYear) -> dict[str | None, AdequacyBound]:
    """Return the system's bound, followed by that of each zone with load."""
    system = year.existing
    zones = system.network.buses if system.network.is_zonal else ()
    with_load = (bus for bus in zones if system.demand_mwh.get(("bus", bus)))
    return {bus: AdequacyBound(year, bus) for bus in (None, *with_load)}


def _find_max_eens_mwh(limits: _Limits, bounds: dict[str | None, AdequacyBound]) -> float:
    """Return the system's EENS that its own limits allow, or the sum of its zones' if that is less."""
    maximum_mwh = dict.fromkeys(bounds, math.inf)
    for (metric, bus), limit in limits.items():
        mwh_per_unit = bounds[bus].highest_load_mw if metric == "lole" else 1.0
        maximum_mwh[bus] = min(maximum_mwh[bus], limit.level * mwh_per_unit)
    whole_mwh, *by_zone_mwh = maximum_mwh.values()
    return min(whole_mwh, sum(by_zone_mwh) if by_zone_mwh else math.inf)


def _find_maximum(values: Iterable[np.ndarray], fleets: np.ndarray) -> np.ndarray:
    """Return the highest of the values for each fleet, and at least 0."""
    highest = np.zeros(fleets.shape[:-1])
    for value in values:
        highest = np.maximum(highest, value)
    return highest
