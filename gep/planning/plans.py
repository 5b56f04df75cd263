"""Plans with their costs, tariffs and verdicts, and how sure a difference between two is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gep.planning.outcome import Outcome
from gep.power.system import System
from gep.sampling.estimate import Estimate


class Build(NamedTuple):
    year: int
    candidate: str
    units: int


class Split(NamedTuple):
    investment: float
    production: float
    interruption: float

    @property
    def total(self) -> float:
        return self.investment + self.production + self.interruption

    def per(self, energy_mwh: float) -> "Split":
        return Split(*(cost / energy_mwh if energy_mwh > 0 else math.nan for cost in self))

    def as_dict(self) -> dict[str, float]:
        return self._asdict() | {"total": self.total}


@dataclass(frozen=True)
class PlanYear:
    """One year of a plan, in that year's money."""

    year: int
    weight: float  # the present value of one unit of it
    system: System
    cost: Split
    outcome: Outcome
    sampled: Mapping[str, Estimate]  # the costs that carry sampling error, by metric
    annual: Mapping[str, np.ndarray]  # and their values in each sample, where known

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        return self.outcome.evaluation.metrics

    @property
    def peak_mw(self) -> float:
        return self.system.load.peak_mw

    @property
    def capacity_mw(self) -> float:
        return self.system.capacity_mw

    @property
    def supplied_mwh(self) -> float:
        eens = self.metrics.get("eens")
        return self.system.load.energy_mwh - (eens.value if eens else 0.0)

    @property
    def tariff(self) -> Split:
        return self.cost.per(self.supplied_mwh)


@dataclass(frozen=True)
class Plan:
    """`cost` is a present value, and `tariff` is that over the present value of energy supplied."""

    name: str
    builds: tuple[Build, ...]
    programmes: tuple[str, ...]
    years: tuple[PlanYear, ...] = field(repr=False)
    violations: tuple[str, ...]
    #: The present cost of each sampled horizon, by kind, if whole horizons were sampled.
    horizons: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    def present_value(self, yearly: Iterable[float]) -> float:
        return sum(year.weight * value for year, value in zip(self.years, yearly, strict=True))

    @property
    def cost(self) -> Split:
        return Split(*map(self.present_value, zip(*(y.cost for y in self.years), strict=True)))

    @property
    def supplied_mwh(self) -> float:
        return self.present_value(year.supplied_mwh for year in self.years)

    @property
    def tariff(self) -> Split:
        return self.cost.per(self.supplied_mwh)

    @property
    def std_error(self) -> float:
        """Of the total cost."""
        return _std_error([(year.weight, year) for year in self.years])

    def difference_from(self, other: "Plan") -> Estimate:
        """Paired: both were sampled on the same random numbers, and shared years cancel."""
        pairs = [
            (a, b)
            for a, b in zip(self.years, other.years, strict=True)
            if a.outcome is not b.outcome
        ]
        terms = [term for a, b in pairs for term in ((a.weight, a), (-b.weight, b))]
        return Estimate(self.cost.total - other.cost.total, _std_error(terms))


def _std_error(terms: Sequence[tuple[float, PlanYear]]) -> float:
    """Of a weighted sum of years' costs.

    Samples with the same index may be related, across years and plans, and others are not. So each
    index's share of the error is summed first, however many samples each year has.
    """
    shares, unpaired = np.zeros(0), 0.0
    for weight, year in terms:
        for metric, estimate in year.sampled.items():
            values = year.annual.get(metric)
            if values is None or estimate.upper_bound is not None:
                unpaired += (weight * estimate.std_error) ** 2
                continue
            count = len(values)
            shares = np.pad(shares, (0, max(0, count - len(shares))))
            shares[:count] += (
                weight * (values - values.mean()) / math.sqrt(count * max(count - 1, 1))
            )
    return math.sqrt(shares @ shares + unpaired)
