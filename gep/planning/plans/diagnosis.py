"""Explaining why no feasible plan was found: the year, and the limits and rules in conflict."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyomo.environ as pyo

from gep.evaluation.year_result import FleetState, LimitCheck
from gep.planning.model.build_rules import BuildRule
from gep.planning.model.capacity_limits import CapacityLimit
from gep.planning.model.formulation import PlanningModel
from gep.planning.model.schedule_model import dot
from gep.planning.model.solver import SolverLimits
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.problem import RISKY_CAP_NOTE, ExpansionProblem, Precision
from gep.planning.plans.search import Search
from gep.power.system.system import System
from gep.schema.planning import MARGINS
from gep.schema.plant import Plant
from gep.schema.trade import NO_LIMIT_MW, CandidateLine

_REMEDY = "Relax the limit or those rules, or add candidates."
_ZONE_REMEDY = (
    "Relax the limit or those rules, or add candidates in the zone or interconnectors to it."
)
_MARGIN_REMEDY = (
    "Relax the limit or those rules, or add candidates in the zone. Lines do not count "
    "in its margin."
)


def explain_infeasibility(expansion: ExpansionProblem, search: Search) -> str:
    """Return the error message for a search that found no feasible plan.

    The message says that no plan is feasible only if that is certain for every search.
    """
    if lines := _describe_rule_conflicts(expansion) or _describe_excess_capacity(expansion):
        return "\n".join(["No plan is feasible.", *lines])
    heading = f"The search '{search.name}' found no feasible plan."
    if expansion.case._retirable_units and not search.decides_retirements:
        heading += " It retires no unit early. To decide retirements, use --search benders."
    # Each row of the identity matrix maximises one year's capacity, whatever the other years get.
    for year_index, year_weights in enumerate(np.eye(len(expansion.years))):
        schedule = _maximise_capacity(expansion, year_weights)
        state = expansion.list_states(schedule)[year_index]
        # A shared budget may have gone to other zones than the one that is short.
        if zones := _list_zones(expansion, _find_failed_checks(expansion, state, True)):
            schedule = _maximise_capacity(expansion, year_weights, zones)
        if lines := _describe_failed_limits(expansion, schedule, year_index, only_capacity=True):
            # This fleet has every candidate at its own maximum, so no plan can have more capacity.
            largest_state = FleetState(
                year_index, tuple(expansion.rules.max_fleets[year_index].tolist())
            )
            checks = _find_failed_checks(expansion, largest_state, only_capacity=True)
            if any(check.verdict == "broken" for check in checks):
                heading = "No plan is feasible."
            return "\n".join([heading, *lines])
    return "\n".join([heading, *_describe_limit_conflicts(expansion)])


def _build_model(expansion: ExpansionProblem) -> PlanningModel:
    return PlanningModel(expansion.rules, expansion.systems, expansion.policies)


def _describe_rule_conflicts(expansion: ExpansionProblem) -> list[str]:
    """Return the message's lines if no build schedule satisfies the rules and policies.

    Building nothing satisfies every other rule, so a conflict of rules involves committed builds or
    a minimum of new capacity.
    """
    # Any feasible solution will do, hence the gap of 100%.
    if not expansion.rules.names or _build_model(expansion).solve(SolverLimits(gap=1.0)):
        return []
    rules = expansion.rules
    minimums = [rule for rule in rules.linear_rules if rule.target and rule.target.is_minimum]
    minimum_names = {rule.name for rule in minimums}
    violations = rules.find_violations(rules.committed)
    if violations := [violation for violation in violations if violation.rule not in minimum_names]:
        return [
            *(f"{violation}, because of the committed builds." for violation in violations),
            "Change the rule or the committed builds.",
        ]
    if lines := _describe_unreachable_minimum(expansion, minimums):
        return lines
    names = ", ".join(policy.name for policy in expansion.policies)
    return [f"No build schedule satisfies both the build rules and these policies: {names}."]


def _describe_unreachable_minimum(
    expansion: ExpansionProblem, minimums: list[BuildRule]
) -> list[str]:
    """Return the message's lines on the first minimum of new capacity that the other rules prevent."""
    model = PlanningModel(expansion.rules, expansion.systems)
    rows = model.pyomo.new_capacity_target
    keys = [(expansion.years[rule.year], *rule.target.key) for rule in minimums if rule.target]
    # A minimum with no candidates to count has no row, and the model knows that it is infeasible.
    for key in filter(rows.__contains__, keys):
        rows[key].deactivate()
    for rule, key in zip(minimums, keys, strict=True):
        if key in rows:
            rows[key].activate()
        if not model.solve(SolverLimits(gap=1.0)):
            return [
                f"Year {key[0]}: {rule.name} is {-rule.maximum:,.10g} MW, which whole units cannot "
                "reach within the build rules.",
                "Relax the target or those rules, such as max_units and earliest_year.",
            ]
    return []


