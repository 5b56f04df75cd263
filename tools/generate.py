"""Write the files that follow from the schema and the cases. Tests keep them current."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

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


def synthetic_profiles(years=3, hours=8736):
    """Wind: a slow random speed, more in winter, through a power curve. Sun: its height, less cloud."""
    lines, hour = ["weather_year,hour,wind,solar"], np.arange(hours)
    winter = np.cos(2 * np.pi * (hour + 240) / hours)
    declination, latitude = -0.409 * winter, 0.65
    height = np.sin(latitude) * np.sin(declination)
    height -= np.cos(latitude) * np.cos(declination) * np.cos(2 * np.pi * (hour % 24 + 0.5) / 24)
    for year in range(1, years + 1):
        random = np.random.RandomState(year)  # the one generator whose output is frozen
        gusts, clouds = lfilter(
            [np.sqrt(1 - 0.97**2)], [1, -0.97], random.standard_normal((2, hours))
        )
        speed = (7.3 + winter) * np.exp(0.38 * gusts)
        wind = 0.93 * np.clip((speed - 3.5) / 9, 0, 1) ** 1.6 * (speed < 25)
        solar = np.clip(1.25 * height, 0, 0.95) / (1 + np.exp(clouds - 1.6))
        lines += [
            f"synthetic {year},{h + 1},{w:.3g},{s:.3g}"
            for h, w, s in zip(hour, wind.round(3), solar.round(3), strict=True)
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (ROOT / "cases/gep_cases/rts79-renewables/profiles.csv").write_text(synthetic_profiles())
    (ROOT / "docs" / "inputs.md").write_text(input_reference(), "utf-8")
    for name, case in WORKBOOKS.items():
        gep.init(case, output=ROOT / "spreadsheets" / f"{name}.xlsx", force=True)
