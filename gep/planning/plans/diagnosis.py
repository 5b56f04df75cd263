"""Why no plan is feasible: the year, the limits and rules in conflict, and by how much."""

import numpy as np

from gep.evaluation.year_result import FleetState, LimitCheck
from gep.planning.model.formulation import PlanningModel, dot
from gep.planning.model.solver import Limits
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.problem import RISKY_CAP_NOTE, ExpansionProblem, Precision

_REMEDY = "Loosen the limit or those rules, or add candidates."


def explain(expansion: ExpansionProblem, search: str) -> str:
    """It says that no plan is feasible only if that is sure, whatever the search."""
    if lines := _rules_in_conflict(expansion):
        return "\n".join(["No plan is feasible.", *lines])
    heading = f"The search '{search}' found no feasible plan."
    for year, weights in enumerate(np.eye(len(expansion.years))):
        schedule = _max_capacity(expansion, weights)
        if lines := _misses(expansion, schedule, year, only_capacity=True):
            everything = FleetState(year, tuple(expansion.rules.fleet_range[1][year].tolist()))
            if any(check.verdict == "broken" for check in _missed(expansion, everything, True)):
                heading = "No plan is feasible."
            return "\n".join([heading, *lines])
    return "\n".join([heading, *_limits_in_conflict(expansion)])


def _build_model(expansion: ExpansionProblem) -> PlanningModel:
    return PlanningModel(expansion.rules, expansion.systems, expansion.policies)


def _rules_in_conflict(expansion: ExpansionProblem) -> list[str]:
    """Every rule but the commitments is kept by building nothing, so those must be in it."""
    if not expansion.case.candidates or _build_model(expansion).solve(Limits(gap=1.0)):
        return []
    if violations := expansion.rules.find_violations(expansion.rules.committed):
        return [
            *(f"{violation} by the committed builds." for violation in violations),
            "Change one or the other.",
        ]
    names = ", ".join(policy.name for policy in expansion.policies)
    return [f"No schedule keeps to both the build rules and these policies: {names}."]


def _max_capacity(expansion: ExpansionProblem, weights: np.ndarray) -> np.ndarray:
    """The schedule with the most capacity in service, by the given weight of each year."""
    if not expansion.case.candidates:
        return expansion.rules.committed
    model = _build_model(expansion)
    mean_mw = np.maximum(expansion.mean_mw, 1e-6)
    capacities = [dot(mean_mw, model.fleet(year)) for year in range(len(weights))]
    model.pyomo.total_cost.expr = -dot(weights, capacities)
    model.solve(Limits(gap=1e-6))
    return model.schedule()


def _missed(
    expansion: ExpansionProblem, state: FleetState, only_capacity: bool
) -> list[LimitCheck]:
    def needs_capacity(check: LimitCheck) -> bool:
        threshold = check.threshold
        return (
            threshold.is_minimum
            or expansion.evaluator_set.metrics[threshold.metric].falls_with_capacity
        )

    (year_result,) = expansion.evaluate_states([state], Precision.CONFIRM)
    missed = [check for check in year_result.checks if check.verdict != "holds"]
    return list(filter(needs_capacity, missed)) if only_capacity else missed


def _misses(
    expansion: ExpansionProblem, schedule: np.ndarray, year: int, only_capacity: bool
) -> list[str]:
    state = expansion.list_states(schedule)[year]
    if not (missed := _missed(expansion, state, only_capacity)):
        return []
    lines = [f"Year {expansion.years[year]}: {check}." for check in missed]
    if any(check.threshold.metric == "emissions" and check.threshold.risk for check in missed):
        lines.append(RISKY_CAP_NOTE)
    lines.append(f"That is with the most that can be built: {_spelt(expansion, state)}.")
    if all(check.verdict == "undecided" for check in missed):
        return [
            *lines,
            "Give more --samples, or use an evaluator that is exact or made for rare events.",
        ]
    if binding := _binding_rules(expansion, schedule, year):
        lines.append(f"More is barred by {', '.join(binding)}.")
    return [*lines, _REMEDY]


def _spelt(expansion: ExpansionProblem, state: FleetState) -> str:
    counts = zip(expansion.case.candidates, state.fleet, strict=True)
    return ", ".join(f"{count} × {c.name}" for c, count in counts if count) or "nothing"


def _binding_rules(expansion: ExpansionProblem, schedule: np.ndarray, year: int) -> list[str]:
    """The rules that one more unit, in service in that year, would break."""
    names: dict[str, None] = {}
    for candidate, life in enumerate(expansion.rules.life_years):
        for entry in range(max(0, year - life + 1), year + 1):
            larger = schedule.copy()
            larger[entry, candidate] += 1
            if larger[:, candidate].sum() > expansion.rules.max_units[candidate]:
                names[f"max_units of '{expansion.case.candidates[candidate].name}'"] = None
            names |= {
                b.rule.removesuffix(", which"): None
                for b in expansion.rules.find_violations(larger)
            }
    return [*names, *(f"policy '{policy.name}'" for policy in expansion.policies)]


def _limits_in_conflict(expansion: ExpansionProblem) -> list[str]:
    """No year is out of reach on its own, so show where the nearest plans fail."""
    schedule = _max_capacity(expansion, np.ones(len(expansion.years)))
    for year in range(len(expansion.years)):
        if lines := _misses(expansion, schedule, year, only_capacity=False):
            return [*lines, "No other plan that was tried holds in all years."]
    if expansion.policies and not expansion.apply_policies(Alternative(schedule)).is_honoured:
        names = ", ".join(f"'{policy.name}'" for policy in expansion.policies)
        return [
            f"No dispatch honours the policies on energy ({names}) without shedding load, even "
            "with the most that can be built. Loosen them, or add candidates."
        ]
    return ["Building as much as the rules allow does keep to the limits. Try another --search."]
