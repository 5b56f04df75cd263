"""Evaluating and ranking plans on independent samples, which no search has used.

A sampled horizon is one sample of every year of a plan, and gives one value of its present cost.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from gep.evaluation.effort import estimate_work
from gep.evaluation.year_result import FleetState
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.costing import build_plan
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.sampling.estimate import Evaluation

# The initial and the maximum number of horizons when sampling until the totals converge. The initial
# number is also the maximum for the best plan's cost distribution.
_INITIAL_HORIZONS, _MAX_HORIZONS = 1_000, 100_000
# The default target for the coefficient of variation of a plan's total cost.
_HORIZON_BETA = 0.001
# After this share of a time limit, the distribution of the best plan's cost is not sampled.
_HORIZONS_TIME_SHARE = 0.75
# The budget for sampling that distribution, in the units of `estimate_work`.
_HORIZON_WORK = 1e7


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
            build_plan(expansion, name, alternative, horizons={})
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
            plans[0] = replace(plans[0], horizons=build_plan(expansion, "", best, sampled).horizons)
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
    request["candidates"] = ()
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
            build_plan(expansion, name, alternative, sampled)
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
