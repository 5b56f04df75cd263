"""Everything that explains one plan, computed on first use since it takes a dispatch of each year."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.dispatch.hourly_output import find_hourly_risk
from gep.planning.explanation.appraisal import Appraisal, RuleSlack, appraise_candidates
from gep.planning.explanation.operation import Week, YearOperation, choose_weeks, summarise_year
from gep.planning.explanation.savings import Savings, find_savings
from gep.planning.explanation.shortfall_hours import list_shown_years
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.plans.plan import Plan, PlanYear
from gep.power.system.units import UnitGroup


class YearExplanation(NamedTuple):
    """One year's operation, and the savings that one more unit of each candidate would bring."""

    operation: YearOperation
    savings: Savings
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

    @cached_property
    def years(self) -> list[YearExplanation]:
        """The explanation of each year."""
        threads = ThreadPoolExecutor(self.thread_count)
        try:
            return list(threads.map(self._explain_year, self.plan.years))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # Ctrl-C need not wait for the rest.

    def _explain_year(self, year: PlanYear) -> YearExplanation:
        system, index = year._dispatch(), year._system.year_index
        candidates = self.candidates[index]
        savings = Savings(*np.zeros((3, 0)))
        if candidates:
            savings = find_savings(year, system, candidates, self.prices)
        explanation = YearExplanation(summarise_year(self.case, year, system), savings)
        if index not in list_shown_years(len(self.plan.years)):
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
        if not self.candidates[0]:
            return []
        fixed_costs = np.array([[g.fixed_cost_per_year for g in year] for year in self.candidates])
        return appraise_candidates(self.slack, [year.savings for year in self.years], fixed_costs)
