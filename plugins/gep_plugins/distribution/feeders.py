"""The radial network's shape. In depth-first order, all that hangs from a section is one range."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gep.case import Case, Fault
from gep.errors import suggest

NONE = -1


class Feeder(NamedTuple):
    name: str
    source: str
    head: int  # its first section


class Network:
    def __init__(
        self, sources: Sequence[Any], sections: Sequence[Any], load_points: Sequence[Any]
    ) -> None:
        leaving, points_at = defaultdict(list), defaultdict(list)
        for section in sections:
            leaving[section.from_node].append(section)
        for point in load_points:
            points_at[point.node].append(point)
        self.sections: list[Any] = []
        self.parent: list[int] = []
        self.points: list[Any] = []
        self.feeders: list[Feeder] = []
        first_point = []
        for source in sources:
            pending = [
                (s, NONE) for s in sorted(leaving[source.node], key=lambda s: s.shed_order)[::-1]
            ]
            while pending:
                section, parent = pending.pop()
                if parent == NONE:
                    self.feeders.append(
                        Feeder(section.feeder or section.name, source.node, len(self.sections))
                    )
                pending += [(child, len(self.sections)) for child in leaving[section.to_node][::-1]]
                self.sections.append(section)
                self.parent.append(parent)
                first_point.append(len(self.points))
                self.points += points_at[section.to_node]
        self.end = list(range(1, len(self.sections) + 1))  # section s and all beyond it end here
        for index in reversed(range(len(self.sections))):
            if (parent := self.parent[index]) != NONE:
                self.end[parent] = max(self.end[parent], self.end[index])
        self._first_point = [*first_point, len(self.points)]
        self.into = {section.to_node: index for index, section in enumerate(self.sections)}
        self.customers = np.array([point.customers for point in self.points], dtype=float)
        self.average_mw = np.array([point.average_mw for point in self.points], dtype=float)
        self.peak_mw = np.array(
            [p.average_mw if p.peak_mw is None else p.peak_mw for p in self.points], dtype=float
        )
        self._peak_below_mw = np.append(0.0, np.cumsum(self.peak_mw))

    def points_beyond(self, section: int) -> tuple[int, int]:
        return self._first_point[section], self._first_point[self.end[section]]

    def peak_beyond_mw(self, section: int) -> float:
        first, end = self.points_beyond(section)
        return float(self._peak_below_mw[end] - self._peak_below_mw[first])


def topology_faults(case: Case) -> Iterator[Fault]:
    sections, sources = case.rows("sections"), {source.node for source in case.rows("sources")}
    if not sources:
        yield Fault("sections", None, "from_node", "No source feeds them. Add a sources table.")
        return

    def place(row: int) -> str:
        return case.problem(Fault("sections", row, "to_node", "")).place

    into: dict[str, int] = {}
    for row, section in enumerate(sections):
        if section.to_node in into or section.to_node in sources:
            other = (
                f"is also fed by {place(into[section.to_node])}"
                if section.to_node in into
                else "is a source"
            )
            remedy = "Open the loop by making one section a tie, or swap this one's ends."
            yield Fault(
                "sections", row, "to_node", f"A closed loop: '{section.to_node}' {other}. {remedy}"
            )
        into.setdefault(section.to_node, row)
    nodes = sources | into.keys()
    names: set[str] = set()
    for row, section in enumerate(sections):
        if section.from_node not in nodes:
            message = f"Nothing feeds node '{section.from_node}'. {suggest(section.from_node, sorted(nodes))}"
            yield Fault("sections", row, "from_node", message)
        elif section.from_node in sources:
            if not (section.breaker or section.fuse):
                yield Fault(
                    "sections",
                    row,
                    "breaker",
                    "A feeder starts with a breaker or a fuse. Give it one.",
                )
            if (name := section.feeder or section.name) in names:
                yield Fault(
                    "sections", row, "feeder", f"Another feeder is called '{name}'. Rename one."
                )
            names.add(name)
    fed, rings = _fed(sections, sources, into)
    for ring in rings:
        message = f"A closed loop that no source feeds: {', '.join(map(place, ring))}. Open it, and feed it."
        yield Fault("sections", ring[0], "from_node", message)
    for row, point in enumerate(case.rows("load_points")):
        if point.node not in nodes:
            yield Fault(
                "load_points",
                row,
                "node",
                f"'{point.node}' is no node. {suggest(point.node, sorted(nodes))}",
            )
        elif not fed.get(point.node):
            yield Fault(
                "load_points",
                row,
                "node",
                f"No section leads from a source to '{point.node}'. Add one.",
            )
    for row, tie in enumerate(case.rows("ties")):
        for end in ("node_a", "node_b"):
            if (node := getattr(tie, end)) not in nodes:
                yield Fault(
                    "ties", row, end, f"'{node}' is no node. {suggest(node, sorted(nodes))}"
                )


def _fed(
    sections: Sequence[Any], sources: set[str], into: dict[str, int]
) -> tuple[dict[str, bool], list[list[int]]]:
    """Whether each node leads back to a source, and the rows of any rings."""
    fed: dict[str, bool] = {}
    rings = []
    for node in into:
        trail: dict[str, int] = {}
        while node in into and node not in fed and node not in trail and node not in sources:
            trail[node], node = into[node], sections[into[node]].from_node
        if node in trail:
            rings.append(list(trail.values())[list(trail).index(node) :])
        fed |= dict.fromkeys(trail, node in sources or fed.get(node, False))
    return fed, rings
