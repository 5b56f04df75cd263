"""Evaluated plans: their costs, tariffs and violations, and the sampling error of their costs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gep.errors import InputError
from gep.evaluation.prices import YearPrices
from gep.evaluation.year_result import FleetState, LimitCheck, YearResult
from gep.planning.plans.revenue import RevenueRequirement
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


class Build(NamedTuple):
    """Units of one candidate that enter service at the start of a year.

    Attributes
    ----------
    year : int
        The calendar year.
    candidate : str
        The candidate's name.
    units : int
        The number of units.

    Examples
    --------
    >>> gep.compare("rts79-alternatives", samples=200)["year 2"].builds
    (Build(year=2, candidate='new oil steam 100', units=1),)
    """

    year: int
    candidate: str
    units: int


class Retirement(NamedTuple):
    """Existing units that a plan retires at the start of a year.

    Attributes
    ----------
    year : int
        The first calendar year without them.
    unit : str
        The name of their row in the units table.
    units : int
        The number of units.

    Examples
    --------
    One of two firm 100 MW units is enough for a load of 80 MW, so the other retires:

    >>> coal = {"name": "coal", "count": 2, "capacity_mw": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(
    ...     units=[coal | {"fixed_cost_per_kw_year": 40, "may_retire_from": 1}],
    ...     load=np.full(8760, 80.0),
    ...     limits=[{"metric": "lole", "limit": 0}],
    ... )
    >>> gep.plan(case, evaluator="analytic").best.retirements
    (Retirement(year=1, unit='coal', units=1),)
    """

    year: int
    unit: str
    units: int


class CostBreakdown(NamedTuple):
    """A cost in the case's currency, or a tariff in currency/MWh, split into its three parts.

    Attributes
    ----------
    investment : float
        The annuities of new units, and the cost of any load-management programmes.
    production : float
        The expected cost of fuel, operation and maintenance, and emissions.
    interruption : float
        The expected cost of interruptions to consumers.

    Examples
    --------
    >>> gep.CostBreakdown(investment=30.0, production=65.0, interruption=5.0).total
    100.0
    """

    investment: float
    production: float
    interruption: float

    @property
    def total(self) -> float:
        """The sum of the three parts."""
        return self.investment + self.production + self.interruption

    def _divide_by_energy(self, energy_mwh: float) -> "CostBreakdown":
        """Return the costs per MWh, which are NaN if there is no energy."""
        return CostBreakdown(*(cost / energy_mwh if energy_mwh > 0 else math.nan for cost in self))

    def to_dict(self) -> dict[str, float]:
        """Return the three parts and their total.

        Returns
        -------
        dict of str to float
            With the keys "investment", "production", "interruption" and "total".
        """
        return self._asdict() | {"total": self.total}


@dataclass(frozen=True, eq=False)
class PlanYear(YearPrices):
    """The costs and reliability of one year of a `Plan`. Costs are not discounted.

    Attributes
    ----------
    year : int
        The calendar year.
    discount_factor : float
        The factor that converts this year's costs to present values.
    cost : CostBreakdown
        The year's cost, in the case's currency.
    revenue_requirement : RevenueRequirement
        The costs that the tariff must recover in the year, and their price per MWh sold.

    Examples
    --------
    The 3,405 MW of RTS-79 and one new unit of 100 MW, after one year of 5% load growth:

    >>> year = gep.compare("rts79-alternatives", samples=200)["year 2"].years[1]
    >>> year.year, year.capacity_mw, round(year.peak_mw, 1)
    (2, 3505.0, 2992.5)
    """

    year: int
    discount_factor: float
    cost: CostBreakdown
    _state: FleetState = field(repr=False)
    _system: System = field(repr=False)
    _year_result: YearResult = field(repr=False)
    # The estimates of "production_cost" and "lolc" on which `cost` is based. If whole horizons were
    # sampled, they differ from those in `_year_result`.
    _sampled: Mapping[str, Estimate] = field(repr=False)
    # The value in each sample, for the metrics whose annual distribution is known.
    _annual: Mapping[str, np.ndarray] = field(repr=False)
    revenue_requirement: RevenueRequirement = field(repr=False)
    # The revenue requirement, with annuities over each unit's life in place of its loan payments.
    _long_run_cost: float = field(repr=False)

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """The metrics of parts of the system, such as a bus or consumer class, by (kind, name)."""
        return self._year_result.evaluation.parts

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        """The estimates for the whole system, by metric name, such as "lole" or "eens"."""
        return self._year_result.evaluation.metrics

    @property
    def _limit_checks(self) -> list[LimitCheck]:
        """The tightest check of each of the year's limits, without those of targets."""
        targets = {name for name, g in self._system.target_groups.items() if not g.is_emissions}
        return [c for c in self._year_result.tightest_checks if c.threshold.metric not in targets]

    @property
    def peak_mw(self) -> float:
        """The peak load in MW, averaged over any weather scenarios."""
        return self._system.load.peak_mw

    @property
    def capacity_mw(self) -> float:
        """The installed capacity of existing and new units, in MW."""
        return self._system.capacity_mw

    @property
    def supplied_mwh(self) -> float:
        """The demand minus the expected energy not supplied (EENS), in MWh."""
        return find_supplied_mwh(self._system, self._year_result)

    @property
    def tariff(self) -> CostBreakdown:
        """The year's cost divided by the energy supplied, in currency/MWh."""
        return self.cost._divide_by_energy(self.supplied_mwh)


@dataclass(frozen=True, eq=False)
class Plan:
    """An evaluated expansion plan, as returned by `gep.plan` and `gep.compare`.

    Attributes
    ----------
    name : str
        The name from the plans table, or the search's name and the plan's rank.
    builds : tuple of Build
        The units that enter service, in order of year.
    retirements : tuple of Retirement
        The existing units that the plan chooses to retire, in order of year.
    years : tuple of PlanYear
        The results of each year.
    violations : tuple of str
        A description of each limit, target, build rule or plugin's `Policy` that the plan does not
        satisfy. A limit whose test is inconclusive is included.
    horizons : mapping of str to numpy.ndarray
        The present cost in each sampled horizon, which is one simulation of all the plan's years.
        The keys are "production", "interruption" (if the case has a damage table) and "total". It
        is empty if whole horizons were not sampled.

    Examples
    --------
    A unit of 120 million, repaid over 35 years at 10%, is in service for one year:

    >>> plan = gep.compare("rts79-alternatives", samples=200)["year 4"]
    >>> plan.feasible, round(plan.cost.investment)
    (True, 12442765)
    """

    name: str
    builds: tuple[Build, ...]
    # The calendar year in which each load-management programme starts, by name.
    _programme_first_years: Mapping[str, int] = field(repr=False)
    years: tuple[PlanYear, ...] = field(repr=False)
    violations: tuple[str, ...]
    horizons: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    retirements: tuple[Retirement, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether the plan satisfies all limits, build rules and policies."""
        return not self.violations

    @property
    def programmes(self) -> tuple[str, ...]:
        """The names of the plan's load-management programmes."""
        return tuple(self._programme_first_years)

    def present_value(self, yearly: Iterable[float]) -> float:
        """Discount a series of annual values to the first year, and add them up.

        Parameters
        ----------
        yearly : iterable of float
            One value for each of `years`, in the same order.

        Returns
        -------
        float
            The sum of each value times its year's discount factor.
        """
        return sum(
            year.discount_factor * value for year, value in zip(self.years, yearly, strict=True)
        )

    @property
    def cost(self) -> CostBreakdown:
        """The present value of the plan's costs, in the case's currency."""
        yearly_by_kind = zip(*(year.cost for year in self.years), strict=True)
        return CostBreakdown(*map(self.present_value, yearly_by_kind))

    @property
    def supplied_mwh(self) -> float:
        """The present value of the energy supplied, in MWh, discounted as the costs are."""
        return self.present_value(year.supplied_mwh for year in self.years)

    @property
    def tariff(self) -> CostBreakdown:
        """The levelised cost, in currency/MWh: `cost` divided by `supplied_mwh`."""
        return self.cost._divide_by_energy(self.supplied_mwh)

    @property
    def average_price(self) -> float:
        """The levelised price, in currency/MWh sold.

        It is the present value of the revenue requirement divided by that of the energy sold.
        """
        requirements = [year.revenue_requirement for year in self.years]
        sold_mwh = self.present_value(year.sold_mwh for year in requirements)
        revenue = self.present_value(year.total for year in requirements)
        return revenue / sold_mwh if sold_mwh > 0 else math.nan

    @property
    def average_incremental_cost(self) -> float:
        """The long-run average incremental cost (LRAIC), in currency/MWh sold.

        It is the present value of each year's cost above the first year's, divided by that of the
        energy sold above the first year's. The cost is the revenue requirement, with any short loan
        spread over its unit's life. It is NaN unless the load grows.
        """
        costs = np.array([year._long_run_cost for year in self.years])
        sold_mwh = np.array([year.revenue_requirement.sold_mwh for year in self.years])
        demand_mwh = np.array([year._system.load.energy_mwh for year in self.years])
        extra_mwh = self.present_value(sold_mwh - sold_mwh[0])
        # With a constant load, the energy sold still varies a little with the energy not supplied.
        if min(extra_mwh, self.present_value(demand_mwh - demand_mwh[0])) <= 1e-9 * demand_mwh[0]:
            return math.nan
        return float(self.present_value(costs - costs[0]) / extra_mwh)

    @property
    def std_error(self) -> float:
        """The standard error of `cost.total`, in the case's currency."""
        return _combine_std_errors([(year.discount_factor, year) for year in self.years])

    def difference_from(self, other: "Plan") -> Estimate:
        """Estimate how much more this plan costs than another.

        Plans from one study use common random numbers, so their samples are paired, and the years
        that they share cancel. The difference is thus usually more precise than either total.

        Parameters
        ----------
        other : Plan
            The plan whose total cost is subtracted.

        Returns
        -------
        Estimate
            The difference in present cost, in the case's currency, with its standard error.

        Raises
        ------
        InputError
            If the plans cover different years.
        """
        if [year.year for year in self.years] != [year.year for year in other.years]:
            raise InputError("The two plans cover different years, so they cannot be compared.")
        differing_years = [
            (year, other_year)
            for year, other_year in zip(self.years, other.years, strict=True)
            if year._year_result is not other_year._year_result
        ]
        terms = [
            term
            for year, other_year in differing_years
            for term in ((year.discount_factor, year), (-other_year.discount_factor, other_year))
        ]
        return Estimate(self.cost.total - other.cost.total, _combine_std_errors(terms))


def find_supplied_mwh(system: System, year_result: YearResult) -> float:
    """Return a year's demand minus its expected energy not supplied, if that was estimated."""
    eens = year_result.evaluation.metrics.get("eens")
    return system.load.energy_mwh - (eens.value if eens else 0.0)


def relative_gap(total: float, lower_bound: float) -> float:
    """Return how far the bound is below a plan's cost, as a share of that cost."""
    return max(total - lower_bound, 0.0) / abs(total) if total else 0.0


def _combine_std_errors(terms: Sequence[tuple[float, PlanYear]]) -> float:
    """Return the standard error of a sum of years' costs, given as (weight, year) pairs.

    Samples with the same index may be correlated across years and plans, while other samples are
    independent. So the deviations are summed for each index first, however many samples each year
    has. A cost that cannot be paired in this way adds its variance on its own.
    """
    # These are by sample index, and scaled so that their squares add up to the variance.
    deviations = np.zeros(0)
    unpaired_variance = 0.0
    for weight, year in terms:
        for metric, estimate in year._sampled.items():
            values = year._annual.get(metric)
            # An upper bound means that no event was sampled, so the samples say nothing of the
            # error.
            if values is None or estimate.upper_bound is not None:
                unpaired_variance += (weight * estimate.std_error) ** 2
                continue
            count = len(values)
            deviations = np.pad(deviations, (0, max(0, count - len(deviations))))
            deviations[:count] += (
                weight * (values - values.mean()) / math.sqrt(count * max(count - 1, 1))
            )
    return math.sqrt(deviations @ deviations + unpaired_variance)
