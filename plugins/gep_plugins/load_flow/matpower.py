"""`gep import matpower`. The file is parsed as text, and never run."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gep
from gep.errors import Problem
from gep.plugin.protocols import Imported, Importer

_LEAST_COLUMNS = {"bus": 9, "gen": 10, "branch": 11}
_LITERAL = re.compile(
    r"""\w+\.(\w+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|'[^']*'|[-+.\deE]+)\s*(;|$)""", re.MULTILINE
)
_KINDS = {1: "pq", 2: "pv", 3: "slack"}
_REFERENCE, _ISOLATED = 3, 4
Matrix = list[list[float]]


class Matpower(Importer):
    name = "matpower"
    summary = "A MATPOWER case file (version 2) of plain numbers."

    def read(self, path: Path) -> Imported:
        fields = _literals(path)
        buses, plants, branches = (_matrix(path, name, fields) for name in _LEAST_COLUMNS)
        live = {row[0] for row in buses if row[1] != _ISOLATED}
        running = [
            (number, row)
            for number, row in enumerate(plants, start=1)
            if row[7] > 0 and row[0] in live
        ]
        for row in buses:
            if row[1] == _REFERENCE and all(plant[0] != row[0] for _, plant in running):
                message = (
                    f"Reference bus {_name(row[0])} has no generator in service. Choose another."
                )
                raise _refusal(path, message)
        flow_buses = list(
            _flow_buses([row for row in buses if row[0] in live], [row for _, row in running])
        )
        units = [
            (f"gen {number} at {_name(row[0])}", row)
            for number, row in running
            if max(row[8], row[1]) > 0
        ]
        demand_mw = sum(bus["p_mw"] for bus in flow_buses)
        case = gep.make_case(
            study={"name": path.stem},
            load=[demand_mw] * 8760,
            units=[
                {
                    "name": name,
                    "bus": _name(row[0]),
                    "capacity_mw": max(min(row[8], 1e7), row[1]),
                    "forced_outage_rate": 0,
                }
                for name, row in units
            ],
            buses=[
                {"bus": _name(row[0]), "area": _name(row[6])} for row in buses if row[0] in live
            ],
            branches=list(
                _branches(
                    [
                        row
                        for row in branches
                        if not {row[0], row[1]} & ({b[0] for b in buses} - live)
                    ]
                )
            ),
            flow_settings={
                "base_mva": fields.get("baseMVA", 100),
                "slack_limit": False,
                "flow_mode": "survey",
            },
            flow_buses=flow_buses,
            flow_dispatch=[{"unit": name, "p_mw": max(row[1], 0)} for name, row in units],
        )
        left_out = [f"{len(buses) - len(live)} isolated buses, with their branches."] * (
            len(live) < len(buses)
        )
        left_out += [f"{len(plants) - len(running)} generators that are out of service."] * (
            len(running) < len(plants)
        )
        left_out += [
            f"The field {name}."
            for name in fields
            if name not in (*_LEAST_COLUMNS, "baseMVA", "version")
        ]
        left_out.append(
            "Outage data, load uncertainty and events, which the format lacks. The load is flat."
        )
        return Imported(case, left_out)


def _refusal(path: Path, message: str) -> gep.InputError:
    return gep.InputError([Problem(str(path), message)])


def _literals(path: Path) -> dict[str, str]:
    """Any other statement might change the numbers, so a file that has one is refused."""
    if not path.is_file():
        raise _refusal(path, "It is a folder. Give the .m file.")
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", path.read_text("utf-8-sig", "replace"))
    text = re.sub(r"('[^'\n]*')|[%#].*|\.\.\..*\n", lambda found: found[1] or " ", text)
    rest = re.sub(r"(?m)^\s*(function\b.*|end|return);?\s*$", "", _LITERAL.sub("", text)).strip()
    if rest:
        raise _refusal(
            path,
            f"It has code besides plain numbers: '{rest.splitlines()[0][:60]}'. Nothing is run here, "
            "so load the case in MATPOWER and write it with savecase.",
        )
    return {name: value for name, value, _ in _LITERAL.findall(text)}


def _matrix(path: Path, name: str, fields: dict[str, str]) -> Matrix:
    if name not in fields:
        raise _refusal(path, f"mpc.{name} is missing. Give a MATPOWER case of version 2.")
    rows = []
    for line in filter(str.strip, re.split(r"[;\n]", fields[name][1:-1])):
        try:
            rows.append([float(word) for word in line.replace(",", " ").split()])
        except ValueError:
            raise _refusal(
                path, f"Row {len(rows) + 1} of mpc.{name} is not plain numbers. Work them out."
            ) from None
        if len(rows[-1]) < _LEAST_COLUMNS[name] or len(rows[-1]) != len(rows[0]):
            raise _refusal(
                path, f"Row {len(rows)} of mpc.{name} has {len(rows[-1])} columns. Complete it."
            )
    return rows


def _name(number: float) -> str:
    return f"{number:.0f}"


def _flow_buses(buses: Matrix, plants: Matrix) -> Iterator[dict[str, Any]]:
    """What a generator takes, and the Q of one at a PQ bus, become part of the bus's load."""
    at_bus = defaultdict(list)
    for row in plants:
        at_bus[row[0]].append(row)
    for number, kind, p_mw, q_mvar, shunt_mw, shunt_mvar, _, magnitude, *_ in buses:
        own = at_bus[number]
        kind = 1 if kind == 2 and not own else kind
        q_min, q_max = (sum(row[index] for row in own) for index in (4, 3))
        yield {
            "bus": _name(number),
            "kind": _KINDS.get(int(kind), kind),
            "v_setpoint_pu": None if kind == 1 else own[-1][5] if own else magnitude,
            "p_mw": p_mw - sum(min(row[1], 0) for row in own),
            "q_mvar": q_mvar - sum(row[2] for row in own if kind == 1),
            "shunt_mw": shunt_mw or None,
            "shunt_mvar": shunt_mvar or None,
            "q_min_mvar": q_min if kind == 2 and math.isfinite(q_min) else None,
            "q_max_mvar": q_max if kind == 2 and math.isfinite(q_max) else None,
        }


def _branches(branches: Matrix) -> Iterator[dict[str, Any]]:
    seen: Counter[str] = Counter()
    for start, end, r_pu, x_pu, b_pu, rating_mva, _, _, tap, shift_deg, status, *_ in branches:
        seen[name := f"{_name(start)}-{_name(end)}"] += 1
        yield {
            "name": name if seen[name] == 1 else f"{name} ({seen[name]})",
            "from_bus": _name(start),
            "to_bus": _name(end),
            "x_pu": x_pu,
            "rating_mva": rating_mva if 0 < rating_mva < math.inf else None,
            "in_service": None if status > 0 else False,
            "r_pu": r_pu,
            "b_pu": b_pu,
            "tap_ratio": tap or None,
            "phase_shift_deg": shift_deg or None,
        }
