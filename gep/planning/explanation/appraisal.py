"""Each candidate's cost against its savings, over the years that one more unit of it would serve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.planning.explanation.pool.balances import find_peak_mw
from gep.planning.explanation.savings import Savings, YearValuation
from gep.planning.model.build_rules import BuildRule, BuildRules
from gep.planning.model.economics import Economics, find_annuity
from gep.power.system.system import System
from gep.power.system.units import UnitGroup

#: A unit is large if it is over this share of the peak load. Its own output then moves the prices.
LARGE_SHARE = 0.02


class Appraisal(NamedTuple):
    """The case for one more unit of a candidate. Amounts are levelised, in currency/yr for one unit.

    For an existing unit that may retire, it is the case for keeping one more.
    """

    year_index: int  # of its entry: the plan's first, or else the most favourable that is allowed
    annuity: float
    fixed_cost: float
    savings: Savings  # of floats
    annuity_per_capital: float  # the annuity of one currency unit of overnight capital
    obstacle: str  # the rule that forbids one more unit in that year, if any
    weights: np.ndarray  # [year]: those of the levelised amounts
    is_large: bool  # whether it is a line, or one unit is over `LARGE_SHARE` of its zone's peak
    # In production and interruption, from the last unit in service or else the first; None if unknown.
    whole_unit_savings: float | None = None

    @property
    def seems_to_pay(self) -> bool:
        """Whether the savings at the margin, with the worth to limits, exceed the cost."""
        return bool(sum(self.savings) > self.cost)

    @property
    def cost(self) -> float:
        """The annuity and the fixed operation and maintenance cost."""
        return self.annuity + self.fixed_cost

    def find_break_even(self, savings: float) -> float:
        """Return the overnight capital cost of one unit at which its cost equals these savings."""
        return (savings - self.fixed_cost) / self.annuity_per_capital


@dataclass(frozen=True)
class RuleSlack:
    """How far a build schedule is from each of the linear build rules."""

    rules: BuildRules
    schedule: np.ndarray

    @cached_property
    def slack(self) -> np.ndarray:
        """The amount by which each of `rules.linear_rules` could be tightened, in its unit."""
        built = self.schedule.cumsum(axis=0)
        return np.array(
            [
                rule.tolerance
                - rule.find_excess(self.schedule, self.schedule[rule.year], built[rule.year])
                for rule in self.rules.linear_rules
            ]
        )

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each rule's year, and its coefficients by [rule, candidate] on added and on built units."""
        rules, shape = self.rules.linear_rules, (-1, self.rules.shape[1])
        return (
            np.array([rule.year for rule in rules]),
            np.reshape([rule.added_coefficients for rule in rules], shape),
            np.reshape([rule.built_coefficients for rule in rules], shape),
        )

    def is_binding(self, index: int) -> bool:
        """Return whether one unit more, or one fewer, could violate one of the linear rules."""
        rule: BuildRule = self.rules.linear_rules[index]
        # A prerequisite's large coefficient is not the size of a step.
        return bool(self.slack[index] < (1 if rule.required else rule.largest_coefficient))

    def find_obstacle(self, year_index: int, candidate: int) -> str:
        """Return the input that forbids one more unit in a year, or "" if none does."""
        years, added, built = self._coefficients
        steps = added[:, candidate] * (years == year_index)
        steps += built[:, candidate] * (years >= year_index)
        if len(violated := np.flatnonzero((steps > 0) & (steps > self.slack))):
            # A rule on all years together says more than one on this year alone.
            rule = self.rules.linear_rules[violated[-1]]
            return "a target" if rule.target else rule.kind
        for members in self.rules.exclusive_groups.values():
            others = [member for member in members if member != candidate]
            if candidate in members and self.schedule[:, others].any():
                return "exclusive_group"
        return ""


def appraise_candidates(slack: RuleSlack, valuations: Sequence[YearValuation]) -> list[Appraisal]:
    """Return each candidate's appraisal, from the valuation of each year."""
    savings = [valuation.savings for valuation in valuations]
    fixed_costs = [
        [g.fixed_cost_per_year for g in valuation.candidates] for valuation in valuations
    ]
    rules, case = slack.rules, slack.rules.case
    economics = Economics.of(case)
    # These weights, by [year, year of entry, candidate], give a mean over a unit's years of service.
    weights = np.abs(economics.service.effects) * economics.weights[:, None, None]
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    fixed, *parts = (
        np.einsum("yec,yc->ec", weights, values) for values in (fixed_costs, *np.stack(savings, 1))
    )
    appraisals = []
    for index, schedule in enumerate(slack.schedule.T):
        is_new = index < len(case.candidates)
        net = np.sum(parts, axis=0)[:, index] - fixed[:, index]
        merit = net / np.maximum(economics.annuities[:, index], 1e-9) if is_new else -net
        allowed = rules.max_added[:, index] > 0
        best = np.where(allowed | ~allowed.any(), merit, -np.inf).argmax()
        entry = int((schedule > 0).argmax() if schedule.any() else best)
        per_capital = np.nan
        if is_new:
            row = case.in_year(case.study.horizon[entry]).candidates[index]
            one = row.model_copy(update={"investment_per_kw": 1e-3 / row.capacity_mw})
            per_capital = find_annuity(one, case.study)
        appraisals.append(
            Appraisal(
                entry,
                float(economics.annuities[entry, index]),
                float(fixed[entry, index]),
                Savings(*(part[entry, index] for part in parts)),
                per_capital,
                slack.find_obstacle(entry, index) if is_new else "",
                weights[:, entry, index],
                _is_large(valuations[entry].candidates[index], valuations[entry].year._system),
            )
        )
    return appraisals


def _is_large(group: UnitGroup, system: System) -> bool:
    """Return whether one unit would move the prices of its zone. A line moves those of two."""
    peak_mw = find_peak_mw(system, group.bus if system.network.is_zonal else None)
    return bool(group.line) or group.capacity_mw > LARGE_SHARE * peak_mw
