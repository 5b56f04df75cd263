"""Checking that the sections form radial feeders that reach every load point."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from gep import Case
from gep.plugin import ValidationIssue, suggest_name


def find_topology_issues(case: Case) -> Iterator[ValidationIssue]:
    """Yield a validation error for each loop, unknown node, unfed load point or invalid feeder."""
    sections = case.rows("sections")
    sources = {source.node for source in case.rows("sources")}
    if not sources:
        yield ValidationIssue(
            "sections", None, "from_node", "No source feeds them. Add a sources table."
        )
        return
    section_feeding: dict[str, int] = {}  # the row of the first section that feeds each node
    for row, section in enumerate(sections):
        section_feeding.setdefault(section.to_node, row)
    nodes = sources | section_feeding.keys()
    is_fed, loops = _trace_to_sources(sections, sources, section_feeding)
    yield from _find_loop_issues(case, sources, section_feeding)
    yield from _find_section_issues(sections, sources, nodes)
    for loop in loops:
        places = ", ".join(_locate_section(case, row) for row in loop)
        message = (
            f"A closed loop that no source feeds: {places}. Open it, and connect it to a source."
        )
        yield ValidationIssue("sections", loop[0], "from_node", message)
    for row, point in enumerate(case.rows("load_points")):
        if point.node not in nodes:
            yield ValidationIssue(
                "load_points", row, "node", _describe_unknown_node(point.node, nodes)
            )
        elif not is_fed.get(point.node):
            message = f"No section leads from a source to '{point.node}'. Add one."
            yield ValidationIssue("load_points", row, "node", message)
    for row, tie in enumerate(case.rows("ties")):
        for end in ("node_a", "node_b"):
            if (node := getattr(tie, end)) not in nodes:
                yield ValidationIssue("ties", row, end, _describe_unknown_node(node, nodes))


def _locate_section(case: Case, row: int) -> str:
    """Return where a section is in the input, for use in a message."""
    # The issue has no message, because only its place is wanted.
    return case.problem(ValidationIssue("sections", row, "to_node", "")).place


def _describe_unknown_node(name: str, nodes: Collection[str]) -> str:
    return f"'{name}' is not a node. {suggest_name(name, sorted(nodes))}"


def _find_loop_issues(
    case: Case, sources: set[str], section_feeding: dict[str, int]
) -> Iterator[ValidationIssue]:
    """Yield a validation error for each section that feeds a source or an already fed node."""
    remedy = "Open the loop by making one section a tie, or swap this one's ends."
    for row, section in enumerate(case.rows("sections")):
        node = section.to_node
        if section_feeding[node] != row:
            other = _locate_section(case, section_feeding[node])
            message = f"A closed loop: '{node}' is also fed by {other}."
            yield ValidationIssue("sections", row, "to_node", f"{message} {remedy}")
        elif node in sources:
            yield ValidationIssue(
                "sections", row, "to_node", f"A closed loop: '{node}' is a source. {remedy}"
            )


def _find_section_issues(
    sections: Sequence[Any], sources: set[str], nodes: set[str]
) -> Iterator[ValidationIssue]:
    """Check that each section is fed, and each feeder has protection and a unique name."""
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


def _trace_to_sources(
    sections: Sequence[Any], sources: set[str], section_feeding: dict[str, int]
) -> tuple[dict[str, bool], list[list[int]]]:
    """Return whether each node leads back to a source, and the section rows of each unfed loop."""
    is_fed: dict[str, bool] = {}
    loops = []
    for node in section_feeding:
        path: dict[str, int] = {}  # the nodes passed going upstream, and the rows that feed them
        while (
            node in section_feeding
            and node not in is_fed
            and node not in path
            and node not in sources
        ):
            path[node] = section_feeding[node]
            node = sections[section_feeding[node]].from_node
        if node in path:  # going upstream has come back to a node of this path
            loops.append(list(path.values())[list(path).index(node) :])
        is_fed |= dict.fromkeys(path, node in sources or is_fed.get(node, False))
    return is_fed, loops
