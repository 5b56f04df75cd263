"""`gep import matpower`: reads a MATPOWER case file. The file is parsed as text and never run."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gep
from gep import Problem
from gep.plugin import Imported, Importer

# The matrices that are read, and the number of columns that each must have.
_MIN_COLUMNS = {"bus": 9, "gen": 10, "branch": 11}
# Matches `mpc.field = value`, where the value is a matrix, cell array, string or number.
_LITERAL = re.compile(
    r"""\w+\.(\w+)\s*=\s*(\[[^\[\]]*\]|\{[^{}]*\}|'[^']*'|[-+.\deE]+)\s*(;|$)""", re.MULTILINE
)
_PQ, _PV, _REFERENCE, _ISOLATED = range(1, 5)  # MATPOWER's bus types
_BUS_KINDS = {_PQ: "pq", _PV: "pv", _REFERENCE: "slack"}
_AREA = 6  # the area's column in mpc.bus
_PG, _QG, _QMAX, _QMIN, _VG, _, _STATUS, _PMAX = range(1, 9)  # columns of mpc.gen
Matrix = list[list[float]]


class Matpower(Importer):
    """The importer of a MATPOWER case's buses, branches and generators, for a load flow."""

    name = "matpower"
    summary = "A MATPOWER case file (version 2) of plain numbers."

    def read(self, path: Path) -> Imported:
        """Return the case, and a list of the data that were not imported."""
        fields = _read_literals(path)
        buses, generators, branches = (_parse_matrix(path, name, fields) for name in _MIN_COLUMNS)
        isolated = {row[0] for row in buses if row[1] == _ISOLATED}
        buses = [row for row in buses if row[0] not in isolated]
        connected = {row[0] for row in buses}
        running = {
            f"gen {number} at {_format_name(row[0])}": row
            for number, row in enumerate(generators, start=1)
            if row[_STATUS] > 0 and row[0] in connected
        }
        for bus, kind, *_ in buses:
            if kind == _REFERENCE and all(row[0] != bus for row in running.values()):
                message = (
                    f"Reference bus {_format_name(bus)} has no generator in service. "
                    "Put one in service, or make another bus type 3."
                )
                raise _make_error(path, message)
        flow_buses = list(_build_flow_buses(buses, list(running.values())))
        # A generator that can give no real power, such as a synchronous condenser, is not a unit.
        units = {name: row for name, row in running.items() if max(row[_PMAX], row[_PG]) > 0}
        # As in MATPOWER, the slack bus's output is unlimited. A survey reports every voltage and flow.
        settings = {"base_mva": fields.get("baseMVA", 100), "slack_limit": False}
        case = gep.make_case(
            study={"name": path.stem},
            load=[sum(bus["p_mw"] for bus in flow_buses)] * 8760,
            units=[_build_unit(name, row) for name, row in units.items()],
            buses=[
                {"bus": _format_name(row[0]), "area": _format_name(row[_AREA])} for row in buses
            ],
            branches=list(
                _build_branches([row for row in branches if isolated.isdisjoint(row[:2])])
            ),
            flow_settings={**settings, "flow_mode": "survey"},
            flow_buses=flow_buses,
            flow_dispatch=[{"unit": name, "p_mw": max(row[_PG], 0)} for name, row in units.items()],
        )
        return Imported(
            case, list(_list_omissions(fields, len(isolated), len(generators) - len(running)))
        )


def _list_omissions(
    fields: dict[str, str], isolated_buses: int, idle_generators: int
) -> Iterator[str]:
    """Yield a description of each part of the data that is not imported."""
    if isolated_buses:
        yield f"{isolated_buses} isolated buses, with their branches."
    if idle_generators:
        yield f"{idle_generators} generators that are out of service or at isolated buses."
    for name in fields:
        if name not in (*_MIN_COLUMNS, "baseMVA", "version"):
            yield f"The field {name}."
    yield "Voltage limits, base kV, PMIN, RATE_B, RATE_C and angle limits."
    yield "Outage data, load uncertainty and events, which the format lacks. The load is flat."


def _build_unit(name: str, row: list[float]) -> dict[str, Any]:
    """Return a generator's row of the units table. Its capacity is PMAX, from PG up to 1e7 MW."""
    capacity_mw = max(min(row[_PMAX], 1e7), row[_PG])
    return {
        "name": name,
        "bus": _format_name(row[0]),
        "capacity_mw": capacity_mw,
        "forced_outage_rate": 0,
    }


def _make_error(path: Path, message: str) -> gep.InputError:
    return gep.InputError([Problem(str(path), message)])


