"""Plans with their costs, tariffs and verdicts, and how sure a difference between two is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gep.errors import InputError
from gep.evaluation.prices import YearPrices
from gep.evaluation.year_result import YearResult
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


class Build(NamedTuple):
    """Units that enter service at the start of a year."""

    year: int
    candidate: str
    units: int


class CostBreakdown(NamedTuple):
    """A cost or a tariff, by kind."""

    investment: float
    production: float
    interruption: float

    @property
    def total(self) -> float:
        return self.investment + self.production + self.interruption

    def _per(self, energy_mwh: float) -> "CostBreakdown":
        return CostBreakdown(*(cost / energy_mwh if energy_mwh > 0 else math.nan for cost in self))

    def to_dict(self) -> dict[str, float]:
        return self._asdict() | {"total": self.total}


@dataclass(frozen=True, eq=False)
class PlanYear(YearPrices):
    """One year of a plan, in that year's money."""

    year: int
    discount_factor: float  # the present value of one unit of it
    cost: CostBreakdown
    _system: System = field(repr=False)
    _year_result: YearResult = field(repr=False)
    # The costs that carry sampling error, by metric, and their values in each sample where known.
    _sampled: Mapping[str, Estimate] = field(repr=False)
    _annual: Mapping[str, np.ndarray] = field(repr=False)

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        return self._year_result.evaluation.parts

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        return self._year_result.evaluation.metrics

    @property
    def peak_mw(self) -> float:
        return self._system.load.peak_mw

    @property
    def capacity_mw(self) -> float:
        return self._system.capacity_mw

    @property
    def supplied_mwh(self) -> float:
        eens = self.metrics.get("eens")
        return self._system.load.energy_mwh - (eens.value if eens else 0.0)

    @property
    def tariff(self) -> CostBreakdown:
        return self.cost._per(self.supplied_mwh)


@dataclass(frozen=True, eq=False)
class Plan:
    """`cost` is a present value, and `tariff` is that over the present value of energy supplied."""

    name: str
    builds: tuple[Build, ...]
    _starts: Mapping[str, int] = field(repr=False)  # each programme's first year
    years: tuple[PlanYear, ...] = field(repr=False)
    violations: tuple[str, ...]
    #: The present cost of each sampled horizon, by kind, if whole horizons were sampled.
    horizons: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def programmes(self) -> tuple[str, ...]:
        return tuple(self._starts)

    def present_value(self, yearly: Iterable[float]) -> float:
        """Of one figure for each year."""
        return sum(
            year.discount_factor * value for year, value in zip(self.years, yearly, strict=True)
        )

    @property
    def cost(self) -> CostBreakdown:
        return CostBreakdown(
            *map(self.present_value, zip(*(y.cost for y in self.years), strict=True))
        )

    @property
    def supplied_mwh(self) -> float:
        return self.present_value(year.supplied_mwh for year in self.years)

    @property
    def tariff(self) -> CostBreakdown:
        return self.cost._per(self.supplied_mwh)

    @property
    def std_error(self) -> float:
        """Of the total cost."""
        return _std_error([(year.discount_factor, year) for year in self.years])

    def difference_from(self, other: "Plan") -> Estimate:
        """Paired: both were sampled on the same random numbers, and shared years cancel."""
        if [year.year for year in self.years] != [year.year for year in other.years]:
            raise InputError("The two plans cover different years, so they cannot be compared.")
        pairs = [
            (a, b)
            for a, b in zip(self.years, other.years, strict=True)
            if a._year_result is not b._year_result
        ]
        terms = [
            term for a, b in pairs for term in ((a.discount_factor, a), (-b.discount_factor, b))
        ]
        return Estimate(self.cost.total - other.cost.total, _std_error(terms))


def relative_gap(total: float, lower_bound: float) -> float:
    """Return how far the bound is below a plan's cost, as a share of that cost."""
    return max(total - lower_bound, 0.0) / abs(total) if total else 0.0


def _std_error(terms: Sequence[tuple[float, PlanYear]]) -> float:
    """Of a weighted sum of years' costs.

    Samples with the same index may be related, across years and plans, and others are not. So each
    index's share of the error is summed first, however many samples each year has.
    """
    shares, unpaired = np.zeros(0), 0.0
    for weight, year in terms:
        for metric, estimate in year._sampled.items():
            values = year._annual.get(metric)
            if values is None or estimate.upper_bound is not None:
                unpaired += (weight * estimate.std_error) ** 2
                continue
            count = len(values)
            shares = np.pad(shares, (0, max(0, count - len(shares))))
            shares[:count] += (
                weight * (values - values.mean()) / math.sqrt(count * max(count - 1, 1))
            )
    return math.sqrt(shares @ shares + unpaired)
