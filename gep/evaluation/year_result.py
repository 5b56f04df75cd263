"""A state (a year and a fleet), its evaluation, and the checks against that year's limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gep.case.case import Case
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import PriceMix
from gep.power.system.system import System
from gep.power.system.targets import ENERGY_TOLERANCE, list_target_bounds
from gep.sampling.estimate import Z_95, Estimate, Evaluation, Threshold, Verdict, format_significant
from gep.sampling.stopping import Z_EARLY
from gep.schema.planning import MARGINS

#: The number of units of each candidate that are in service; see `gep.power.system.builder`.
Fleet = tuple[int, ...]
# A search computes production costs by convolution on a coarse grid. This allowance is several times
# the largest relative error observed in them.
_COARSE_PRODUCTION_ERROR = 2e-5
_CAPACITY_TOLERANCE = 1e-9  # for rounding in a sum of capacities, or in a margin


class FleetState(NamedTuple):
    """A state of the expansion plan: one year, with the candidate units that are in service."""

    year: int  # the index in the horizon, from 0
    fleet: Fleet
    programmes: tuple[str, ...] = ()  # the names of the load-management programmes in effect
    # If a plugin's policy refers to energy, these are the weights and shadow prices of the
    # dispatches that are blended to satisfy it.
    price_mix: PriceMix = ()

    def build_system(self, systems: SystemBuilder) -> System:
        """Return the state's power system, ready to be dispatched."""
        calendar_year = systems.case.study.horizon[self.year]
        system = systems.system(calendar_year, self.fleet, self.programmes)
        if not self.price_mix:
            return system
        rules = system.dispatch_rules._replace(price_mix=self.price_mix)
        return replace(system, dispatch_rules=rules)


class LimitCheck(NamedTuple):
    """The comparison of one year's estimate with one limit.

    A limit with a risk bounds the probability that the annual value exceeds a level. Any other
    limit bounds the mean.
    """

    threshold: Threshold  # the limit, as it applies in this year
    measured: Estimate  # the metric's mean or, for a limit with a risk, its exceedance probability
    verdict: Verdict  # "holds" (satisfied), "broken" (violated) or "undecided" (inconclusive)
    unit: str  # the metric's unit

    @property
    def name(self) -> str:
        """The limit as an inequality, such as "lole <= 2.4 h/yr"."""
        threshold = self.threshold
        level = f"{format_significant(threshold.level, 6)} {self.unit}".strip()
        if threshold.risk is not None:
            return f"P({threshold.metric} > {level}) <= {100 * threshold.risk:.4g}%"
        return f"{threshold.metric} {'>=' if threshold.is_minimum else '<='} {level}"

    @property
    def kind(self) -> tuple[str, bool, bool]:
        """The metric, whether the limit has a risk, and whether it is a minimum."""
        return self.threshold.metric, self.threshold.risk is not None, self.threshold.is_minimum

    @property
    def sentence(self) -> str:
        """The outcome as a complete sentence. `str` gives the same text as a clause."""
        # Every clause starts with "the".
        return f"T{str(self)[1:]}."

    def __str__(self) -> str:
        scale, unit = (1, self.unit) if self.threshold.risk is None else (100, "%")
        measured = self.measured.scaled(scale, unit)
        if self.verdict == "holds":
            return f"the limit {self.name} is satisfied: the value is {measured}"
        if self.verdict == "undecided":
            clause = f"the check of the limit {self.name} is inconclusive: the value is {measured}"
            if measured.unresolved > measured.std_error:
                amount = f"{format_significant(measured.unresolved, 2)} {unit}".strip()
                clause += f", and samples with no solution could account for {amount}"
            return clause
        violation = format_significant(abs(measured.value - scale * self.threshold.allowed), 4)
        amount = f"{violation} {unit}".strip()
        return f"the limit {self.name} is violated by {amount}: the value is {measured}"


def list_thresholds(case: Case, system: System) -> tuple[Threshold, ...]:
    """Return the case's limits and targets that apply in a system's year."""
    thresholds = []
    for limit in case.in_year(system.year).limits:
        if (level := limit.level(system.year, case.study.horizon)) is not None:
            tolerance = _CAPACITY_TOLERANCE if limit.metric in MARGINS else 0.0
            thresholds.append(
                Threshold(
                    limit.limited_metric, level, limit.risk, limit.is_minimum, tolerance, limit.bus
                )
            )
    for target, level, is_minimum in list_target_bounds(case, system.year):
        if group := system.target_groups.get(target.metric):
            energy_tolerance = ENERGY_TOLERANCE * system.load.energy_mwh / (group.divisor or 1.0)
            tolerance = energy_tolerance if group.is_energy else _CAPACITY_TOLERANCE
            thresholds.append(Threshold(target.metric, level, None, is_minimum, tolerance))
    return tuple(thresholds)


def compare_with_limits(
    evaluation: Evaluation, thresholds: tuple[Threshold, ...], z: float = Z_95
) -> tuple[LimitCheck, ...]:
    """Check the evaluation against each limit.

    A check is inconclusive if the estimate is within about `z` standard errors of the limit.
    """
    return tuple(
        LimitCheck(
            threshold,
            threshold.measured(evaluation),
            threshold.verdict(evaluation, z),
            evaluation.metrics[threshold.metric].unit,
        )
        for threshold in thresholds
    )


@dataclass(frozen=True)
class YearResult:
    """One state's evaluation and its limit checks. Costs are undiscounted, in currency/yr."""

    evaluation: Evaluation
    checks: tuple[LimitCheck, ...]

    @property
    def tightest_checks(self) -> list[LimitCheck]:
        """The check with the least margin for each metric's mean, risk, minimum and maximum."""

        def rank(check: LimitCheck) -> tuple[bool, float]:
            excess = check.measured.value - check.threshold.allowed
            return check.verdict != "holds", -excess if check.threshold.is_minimum else excess

        by_kind: dict[tuple[str, bool, bool], list[LimitCheck]] = {}
        for check in self.checks:
            by_kind.setdefault(check.kind, []).append(check)
        return [max(checks, key=rank) for checks in by_kind.values()]

    @property
    def production(self) -> Estimate:
        """The production cost."""
        return self.evaluation.metrics["production_cost"]

    @property
    def interruption(self) -> Estimate:
        """The loss-of-load cost (LOLC), which is zero if the case has no damage table."""
        return self.evaluation.metrics.get("lolc", Estimate(0.0))

    @property
    def operating_cost(self) -> float:
        """The production cost plus the interruption cost."""
        return self.production.value + self.interruption.value

    @property
    def min_operating_cost(self) -> float:
        """A lower bound on the operating cost, allowing for sampling and convolution error."""
        production = self.production.value - _COARSE_PRODUCTION_ERROR * abs(self.production.value)
        interruption = max(self.interruption.value - Z_EARLY * self.interruption.std_error, 0.0)
        return production - Z_EARLY * self.production.std_error + interruption

    @property
    def is_satisfied(self) -> bool:
        """Whether every limit is satisfied. An inconclusive check does not count as satisfied."""
        return all(check.verdict == "holds" for check in self.checks)

    @property
    def is_violated(self) -> bool:
        """Whether any limit is violated. An inconclusive check does not count as violated."""
        return any(check.verdict == "broken" for check in self.checks)
