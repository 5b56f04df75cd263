"""From schedules to ranked plans, on random numbers that no search has seen."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gep.planning.alternatives import Alternative
from gep.planning.effort import estimate_work
from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node
from gep.planning.plans import Build, Plan, PlanYear, Split
from gep.sampling.estimate import Estimate, Evaluation

_LEAST_HORIZONS, _MOST_HORIZONS = 1_000, 100_000
_HORIZON_BETA = 0.001
_HORIZONS_SHARE = 0.75  # of a time limit; after that they are left out
_HORIZON_WORK = 1e7
_KINDS = {"production_cost": "production", "lolc": "interruption"}


class _Charges(NamedTuple):
    investment: np.ndarray
    production: np.ndarray
    violations: tuple[str, ...] = ()


def rank(
    expansion: Expansion, alternatives: Mapping[str, Alternative], by_horizon: bool = False
) -> list[Plan]:
    """Feasible plans first, and the cheapest first among them."""
    expansion.activity = "Evaluating the plans on fresh random numbers"
    of_each = map(expansion.nodes, alternatives.values())
    nodes = list(dict.fromkeys(chain.from_iterable(of_each)))
    expansion.outcomes(nodes, Care.FINAL)
    if any(node.programmes for node in nodes):
        expansion.level_samples(nodes)
    if by_horizon:
        plans = _by_horizon(expansion, alternatives, nodes)
    else:
        plans = [_plan(expansion, name, each, {}) for name, each in alternatives.items()]
    plans.sort(key=lambda plan: (not plan.feasible, plan.cost.total))
    if not by_horizon and all(map(expansion.panel.has_distribution, _cost_metrics(expansion))):
        best = alternatives[plans[0].name]
        if expansion.run.remaining_s(_HORIZONS_SHARE) == 0:
            expansion.run.warn("The time limit left no time to sample the total's distribution.")
        else:
            samples = min(expansion.run.samples or _LEAST_HORIZONS, _afford_horizons(plans[0]))
            sampled = _sample_horizons(expansion, expansion.nodes(best), samples)
            plans[0] = replace(plans[0], horizons=_plan(expansion, "", best, sampled).horizons)
    return plans


def _afford_horizons(plan: Plan) -> int:
    """Return how many horizons to sample for a chart of the total. A large study gets fewer."""
    work = sum(estimate_work(year._system) for year in plan.years)
    return int(np.clip(_HORIZON_WORK / work, _LEAST_HORIZONS // 10, _LEAST_HORIZONS))


def _cost_metrics(expansion: Expansion) -> tuple[str, ...]:
    return ("production_cost", "lolc") if expansion.case.damage else ("production_cost",)


def _sample_horizons(
    expansion: Expansion, nodes: list[Node], samples: int
) -> dict[Node, Evaluation]:
    """Sample i of every year is part of horizon i."""
    expansion.activity = f"Sampling {samples:,} whole horizons"
    costs = _cost_metrics(expansion)
    request = {"metrics": costs, "distributions": costs, "thresholds": (), "detailed": False}
    evaluations = expansion.evaluate(nodes, Care.FINAL, samples=samples, **request)
    return dict(zip(nodes, evaluations, strict=True))


def _by_horizon(
    expansion: Expansion, alternatives: Mapping[str, Alternative], nodes: list[Node]
) -> list[Plan]:
    run = expansion.run
    samples, beta = run.samples or _LEAST_HORIZONS, run.beta or _HORIZON_BETA
    while True:
        sampled = _sample_horizons(expansion, nodes, samples)
        plans = [_plan(expansion, name, each, sampled) for name, each in alternatives.items()]
        too_wide = max(plan.std_error / (beta * plan.cost.total or 1) for plan in plans)
        if run.samples or too_wide <= 1:
            return plans
        if samples == _MOST_HORIZONS:
            run.warn(f"After {samples:,} horizons, a total has still not reached β = {beta:g}.")
            return plans
        samples = min(math.ceil(1.2 * samples * too_wide**2), _MOST_HORIZONS)


def _plan(
    expansion: Expansion, name: str, alternative: Alternative, horizons: Mapping[Node, Evaluation]
) -> Plan:
    """Costs come from the sampled horizons if there are any."""
    schedule, shifts = alternative.schedule, expansion.case.rows("programmes")
    nodes, charges = expansion.nodes(alternative), _policy_charges(expansion, alternative)
    violations = [*map(str, expansion.rules.breaches(schedule)), *charges.violations]
    years = []
    for node, outcome in zip(nodes, expansion.outcomes(nodes, Care.FINAL), strict=True):
        system, source = expansion.system(node), horizons.get(node, outcome.evaluation)
        sampled = {metric: source.metrics.get(metric, Estimate(0.0)) for metric in _KINDS}
        cost = Split(
            float(expansion.money.investment(np.array(node.fleet)) + charges.investment[node.year])
            + sum(shift.cost_per_year for shift in shifts if shift.programme in node.programmes),
            sampled["production_cost"].value + float(charges.production[node.year]),
            sampled["lolc"].value,
        )
        weight = float(expansion.money.weights[node.year])
        years.append(PlanYear(system.year, weight, cost, system, outcome, sampled, source.annual))
        violations += [f"Year {system.year}: {c}" for c in outcome.checks if c.verdict != "holds"]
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


def _policy_charges(expansion: Expansion, plan: Alternative) -> _Charges:
    none = np.zeros(len(expansion.years))
    if not expansion.policies:
        return _Charges(none, none)
    if (found := expansion.apply_policies(plan)).is_honoured:
        return _Charges(found.investment_charges, found.production_charges)
    from gep.planning.policy_dispatch import name_broken_policies

    broken = name_broken_policies(expansion.rules, expansion.systems, expansion.policies, plan)
    return _Charges(none, none, tuple(f"It breaks the policy '{name}'" for name in broken))
