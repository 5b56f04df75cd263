"""What each zone would pay if it planned alone, with no interconnectors."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from time import monotonic
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.errors import GepError
from gep.evaluation.effort import estimate_operating_cost
from gep.evaluation.run import Run
from gep.evaluation.year_result import FleetState, YearResult
from gep.planning.explanation.pool.zone_case import build_zone_case, has_load
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.economics import Economics
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.system import System
from gep.sampling.stopping import Request
from gep.schema.plant import Plant
from gep.schema.words import join_years

#: With a time limit, the pool's own study gets this share of it. The zones get what it leaves.
POOL_SHARE = 0.6
# They must end by this share, since the report dispatches all the zones again.
_END_SHARE = 0.75
#: The zones' searches stop at this gap, unless the pool's is wider.
ALONE_GAP = 0.002
# A zone's year is sampled until its error is this share of its cost, which is well within that gap,
# and with at most this share of the usual samples.
_NEGLIGIBLE_SHARE, _EFFORT_SHARE = 1e-3, 0.25
_NO_TIME = "The time limit left no time to plan it alone."


class OutOfTimeError(GepError):
    """A zone's search found no plan in its time."""


class ZoneProblem(ExpansionProblem):
    """The problem of one zone alone, of which only the total cost is wanted."""

    def waive_time_limit(self) -> None:
        """Give up, rather than overrun the time of the whole study."""
        raise OutOfTimeError(_NO_TIME)

    def _build_request(self, system: System, precision: Precision) -> Request:
        request = super()._build_request(system, precision)
        if self.run.beta or precision is Precision.SCREEN:
            return request
        return replace(
            request,
            negligible_cost=_NEGLIGIBLE_SHARE * estimate_operating_cost(system),
            effort=_EFFORT_SHARE * request.effort,
        )

    def _evaluate_largest(self, precision: Precision) -> list[YearResult]:
        fleets = enumerate(self.rules.max_fleets.tolist())
        return self.evaluate_states((FleetState(y, tuple(fleet)) for y, fleet in fleets), precision)

    def is_clearly_short(self) -> bool:
        """Return whether even the largest fleet clearly violates a limit on reliability."""
        metrics = self.evaluator_set.metrics
        return bool(self.case.limits) and any(
            check.verdict == "broken" and metrics[check.threshold.metric].falls_with_capacity
            for result in self._evaluate_largest(Precision.SCREEN)
            for check in result.checks
        )

    def list_unreachable_years(self) -> tuple[int, ...]:
        """Return the calendar years in which the largest fleet fails a limit or target."""
        if self.out_of_time():
            return ()
        results = zip(self.years, self._evaluate_largest(Precision.CONFIRM), strict=True)
        return tuple(year for year, result in results if not result.is_satisfied)


class ZonePlan(NamedTuple):
    """The outcome of one zone's search."""

    plan: Plan | None  # None if no feasible plan was found
    lower_bound: float | None
    timed_out: bool
    # With no plan: the calendar years whose limits even the largest fleet does not satisfy
    failed_years: tuple[int, ...] = ()


class Alone(NamedTuple):
    """A zone's least present cost on its own, in the case's currency."""

    cost: float | None  # None if the zone was not planned, for the reason in `remark`
    std_error: float = 0.0
    lower_bound: float | None = None  # No plan of the zone's own costs less.
    highest_lole: float | None = None  # of any year, in h/yr
    remark: str = ""


#: A function that plans a zone's case within a run.
Planner = Callable[[Case, Run], ZonePlan]


def plan_zones_alone(case: Case, run: Run, plan_zone: Planner) -> dict[str, Alone]:
    """Return each zone's cost alone. The zones share what is left of the run's time limit."""
    zones = [row.bus for row in case.buses]
    sizes = {zone: 1 + sum(row.bus == zone for row in case._fleet_plant) for zone in zones}
    found: dict[str, Alone] = {}
    # Small zones go first, since they seldom need all their time.
    for zone in sorted(zones, key=sizes.__getitem__):
        remaining_s = run.remaining_s(_END_SHARE)
        share = sizes[zone] / sum(sizes[other] for other in zones if other not in found)
        deadline = None if remaining_s is None else monotonic() + share * remaining_s
        found[zone] = _plan_alone(case, zone, run, deadline, plan_zone)
    return {zone: found[zone] for zone in zones}


