"""Warnings about zones, interconnectors and neighbours that are valid, but probably not meant."""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Any

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.trade import NO_LIMIT_MW

_HIGHEST_LOSS = 0.2  # Even the longest lines lose less.
_LOWEST_EFFICIENCY = 0.7  # A "loss" above this is taken for an efficiency, not a percentage.


def find_trade_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about ignored tables, cut-off zones, lines, neighbours and priorities."""
    yield from _find_ignored_tables(case)
    yield from _find_priority_warnings(case)
    yield from _find_unlikely_losses(case)
    yield from _find_lines_given_twice(case)
    yield from _find_idle_neighbours(case)
    yield from _find_unlimited_transit(case)
    if case.study.network == "zones":
        yield from _find_cut_off_zones(case)
        yield from _find_unused_zone_curves(case)
    elif rows := [row for row, limit in enumerate(case.limits) if limit.bus]:
        # The first release kept a column of this name as notes.
        message = (
            f"This limit is on bus '{case.limits[rows[0]].bus}' alone, and not on the system. If "
            "the bus is only a remark, head its column notes."
        )
        yield ValidationIssue("limits", rows[0], "bus", message)


def _list_lines(case: Case) -> dict[str, tuple[Any, ...]]:
    return {
        "interconnectors": case.interconnectors,
        "interconnector_candidates": case._candidate_lines,
    }


def _find_ignored_tables(case: Case) -> Iterator[ValidationIssue]:
    for table, lines in _list_lines(case).items():
        if lines and case.study.network == "single-bus":
            message = (
                "The network is single-bus, so the limits, losses and outages of these lines are "
                "ignored. To use them, set network = zones in the study table."
            )
            yield ValidationIssue(table, None, None, message)
    if case.branches and case.study.network == "zones":
        message = (
            "Zones are joined only by interconnectors, so the branches are ignored. Give the "
            "transfer limits in the interconnectors table, or set network = dc in the study table."
        )
        yield ValidationIssue("branches", None, None, message)


def _find_priority_warnings(case: Case) -> Iterator[ValidationIssue]:
    study = case.study
    rows = [row for row, bus in enumerate(case.buses) if bus.priority is not None]
    if rows and study.shortage_sharing != "priority":
        message = "It has no effect unless you set shortage_sharing = priority in the study table."
        yield ValidationIssue("buses", rows[0], "priority", message)
    elif study.shortage_sharing != "shortfall" and study.network != "zones":
        message = "Only zones share a shortage, so this has no effect. Set network = zones."
        yield ValidationIssue("study", 0, "shortage_sharing", message)
    elif study.shortage_sharing == "priority" and not rows:
        message = "No zone has a priority, so all rank equally. Give them one in the buses table."
        yield ValidationIssue("study", 0, "shortage_sharing", message)


def _find_unlikely_losses(case: Case) -> Iterator[ValidationIssue]:
    """Warn once for each table of a loss that is probably an efficiency or a percentage."""
    yearly_lines = [_list_lines(variant) for variant in case._list_variants()]
    for table in _list_lines(case):
        losses = ((row, x.loss) for lines in yearly_lines for row, x in enumerate(lines[table]))
        for row, loss in (pair for pair in losses if pair[1] > _HIGHEST_LOSS):
            if loss >= _LOWEST_EFFICIENCY:
                remedy = f"If that is the efficiency, write {1 - loss:.6g}."
            else:
                remedy = f"If you mean {loss:g}%, write {loss:g}% or {loss / 100:g}."
            message = f"The line loses {loss:.0%} of the power sent. {remedy}"
            yield ValidationIssue(table, row, "loss", message)
            break


def _find_lines_given_twice(case: Case) -> Iterator[ValidationIssue]:
    """Warn of rows in opposite directions, with the same years, that each carry power both ways."""
    years = ("first_year", "retirement_year", "earliest_year", "latest_year")
    for table, lines in _list_lines(case).items():
        by_year = {
            row
            for cell in case._yearly_cells
            if (cell.table, cell.column.name) == (table, "reverse_capacity_mw")
            for row in cell.rows
        }
        alike: dict[tuple[Any, ...], list[int]] = {}
        for row, line in enumerate(lines):
            if line.reverse_capacity_mw is None and row not in by_year:
                ends = frozenset((line.from_bus, line.to_bus))
                alike.setdefault((ends, *(getattr(line, y, None) for y in years)), []).append(row)
        for rows in alike.values():
            opposite = (
                (a, b) for a, b in combinations(rows, 2) if lines[a].to_bus != lines[b].to_bus
            )
            if pair := next(opposite, None):
                first, second = (lines[row] for row in pair)
                message = (
                    f"A row carries power both ways, so this one and '{first.name}' add up to "
                    f"{first.capacity_mw + second.capacity_mw:,.6g} MW each way. If they are one "
                    "line, keep one row and give its reverse_capacity_mw. If they are two, give "
                    "both the same from_bus."
                )
                yield ValidationIssue(table, pair[1], "from_bus", message)


def _find_idle_neighbours(case: Case) -> Iterator[ValidationIssue]:
    for row in range(len(case.neighbours)):
        yearly = [variant.neighbours[row] for variant in case._list_variants()]
        if not any(neighbour.import_mw or neighbour.export_mw for neighbour in yearly):
            message = "The neighbour has no effect. Give import_mw, export_mw or both, or inf."
            yield ValidationIssue("neighbours", row, "import_mw", message)


def _find_unlimited_transit(case: Case) -> Iterator[ValidationIssue]:
    """Warn if a neighbour buys without limit what another sells for less, also without limit."""
    for year in case.study.horizon if len(case.neighbours) > 1 else ():
        links = [
            (row, link)
            for row, link in enumerate(case.in_year(year).neighbours)
            if link.to_unit().in_service(year)
        ]
        for (_, seller), (row, buyer) in permutations(links, 2):
            is_joined = case.study.network != "zones" or seller.bus == buyer.bus
            is_open = min(seller.import_mw, buyer.export_mw) >= NO_LIMIT_MW
            margin = (buyer.export_price_per_mwh or 0) - (seller.import_price_per_mwh or 0)
            if is_joined and is_open and margin > 0:
                message = (
                    f"'{buyer.name}' pays more than '{seller.name}' asks and neither has a limit, "
                    "so the profit has none. Give one of them a limit."
                )
                yield ValidationIssue("neighbours", row, "export_mw", message)
                return


def _find_cut_off_zones(case: Case) -> Iterator[ValidationIssue]:
    """Warn of each zone whose load nothing can serve, and note those that no line reaches."""
    supplied, joined = set(), set()
    for variant in case._list_variants():
        supplied |= {unit.bus for unit in variant.units if unit.count and not unit.storage_mwh}
        supplied |= {row.bus for row in variant.rows("candidates") if not row.storage_mwh}
        supplied |= {neighbour.bus for neighbour in variant.neighbours if neighbour.import_mw}
        for line in (*variant.interconnectors, *variant._candidate_lines):
            joined |= {line.from_bus, line.to_bus}
            reverse_mw = line.reverse_capacity_mw
            supplied |= {line.to_bus} if line.capacity_mw else set()
            if line.capacity_mw if reverse_mw is None else reverse_mw:
                supplied.add(line.from_bus)
    loaded = {consumer.bus for consumer in case.consumers if consumer.load_share}
    if not joined and len(case.buses) > 1:
        message = (
            "No line joins the zones, so each stands alone. Fill in the interconnectors table."
        )
        yield ValidationIssue("study", 0, "network", message)
    for row, zone in enumerate(case.buses):
        if zone.bus in loaded - supplied:
            message = (
                f"'{zone.bus}' has load, but no generating plant and no line that can supply it, so "
                "all its load is lost. Add an interconnector or a neighbour, or check the units' bus."
            )
            yield ValidationIssue("buses", row, "bus", message)
        elif joined and zone.bus not in joined:
            message = (
                f"No line reaches '{zone.bus}', so it stands alone. If it trades, add an "
                "interconnector."
            )
            yield ValidationIssue("buses", row, "bus", message)


def _find_unused_zone_curves(case: Case) -> Iterator[ValidationIssue]:
    """Warn if load curves are named after zones, but the consumers table gives them to others."""
    zones = {zone.bus for zone in case.buses}
    if len(case.load.names) < 2 or not zones >= set(case.load.names):
        return
    if not any(consumer.load_curve for consumer in case.consumers):
        message = (
            "The load has a column for each zone, but these shares divide their sum. To give each "
            "zone its own column, name it in load_curve, and make each zone's shares add up to 1."
        )
        yield ValidationIssue("consumers", None, "load_share", message)
    for row, consumer in enumerate(case.consumers):
        if consumer.load_curve not in (None, consumer.bus) and consumer.bus in case.load.names:
            message = f"This puts load of '{consumer.load_curve}' in zone '{consumer.bus}'."
            yield ValidationIssue("consumers", row, "load_curve", f"{message} Check both cells.")
