"""Costing one plan year by year, from the final evaluations of its states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gep.evaluation.year_result import FleetState
from gep.planning.model.economics import sum_loan_payments
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.plan import (
    Build,
    CostBreakdown,
    Plan,
    PlanYear,
    Retirement,
    find_supplied_mwh,
)
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.planning.plans.revenue import RevenueRequirement, split_production_cost, sum_other_costs
from gep.power.production.expected import evaluate_expected_production
from gep.sampling.estimate import Estimate, Evaluation

# The field of `CostBreakdown` for each sampled cost. LOLC is the loss of load cost.
_COST_KINDS = {"production_cost": "production", "lolc": "interruption"}


class _Charges(NamedTuple):
    """The policies' charges on a plan, by year, and a message for each policy that it violates."""

    investment: np.ndarray
    production: np.ndarray
    violations: tuple[str, ...] = ()


class _CapitalCosts(NamedTuple):
    """The cost of a plan's new units, by year, in currency/yr."""

    annuities: np.ndarray  # These are spread over each unit's life.
    loan_payments: np.ndarray


def build_plan(
    expansion: ExpansionProblem,
    name: str,
    alternative: Alternative,
    horizons: Mapping[FleetState, Evaluation],
) -> Plan:
    """Return the evaluated plan. Its costs come from the sampled `horizons`, if there are any."""
    schedule, states = alternative.schedule, expansion.list_states(alternative)
    expansion.evaluate_states(states, Precision.FINAL)
    charges = _find_policy_charges(expansion, alternative)
    capital = _CapitalCosts(
        expansion.economics.investment(schedule), sum_loan_payments(expansion.case, schedule)
    )
    years = [
        _build_year(expansion, state, horizons.get(state), capital, charges) for state in states
    ]
    violations = [*map(str, expansion.rules.find_violations(schedule)), *charges.violations]
    violations += [
        f"Year {year.year}: {check}"
        for year in years
        for check in year._year_result.checks
        if check.verdict != "holds"
    ]
    builds, retirements = [], []
    for year_index, index in np.argwhere(schedule).tolist():
        entry = (
            expansion.years[year_index],
            expansion.rules.names[index],
            int(schedule[year_index, index]),
        )
        if index < len(expansion.case.candidates):
            builds.append(Build(*entry))
        else:
            retirements.append(Retirement(*entry))
    first_years: dict[str, int] = {}
    # If a programme is named twice, the earlier year counts.
    for programme, first_index in alternative.programmes:
        year = expansion.years[0] + first_index
        first_years[programme] = min(year, first_years.get(programme, year))
    sampled_costs = _find_horizon_costs(years) if horizons else {}
    return Plan(
        name,
        tuple(builds),
        first_years,
        tuple(years),
        tuple(violations),
        sampled_costs,
        tuple(retirements),
    )


def _build_year(
    expansion: ExpansionProblem,
    state: FleetState,
    horizon_sample: Evaluation | None,
    capital: _CapitalCosts,
    charges: _Charges,
) -> PlanYear:
    """Return one year of a plan, with its costs and its revenue requirement."""
    (year_result,) = expansion.evaluate_states([state], Precision.FINAL)
    system, index = expansion.system(state), state.year
    case = expansion.case.in_year(system.year)
    evaluation = horizon_sample or year_result.evaluation
    sampled = {metric: evaluation.metrics.get(metric, Estimate(0.0)) for metric in _COST_KINDS}
    programme_cost = sum(
        row.cost_per_year for row in case.rows("programmes") if row.programme in state.programmes
    )
    cost = CostBreakdown(
        investment=float(capital.annuities[index] + charges.investment[index]) + programme_cost,
        production=sampled["production_cost"].value + float(charges.production[index]),
        interruption=sampled["lolc"].value,
    )
    production = year_result.evaluation
    # A plugin's evaluator may give a production cost without the units' energy.
    if not any("energy" in production.parts.get(("unit", n), {}) for n in system.unit_names):
        production = evaluate_expected_production(expansion.evaluator_set.dispatch(system))
    policy_charges = float(charges.investment[index] + charges.production[index])
    extra_costs = {"load management": programme_cost, "policy charges": policy_charges}
    revenue = RevenueRequirement(
        **split_production_cost(case, system, sampled["production_cost"].value, production),
        annuities=float(capital.loan_payments[index]),
        other_costs=sum_other_costs(case, system.year, extra_costs),
        sold_mwh=find_supplied_mwh(system, year_result) * (1 - case.study.network_losses),
    )
    return PlanYear(
        system.year,
        float(expansion.economics.weights[index]),
        cost,
        state,
        system,
        year_result,
        sampled,
        evaluation.annual,
        revenue,
        _long_run_cost=revenue.total - revenue.annuities + float(capital.annuities[index]),
    )


def _find_horizon_costs(years: list[PlanYear]) -> dict[str, np.ndarray]:
    """Return the present cost in each sampled horizon, by kind of cost and in total."""

    def find_present_costs(metric: str) -> np.ndarray:
        """Return the plan's mean present cost plus each horizon's deviation from the mean."""
        mean = sum(y.discount_factor * getattr(y.cost, _COST_KINDS[metric]) for y in years)
        deviations = [
            y.discount_factor * (y._annual[metric] - y._sampled[metric].value) for y in years
        ]
        return np.sum(deviations, axis=0) + mean

    costs = {
        kind: find_present_costs(metric)
        for metric, kind in _COST_KINDS.items()
        if metric in years[0]._annual
    }
    investment = np.array(sum(year.discount_factor * year.cost.investment for year in years))
    return costs | {"total": sum(costs.values(), investment)}


def _find_policy_charges(expansion: ExpansionProblem, plan: Alternative) -> _Charges:
    """Return the policies' charges on a plan, which are zero if it violates a policy."""
    zeros = np.zeros(len(expansion.years))
    if not expansion.policies:
        return _Charges(zeros, zeros)
    if (result := expansion.apply_policies(plan)).is_satisfied:
        return _Charges(result.investment_charges, result.production_charges)
    from gep.planning.plans.policy_dispatch import name_violated_policies

    violated = name_violated_policies(expansion.rules, expansion.systems, expansion.policies, plan)
    return _Charges(zeros, zeros, tuple(f"It violates the policy '{name}'" for name in violated))
