"""Write the files that follow from the schema and the cases. Tests keep them current."""

import inspect
import sys
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import gep
from gep.plugin import hooks
from gep.plugin.registry import registry

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from interface import documented_members, list_exports  # noqa: E402

WORKBOOKS = {"template": None, "rts79": "rts79", "rts79-expansion": "rts79-expansion"}

_HEAD = """# Input reference

<!-- Written by tools/generate.py from the schema. Run `make generated` after changing that. -->

A case is a set of tables: the sheets of one workbook, or CSV files in one folder. Only `units` and
`load` are always needed. Columns in **bold** are required. A fraction may be typed as 0.05 or 5%.
Every table takes a `notes` column. [Reading files](reading.md) has the forms that they may take.
The [`by_year` table](assumptions.md#numbers-that-change-by-year) can name a column that may change by year.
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
                column.allowed + ("; may change by year" if column.by_year else ""),
                "" if default is None else default,
            )
            if name != "notes":
                lines.append(f"| {' | '.join(map(str, cells))} |")
        parts.append("\n".join(lines) + "\n")
    return "\n".join(parts)


_API_HEAD = """# API reference

<!-- Written by tools/generate.py. `make docs` fills in each entry from its docstring. -->

The [Python API](python.md), [plugins](plugins.md) and [toolkit](toolkit.md) pages introduce these names.
The examples assume `import gep`, `import gep.plugin`, `import gep.testing` and `import numpy as np`.
"""


def api_reference():
    """Return the page on which mkdocstrings shows each public name and its public members."""
    members, parts, shown = documented_members(), [_API_HEAD], set()
    for module, exports in groupby(list_exports().items(), lambda e: e[0].rpartition(".")[0]):
        parts.append(f"## {module}\n")
        for label, thing in exports:
            name = label.rpartition(".")[2]
            if name in shown:  # a few names are in both gep and gep.plugin
                continue
            shown.add(name)
            own = sorted(members.get(name, ()))
            own = [member for member in own if _has_docstring(getattr(thing, member, None))]
            listed = "true" if inspect.ismodule(thing) else f"[{', '.join(own)}]"
            parts.append(f"::: {label}\n    options:\n      members: {listed}\n")
    parts.append("## Hooks\n")
    parts += [f"::: gep.plugin.hooks.{name}\n" for name in vars(hooks) if name.startswith("gep_")]
    return "\n".join(parts)


def _has_docstring(member):
    """Return whether it is a method or a property. Plain fields are in their class's docstring."""
    return inspect.isroutine(member) or isinstance(member, property | cached_property)


def _slow_noise(seed, shape, persistence):
    random = np.random.RandomState(seed)  # the one generator whose output is frozen
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], random.standard_normal(shape))


def _winter(hours):
    return np.cos(2 * np.pi * (np.arange(hours) + 240) / hours)


def synthetic_weather(seed, hours):
    """Wind: a slow random speed, more in winter, through a power curve. Sun: its height, less cloud."""
    hour, winter = np.arange(hours), _winter(hours)
    declination, latitude = -0.409 * winter, 0.65
    height = np.sin(latitude) * np.sin(declination)
    height -= np.cos(latitude) * np.cos(declination) * np.cos(2 * np.pi * (hour % 24 + 0.5) / 24)
    gusts, clouds = _slow_noise(seed, (2, hours), 0.97)
    speed = (7.3 + winter) * np.exp(0.38 * gusts)
    wind = 0.93 * np.clip((speed - 3.5) / 9, 0, 1) ** 1.6 * (speed < 25)
    solar = np.clip(1.25 * height, 0, 0.95) / (1 + np.exp(clouds - 1.6))
    return wind.round(3), solar.round(3)


def synthetic_load(seed, hours):
    """A daytime plateau and an evening peak; more in winter and on cold days, less at weekends."""
    hour = np.arange(hours)
    of_day, is_weekend = hour % 24 + 0.5, hour // 24 % 7 >= 5
    daily = 0.62 + 0.2 * np.exp(-(((of_day - 13) / 6) ** 4))
    daily += 0.24 * np.exp(-(((of_day - 19.5) / 2.2) ** 2))
    seasonal = 1 + 0.07 * _winter(hours) + 0.025 * _slow_noise(seed, hours, 0.99)
    load = daily * seasonal * (1 - 0.08 * is_weekend)
    return (load / load.max()).round(3)


def hourly_tables():
    """The bundled cases' synthetic tables: each file's text, by its path."""

    def lines(*columns, label=""):
        cells = enumerate(zip(*columns, strict=True), 1)
        return "".join(f"{label}{h},{','.join(f'{x:.3g}' for x in row)}\n" for h, row in cells)

    years = (lines(*synthetic_weather(y, 8736), label=f"synthetic {y},") for y in (1, 2, 3))
    texts = {
        "rts79-renewables/profiles.csv": "weather_year,hour,wind,solar\n" + "".join(years),
        "national/profiles.csv": "hour,wind,solar\n" + lines(*synthetic_weather(4, 8760)),
        "national/load.csv": "hour,system\n" + lines(synthetic_load(5, 8760)),
    }
    return {ROOT / "cases" / "gep_cases" / name: text for name, text in texts.items()}


if __name__ == "__main__":
    for path, text in hourly_tables().items():
        path.write_text(text)
    (ROOT / "docs" / "inputs.md").write_text(input_reference(), "utf-8")
    (ROOT / "docs" / "api.md").write_text(api_reference(), "utf-8")
    for name, case in WORKBOOKS.items():
        gep.init(case, output=ROOT / "spreadsheets" / f"{name}.xlsx", force=True)