def _describe_excess_capacity(expansion: ExpansionProblem) -> list[str]:
    """Return the message's lines if even the smallest fleet of a year exceeds a maximum capacity."""
    smallest_fleets, _ = expansion.rules.fleet_range
    for year_index, fleet in enumerate(smallest_fleets):
        for threshold, coefficients, maximum in expansion.capacity_limits[year_index]:
            if not threshold.is_minimum and (excess_mw := coefficients @ fleet - maximum) > 0:
                return [
                    f"Year {expansion.years[year_index]}: the existing and committed units that "
                    f"cannot retire exceed the maximum {threshold.metric} of {threshold.level:g}, "
                    f"by {excess_mw:,.6g} MW.",
                    "Relax that limit, or give some units a may_retire_from.",
                ]
    return []


def _list_zones(expansion: ExpansionProblem, failed: list[LimitCheck]) -> list[str]:
    """Return the zones whose own limits have failed, or none if a system's limit has failed too."""
    buses = dict.fromkeys(check.threshold.bus for check in failed)
    is_zonal = expansion.case.study.network == "zones" and None not in buses
    return list(map(str, buses)) if is_zonal else []


def _serves(plant: Plant, zones: Sequence[str]) -> bool:
    """Return whether a unit is in one of these zones, or a line ends in one. All serve no zones."""
    return not zones or plant.bus in zones or getattr(plant, "to_bus", None) in zones


def _maximise_capacity(
    expansion: ExpansionProblem, year_weights: np.ndarray, zones: Sequence[str] = ()
) -> np.ndarray:
    """Return the build schedule that maximises the weighted sum of the years' available MW.

    What serves the given `zones` comes first.
    """
    if not expansion.rules.names:
        return expansion.rules.committed
    model = _build_model(expansion)
    # A candidate with no mean available capacity still gets a small weight, so that it is built.
    mean_mw = np.maximum(expansion.mean_mw, 1e-6)
    mean_mw *= [1.0 if _serves(plant, zones) else 1e-3 for plant in expansion.case._fleet_plant]
    capacities = [dot(mean_mw, model.fleet(year_index)) for year_index in range(len(year_weights))]
    model.pyomo.total_cost.expr = -dot(year_weights, capacities)
    model.solve(SolverLimits(gap=1e-6))
    # Solve it again within any upper limits on capacity. If they conflict, the first solution stays.
    if maximums := _list_capacity_maximums(expansion):
        block = model.add_block("maximums", "The upper limits on capacity")
        block.capacity = pyo.Constraint(pyo.Any, doc="coefficients · in_service[y] <= maximum [MW]")
        for key, (year_index, limit) in enumerate(maximums):
            capacity_mw = dot(limit.coefficients, model.fleet(year_index))
            model.add_constraint(block.capacity, key, capacity_mw <= limit.maximum)
        model.solve(SolverLimits(gap=1e-6))
    return model.read_schedule()


def _list_capacity_maximums(expansion: ExpansionProblem) -> list[tuple[int, CapacityLimit]]:
    """Return each upper limit on a margin or on a group's capacity, with the index of its year."""
    return [
        (year_index, limit)
        for year_index, limits in enumerate(expansion.capacity_limits)
        for limit in limits
        if not limit.threshold.is_minimum
    ]


def _find_failed_checks(
    expansion: ExpansionProblem, state: FleetState, only_capacity: bool
) -> list[LimitCheck]:
    """Return the checks of a state's limits that are violated or inconclusive.

    With `only_capacity`, return only those that more capacity would help to satisfy.
    """

    def needs_capacity(check: LimitCheck) -> bool:
        threshold = check.threshold
        return (
            threshold.is_minimum
            or expansion.is_energy_target(threshold.metric)
            or expansion.evaluator_set.metrics[threshold.metric].falls_with_capacity
        )

    (year_result,) = expansion.evaluate_states([state], Precision.CONFIRM)
    failed = [check for check in year_result.checks if check.verdict != "holds"]
    return list(filter(needs_capacity, failed)) if only_capacity else failed


def _describe_failed_limits(
    expansion: ExpansionProblem, schedule: np.ndarray, year_index: int, only_capacity: bool
) -> list[str]:
    """Return the message's lines on the limits that a plan fails in one year, if any."""
    state = expansion.list_states(schedule)[year_index]
    if not (failed := _find_failed_checks(expansion, state, only_capacity)):
        return []
    lines = [f"Year {expansion.years[year_index]}: {check}." for check in failed]
    if any(check.threshold.metric == "emissions" and check.threshold.risk for check in failed):
        lines.append(RISKY_CAP_NOTE)
    lines.append(
        f"This is with the maximum capacity that can be built: {_describe_fleet(expansion, state)}."
    )
    zones = _list_zones(expansion, failed)
    # A zone's margin counts only its own plant.
    lines_help = not zones or any(
        check.threshold.metric.removesuffix(f" at {check.threshold.bus}") not in MARGINS
        for check in failed
    )
    lines += [_describe_zone(expansion.system(state), zone) for zone in zones if lines_help]
    if any(check.measured.unresolved > check.measured.std_error for check in failed):
        return [*lines, "More samples will not help. Strengthen the network, or lower its load."]
    if all(check.verdict == "undecided" for check in failed):
        return [
            *lines,
            "Increase --samples, or use an evaluator that is exact or designed for rare events.",
        ]
    helps = [
        _serves(row, zones) and (lines_help or not isinstance(row, CandidateLine))
        for row in expansion.case.candidates
    ]
    if binding := _list_binding_rules(expansion, schedule, year_index, helps):
        lines.append(f"More capacity is prevented by {', '.join(binding)}.")
    return [*lines, (_ZONE_REMEDY if lines_help else _MARGIN_REMEDY) if zones else _REMEDY]


