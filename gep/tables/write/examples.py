"""The example rows that a template shows in some tables, if the case leaves them empty."""

from typing import Any

from gep.case.case import Case, Table
from gep.case.catalog import CORE_TABLES
from gep.tables.cells.sheet import COMMENT_MARK

_NOTE = f"An example. A row that starts with {COMMENT_MARK.strip()} is not read."


def list_example_rows(case: Case, table: Table) -> list[dict[str, Any]]:
    """Return a table's example rows by header, each marked as a comment. Most tables have none."""
    if table.name in case.tables or table not in CORE_TABLES:
        return []
    first, last = case.study.horizon[0], case.study.horizon[-1]

    def change(table: str, name: str | None, column: str, start: float, end: float) -> dict:
        return {"table": table, "name": name, "column": column, str(last): end, str(first): start}

    def days(day_type: str, first_day: int, last_day: int, count: int) -> dict:
        return {"day_type": day_type, "first_day": first_day, "last_day": last_day, "count": count}

    examples: dict[str, list[dict[str, Any]]] = {
        "by_year": [
            change("candidates", "new gas turbine", "investment_per_kw", 700, 600),
            change("units", "coal", "variable_cost_per_mwh", 30, 38),
            change("study", None, "emission_price_per_t", 0, 40),
        ],
        "targets": [
            {"group": "coal", "quantity": "energy_share", "maximum": 0.5, "first_year": last},
            {"group": "new gas turbine", "quantity": "new_capacity_mw", "maximum": 60},
        ],
        "other_costs": [
            {"name": "loans on the coal plant", "kind": "existing capital", "cost_per_year": 25e6},
            {"name": "high-voltage grid", "kind": "transmission", "cost_per_year": 18e6},
            {"name": "local networks", "kind": "distribution", "cost_per_year": 40e6},
        ],
        "days": [
            days("wet", 1, 120, 120),
            days("dry", 121, 365, 240),
            days("dry peak", 121, 365, 5),
        ],
    }
    first_column = next(iter(table.columns))
    rows = [
        row | {first_column: COMMENT_MARK + row[first_column]}
        for row in examples.get(table.name, ())
    ]
    return [row | {"notes": _NOTE} for row in rows[:1]] + rows[1:]
