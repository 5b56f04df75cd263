"""From schedules to ranked plans, on random numbers that no search has seen."""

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

_MIN_HORIZONS, _MAX_HORIZONS = 1_000, 100_000
_HORIZON_BETA = 0.001
_HORIZONS_SHARE = 0.75  # of a time limit; after that they are left out
_HORIZON_WORK = 1e7
_KINDS = {"production_cost": "production", "lolc": "interruption"}


class _Charges(NamedTuple):
    investment: np.ndarray
    production: np.ndarray
    violations: tuple[str, ...] = ()


def rank(
    expansion: ExpansionProblem, alternatives: Mapping[str, Alternative], by_horizon: bool = False
) -> list[Plan]:
    """Feasible plans first, and the cheapest first among them."""
    expansion.activity = "Evaluating the plans on fresh random numbers"
    of_each = map(expansion.list_states, alternatives.values())
    states = list(dict.fromkeys(chain.from_iterable(of_each)))
    expansion.evaluate_states(states, Precision.FINAL)
    if any(state.programmes for state in states):
        expansion.level_samples(states)
    if by_horizon:
        plans = _by_horizon(expansion, alternatives, states)
    else:
        plans = [_plan(expansion, name, each, {}) for name, each in alternatives.items()]
    plans.sort(key=lambda plan: (not plan.feasible, plan.cost.total))
    if not by_horizon and all(
        map(expansion.evaluator_set.has_distribution, _cost_metrics(expansion))
    ):
        best = alternatives[plans[0].name]
        if expansion.run.remaining_s(_HORIZONS_SHARE) == 0:
            expansion.run.warn("The time limit left no time to sample the total's distribution.")
        else:
            samples = min(expansion.run.samples or _MIN_HORIZONS, _afford_horizons(plans[0]))
            sampled = _sample_horizons(expansion, expansion.list_states(best), samples)
            plans[0] = replace(plans[0], horizons=_plan(expansion, "", best, sampled).horizons)
    return plans


def _afford_horizons(plan: Plan) -> int:
    """Return how many horizons to sample for a chart of the total. A large study gets fewer."""
    work = sum(estimate_work(year._system) for year in plan.years)
    return int(np.clip(_HORIZON_WORK / work, _MIN_HORIZONS // 10, _MIN_HORIZONS))


def _cost_metrics(expansion: ExpansionProblem) -> tuple[str, ...]:
    return ("production_cost", "lolc") if expansion.case.damage else ("production_cost",)


def _sample_horizons(
    expansion: ExpansionProblem, states: list[FleetState], samples: int
) -> dict[FleetState, Evaluation]:
    """Sample i of every year is part of horizon i."""
    expansion.activity = f"Sampling {samples:,} whole horizons"
    costs = _cost_metrics(expansion)
    request = {"metrics": costs, "distributions": costs, "thresholds": (), "detailed": False}
    evaluations = expansion.evaluate(states, Precision.FINAL, samples=samples, **request)
    return dict(zip(states, evaluations, strict=True))


def _by_horizon(
    expansion: ExpansionProblem, alternatives: Mapping[str, Alternative], states: list[FleetState]
) -> list[Plan]:
    run = expansion.run
    samples, beta = run.samples or _MIN_HORIZONS, run.beta or _HORIZON_BETA
    while True:
        sampled = _sample_horizons(expansion, states, samples)
        plans = [_plan(expansion, name, each, sampled) for name, each in alternatives.items()]
        too_wide = max(plan.std_error / (beta * plan.cost.total or 1) for plan in plans)
        if run.samples or too_wide <= 1:
            return plans
        if samples == _MAX_HORIZONS:
            run.warn(f"After {samples:,} horizons, a total has still not reached β = {beta:g}.")
            return plans
        samples = min(math.ceil(1.2 * samples * too_wide**2), _MAX_HORIZONS)


def _plan(
    expansion: ExpansionProblem,
    name: str,
    alternative: Alternative,
    horizons: Mapping[FleetState, Evaluation],
) -> Plan:
    """Costs come from the sampled horizons if there are any."""
    schedule, shifts = alternative.schedule, expansion.case.rows("programmes")
    states, charges = expansion.list_states(alternative), _policy_charges(expansion, alternative)
    violations = [*map(str, expansion.rules.find_violations(schedule)), *charges.violations]
    years = []
    for state, year_result in zip(
        states, expansion.evaluate_states(states, Precision.FINAL), strict=True
    ):
        system, source = expansion.system(state), horizons.get(state, year_result.evaluation)
        sampled = {metric: source.metrics.get(metric, Estimate(0.0)) for metric in _KINDS}
        cost = CostBreakdown(
            float(
                expansion.economics.investment(np.array(state.fleet))
                + charges.investment[state.year]
            )
            + sum(shift.cost_per_year for shift in shifts if shift.programme in state.programmes),
            sampled["production_cost"].value + float(charges.production[state.year]),
            sampled["lolc"].value,
        )
        weight = float(expansion.economics.weights[state.year])
        years.append(
            PlanYear(system.year, weight, cost, system, year_result, sampled, source.annual)
        )
        violations += [
            f"Year {system.year}: {c}" for c in year_result.checks if c.verdict != "holds"
        ]
    names = [candidate.name for candidate in expansion.case.candidates]
    builds = tuple(
        Build(expansion.years[year], names[candidate], int(schedule[year, candidate]))
        for year, candidate in np.argwhere(schedule)
    )
    starts: dict[str, int] = {}
    for programme, first in alternative.programmes:  # one that is named twice runs from the earlier
        year = expansion.years[0] + first
        starts[programme] = min(year, starts.get(programme, year))
    sampled_costs = _horizon_costs(years) if horizons else {}
    return Plan(name, builds, starts, tuple(years), tuple(violations), sampled_costs)


def _horizon_costs(years: list[PlanYear]) -> dict[str, np.ndarray]:
    """Each sampled horizon's present cost, by kind."""

    def spread(metric: str) -> np.ndarray:
        mean = sum(y.discount_factor * getattr(y.cost, _KINDS[metric]) for y in years)
        deviations = [
            y.discount_factor * (y._annual[metric] - y._sampled[metric].value) for y in years
        ]
        return np.sum(deviations, axis=0) + mean

    costs = {kind: spread(metric) for metric, kind in _KINDS.items() if metric in years[0]._annual}
    investment = np.array(sum(year.discount_factor * year.cost.investment for year in years))
    return costs | {"total": sum(costs.values(), investment)}


def _policy_charges(expansion: ExpansionProblem, plan: Alternative) -> _Charges:
    none = np.zeros(len(expansion.years))
    if not expansion.policies:
        return _Charges(none, none)
    if (found := expansion.apply_policies(plan)).is_honoured:
        return _Charges(found.investment_charges, found.production_charges)
    from gep.planning.plans.policy_dispatch import name_broken_policies

    broken = name_broken_policies(expansion.rules, expansion.systems, expansion.policies, plan)
    return _Charges(none, none, tuple(f"It breaks the policy '{name}'" for name in broken))
