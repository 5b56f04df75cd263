"""What one fleet does in one year, against that year's limits."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gep.case.case import Case
from gep.power.system.schedule import PriceMix
from gep.power.system.system import System, Systems
from gep.sampling.estimate import Z_95, Estimate, Evaluation, Threshold, Verdict, format_significant
from gep.sampling.stopping import Z_EARLY

#: The number of units of each candidate that are in service.
Fleet = tuple[int, ...]
# Several times the most that the search's convolution was seen to err.
_COARSE_PRODUCTION_ERROR = 2e-5


class FleetState(NamedTuple):
    year: int  # its index
    fleet: Fleet
    programmes: tuple[str, ...] = ()
    price_mix: PriceMix = ()  # under which the year is dispatched, if a policy names its energy

    def build_system(self, systems: Systems) -> System:
        year = systems.case.study.horizon[self.year]
        system = systems.system(year, self.fleet, self.programmes)
        if not self.price_mix:
            return system
        rules = system.dispatch_rules._replace(price_mix=self.price_mix)
        return replace(system, dispatch_rules=rules)


class LimitCheck(NamedTuple):
    threshold: Threshold
    measured: Estimate
    verdict: Verdict
    unit: str

    @property
    def name(self) -> str:
        threshold = self.threshold
        level = f"{format_significant(threshold.level, 6)} {self.unit}".strip()
        if threshold.risk is not None:
            return f"P({threshold.metric} > {level}) <= {100 * threshold.risk:.4g}%"
        return f"{threshold.metric} {'>=' if threshold.is_minimum else '<='} {level}"

    @property
    def sentence(self) -> str:
        return f"T{str(self)[1:]}."

    def __str__(self) -> str:
        scale, unit = (1, self.unit) if self.threshold.risk is None else (100, "%")
        measured = self.measured.scaled(scale, unit)
        if self.verdict != "broken":
            state = "holds" if self.verdict == "holds" else "cannot be shown to hold"
            return f"the limit {self.name} {state}: it is {measured}"
        miss = format_significant(abs(measured.value - scale * self.threshold.allowed), 4)
        return f"the limit {self.name} is missed by {f'{miss} {unit}'.strip()}: it is {measured}"


def list_thresholds(case: Case, year: int) -> tuple[Threshold, ...]:
    levels = ((limit, limit.level(year, case.study.horizon)) for limit in case.limits)
    return tuple(
        Threshold(limit.metric, level, limit.risk, is_minimum=limit.metric == "reserve_margin")
        for limit, level in levels
        if level is not None
    )


def compare_with_limits(
    evaluation: Evaluation, thresholds: tuple[Threshold, ...], z: float = Z_95
) -> tuple[LimitCheck, ...]:
    return tuple(
        LimitCheck(
            t, t.measured(evaluation), t.verdict(evaluation, z), evaluation.metrics[t.metric].unit
        )
        for t in thresholds
    )


@dataclass(frozen=True)
class YearResult:
    evaluation: Evaluation
    checks: tuple[LimitCheck, ...]

    @property
    def production(self) -> Estimate:
        return self.evaluation.metrics["production_cost"]

    @property
    def interruption(self) -> Estimate:
        """Nothing, in a case that puts no price on interruptions."""
        return self.evaluation.metrics.get("lolc", Estimate(0.0))

    @property
    def operating_cost(self) -> float:
        return self.production.value + self.interruption.value

    @property
    def min_operating_cost(self) -> float:
        """What the running cost is surely not below."""
        production = self.production.value * (1 - _COARSE_PRODUCTION_ERROR)
        interruption = max(self.interruption.value - Z_EARLY * self.interruption.std_error, 0.0)
        return production - Z_EARLY * self.production.std_error + interruption

    @property
    def holds(self) -> bool:
        return all(check.verdict == "holds" for check in self.checks)

    @property
    def is_broken(self) -> bool:
        return any(check.verdict == "broken" for check in self.checks)
