"""Heuristic cuts, from the evaluator's figures at the fleets that the master has proposed.

They carry what the valid cuts miss: the candidates' own outages, damage that depends on duration,
limits with a risk, and any metric of a plugin. Those on risk are linear in its logarithm.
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

_NEAR_MISS = 0.7  # in logarithms; a cut from further away serves only the next proposal
_TANGENTS_AT = (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0)  # in logarithms, about the latest fleet
_BLIND_STEP = 0.03  # of the peak, where no slope shows what to build
_USUAL_LOLE_H = 3.0
_LARGEST_MARGIN = 0.2


class Estimates:
    """What the evaluations so far say about the fleets near them."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool, self.sensitivities = expansion, pool, Sensitivities(expansion)
        self._visited: list[list[FleetState]] = [[] for _ in expansion.years]
        self._latest: list[FleetState] = []
        self._first_guesses: list[LimitCut] = []
        self._policy_cuts: list[LimitCut] = []
        self._excluded: dict[FleetState, None] = {}
        systems, year = expansion.systems, expansion.years[0]
        plant = (*systems.existing(year).plant, *systems.candidates(year))
        self._has_outages = not all(group.is_firm for group in plant)

    def guess_limits(self, fleets: np.ndarray) -> None:
        """Start near a usual standard, since slopes taken deep in shortage are of little use."""
        for year, fleet in enumerate(fleets):
            on_risk = any(map(self.sensitivities.follows_eens, self.expansion.thresholds[year]))
            if on_risk and not self.pool.bounds_risk(year):
                plane = self.pool.find_cut_at_limit(year, fleet, "lole", _USUAL_LOLE_H)
                self._first_guesses += [LimitCut(year, plane)] if plane else []

    def visit(self, schedule: np.ndarray) -> None:
        """Screen a proposal's years, and make it the one about which the cuts are taken."""
        expansion, known = self.expansion, self.sensitivities.eens
        self._latest = expansion.list_states(schedule)
        # The cuts have failed to keep out a rejected fleet that comes back.
        self._excluded |= {n: None for n in self._latest if n in known and expansion.is_rejected(n)}
        new = [state for state in self._latest if state not in known]
        self.sensitivities.add(new)
        for state in new:
            self._visited[state.year].append(state)
        if not expansion.honours_policies(schedule):
            self._policy_cuts += self._cut_policies(schedule)

    def build_cuts(self, push: float = 0.0, optimism: float = 1.0) -> HeuristicCuts:
        """Return all the cuts.

        A rejected year is sent `push` units past its estimated limit. A year within its limits may
        give up `optimism` times the capacity that its slopes allow, which puts them to the test.
        """
        if not self._latest:
            return HeuristicCuts(limits=self._first_guesses)
        interruption, corrections, limits = [], [], list(self._policy_cuts)
        ratios = self._calibrate()
        for state in (state for states in self._visited for state in states):
            precision, year_result = self._best_known(state)
            interruption += [(state.year, plane) for plane in self._cut_cost(state, year_result)]
            if self._is_latest(state) and (plane := self._correct_cost(state, year_result)):
                corrections.append((state.year, plane))
            for check in (check for check in year_result.checks if not check.threshold.is_minimum):
                ratio = ratios.get(check.threshold.metric, 1.0)
                limits += self._cut_limit(
                    state, check, ratio, _find_margin(check, precision), push, optimism
                )
        return HeuristicCuts(interruption, corrections, limits, list(self._excluded))

    def predicts_violation(self, visited: FleetState, fleet: Sequence[int]) -> bool:
        """Return whether a fleet near a visited one would probably exceed a limit on risk."""
        evaluation, change = (
            self._best_known(visited)[1].evaluation,
            np.subtract(fleet, visited.fleet),
        )
        on_risk = filter(self.sensitivities.follows_eens, self.expansion.thresholds[visited.year])
        return change.min() < 0 and any(
            log_ratio(find_level(each, evaluation), each.level)
            > self.sensitivities.gains(visited, each.metric) @ change
            for each in on_risk
        )

    def _best_known(self, state: FleetState) -> tuple[Precision, YearResult]:
        known = self.expansion.known(state)
        assert known is not None
        return known

    def _is_latest(self, state: FleetState) -> bool:
        return state == self._latest[state.year]

    def _cut_cost(self, state: FleetState, year_result: YearResult) -> Iterator[Plane]:
        """Yield tangents of the interruption cost, unless the valid cuts account for it."""
        fleet, cost, pool = np.array(state.fleet), year_result.interruption.value, self.pool
        in_master = pool.shortfall_price_per_mwh(state.year) * pool.min_eens_mwh(state.year, fleet)
        if cost <= 1.02 * in_master:
            return
        gains = self.sensitivities.gains(state, "lolc")
        for step in (0.0, *(_TANGENTS_AT if self._is_latest(state) and self._has_outages else ())):
            there = cost * math.exp(-step)
            yield Plane.through(fleet, there * (1 + step), -there * gains)

    def _correct_cost(self, state: FleetState, year_result: YearResult) -> Plane | None:
        """Return what the master overstates where unserved energy costs less than fuel."""
        (eens_mwh, slopes), cost = self.sensitivities.eens[state], year_result.interruption.value
        price = self.pool.shortfall_price_per_mwh(state.year)
        if price == self.pool.min_damage_per_mwh or cost >= price * eens_mwh:
            return None
        return Plane.through(np.array(state.fleet), 0.0, (cost / eens_mwh - price) * slopes)

    def _calibrate(self) -> dict[str, float]:
        """Return, by metric, the ratio of the changes seen to those that the gains predicted."""
        sums, found = dict[str, np.ndarray](), self.sensitivities
        for pair in (pair for states in self._visited for pair in pairwise(states)):
            for threshold in filter(found.follows_eens, self.expansion.thresholds[pair[0].year]):
                before, after = levels = [find_level(threshold, found.screened(n)) for n in pair]
                if all(0.1 * threshold.level < level < 10 * threshold.level for level in levels):
                    gains = np.mean(
                        [found.gains(state, threshold.metric) for state in pair], axis=0
                    )
                    predicted = gains @ np.subtract(pair[1].fleet, pair[0].fleet)
                    total = sums.setdefault(threshold.metric, np.full(2, 0.2))  # a prior of 1
                    total += predicted * np.array([math.log(before / after), predicted])
        return {name: float(np.clip(a / b, 0.3, 2.0)) for name, (a, b) in sums.items()}

    def _cut_limit(
        self,
        state: FleetState,
        check: LimitCheck,
        ratio: float,
        margin: float,
        push: float,
        optimism: float,
    ) -> Iterator[LimitCut]:
        """Yield gains · (new fleet - this fleet) >= what is needed: a Newton step to the limit."""
        is_missed = check.verdict != "holds" and self.expansion.is_rejected(state)
        threshold, is_latest = check.threshold, self._is_latest(state)
        is_met_by_dispatch = threshold.metric == "emissions" and threshold.risk is None
        if not is_missed and (is_met_by_dispatch or not is_latest):
            return
        level = find_level(threshold, self._best_known(state)[1].evaluation)
        if self.sensitivities.follows_eens(threshold):
            gains = ratio * self.sensitivities.gains(state, threshold.metric)
            needed, is_blind = log_ratio(level, threshold.level) + margin, gains.max() <= 1e-9
            if not is_latest and (needed > _NEAR_MISS or is_blind):
                return
            if is_blind and (is_missed or self._has_outages):
                peak_mw = self.expansion.case.peak_mw(self.expansion.years[state.year])
                gains, needed = self.expansion.mean_mw / peak_mw, np.sign(needed) * _BLIND_STEP
        else:
            gains, needed = -self.sensitivities.slopes(state, threshold), level - threshold.level
        if largest := float(np.abs(gains).max()):
            if is_missed:
                needed = max(needed, 0.02 * largest) + is_latest * push * largest
            elif check.verdict == "holds":
                needed = min(needed, 0.0) * optimism
            yield LimitCut(state.year, Plane.through(np.array(state.fleet), needed, -gains))

    def _cut_policies(self, schedule: np.ndarray) -> Iterator[LimitCut]:
        """Yield, for each year that stands in a policy's way, a bound on what it could produce."""
        found = self.expansion.apply_policies(Alternative(schedule))
        final = found.prices[-1] if found.prices else []
        highest = max((abs(p) for prices in final for _, p in prices.per_mwh), default=0.0)
        years = zip(self._latest, final, found.energy_mwh, strict=False)
        for state, prices, energy_mwh in years:
            weights = tuple((n, p / highest) for n, p in prices.per_mwh if abs(p) > 0.01 * highest)
            if weights:
                slopes = self.sensitivities.quantity_slopes(
                    state, ShadowPrices(0, weights).on_energy
                )
                minimum = sum(weight * energy_mwh[name] for name, weight in weights)
                yield LimitCut(
                    state.year, Plane.through(np.array(state.fleet), minimum, slopes), weights
                )


def _find_margin(check: LimitCheck, precision: Precision) -> float:
    """Return how far inside its limit, in logarithms, a figure must be for sampling to show it."""
    measured = check.measured
    relative_error = measured.std_error / measured.value if measured.value > 0 else 0.0
    return min(relative_error * (1.2 if precision is Precision.SCREEN else 2.5), _LARGEST_MARGIN)
