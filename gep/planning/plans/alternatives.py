"""The planner's own alternatives: builds, and the load-management programmes that go with them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import FleetState
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.plan import Plan
from gep.schema.columns import list_given_cells

NO_PROGRAMME = "no programme"


class Alternative(NamedTuple):
    schedule: np.ndarray
    programmes: tuple[tuple[str, int], ...] = ()  # each with the index of its first year

    def list_states(self, rules: BuildRules) -> list[FleetState]:
        def running(year: int) -> tuple[str, ...]:
            return tuple(sorted({name for name, first in self.programmes if first <= year}))

        fleets = rules.fleets(self.schedule)
        return [FleetState(year, fleet, running(year)) for year, fleet in enumerate(fleets)]


def list_alternatives(rules: BuildRules) -> dict[str, Alternative]:
    """The plans table's; each programme that none of them names; and what those are set against."""
    case, found = rules.case, {}
    entries, first_year = case.rows("plans"), case.study.first_year
    for name in dict.fromkeys(entry.plan for entry in entries):
        own = [entry for entry in entries if entry.plan == name]
        programmes = tuple(
            (e.programme, (e.year or first_year) - first_year) for e in own if e.programme
        )
        found[name] = Alternative(rules.schedule(own), programmes)
    named = {entry.programme for entry in entries}
    for name in dict.fromkeys(shift.programme for shift in case.rows("programmes")):
        if name not in named:
            title = f"{name} alone" if name in found else name
            found[title] = Alternative(rules.committed, ((name, 0),))
    for name, (schedule, programmes) in list(found.items()):
        without = (each.schedule for each in found.values() if not each.programmes)
        if programmes and not any((other == schedule).all() for other in without):
            plain = (schedule == rules.committed).all() and NO_PROGRAMME not in found
            found[NO_PROGRAMME if plain else f"{name}, with {NO_PROGRAMME}"] = Alternative(schedule)
    return found


def with_plans(case: Case, plans: Sequence[Plan]) -> Case:
    """The case with these in its plans table, in place of any of the same names."""
    names = {plan.name for plan in plans}
    rows = [list_given_cells(entry) for entry in case.rows("plans") if entry.plan not in names]
    for plan in plans:
        own = [build._asdict() for build in plan.builds]
        own += [{"programme": name, "year": year} for name, year in plan._starts.items()]
        rows += [{"plan": plan.name, **cells} for cells in own or [{}]]
    return case.with_tables(plans=rows)
