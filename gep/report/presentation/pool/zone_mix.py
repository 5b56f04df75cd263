"""Each zone's capacity and energy by technology."""

from collections.abc import Sequence
from typing import Any

from gep.planning.explanation.pool.balances import YearTrade
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import Heading, ResultTable
from gep.report.presentation.hours import name_year
from gep.report.presentation.mix import MWH_PER_GWH, choose_format
from gep.report.presentation.pool.zones import YEAR_HEADING, ZONE
from gep.report.presentation.technology_columns import TechnologyColumns

_NET_IMPORTS, _NET_IMPORTS_COLOUR = "net_imports_gwh", "#D5D5E6"


def _build_table(
    title: str,
    note: str,
    columns: TechnologyColumns,
    rows: list[dict[str, Any]],
    others: dict[str, str],
) -> ResultTable:
    """Return a table by year, zone and technology. The last of the `others` sets the digits shown."""
    size = choose_format(max((row[list(others)[-1]] for row in rows), default=100))
    technologies = columns.list_headings(rows, f"{size};-{size};")
    headings = [
        YEAR_HEADING,
        ZONE,
        *technologies,
        *(Heading(*pair, size) for pair in others.items()),
    ]
    zeros = {heading.key: 0.0 for heading in technologies}
    return ResultTable(title, note, headings, [zeros | row for row in rows])


def build_capacity_table(years: Sequence[YearTrade], columns: TechnologyColumns) -> ResultTable:
    """Return the installed capacity by year, zone and technology, with the zone's peak load."""
    rows = [
        {
            "year": year.system.year,
            "zone": name,
            **columns.add_up(zone.capacity_mw.items()),
            "total_mw": sum(zone.capacity_mw.values(), 0.0),
            "peak_mw": zone.peak_mw,
        }
        for year in years
        for name, zone in year.zones.items()
    ]
    note = "Each zone's installed capacity by technology, and its own peak load, in MW."
    others = {"total_mw": "Total", "peak_mw": "Peak load"}
    return _build_table("Capacity by zone", note, columns, rows, others)


def build_energy_table(years: Sequence[YearTrade], columns: TechnologyColumns) -> ResultTable:
    """Return each zone's generation by technology and its net imports, which meet its demand."""
    rows = [
        {
            "year": year.system.year,
            "zone": name,
            **columns.add_up((unit, mwh / MWH_PER_GWH) for unit, mwh in zone.energy_mwh.items()),
            _NET_IMPORTS: zone.net_imports_mwh / MWH_PER_GWH,
            "charging_gwh": 0.0 - zone.charged_mwh / MWH_PER_GWH,
            "spilt_gwh": 0.0 - zone.spilt_mwh / MWH_PER_GWH,
            "not_supplied_gwh": zone.not_supplied_mwh / MWH_PER_GWH,
            "demand_gwh": zone.demand_mwh / MWH_PER_GWH,
        }
        for year in years
        for name, zone in year.zones.items()
    ]
    others = {
        _NET_IMPORTS: "Net imports",
        "charging_gwh": "Storage charging",
        "spilt_gwh": "Spilt",
        "not_supplied_gwh": "Not supplied",
        "demand_gwh": "Demand",
    }
    note = (
        "Each zone's expected generation by technology, in GWh. Net imports are from the other zones "
        "and from neighbours. Scheduled hydro is spilt while a line is out. "
        "A row adds up to its demand, to within sampling error."
    )
    return _build_table("Energy by zone", note, columns, rows, others)


def build_share_table(table: ResultTable, columns: TechnologyColumns, quantity: str) -> ResultTable:
    """Return the last year of one of those tables as shares, so that small zones can be seen too.

    `quantity` is "Capacity" or "Supply". A zone's supply is its generation and any net imports.
    """
    keys = [*columns.list_keys(table.headings), _NET_IMPORTS]
    last_year, rows = max(table.column("year"), default=0), []
    for row in (row for row in table.rows if row["year"] == last_year):
        amounts = {key: max(row.get(key, 0.0), 0.0) for key in keys}
        total = sum(amounts.values())
        rows.append({"zone": row["zone"], **{k: v / (total or 1.0) for k, v in amounts.items()}})
    # The key of the net imports must not say GWh here.
    rows = [row | {"net_import_share": row.pop(_NET_IMPORTS)} for row in rows]
    titles = {h.key: h.title for h in table.headings if h.key in keys[:-1]}
    titles |= {"net_import_share": "Net imports"}
    headings = [
        Heading(key, title, '[<0.0005]"";0.0%')
        for key, title in titles.items()
        if any(row[key] for row in rows)
    ]
    title = f"{quantity} of each zone in {name_year(last_year).lower()}"
    return ResultTable(title, "", [ZONE, *headings], rows)


def draw_shares(table: ResultTable, columns: TechnologyColumns, y_title: str) -> list[Picture]:
    """Return a stacked bar for each zone of a table of shares."""
    if not (keys := [heading.key for heading in table.headings[1:]]):
        return []
    colours = columns.colours | {"net_import_share": _NET_IMPORTS_COLOUR}
    chart = Chart(table.title, "zone", keys, "stacked bar", y_title=y_title, colours=colours)
    return [Picture(chart, table)]
