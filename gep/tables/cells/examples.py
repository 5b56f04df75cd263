"""The example rows that a template shows in some tables, if the case leaves them empty."""

from collections.abc import Iterable
from typing import Any

from gep.case.case import Case, Table
from gep.case.catalog import CORE_TABLES
from gep.tables.cells.sheet import COMMENT_MARK
from gep.tables.cells.values import to_number_or_none

_NOTE = f"An example. A row that starts with {COMMENT_MARK.strip()} is not read."
# Each table's header and rows. FIRST and LAST stand for the study's first and last years.
_EXAMPLES: dict[str, list[tuple]] = {
    "by_year": [
        ("table", "name", "column", "FIRST", "LAST"),
        ("candidates", "new gas turbine", "investment_per_kw", 700, 600),
        ("units", "coal", "variable_cost_per_mwh", 30, 38),
        ("study", None, "emission_price_per_t", 0, 40),
    ],
    "targets": [
        ("group", "quantity", "maximum"),
        ("coal", "energy_share", 0.5),
        ("new gas turbine", "new_capacity_mw", 60),
    ],
    "other_costs": [
        ("name", "kind", "cost_per_year"),
        ("loans on the coal plant", "existing capital", 25e6),
        ("high-voltage grid", "transmission", 18e6),
        ("local networks", "distribution", 40e6),
    ],
    "interconnectors": [
        ("name", "from_bus", "to_bus", "capacity_mw", "reverse_capacity_mw", "loss"),
        ("north to south", "north", "south", 200, 150, 0.03),
    ],
    "interconnector_candidates": [
        (
            "name",
            "from_bus",
            "to_bus",
            "capacity_mw",
            "loss",
            "investment_per_kw",
            "life_years",
            "max_units",
        ),
        ("second line", "north", "south", 300, 0.03, 400, 40, 1),
    ],
    "neighbours": [
        ("name", "import_mw", "import_price_per_mwh", "forced_outage_rate", "mttr_h"),
        ("next country", 50, 110, 0.02, 24),
    ],
    "days": [
        ("day_type", "first_day", "last_day", "count"),
        ("wet", 1, 120, 120),
        ("dry", 121, 365, 240),
        ("dry peak", 121, 365, 5),
    ],
}


def takes_comments(table: Table) -> bool:
    """Return whether a table has examples, and so skips the rows that start with `COMMENT_MARK`.

    In the other tables, a case of the first release may have a name that starts with it.
    """
    return table.name in _EXAMPLES and table in CORE_TABLES


def list_example_rows(case: Case, table: Table) -> list[dict[str, Any]]:
    """Return a table's example rows by header, each marked as a comment. Most tables have none."""
    if table.name in case.tables or not takes_comments(table):
        return []
    years = {"FIRST": str(case.study.horizon[0]), "LAST": str(case.study.horizon[-1])}
    titles, *rows = _EXAMPLES[table.name]
    header = [years.get(title, title) for title in titles]
    examples = [
        dict(zip(header, (COMMENT_MARK + name, *cells), strict=True)) for name, *cells in rows
    ]
    examples[0]["notes"] = _NOTE
    return examples


def is_example(table: Table, cells: Iterable[Any]) -> bool:
    """Return whether a row's filled cells, without its notes, are all those of one example."""
    numbers = ((cell, to_number_or_none(cell)) for cell in cells)
    values = {str(cell).removeprefix(COMMENT_MARK) if n is None else n for cell, n in numbers}
    return any(values <= set(row) for row in _EXAMPLES[table.name][1:])
