"""The planner's own alternatives: builds, and the load-management programmes that go with them."""

from typing import NamedTuple

import numpy as np

from gep.planning.outcome import Node
from gep.planning.rules import Rules

NO_PROGRAMME = "no programme"


class Alternative(NamedTuple):
    schedule: np.ndarray
    programmes: tuple[tuple[str, int], ...] = ()  # each with the index of its first year

    def nodes(self, rules: Rules) -> list[Node]:
        return [
            Node(
                year,
                fleet,
                tuple(sorted({name for name, first in self.programmes if first <= year})),
            )
            for year, fleet in enumerate(rules.fleets(self.schedule))
        ]


def alternatives_of(rules: Rules) -> dict[str, Alternative]:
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
    for name in dict.fromkeys(
        s.programme for s in case.rows("programmes") if s.programme not in named
    ):
        found[f"{name} alone" if name in found else name] = Alternative(
            rules.committed, ((name, 0),)
        )
    for name, (schedule, programmes) in list(found.items()):
        if programmes and not any(
            not a.programmes and (a.schedule == schedule).all() for a in found.values()
        ):
            plain = (schedule == rules.committed).all() and NO_PROGRAMME not in found
            found[NO_PROGRAMME if plain else f"{name}, with {NO_PROGRAMME}"] = Alternative(schedule)
    return found
