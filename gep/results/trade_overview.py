"""The zones, interconnectors and neighbours of a case in its first year, as `gep.check` shows them."""

from typing import Any

from gep.case.case import Case
from gep.case.zone_load import find_bus_load_mw
from gep.report.formats import terminal
from gep.schema.trade import NO_LIMIT_MW

# By part of the overview: each key, with its title and the format of a number.
_COLUMNS = {
    "zones": {
        "zone": ("Zone", ""),
        "capacity_mw": ("Capacity (MW)", ",.1f"),
        "peak_mw": ("Peak (MW)", ",.1f"),
        "demand_mwh": ("Demand (MWh)", ",.0f"),
    },
    "interconnectors": {
        "name": ("Interconnector", ""),
        "from_bus": ("From", ""),
        "to_bus": ("To", ""),
        "capacity_mw": ("MW", ",.6g"),
        "reverse_capacity_mw": ("Reverse", ",.6g"),
        "loss": ("Loss", ".1%"),
        "status": ("Status", ""),
    },
    "neighbours": {
        "name": ("Neighbour", ""),
        "bus": ("At", ""),
        "import_mw": ("Import (MW)", ",.6g"),
        "import_price_per_mwh": ("Price", ",.6g"),
        "export_mw": ("Export (MW)", ",.6g"),
        "export_price_per_mwh": ("Price", ",.6g"),
        "status": ("Status", ""),
    },
}


def list_trade(case: Case) -> dict[str, list[dict[str, Any]]]:
    """Return the rows of each part that the case has."""
    year = case.study.first_year
    first = case.in_year(year)
    is_zonal = case.study.network == "zones"
    lines = (*first.interconnectors, *first._candidate_lines) if is_zonal else ()
    parts = {
        "zones": [_describe_zone(first, zone.bus, year) for zone in case.buses if is_zonal],
        "interconnectors": [_describe_link(line, "interconnectors", year) for line in lines],
        "neighbours": [_describe_link(row, "neighbours", year) for row in first.neighbours],
    }
    return {name: rows for name, rows in parts.items() if rows}


def build_trade_tables(case: Case) -> list[Any]:
    """Return the parts as headed tables for a terminal or a notebook."""
    renderables = []
    for part, rows in list_trade(case).items():
        columns = _COLUMNS[part]
        titles = [title for title, _ in columns.values()]
        cells = [[_format(row, key, spec) for key, (_, spec) in columns.items()] for row in rows]
        heading = f"{part.capitalize()} in year {case.study.first_year}:"
        renderables += [terminal.build_text(heading), terminal.build_table(titles, cells)]
    return renderables


def _format(row: dict[str, Any], key: str, spec: str) -> str:
    if row[key] == NO_LIMIT_MW and key.endswith("_mw"):
        return "no limit"
    return "" if row[key] is None else format(row[key], spec)


def _describe_zone(case: Case, zone: str, year: int) -> dict[str, Any]:
    """Return a zone's existing and committed capacity, and its mean peak and demand."""
    sizes_mw = {row.name: row.capacity_mw for row in case.rows("candidates") if row.bus == zone}
    committed = (entry for entry in case.rows("committed") if entry.year <= year)
    units = (unit for unit in case.units if unit.bus == zone and unit.in_service(year))
    load_mw = find_bus_load_mw(case, zone, year)
    return {
        "zone": zone,
        "capacity_mw": sum(unit.count * unit.capacity_mw for unit in units)
        + sum(entry.units * sizes_mw.get(entry.candidate, 0) for entry in committed),
        "peak_mw": float(load_mw.max(axis=1).mean()),
        "demand_mwh": float(load_mw.sum(axis=1).mean()),
    }


def _describe_link(link: Any, part: str, year: int) -> dict[str, Any]:
    row = {key: getattr(link, key, None) for key in _COLUMNS[part]}
    if row.get("reverse_capacity_mw", 0) is None:
        row["reverse_capacity_mw"] = link.capacity_mw
    if not hasattr(link, "first_year"):
        return row | {"status": "candidate"}
    if (link.first_year or year) > year:
        return row | {"status": f"from {link.first_year}"}
    return row | {"status": "in service" if link.to_unit().in_service(year) else "retired"}
