"""Evaluating and ranking plans on independent samples, which no search has used.

A sampled horizon is one sample of every year of a plan, and gives one value of its present cost.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gep.evaluation.effort import estimate_work
from gep.evaluation.year_result import FleetState
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.plan import Build, CostBreakdown, Plan, PlanYear
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.sampling.estimate import Estimate, Evaluation

# The initial and the maximum number of horizons when sampling until the totals converge. The initial
# number is also the maximum for the best plan's cost distribution.
_INITIAL_HORIZONS, _MAX_HORIZONS = 1_000, 100_000
# The default target for the coefficient of variation of a plan's total cost.
_HORIZON_BETA = 0.001
# After this share of a time limit, the distribution of the best plan's cost is not sampled.
_HORIZONS_TIME_SHARE = 0.75
# The budget for sampling that distribution, in the units of `estimate_work`.
_HORIZON_WORK = 1e7
# The field of `CostBreakdown` for each sampled cost. LOLC is the loss of load cost.
_COST_KINDS = {"production_cost": "production", "lolc": "interruption"}


class _Charges(NamedTuple):
    """The policies' charges on a plan, by year, and a message for each policy that it violates."""

    investment: np.ndarray
    production: np.ndarray
    violations: tuple[str, ...] = ()


def rank_plans(
    expansion: ExpansionProblem, alternatives: Mapping[str, Alternative], by_horizon: bool = False
) -> list[Plan]:
    """Evaluate the alternatives, and return them as plans: feasible ones first, then by cost.

    With `by_horizon`, whole horizons are sampled until every total has converged. Otherwise each
    year converges on its own, and horizons are sampled only for the best plan's cost distribution.
    """
    expansion.activity = "Evaluating the plans on independent samples"
    states_by_plan = map(expansion.list_states, alternatives.values())
    states = list(dict.fromkeys(chain.from_iterable(states_by_plan)))
    expansion.evaluate_states(states, Precision.FINAL)
    # A programme's effect is the small difference between two plans, so pair all their samples.
    if any(state.programmes for state in states):
        expansion.equalise_samples(states)
    if by_horizon:
        plans = _evaluate_by_horizon(expansion, alternatives, states)
    else:
        plans = [
            _build_plan(expansion, name, alternative, horizons={})
            for name, alternative in alternatives.items()
        ]
    plans.sort(key=lambda plan: (not plan.feasible, plan.cost.total))
    has_distribution = expansion.evaluator_set.has_distribution
    if not by_horizon and all(map(has_distribution, _list_cost_metrics(expansion))):
        best = alternatives[plans[0].name]
        if expansion.run.remaining_s(_HORIZONS_TIME_SHARE) == 0:
            expansion.run.warn("The time limit left no time to sample the total's distribution.")
        else:
            samples = min(
                expansion.run.samples or _INITIAL_HORIZONS, _count_affordable_horizons(plans[0])
            )
            sampled = _sample_horizons(expansion, expansion.list_states(best), samples)
            plans[0] = replace(
                plans[0], horizons=_build_plan(expansion, "", best, sampled).horizons
            )
    return plans


def _count_affordable_horizons(plan: Plan) -> int:
    """Return how many horizons to sample for a chart of the total. A large study gets fewer."""
    work = sum(estimate_work(year._system) for year in plan.years)
    return int(np.clip(_HORIZON_WORK / work, _INITIAL_HORIZONS // 10, _INITIAL_HORIZONS))


def _list_cost_metrics(expansion: ExpansionProblem) -> tuple[str, ...]:
    return ("production_cost", "lolc") if expansion.case.damage else ("production_cost",)


def _sample_horizons(
    expansion: ExpansionProblem, states: list[FleetState], samples: int
) -> dict[FleetState, Evaluation]:
    """Draw `samples` years of each state's costs. Sample i of every year belongs to horizon i."""
    expansion.activity = f"Sampling {samples:,} whole horizons"
    costs = _list_cost_metrics(expansion)
    request = {"metrics": costs, "distributions": costs, "thresholds": (), "detailed": False}
    evaluations = expansion.evaluate(states, Precision.FINAL, samples=samples, **request)
    return dict(zip(states, evaluations, strict=True))


def _evaluate_by_horizon(
    expansion: ExpansionProblem, alternatives: Mapping[str, Alternative], states: list[FleetState]
) -> list[Plan]:
    """Return the plans, sampling more horizons until each total reaches its target precision."""
    run = expansion.run
    samples, beta = run.samples or _INITIAL_HORIZONS, run.beta or _HORIZON_BETA
    while True:
        sampled = _sample_horizons(expansion, states, samples)
        plans = [
            _build_plan(expansion, name, alternative, sampled)
            for name, alternative in alternatives.items()
        ]
        error_ratio = max(plan.std_error / (beta * plan.cost.total or 1) for plan in plans)
        if run.samples or error_ratio <= 1:
            return plans
        if samples == _MAX_HORIZONS:
            run.warn(
                f"After {samples:,} horizons, a plan's total cost has still not reached the "
                f"target coefficient of variation, β = {beta:g}."
            )
            return plans
        # The error falls with the square root of the samples. Take 20% more than that predicts.
        samples = min(math.ceil(1.2 * samples * error_ratio**2), _MAX_HORIZONS)


def _build_plan(
    expansion: ExpansionProblem,
    name: str,
    alternative: Alternative,
    horizons: Mapping[FleetState, Evaluation],
) -> Plan:
    """Return the evaluated plan. Its costs come from the sampled `horizons`, if there are any."""
    schedule = alternative.schedule
    programme_rows = expansion.case.rows("programmes")
    states = expansion.list_states(alternative)
    charges = _find_policy_charges(expansion, alternative)
    violations = [*map(str, expansion.rules.find_violations(schedule)), *charges.violations]
    years = []
    year_results = expansion.evaluate_states(states, Precision.FINAL)
    for state, year_result in zip(states, year_results, strict=True):
        system = expansion.system(state)
        evaluation = horizons.get(state, year_result.evaluation)
        sampled = {metric: evaluation.metrics.get(metric, Estimate(0.0)) for metric in _COST_KINDS}
        annuities = expansion.economics.investment(np.array(state.fleet))
        programme_cost = sum(
            row.cost_per_year for row in programme_rows if row.programme in state.programmes
        )
        cost = CostBreakdown(
            investment=float(annuities + charges.investment[state.year]) + programme_cost,
            production=sampled["production_cost"].value + float(charges.production[state.year]),
            interruption=sampled["lolc"].value,
        )
        discount_factor = float(expansion.economics.weights[state.year])
        years.append(
            PlanYear(
                system.year, discount_factor, cost, system, year_result, sampled, evaluation.annual
            )
        )
        violations += [
            f"Year {system.year}: {check}"
            for check in year_result.checks
            if check.verdict != "holds"
        ]
    names = [candidate.name for candidate in expansion.case.candidates]
    builds = tuple(
        Build(expansion.years[year_index], names[candidate], int(schedule[year_index, candidate]))
        for year_index, candidate in np.argwhere(schedule)
    )
    first_years: dict[str, int] = {}
    # If a programme is named twice, the earlier year counts.
    for programme, first_index in alternative.programmes:
        year = expansion.years[0] + first_index
        first_years[programme] = min(year, first_years.get(programme, year))
    sampled_costs = _find_horizon_costs(years) if horizons else {}
    return Plan(name, builds, first_years, tuple(years), tuple(violations), sampled_costs)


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
