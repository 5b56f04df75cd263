"""The flows on the interconnectors, and the trade with neighbours outside the study."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.dispatch.trade import LineTrade
from gep.planning.explanation.pool.balances import YearTrade
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import TEXT, WHOLE, Heading, ResultTable
from gep.report.presentation.mix import MWH_PER_GWH, choose_format
from gep.report.presentation.pool.zones import YEAR_HEADING, ZONE
from gep.schema.trade import NO_LIMIT_MW

_NO_LIMIT = {math.inf: "no limit"}
_MAX_BARS, _MAX_NEIGHBOUR_CHARTS = 30, 4


def _show_capacity(capacity_mw: float) -> float:
    return math.inf if capacity_mw >= NO_LIMIT_MW else capacity_mw


def _choose_format(rows: Sequence[dict[str, Any]], *keys: str) -> str:
    return choose_format(max((row[key] for row in rows for key in keys), default=0) or 100)


def _find_utilisation(line: LineTrade, hours: int) -> float | None:
    """Return the mean flow as a share of the capacity in its direction, or None with no limit."""
    if max(line.capacity_mw) >= NO_LIMIT_MW:
        return None
    pairs = zip(line.sent_mwh, line.capacity_mw, strict=True)
    return sum(sent_mwh / capacity_mw for sent_mwh, capacity_mw in pairs if capacity_mw) / hours


def build_line_table(case: Case, years: Sequence[YearTrade]) -> ResultTable:
    """Return a row for each interconnector in each year of its service."""
    rows = [
        {
            "interconnector": name,
            "from_zone": line.from_bus,
            "to_zone": line.to_bus,
            "year": year.system.year,
            "capacity_mw": _show_capacity(line.capacity_mw[0]),
            "reverse_capacity_mw": _show_capacity(line.capacity_mw[1]),
            "sent_gwh": line.sent_mwh[0] / MWH_PER_GWH,
            "reverse_sent_gwh": line.sent_mwh[1] / MWH_PER_GWH,
            "losses_gwh": line.lost_mwh / MWH_PER_GWH,
            "utilisation": _find_utilisation(line, year.system.hours),
            "congested_h": line.congested_h[0],
            "reverse_congested_h": line.congested_h[1],
            "congestion_rent": line.congestion_rent,
        }
        for name in (row.name for row in (*case._existing_plant, *case.candidates))
        for year in years
        if (line := year.lines.get(name))
    ]
    size = _choose_format(rows, "sent_gwh", "reverse_sent_gwh")
    headings = [
        Heading("interconnector", "Interconnector", TEXT),
        Heading("from_zone", "From", TEXT),
        Heading("to_zone", "To", TEXT),
        YEAR_HEADING,
        Heading("capacity_mw", "Capacity (MW)", WHOLE, _NO_LIMIT),
        Heading("reverse_capacity_mw", "Capacity in reverse (MW)", WHOLE, _NO_LIMIT),
        Heading("sent_gwh", "Sent (GWh)", size),
        Heading("reverse_sent_gwh", "Sent in reverse (GWh)", size),
        Heading("losses_gwh", "Losses (GWh)", "#,##0.0"),
        Heading("utilisation", "Utilisation", "0.0%"),
        Heading("congested_h", "Congested (h)", WHOLE),
        Heading("reverse_congested_h", "Congested in reverse (h)", WHOLE),
        Heading("congestion_rent", f"Congestion rent ({case.study.currency}/yr)", WHOLE),
    ]
    note = (
        "Expected values, allowing for outages. A line is congested while it is at its limit. The "
        "congestion rent is the value of what arrives less that of what is sent, at the two zones' "
        "marginal costs."
    )
    return ResultTable("Each interconnector by year", note, headings, rows)


def build_route_table(years: Sequence[YearTrade], currency: str) -> ResultTable:
    """Return the yearly means for each pair of zones that lines join, with the busiest first."""
    # By (sender, receiver) and then [year]
    sent_gwh: dict[tuple[str, str], np.ndarray] = {}
    congested_h: dict[tuple[str, str], np.ndarray] = {}
    rents: dict[frozenset[str], float] = {}
    for index, year in enumerate(years):
        for line in year.lines.values():
            ends = line.from_bus, line.to_bus
            rents[frozenset(ends)] = rents.get(frozenset(ends), 0.0) + line.congestion_rent
            for way, mwh, hours in zip(
                (ends, ends[::-1]), line.sent_mwh, line.congested_h, strict=True
            ):
                sent_gwh.setdefault(way, np.zeros(len(years)))[index] += mwh / MWH_PER_GWH
                # The route is congested only while all its lines are.
                known = congested_h.setdefault(way, np.full(len(years), np.nan))
                if line.capacity_mw[way != ends]:
                    known[index] = np.fmin(known[index], hours)
    rows = []
    for way in sorted(sent_gwh, key=lambda way: -sent_gwh[way].sum()):
        if frozenset(way) in rents:
            rows.append(
                {
                    "route": " → ".join(way),
                    "sent_gwh": float(sent_gwh[way].mean()),
                    "reverse_sent_gwh": float(sent_gwh[way[::-1]].mean()),
                    "congested_h": float(np.nansum(congested_h[way])) / len(years),
                    "reverse_congested_h": float(np.nansum(congested_h[way[::-1]])) / len(years),
                    "congestion_rent": rents.pop(frozenset(way)) / len(years),
                }
            )
    size = _choose_format(rows, "sent_gwh")
    headings = [
        Heading("route", "Route", TEXT),
        Heading("sent_gwh", "Sent (GWh/yr)", size),
        Heading("reverse_sent_gwh", "Sent in reverse (GWh/yr)", size),
        Heading("congested_h", "Congested (h/yr)", WHOLE),
        Heading("reverse_congested_h", "Congested in reverse (h/yr)", WHOLE),
        Heading("congestion_rent", f"Congestion rent ({currency}/yr)", WHOLE),
    ]
    note = "All the lines between two zones together, in the direction of most of their flow."
    note += " The values are means over the years." * (len(years) > 1)
    return ResultTable("Each route", note, headings, rows)


def build_neighbour_table(case: Case, years: Sequence[YearTrade]) -> ResultTable:
    """Return a row for each neighbour in each year in which its link is in service."""
    rows = [
        {
            "neighbour": link.name,
            "zone": link.bus,
            "year": year.system.year,
            "imported_gwh": link.imported_mwh / MWH_PER_GWH,
            "exported_gwh": link.exported_mwh / MWH_PER_GWH,
            "import_cost": link.import_cost,
            "export_revenue": link.export_revenue,
        }
        for row in case.neighbours
        for year in years
        if (link := year.neighbours.get(row.name))
    ]
    size, per_year = (
        _choose_format(rows, "imported_gwh", "exported_gwh"),
        f"{case.study.currency}/yr",
    )
    headings = [
        Heading("neighbour", "Neighbour", TEXT),
        *[ZONE] * (case.study.network == "zones"),
        YEAR_HEADING,
        Heading("imported_gwh", "Imported (GWh)", size),
        Heading("exported_gwh", "Exported (GWh)", size),
        Heading("import_cost", f"Cost of imports ({per_year})", WHOLE),
        Heading("export_revenue", f"Revenue from exports ({per_year})", WHOLE),
    ]
    return ResultTable("Neighbours outside the study", "", headings, rows)


def draw_routes(table: ResultTable) -> list[Picture]:
    """Return charts of the energy sent on the busiest routes, and of their congestion."""
    if not table.rows:
        return []
    pictures, rows = [], range(min(len(table.rows), _MAX_BARS))
    for key, title, y_title in (
        ("sent_gwh", "Energy sent between zones", "Mean energy sent (GWh/yr)"),
        ("congested_h", "Hours of congestion", "Mean time at the limit (h/yr)"),
    ):
        names = {key: "In the direction shown", f"reverse_{key}": "In reverse"}
        if any(row[column] for row in table.rows for column in names):
            chart = Chart(title, "route", list(names), "stacked bar", y_title=y_title)
            pictures.append(Picture(chart, table, rows, names))
    return pictures


def draw_neighbours(table: ResultTable) -> list[Picture]:
    """Return a chart of the imports and exports by year, for each of the first neighbours."""
    names = {"imported_gwh": "Imported", "exported_gwh": "Exported"}
    pictures, start = [], 0
    for name, group in groupby(table.column("neighbour")):
        rows = range(start, start := start + len(list(group)))
        chart = Chart(f"Trade with {name}", "year", list(names), y_title="Energy (GWh/yr)")
        pictures.append(Picture(chart, table, rows, names))
    return pictures[:_MAX_NEIGHBOUR_CHARTS]
