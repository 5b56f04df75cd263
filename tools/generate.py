"""Write the files that follow from the schema and the cases. Tests keep them current."""

from pathlib import Path

import gep
from gep.plugin.registry import registry

ROOT = Path(__file__).parent.parent
WORKBOOKS = {"template": None, "rts79": "rts79", "rts79-expansion": "rts79-expansion"}

_HEAD = """# Input reference

<!-- Written by tools/generate.py from the schema. Run `make generated` after changing that. -->

A case is a set of tables: the sheets of one workbook, or CSV files in one folder. Only `units` and
`load` are always needed. Columns in **bold** are required. A fraction may be typed as 0.05 or 5%.
Every table takes a `notes` column. [Reading files](reading.md) has the forms that they may take.
"""


def input_reference():
    parts = [_HEAD]
    for table in registry().tables.values():
        parts.append(f"## {table.name}\n\n{table.help}\n")
        if table.layout == "hourly":
            continue
        noun = "Setting" if table.layout == "settings" else "Column"
        lines = [f"| {noun} | Meaning | Unit | Values | If empty |", "|---|---|---|---|---|"]
        for name, column in table.columns.items():
            title = f"**{name}**" if column.required else name
            default = (
                ("no", "yes")[column.default] if type(column.default) is bool else column.default
            )
            cells = (
                title,
                column.help,
                column.unit,
                column.allowed,
                "" if default is None else default,
            )
            if name != "notes":
                lines.append(f"| {' | '.join(map(str, cells))} |")
        parts.append("\n".join(lines) + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs" / "inputs.md").write_text(input_reference(), "utf-8")
    for name, case in WORKBOOKS.items():
        gep.init(case, output=ROOT / "spreadsheets" / f"{name}.xlsx", force=True)
