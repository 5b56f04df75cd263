"""Checking that the sections make radial feeders, which reach every load point."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from gep import Case
from gep.plugin import ValidationIssue, suggest_name


def topology_issues(case: Case) -> Iterator[ValidationIssue]:
    sections, sources = case.rows("sections"), {source.node for source in case.rows("sources")}
    if not sources:
        yield ValidationIssue(
            "sections", None, "from_node", "No source feeds them. Add a sources table."
        )
        return
    into: dict[str, int] = {}
    for row, section in enumerate(sections):
        into.setdefault(section.to_node, row)
    nodes, (fed, rings) = sources | into.keys(), _fed(sections, sources, into)
    yield from _loops(case, sources, into)
    yield from _section_issues(sections, sources, nodes)
    for ring in rings:
        places = ", ".join(_place(case, row) for row in ring)
        message = f"A closed loop that no source feeds: {places}. Open it, and feed it."
        yield ValidationIssue("sections", ring[0], "from_node", message)
    for row, point in enumerate(case.rows("load_points")):
        if point.node not in nodes:
            yield ValidationIssue("load_points", row, "node", _no_node(point.node, nodes))
        elif not fed.get(point.node):
            message = f"No section leads from a source to '{point.node}'. Add one."
            yield ValidationIssue("load_points", row, "node", message)
    for row, tie in enumerate(case.rows("ties")):
        for end in ("node_a", "node_b"):
            if (node := getattr(tie, end)) not in nodes:
                yield ValidationIssue("ties", row, end, _no_node(node, nodes))


def _place(case: Case, row: int) -> str:
    return case.problem(ValidationIssue("sections", row, "to_node", "")).place


def _no_node(name: str, nodes: Collection[str]) -> str:
    return f"'{name}' is no node. {suggest_name(name, sorted(nodes))}"


def _loops(case: Case, sources: set[str], into: dict[str, int]) -> Iterator[ValidationIssue]:
    remedy = "Open the loop by making one section a tie, or swap this one's ends."
    for row, section in enumerate(case.rows("sections")):
        node = section.to_node
        if into[node] != row:
            message = f"A closed loop: '{node}' is also fed by {_place(case, into[node])}."
            yield ValidationIssue("sections", row, "to_node", f"{message} {remedy}")
        elif node in sources:
            yield ValidationIssue(
                "sections", row, "to_node", f"A closed loop: '{node}' is a source. {remedy}"
            )


def _section_issues(
    sections: Sequence[Any], sources: set[str], nodes: set[str]
) -> Iterator[ValidationIssue]:
    feeders: set[str] = set()
    for row, section in enumerate(sections):
        if (node := section.from_node) not in nodes:
            message = f"Nothing feeds node '{node}'. {suggest_name(node, sorted(nodes))}"
            yield ValidationIssue("sections", row, "from_node", message)
        elif node in sources:
            if not (section.breaker or section.fuse):
                message = "A feeder starts with a breaker or a fuse. Give it one."
                yield ValidationIssue("sections", row, "breaker", message)
            if (name := section.feeder or section.name) in feeders:
                message = f"Another feeder is called '{name}'. Rename one."
                yield ValidationIssue("sections", row, "feeder", message)
            feeders.add(name)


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
