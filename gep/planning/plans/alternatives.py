"""The planner's named alternatives: build schedules, with their load-management programmes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import FleetState
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.plan import Plan
from gep.schema.columns import list_given_cells

NO_PROGRAMME = "no programme"
CONTRAST_KINDS = ("without", "least", "most")
DEFAULT_EXTRA_COST = 0.01


class Alternative(NamedTuple):
    """A plan before it is evaluated."""

    schedule: np.ndarray  # The units that enter service or retire, by [year, candidate].
    # Each load-management programme's name, with the index of its first year.
    programmes: tuple[tuple[str, int], ...] = ()

    def list_states(self, rules: BuildRules) -> list[FleetState]:
        """Return each year's state: its fleet and its active programmes."""

        def list_active_programmes(year_index: int) -> tuple[str, ...]:
            return tuple(
                sorted({name for name, first_index in self.programmes if first_index <= year_index})
            )

        fleets = rules.fleets(self.schedule)
        return [
            FleetState(year_index, fleet, list_active_programmes(year_index))
            for year_index, fleet in enumerate(fleets)
        ]


class ContrastRequest(NamedTuple):
    """A request for plans that differ from the best in a whole technology."""

    kinds: tuple[str, ...] = ()  # of `CONTRAST_KINDS`
    technologies: tuple[str, ...] = ()  # If empty, they are the best plan's main ones.
    extra_cost: float = DEFAULT_EXTRA_COST  # for "least" and "most", as a share of the best's cost


def list_alternatives(rules: BuildRules) -> dict[str, Alternative]:
    """Return the alternatives to compare, by name.

    There are three kinds:

    - each plan in the plans table;
    - each programme that no plan uses, from the first year and with only the committed builds;
    - a baseline for each alternative with programmes: the same builds without any programme.
    """
    case = rules.case
    entries, first_year = case.rows("plans"), case.study.first_year
    alternatives = {}
    for name in dict.fromkeys(entry.plan for entry in entries):
        plan_entries = [entry for entry in entries if entry.plan == name]
        programmes = tuple(
            (entry.programme, (entry.year or first_year) - first_year)
            for entry in plan_entries
            if entry.programme
        )
        alternatives[name] = Alternative(rules.schedule(plan_entries), programmes)
    used_programmes = {entry.programme for entry in entries}
    for name in dict.fromkeys(shift.programme for shift in case.rows("programmes")):
        if name not in used_programmes:
            title = f"{name} alone" if name in alternatives else name
            alternatives[title] = Alternative(rules.committed, ((name, 0),))
    for name, (schedule, programmes) in list(alternatives.items()):
        baselines = (other.schedule for other in alternatives.values() if not other.programmes)
        if programmes and not any((baseline == schedule).all() for baseline in baselines):
            has_short_title = (
                schedule == rules.committed
            ).all() and NO_PROGRAMME not in alternatives
            title = NO_PROGRAMME if has_short_title else f"{name}, with {NO_PROGRAMME}"
            alternatives[title] = Alternative(schedule)
    return alternatives


def with_plans(case: Case, plans: Sequence[Plan]) -> Case:
    """Return the case with these plans in its plans table, replacing any of the same names."""
    names = {plan.name for plan in plans}
    rows = [list_given_cells(entry) for entry in case.rows("plans") if entry.plan not in names]
    for plan in plans:
        plan_rows = [build._asdict() for build in plan.builds]
        plan_rows += [
            {"year": year, "retire": unit, "units": units} for year, unit, units in plan.retirements
        ]
        plan_rows += [
            {"programme": name, "year": year} for name, year in plan._programme_first_years.items()
        ]
        # A plan that builds nothing still needs one row, with only its name.
        rows += [{"plan": plan.name, **cells} for cells in plan_rows or [{}]]
    return case.with_tables(plans=rows)