def _describe_zone(system: System, zone: str) -> str:
    """Return a sentence on a zone's peak load, its plant, and the power that can reach it."""
    plant = [group for group in system.plant if group.bus == zone]
    inward_mw = sum(group.count * group.capacity_mw for group in plant if group.is_import)
    for group in system.interconnectors:
        assert group.line is not None
        to_bus, forward_share, reverse_share, loss = group.line
        share = forward_share * (to_bus == zone) + reverse_share * (group.bus == zone)
        inward_mw += group.count * group.capacity_mw * share * (1 - loss)
    inward = f"at most {inward_mw:,.6g} MW" if inward_mw else "nothing"
    return (
        f"{zone} then has {sum(g.count * g.installed_mw for g in plant):,.6g} MW of plant for a peak "
        f"of {system.find_peak_mw(zone):,.6g} MW, and can import "
        f"{'without limit' if inward_mw > NO_LIMIT_MW / 2 else inward}."
    )


def _describe_fleet(expansion: ExpansionProblem, state: FleetState) -> str:
    """Return a state's fleet as text, such as "2 × gas, 1 × wind"."""
    counts = zip(expansion.case.candidates, state.fleet, strict=False)
    return ", ".join(f"{count} × {c.name}" for c, count in counts if count) or "nothing"


def _list_binding_rules(
    expansion: ExpansionProblem, schedule: np.ndarray, year_index: int, helps: Sequence[bool]
) -> list[str]:
    """Return the rules that one more of a candidate that `helps` would violate, and all policies."""
    names: dict[str, None] = {}  # This is an ordered set.
    maximums = _list_capacity_maximums(expansion)
    for candidate in np.flatnonzero(helps).tolist():
        for entry_index in expansion.rules.service.list_entry_years(year_index, candidate):
            larger = schedule.copy()
            larger[entry_index, candidate] += 1
            if larger[:, candidate].sum() > expansion.rules.max_units[candidate]:
                names[f"max_units of '{expansion.case.candidates[candidate].name}'"] = None
            # `BuildRule.name` ends in ", which" for a "requires" rule.
            names |= {
                violation.rule.removesuffix(", which"): None
                for violation in expansion.rules.find_violations(larger)
            }
            fleets = expansion.rules.in_service(larger)
            names |= {
                f"the maximum {limit.threshold.metric}": None
                for index, limit in maximums
                if limit.coefficients @ fleets[index] > limit.maximum
            }
    return [
        *_merge_rule_names(names),
        *(f"policy '{policy.name}'" for policy in expansion.policies),
    ]


def _merge_rule_names(names: Iterable[str]) -> list[str]:
    """Return the names with those of one kind of rule merged, as in "max_units of 'a' and 'b'"."""
    by_kind: dict[str, list[str]] = {}
    for name in names:
        kind, separator, candidate = name.partition(" of '")
        by_kind.setdefault(kind, []).append(f"'{candidate}" if separator else "")
    merged = []
    for kind, (first, *others) in by_kind.items():
        rest = f"{len(others)} others" if len(others) > 1 else "".join(others)
        merged.append(kind + (f" of {first}" if first else "") + (f" and {rest}" if rest else ""))
    return merged


def _describe_limit_conflicts(expansion: ExpansionProblem) -> list[str]:
    """Return the message's lines if each year on its own could have enough capacity.

    They show where the plan with the maximum capacity over all years fails.
    """
    schedule = _maximise_capacity(expansion, np.ones(len(expansion.years)))
    for year_index in range(len(expansion.years)):
        if lines := _describe_failed_limits(expansion, schedule, year_index, only_capacity=False):
            return [*lines, "No other plan that was tried satisfies the limits in all years."]
    if expansion.policies and not expansion.apply_policies(Alternative(schedule)).is_satisfied:
        names = ", ".join(f"'{policy.name}'" for policy in expansion.policies)
        return [
            f"No dispatch satisfies the policies on energy ({names}) without shedding load, even "
            "with the maximum capacity that can be built. Relax the policies, or add candidates."
        ]
    return ["Building as much as the rules allow does satisfy the limits. Try another --search."]
