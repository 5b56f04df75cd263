"""Everything that explains one plan, computed on first use since it takes a dispatch of each year."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gep.case.case import Case
from gep.dispatch.hourly_output import find_hourly_risk
from gep.interrupts import map_interruptibly
from gep.planning.explanation.appraisal import Appraisal, RuleSlack, appraise_candidates
from gep.planning.explanation.operation import Week, YearOperation, choose_weeks, summarise_year
from gep.planning.explanation.pool.accounts import ZoneAccount, settle_accounts
from gep.planning.explanation.pool.alone import Alone
from gep.planning.explanation.pool.balances import YearTrade, has_partners, summarise_trade
from gep.planning.explanation.savings import YearValuation
from gep.planning.explanation.shortfall_hours import list_shown_years
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.plans.plan import Plan, PlanYear
from gep.power.system.units import UnitGroup

_Result = TypeVar("_Result")
_MAX_REDISPATCHES = 100  # the years that are dispatched again to value whole units
_YEARS_WITH_ZONES = 3  # of those, for each candidate


class YearExplanation(NamedTuple):
    """One year's operation, and the savings that one more unit of each candidate would bring."""

    operation: YearOperation
    valuation: YearValuation | None  # None if there are no candidates
    weeks: Sequence[Week] = ()  # only in the first, a middle and the last year
    lolp: np.ndarray | None = None  # in those years: each hour's probability of a shortfall


@dataclass(frozen=True, eq=False)
class Explanation:
    """A plan, with what the study found about it that cannot be computed afterwards."""

    case: Case
    plan: Plan
    # One unit of each candidate, to build or to retire, by [year][candidate].
    candidates: Sequence[Sequence[UnitGroup]]
    prices: MasterPrices
    simulated_lolp: Mapping[int, np.ndarray]  # by calendar year; see `simulate_shortfall_hours`
    thread_count: int
    alone: Mapping[str, Alone] = field(default_factory=dict)  # by zone, if they were planned alone

    @cached_property
    def years(self) -> list[YearExplanation]:
        """The explanation of each year."""
        return self._map(self._explain_year, self.plan.years)

    @cached_property
    def trade(self) -> list[YearTrade]:
        """Each year's trade. The list is empty if the case has no zones and no neighbours."""
        years = self.plan.years if has_partners(self.case) else ()
        return self._map(lambda year: summarise_trade(self.case, year, year._year_result), years)

    @cached_property
    def accounts(self) -> list[dict[str, ZoneAccount]]:
        """Each year's costs by zone. The list is empty if the case has no zones."""
        if self.case.study.network != "zones":
            return []
        return settle_accounts(self.case, self.plan, self.slack.schedule, self.trade)

    @property
    def shown_years(self) -> list[int]:
        """The indices of the years that have weeks and hourly risks."""
        return list_shown_years(len(self.plan.years))

    def _map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> list[_Result]:
        threads = ThreadPoolExecutor(self.thread_count)
        try:
            return list(map_interruptibly(threads, function, items))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # Ctrl-C need not wait for the rest.

    def _explain_year(self, year: PlanYear) -> YearExplanation:
        system, index = year._dispatch(), year._system.year_index
        valuation = None
        if candidates := self.candidates[index]:
            valuation = YearValuation(self.case, year, system, candidates, self.prices)
        explanation = YearExplanation(summarise_year(self.case, year, system), valuation)
        if index not in self.shown_years:
            return explanation
        if (lolp := self.simulated_lolp.get(year.year)) is None:
            lolp = system.load.scenario_weights @ find_hourly_risk(system)[0]
            # Where reservoirs and storage react to outages, the evaluator finds fewer shortfalls.
            if "lole" in year.metrics and lolp.any():
                lolp *= year.metrics["lole"].value / lolp.sum()
        return explanation._replace(weeks=choose_weeks(system), lolp=lolp)

    @cached_property
    def slack(self) -> RuleSlack:
        """How far the plan is from each build rule."""
        rules = BuildRules(self.case)
        schedule = rules.schedule(self.plan.builds)
        for year, name, units in self.plan.retirements:
            schedule[self.case.study.index_of(year), rules.names.index(name)] = units
        return RuleSlack(rules, schedule)

    @cached_property
    def appraisals(self) -> list[Appraisal]:
        """The appraisal of each candidate, to build or to retire."""
        valuations = [year.valuation for year in self.years if year.valuation]
        if not valuations:
            return []
        appraisals = appraise_candidates(self.slack, valuations)
        # Large units are also valued whole: first the lines, and those that are built or seem to pay.
        steps = np.where(self.slack.schedule.any(axis=0), -1, 1) * self.slack.rules.service.signs
        doubtful = [index for index, appraisal in enumerate(appraisals) if appraisal.is_large]
        doubtful.sort(
            key=lambda i: (
                steps[i] > 0 and not appraisals[i].seems_to_pay,
                not self.candidates[0][i].line,
                -appraisals[i].cost,
            )
        )
        # A dispatch of zones is slow, so there are fewer, and the years between them are interpolated.
        network = self.plan.years[0]._system.network
        budget = _MAX_REDISPATCHES
        if network.is_zonal:
            budget = max(budget // len(network.buses), _YEARS_WITH_ZONES)
        jobs: list[tuple[int, int]] = []
        for index in doubtful:
            years = np.flatnonzero(appraisals[index].weights)
            if network.is_zonal and len(years) > _YEARS_WITH_ZONES:
                years = years[np.linspace(0, len(years) - 1, _YEARS_WITH_ZONES).round().astype(int)]
            if len(jobs) + len(years) > budget:
                break
            jobs += [(index, year) for year in years.tolist()]
        found = self._map(
            lambda job: valuations[job[1]].find_whole_unit_savings(job[0], steps[job[0]]), jobs
        )
        for index in {index for index, _ in jobs}:
            known = [
                (year, saving) for (i, year), saving in zip(jobs, found, strict=True) if i == index
            ]
            savings = np.interp(range(len(valuations)), *np.transpose(known))
            total = float(appraisals[index].weights @ savings)
            appraisals[index] = appraisals[index]._replace(whole_unit_savings=total)
        return appraisals
