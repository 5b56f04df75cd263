"""Heuristic cuts, from the evaluator's estimates at the states that the master problem proposed.

They cover what the valid cuts leave out: the candidates' own outages, interruption costs that
depend on duration, limits on a quantile (those with a `risk`), and plugins' metrics. A cut on a
reliability index is linear in its logarithm, with the log reductions of
`gep.search.benders.sensitivity` as slopes.

A state is a year with its fleet. It is *visited* once a proposal has included it, and it is then
screened: evaluated with few samples. A log ratio is log(value / limit).
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from gep.evaluation.year_result import FleetState, LimitCheck, YearResult
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.schedule import ShadowPrices
from gep.search.benders.master import HeuristicCuts, LimitCut
from gep.search.benders.sensitivity import Sensitivities, find_level, log_ratio
from gep.search.bounds.pool import CutPool
from gep.search.bounds.relaxation import Plane

# If a state's log ratio is above this (about twice the limit), its cut serves only one proposal.
_MAX_LOG_EXCESS = 0.7
# Further tangents of the interruption cost are taken at these log reductions from the latest fleet.
_TANGENTS_AT = (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0)
# The change in capacity, as a share of the peak load, where no slope shows what to build.
_DEFAULT_STEP = 0.03
# A common standard for the loss of load expectation (LOLE), in h/yr, for the first proposal.
_USUAL_LOLE_H = 3.0
# The maximum margin for sampling error inside a limit, as a log ratio.
_LARGEST_MARGIN = 0.2
# Below this share of a bus's limit, a cut is not worth an evaluation for each candidate.
_SAFE_SHARE = 0.3


class HeuristicCutGenerator:
    """Builds heuristic cuts by extrapolating from the states that have been evaluated."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool = expansion, pool
        self.sensitivities = Sensitivities(expansion)
        # These are all the states proposed so far, and those of the latest proposal, by year.
        self._visited: list[list[FleetState]] = [[] for _ in expansion.years]
        self._latest: list[FleetState] = []
        self._initial_cuts: list[LimitCut] = []
        self._policy_cuts: list[LimitCut] = []
        self._excluded: dict[FleetState, None] = {}  # An ordered set of states to forbid outright.
        systems, years = expansion.systems, expansion.years
        plant = (
            g
            for year in years
            for g in (
                *systems.existing(year).plant,
                *systems.existing(year).interconnectors,
                *systems.candidates(year),
            )
        )
        self._has_outages = not all(group.is_firm for group in plant)

    def add_initial_cuts(self, fleets: np.ndarray) -> None:
        """Add initial cuts at a common LOLE standard, in years whose limits give no valid cuts.

        Slopes taken in a severe shortage are of little use. `fleets` are by [year, candidate].
        """
        for year_index, fleet in enumerate(fleets):
            has_reliability_limit = any(
                map(self.sensitivities.follows_eens, self.expansion.thresholds[year_index])
            )
            if has_reliability_limit and not self.pool.has_reliability_cuts(year_index):
                plane = self.pool.find_cut_at_limit(year_index, fleet, "lole", _USUAL_LOLE_H)
                self._initial_cuts += [LimitCut(year_index, plane)] if plane else []

    def record_proposal(self, schedule: np.ndarray) -> None:
        """Screen a proposed plan's states, and make it the point about which cuts are taken."""
        expansion, visited = self.expansion, self.sensitivities.eens
        self._latest = expansion.list_states(schedule)
        # If a rejected state is proposed again, the cuts have failed to exclude it.
        self._excluded |= {
            state: None
            for state in self._latest
            if state in visited and expansion.is_rejected(state)
        }
        new_states = [state for state in self._latest if state not in visited]
        self.sensitivities.add(new_states)
        for state in new_states:
            self._visited[state.year].append(state)
        if not expansion.honours_policies(schedule):
            self._policy_cuts += self._build_policy_cuts(schedule)

    def build_cuts(self, overshoot: float = 0.0, optimism: float = 1.0) -> HeuristicCuts:
        """Return the heuristic cuts from all proposals so far.

        A rejected year must add more than it is estimated to need, by `overshoot` units of the most
        effective candidate. A feasible year may drop `optimism` times the capacity that its slopes
        allow, which tests those slopes.
        """
        if not self._latest:
            return HeuristicCuts(limits=self._initial_cuts)
        return self._build_cuts(self._visited, overshoot, optimism)

    def _build_cuts(
        self, states_by_year: list[list[FleetState]], overshoot: float, optimism: float
    ) -> HeuristicCuts:
        interruption, corrections, limits = [], [], list(self._policy_cuts)
        calibrations = self._calibrate()
        for state in (state for states in states_by_year for state in states):
            precision, year_result = self._find_best_result(state)
            interruption += [
                (state.year, plane) for plane in self._build_cost_cuts(state, year_result)
            ]
            if self._is_latest(state) and (
                plane := self._build_cost_correction(state, year_result)
            ):
                corrections.append((state.year, plane))
            # The master problem already enforces the limits on capacity exactly.
            enforced = [limit.threshold for limit in self.expansion.capacity_limits[state.year]]
            for check in (check for check in year_result.checks if check.threshold not in enforced):
                calibration = calibrations.get(check.threshold.metric, 1.0)
                margin = _find_margin(check, precision)
                limits += self._build_limit_cut(
                    state, check, calibration, margin, overshoot, optimism
                )
        return HeuristicCuts(interruption, corrections, limits, list(self._excluded))

    def build_cuts_at_latest(self) -> HeuristicCuts:
        """Return only the cuts at the latest proposal, with none that needs a binary variable."""
        latest = [[state] for state in self._latest]
        return self._build_cuts(latest, 0.0, 1.0)._replace(excluded=())

    def predicts_violation(self, visited: FleetState, fleet: Sequence[int]) -> bool:
        """Return whether a fleet near a visited state would probably exceed a reliability limit."""
        evaluation = self._find_best_result(visited)[1].evaluation
        change = np.subtract(fleet, visited.fleet)
        thresholds = filter(
            self.sensitivities.follows_eens, self.expansion.thresholds[visited.year]
        )
        return change.min() < 0 and any(
            log_ratio(find_level(threshold, evaluation), threshold.level)
            > self.sensitivities.find_log_reductions(visited, threshold.metric) @ change
            for threshold in thresholds
        )

    def _find_best_result(self, state: FleetState) -> tuple[Precision, YearResult]:
        """Return a visited state's most precise result, with its precision."""
        best_result = self.expansion.find_best_result(state)
        assert best_result is not None
        return best_result

    def _is_latest(self, state: FleetState) -> bool:
        return state == self._latest[state.year]

    def _build_cost_cuts(self, state: FleetState, year_result: YearResult) -> Iterator[Plane]:
        """Yield tangents of the interruption cost, unless the valid cuts give it to within 2%."""
        pool = self.pool
        fleet = np.array(state.fleet)
        cost = year_result.interruption.value
        cost_in_master = pool.find_eens_price_per_mwh(state.year) * pool.min_eens_mwh(
            state.year, fleet
        )
        if cost <= 1.02 * cost_in_master:
            return
        reductions = self.sensitivities.find_log_reductions(state, "lolc")
        for log_step in (
            0.0,
            *(_TANGENTS_AT if self._is_latest(state) and self._has_outages else ()),
        ):
            cost_at_step = cost * math.exp(-log_step)
            yield Plane.through_point(
                fleet, cost_at_step * (1 + log_step), -cost_at_step * reductions
            )

    def _build_cost_correction(self, state: FleetState, year_result: YearResult) -> Plane | None:
        """Return a correction to the slopes of a year's cost, or None if it needs none.

        The master problem charges unserved energy at no less than the replacement cost (that of
        generating it), so it overstates the cost where interruptions are cheaper than that.
        """
        eens_mwh, slopes = self.sensitivities.eens[state]
        cost = year_result.interruption.value
        price = self.pool.find_eens_price_per_mwh(state.year)
        if price == self.pool.min_damage_per_mwh[state.year] or cost >= price * eens_mwh:
            return None
        return Plane.through_point(np.array(state.fleet), 0.0, (cost / eens_mwh - price) * slopes)

    def _calibrate(self) -> dict[str, float]:
        """Return, by metric, the least-squares ratio of observed to predicted log reductions.

        It uses each year's successive states, where both are within a factor of 10 of the limit.
        """
        sensitivities = self.sensitivities
        # For each metric, these are the sums of predicted × observed and of predicted squared.
        sums: dict[str, np.ndarray] = {}
        for pair in (pair for states in self._visited for pair in pairwise(states)):
            earlier, later = pair
            thresholds = self.expansion.thresholds[earlier.year]
            for threshold in filter(sensitivities.follows_eens, thresholds):
                values = [find_level(threshold, sensitivities.screen(state)) for state in pair]
                if all(0.1 * threshold.level < value < 10 * threshold.level for value in values):
                    before, after = values
                    at_both = [
                        sensitivities.find_log_reductions(state, threshold.metric) for state in pair
                    ]
                    predicted = np.mean(at_both, axis=0) @ np.subtract(later.fleet, earlier.fleet)
                    # Equal initial sums act as a prior ratio of 1.
                    total = sums.setdefault(threshold.metric, np.full(2, 0.2))
                    total += predicted * np.array([math.log(before / after), predicted])
        # The ratio is clipped, since it rests on a few noisy estimates.
        return {
            metric: float(np.clip(products / squares, 0.3, 2.0))
            for metric, (products, squares) in sums.items()
        }

    def _build_limit_cut(
        self,
        state: FleetState,
        check: LimitCheck,
        calibration: float,
        margin: float,
        overshoot: float,
        optimism: float,
    ) -> Iterator[LimitCut]:
        """Yield a Newton step to the limit, if any: reductions · (change in fleet) >= needed.

        `calibration` scales the reductions, and `margin` is a log ratio that allows for sampling
        error. `build_cuts` explains `overshoot` and `optimism`. For a metric that does not follow
        expected energy not supplied (EENS), the step is linear, not logarithmic.
        """
        is_violated = check.verdict != "holds" and self.expansion.is_rejected(state)
        threshold, is_latest = check.threshold, self._is_latest(state)
        is_met_by_dispatch = self.sensitivities.find_annual_limit(state, threshold) is not None
        if not is_violated and (is_met_by_dispatch or not is_latest):
            return
        value = find_level(threshold, self._find_best_result(state)[1].evaluation)
        is_safe_bus = threshold.bus and not is_violated and value < _SAFE_SHARE * threshold.level
        if self.sensitivities.follows_eens(threshold):
            if is_safe_bus and not self.sensitivities.screen(state).slopes:
                return
            reductions = calibration * self.sensitivities.find_log_reductions(
                state, threshold.metric
            )
            needed = log_ratio(value, threshold.level) + margin
            has_no_slope = reductions.max() <= 1e-9
            per_level = 1 / threshold.level if threshold.level > 0 and not has_no_slope else 0.0
            if not is_latest and (needed > _MAX_LOG_EXCESS or has_no_slope):
                return
            # The default step counts capacity anywhere, so it must not hold back a bus that is safe.
            if has_no_slope and (is_violated or (self._has_outages and not threshold.bus)):
                peak_mw = self.expansion.case.peak_mw(self.expansion.years[state.year])
                reductions = self.expansion.mean_mw / peak_mw
                needed = np.sign(needed) * _DEFAULT_STEP
        else:
            sign = -1 if threshold.is_minimum else 1
            reductions = -sign * self.sensitivities.find_slopes(state, threshold)
            needed, per_level = sign * (value - threshold.level), 1.0
        if largest_reduction := float(np.abs(reductions).max()):
            if is_violated:  # Ask for at least 2% of a unit, so that the cut excludes this fleet.
                needed = (
                    max(needed, 0.02 * largest_reduction)
                    + is_latest * overshoot * largest_reduction
                )
            elif check.verdict == "holds":
                needed = min(needed, 0.0) * optimism
            plane = Plane.through_point(np.array(state.fleet), needed, -reductions)
            yield LimitCut(state.year, plane, (), threshold, per_level)

    def _build_policy_cuts(self, schedule: np.ndarray) -> Iterator[LimitCut]:
        """Yield a cut on the candidates' energy for each year that makes a policy infeasible.

        A policy is a plugin's constraint on the plan. The years at issue have a shadow price on
        energy above 1% of the highest. The cut bounds the price-weighted energy that a fleet could
        produce.
        """
        result = self.expansion.apply_policies(Alternative(schedule))
        final_prices = result.prices[-1] if result.prices else []
        highest = max(
            (abs(price) for prices in final_prices for _, price in prices.per_mwh), default=0.0
        )
        years = zip(self._latest, final_prices, result.energy_mwh, strict=False)
        for state, prices, energy_mwh in years:
            weights = tuple(
                (name, price / highest)
                for name, price in prices.per_mwh
                if abs(price) > 0.01 * highest
            )
            if weights:
                slopes = self.sensitivities.find_quantity_slopes(
                    state, ShadowPrices(per_mwh=weights).on_energy
                )
                minimum = sum(weight * energy_mwh[name] for name, weight in weights)
                yield LimitCut(
                    state.year, Plane.through_point(np.array(state.fleet), minimum, slopes), weights
                )


def _find_margin(check: LimitCheck, precision: Precision) -> float:
    """Return how far inside its limit a value must be, as a log ratio, for sampling to show it."""
    measured = check.measured
    relative_error = measured.std_error / measured.value if measured.value > 0 else 0.0
    # The margin is a number of standard errors. It is fewer after screening, whose error is large.
    return min(relative_error * (1.2 if precision is Precision.SCREEN else 2.5), _LARGEST_MARGIN)
