"""`gep import matpower`. The file is parsed as text, and never run."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gep
from gep import Problem
from gep.plugin import Imported, Importer

_MIN_COLUMNS = {"bus": 9, "gen": 10, "branch": 11}
_LITERAL = re.compile(
    r"""\w+\.(\w+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|'[^']*'|[-+.\deE]+)\s*(;|$)""", re.MULTILINE
)
_PQ, _PV, _REFERENCE, _ISOLATED = range(1, 5)
_KINDS = {_PQ: "pq", _PV: "pv", _REFERENCE: "slack"}
_AREA = 6  # a bus's column
_P, _Q, _Q_MAX, _Q_MIN, _VOLTAGE, _, _STATUS, _P_MAX = range(1, 9)  # a generator's columns
Matrix = list[list[float]]


class Matpower(Importer):
    name = "matpower"
    summary = "A MATPOWER case file (version 2) of plain numbers."

    def read(self, path: Path) -> Imported:
        fields = _literals(path)
        buses, plants, branches = (_matrix(path, name, fields) for name in _MIN_COLUMNS)
        isolated = {row[0] for row in buses if row[1] == _ISOLATED}
        buses = [row for row in buses if row[0] not in isolated]
        live = {row[0] for row in buses}
        running = {
            f"gen {number} at {_name(row[0])}": row
            for number, row in enumerate(plants, start=1)
            if row[_STATUS] > 0 and row[0] in live
        }
        for bus, kind, *_ in buses:
            if kind == _REFERENCE and all(row[0] != bus for row in running.values()):
                message = f"Reference bus {_name(bus)} has no generator in service. Choose another."
                raise _refusal(path, message)
        flow_buses = list(_flow_buses(buses, list(running.values())))
        units = {name: row for name, row in running.items() if max(row[_P_MAX], row[_P]) > 0}
        settings = {"base_mva": fields.get("baseMVA", 100), "slack_limit": False}
        case = gep.make_case(
            study={"name": path.stem},
            load=[sum(bus["p_mw"] for bus in flow_buses)] * 8760,
            units=[_unit(name, row) for name, row in units.items()],
            buses=[{"bus": _name(row[0]), "area": _name(row[_AREA])} for row in buses],
            branches=list(_branches([row for row in branches if isolated.isdisjoint(row[:2])])),
            flow_settings={**settings, "flow_mode": "survey"},
            flow_buses=flow_buses,
            flow_dispatch=[{"unit": name, "p_mw": max(row[_P], 0)} for name, row in units.items()],
        )
        return Imported(case, list(_left_out(fields, len(isolated), len(plants) - len(running))))


def _left_out(fields: dict[str, str], isolated_buses: int, idle_generators: int) -> Iterator[str]:
    if isolated_buses:
        yield f"{isolated_buses} isolated buses, with their branches."
    if idle_generators:
        yield f"{idle_generators} generators that are out of service."
    for name in fields:
        if name not in (*_MIN_COLUMNS, "baseMVA", "version"):
            yield f"The field {name}."
    yield "Outage data, load uncertainty and events, which the format lacks. The load is flat."


def _unit(name: str, row: list[float]) -> dict[str, Any]:
    capacity_mw = max(min(row[_P_MAX], 1e7), row[_P])
    return {"name": name, "bus": _name(row[0]), "capacity_mw": capacity_mw, "forced_outage_rate": 0}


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
            message = f"Row {len(rows) + 1} of mpc.{name} is not plain numbers. Work them out."
            raise _refusal(path, message) from None
        if len(rows[-1]) < _MIN_COLUMNS[name] or len(rows[-1]) != len(rows[0]):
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
        kind = _PQ if kind == _PV and not own else kind
        q_min, q_max = (sum(row[index] for row in own) for index in (_Q_MIN, _Q_MAX))
        yield {
            "bus": _name(number),
            "kind": _KINDS.get(int(kind), kind),
            "v_setpoint_pu": None if kind == _PQ else own[-1][_VOLTAGE] if own else magnitude,
            "p_mw": p_mw - sum(min(row[_P], 0) for row in own),
            "q_mvar": q_mvar - sum(row[_Q] for row in own if kind == _PQ),
            "shunt_mw": shunt_mw or None,
            "shunt_mvar": shunt_mvar or None,
            "q_min_mvar": q_min if kind == _PV and math.isfinite(q_min) else None,
            "q_max_mvar": q_max if kind == _PV and math.isfinite(q_max) else None,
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
