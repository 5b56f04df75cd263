"""Checks across the tables that describe the transmission network."""

from collections.abc import Iterator
from typing import Any

from gep.case.case import Case
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue


def _list_tables_with_buses(case: Case) -> list[tuple[str, tuple[Any, ...]]]:
    """Return the name and the rows of each table whose rows are connected at one bus."""
    tables = [(name, case.rows(name)) for name in ("units", "candidates", "consumers")]
    return [*tables, ("neighbours", case.neighbours)]


def check_buses(case: Case) -> Iterator[ValidationIssue]:
    """Check that the bus of every unit, candidate and consumer is in the buses table."""
    known = dict.fromkeys(bus.bus for bus in case.buses)
    for table, records in _list_tables_with_buses(case):
        for row, record in enumerate(records):
            if record.bus is not None and record.bus not in known:
                message = f"Bus '{record.bus}' is not in the buses table. Add it there. "
                yield ValidationIssue(table, row, "bus", message + suggest_name(record.bus, known))


def check_branches(case: Case) -> Iterator[ValidationIssue]:
    """Check that the branches in service connect all the buses into one network."""
    neighbours: dict[str, list[str]] = {bus.bus: [] for bus in case.buses}
    for branch in case.branches:
        if not {branch.from_bus, branch.to_bus} <= neighbours.keys():
            return  # The reference check reports an unknown bus at its cell.
        if branch.in_service:
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)
    # Find the islands by breadth-first search. Each visited bus is removed from `neighbours`.
    islands: list[list[str]] = []
    while neighbours:
        island = [next(iter(neighbours))]
        for bus in island:
            island += [
                other for other in dict.fromkeys(neighbours.pop(bus, ())) if other in neighbours
            ]
        islands.append(list(dict.fromkeys(island)))
    # The largest island is taken as the main network, and each other one is reported.
    for island in sorted(islands, key=len, reverse=True)[1:]:
        row = [bus.bus for bus in case.buses].index(island[0])
        names = ", ".join(island[:10]) + (", ..." if len(island) > 10 else "")
        message = (
            f"No branch in service joins {names} to the rest of the network. "
            "Add one, or delete the isolated buses."
        )
        yield ValidationIssue("buses", row, "bus", message)


def _describe_unplaced_load(case: Case) -> ValidationIssue:
    """Return the error for a study of zones in which nothing says where the load is."""
    zones = dict.fromkeys(zone.bus for zone in case.buses)
    curve = next(name for name in case.load.names if name not in zones)
    message = (
        f"Nothing says which zone the load '{curve}' is in. Head each column of load with the name "
        "of its zone, or add a consumers table with the columns bus, class, load_share and "
        f"load_curve. {suggest_name(curve, zones)}"
    )
    return ValidationIssue("load", None, curve, message)


def check_network_model(case: Case) -> Iterator[ValidationIssue]:
    """Check that a DC or zonal study has its tables, and a bus for every unit and load."""
    if case.study.network == "single-bus":
        return
    is_dc = case.study.network == "dc"
    model = "a DC network" if is_dc else "a network of zones"
    for table in ("buses", *(["branches", "consumers"] if is_dc else [])):
        if not case.rows(table):  # Row 0 below is the study table's single record.
            message = f"A{model[1:]} needs a {table} table. Add it."
            yield ValidationIssue("study", 0, "network", message)
    if not is_dc and case.buses and not case.consumers and "load" in case.tables:
        yield _describe_unplaced_load(case)
    for table, records in _list_tables_with_buses(case):
        for row, record in enumerate(records):
            if record.bus is None:
                message = f"On {model} everything needs a bus. Give one."
                yield ValidationIssue(table, row, "bus", message)
    for row, branch in enumerate(case.branches):
        if is_dc and branch.phase_shift_deg and branch.in_service:
            message = "The DC network has no phase shifters. Clear it, or use network single-bus."
            yield ValidationIssue("branches", row, "phase_shift_deg", message)