def _start_zone_run(run: Run, zone: str, deadline: float | None) -> Run:
    """Return a run with the same options and workers, but its own time limit and warnings."""
    own = copy(run)
    own.warnings, own._limit_started = [], monotonic()
    if deadline is not None:
        own.time_limit_s = deadline - monotonic()
        if own.time_limit_s <= 0:
            raise OutOfTimeError(_NO_TIME)
    if report := run.progress:
        own.progress = lambda text, done, total: report(f"{zone} alone. {text}", done, total)
    return own


def _plan_alone(
    case: Case, zone: str, run: Run, deadline: float | None, plan_zone: Planner
) -> Alone:
    if not has_load(case, zone):
        return _cost_without_load(case, zone)
    own, remarks = build_zone_case(case, zone), []
    if not (own._existing_plant or own.candidates):
        return Alone(None, remark="It has no plant or candidates, so it cannot supply itself.")
    if not (own.damage or own.limits):
        return Alone(None, remark="It has no limits or interruption costs to plan for.")
    try:
        found = plan_zone(own, _start_zone_run(run, zone, deadline))
        # Interruption costs still make it build. With none, supplying nothing would be cheapest.
        for years in (found.failed_years, case.study.horizon) if own.damage else ():
            if years and not found.plan and not found.timed_out:
                when = f" in {join_years(list(years))}" * (len(years) < case.study.years)
                remarks = [
                    f"Its limits are lifted{when}, as no plan of its own was found to meet them."
                ]
                own = build_zone_case(case, zone, years)
                found = plan_zone(own, _start_zone_run(run, zone, deadline))
    except OutOfTimeError:
        return Alone(None, remark=_NO_TIME)
    except GepError as error:  # The pool's plan stands, whatever happens here.
        return Alone(None, remark=f"It could not be planned alone. {error}".splitlines()[0])
    if (plan := found.plan) is None:
        infeasible = "No plan of its own was found to meet its limits."
        return Alone(None, remark=_NO_TIME if found.timed_out else infeasible)
    remarks += ["The time limit ended its search early."] * found.timed_out
    loles = [year.metrics["lole"].value for year in plan.years if "lole" in year.metrics]
    highest = max(loles, default=None)
    return Alone(plan.cost.total, plan.std_error, found.lower_bound, highest, " ".join(remarks))


def _cost_without_load(case: Case, zone: str) -> Alone:
    """Return the cost of a zone that would build nothing more, and retire all that it may."""
    neighbours = (row for variant in case._list_variants() for row in variant.neighbours)
    if any(row.bus == zone and row.export_mw for row in neighbours):
        return Alone(None, remark="It has no load, so it is not planned alone.")
    rules, economics = BuildRules(case), Economics.of(case)
    own = {row.name for row in case.rows("candidates") if row.bus == zone}
    schedule = rules.committed * np.isin(rules.names, list(own))
    costs = economics.investment(schedule)
    for index, (year, fleet) in enumerate(
        zip(case.study.horizon, rules.fleets(schedule), strict=True)
    ):
        variant = case.in_year(year)
        kept = (u for u in variant.units if u.in_service(year) and not u.may_retire(year))
        counts: list[tuple[Plant, int]] = [
            *((unit, unit.count) for unit in kept if unit.bus == zone),
            *zip(variant.candidates, fleet, strict=False),
        ]
        costs[index] += sum(
            n * 1e3 * row.capacity_mw * row.fixed_cost_per_kw_year for row, n in counts
        )
    cost = economics.present_value(costs)
    return Alone(cost, lower_bound=cost, remark="It has no load, so alone it has only fixed costs.")