def _read_literals(path: Path) -> dict[str, str]:
    """Return the text of each field's value, by field name.

    A file with any statement other than literal assignments is rejected, because that statement
    might change the numbers.
    """
    if not path.is_file():
        raise _make_error(path, "It is a folder. Give the .m file.")
    # Remove block comments, then line comments and continuations outside quoted strings.
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", path.read_text("utf-8-sig", "replace"))
    text = re.sub(r"('[^'\n]*')|[%#].*|\.\.\..*\n", lambda match: match[1] or " ", text)
    other_code = re.sub(
        r"(?m)^\s*(function\b.*|end|return);?\s*$", "", _LITERAL.sub("", text)
    ).strip()
    if other_code:
        raise _make_error(
            path,
            f"It has code besides plain numbers: '{other_code.splitlines()[0][:60]}'. Nothing is run here, "
            "so load the case in MATPOWER and write it with savecase.",
        )
    return {name: value for name, value, _ in _LITERAL.findall(text)}


def _parse_matrix(path: Path, name: str, fields: dict[str, str]) -> Matrix:
    """Parse one of the matrices, and check that its rows are numeric and complete."""
    if name not in fields:
        raise _make_error(path, f"mpc.{name} is missing. Give a MATPOWER case of version 2.")
    rows = []
    for line in filter(str.strip, re.split(r"[;\n]", fields[name][1:-1])):
        try:
            rows.append([float(cell) for cell in line.replace(",", " ").split()])
        except ValueError:
            message = (
                f"Row {len(rows) + 1} of mpc.{name} is not plain numbers. Write out the values."
            )
            raise _make_error(path, message) from None
        if len(rows[-1]) < _MIN_COLUMNS[name] or len(rows[-1]) != len(rows[0]):
            raise _make_error(
                path, f"Row {len(rows)} of mpc.{name} has {len(rows[-1])} columns. Complete it."
            )
    return rows


def _format_name(number: float) -> str:
    """Return a bus or area number as a name."""
    return f"{number:.0f}"


def _build_flow_buses(buses: Matrix, generators: Matrix) -> Iterator[dict[str, Any]]:
    """Yield the rows of the flow_buses table.

    A generator's negative P, and the Q of a generator at a PQ bus, are netted into the bus load. A
    PV bus with no generator in service becomes a PQ bus. A bus's last generator sets its voltage.
    """
    at_bus = defaultdict(list)
    for row in generators:
        at_bus[row[0]].append(row)
    for number, kind, p_mw, q_mvar, shunt_mw, shunt_mvar, _, magnitude, angle_deg, *_ in buses:
        bus_generators = at_bus[number]
        kind = _PQ if kind == _PV and not bus_generators else kind
        q_min, q_max = (sum(row[index] for row in bus_generators) for index in (_QMIN, _QMAX))
        yield {
            "bus": _format_name(number),
            "kind": _BUS_KINDS.get(int(kind), kind),
            "v_setpoint_pu": None
            if kind == _PQ
            else bus_generators[-1][_VG]
            if bus_generators
            else magnitude,
            "p_mw": p_mw - sum(min(row[_PG], 0) for row in bus_generators),
            "q_mvar": q_mvar - sum(row[_QG] for row in bus_generators if kind == _PQ),
            "shunt_mw": shunt_mw or None,
            "shunt_mvar": shunt_mvar or None,
            "q_min_mvar": q_min if kind == _PV and math.isfinite(q_min) else None,
            "q_max_mvar": q_max if kind == _PV and math.isfinite(q_max) else None,
            # A stored voltage is only a starting point, so an unusable one is left out.
            "v_start_pu": magnitude if 0 < magnitude <= 2 else None,
            "angle_start_deg": angle_deg if math.isfinite(angle_deg) else None,
        }


def _build_branches(branches: Matrix) -> Iterator[dict[str, Any]]:
    """Yield the rows of the branches table. Parallel branches get numbered names."""
    seen: Counter[str] = Counter()
    for start, end, r_pu, x_pu, b_pu, rating_mva, _, _, tap, shift_deg, status, *_ in branches:
        seen[name := f"{_format_name(start)}-{_format_name(end)}"] += 1
        yield {
            "name": name if seen[name] == 1 else f"{name} ({seen[name]})",
            "from_bus": _format_name(start),
            "to_bus": _format_name(end),
            "x_pu": x_pu,
            "rating_mva": rating_mva if 0 < rating_mva < math.inf else None,
            "in_service": None if status > 0 else False,
            "r_pu": r_pu,
            "b_pu": b_pu,
            "tap_ratio": tap or None,
            "phase_shift_deg": shift_deg or None,
        }
