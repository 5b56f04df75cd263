"""The load flow's own input. Buses, branches and units are the core's."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal

from gep import Case
from gep.plugin import Record, Table, ValidationIssue, column, metrics, suggest_name

_TAKEN_NAMES = {
    metric.name
    for metric in (*metrics.ADEQUACY, metrics.LOLC, *metrics.PRODUCTION, metrics.RESERVE_MARGIN)
}


class Settings(Record):
    flow_mode: Literal["cross-entropy", "monte-carlo", "survey"] = column(
        "How events are sampled. A survey also describes every bus and branch.", "cross-entropy"
    )
    base_mva: float = column("The base of the per-unit values.", 100.0, unit="MVA", gt=0)
    power_factor: Literal["constant", "independent"] = column(
        "Whether a load's Q follows its P, or is drawn on its own.", "constant"
    )
    reactive_limits: bool = column(
        "Whether a PV bus lets its voltage go at its limits on Q.", False
    )
    slack_limit: bool = column("Whether the slack bus is held to the capacity of its units.", True)


class FlowBus(Record):
    bus: str = column("A bus that is not listed is a PQ bus with no load.", refers_to="buses.bus")
    kind: Literal["pq", "pv", "slack"] = column("One bus is the slack.", "pq", synonyms=("type",))
    v_setpoint_pu: float = column("The voltage of a PV or slack bus.", 1.0, unit="pu", gt=0, le=2)
    p_mw: float = column("Mean load. All are scaled to add up to the year's peak.", 0.0, unit="MW")
    q_mvar: float = column("Mean reactive load.", 0.0, unit="Mvar")
    p_std: float = column("Standard deviation of a normal P.", 0.0, unit="fraction", ge=0, le=1)
    q_std: float = column("The same for Q, if it is independent.", 0.0, unit="fraction", ge=0, le=1)
    shunt_mw: float = column("Drawn by a shunt at 1 pu.", 0.0, unit="MW")
    shunt_mvar: float = column(
        "Given by a shunt at 1 pu; a reactor's is negative.", 0.0, unit="Mvar"
    )
    q_min_mvar: float | None = column("Least Q that a PV bus generates.", None, unit="Mvar")
    q_max_mvar: float | None = column("Most Q that a PV bus generates.", None, unit="Mvar")

    def find_issues(self) -> Iterator[tuple[str, str]]:
        minimum, maximum = self.q_min_mvar, self.q_max_mvar
        if minimum is not None and maximum is not None and minimum > maximum:
            yield "q_max_mvar", "It is below q_min_mvar. Correct one of the two."


class LoadLevel(Record):
    bus: str = column("Its levels replace the bus's normal load.", refers_to="flow_buses.bus")
    quantity: Literal["p", "q"] = column("Q has levels of its own only if it is independent.", "p")
    load: float = column("In MW or Mvar.")
    probability: float = column(
        "They add up to 1 for each bus and quantity.", unit="fraction", gt=0, le=1
    )


class FixedDispatch(Record):
    unit: str = column("A unit that is kept out of the merit order.", refers_to="units.name")
    p_mw: float = column("The output of each of its units that is available.", unit="MW", ge=0)


class Event(Record):
    name: str = column("Its probability is a metric of this name, which limits can use.")
    kind: Literal[
        "overload", "undervoltage", "overvoltage", "losses", "injection", "reactive injection"
    ] = column("An overload is in MVA at the higher end; an injection is generation less load.")
    element: str | None = column("The branch or the bus; none for losses.", None)
    limit: float | None = column("In MVA, pu, MW or Mvar. If empty, the branch's rating.", None)


def _check_buses(case: Case) -> Iterator[ValidationIssue]:
    if (slacks := sum(bus.kind == "slack" for bus in case.rows("flow_buses"))) != 1:
        yield ValidationIssue(
            "flow_buses", None, "kind", f"There are {slacks} slack buses. Make it one."
        )


def _check_levels(case: Case) -> Iterator[ValidationIssue]:
    totals: dict[tuple[str, str], float] = defaultdict(float)
    first_row: dict[tuple[str, str], int] = {}
    for row, level in enumerate(case.rows("flow_load_levels")):
        totals[level.bus, level.quantity] += level.probability
        first_row.setdefault((level.bus, level.quantity), row)
    for key, total in totals.items():
        if abs(total - 1) > 1e-6:
            message = f"Those of bus {key[0]} add up to {total:.6g}. Make them add up to 1."
            yield ValidationIssue("flow_load_levels", first_row[key], "probability", message)


def _check_events(case: Case) -> Iterator[ValidationIssue]:
    ratings = {branch.name: branch.rating_mva for branch in case.branches if branch.in_service}
    for row, event in enumerate(case.rows("events")):
        noun, known = "bus", [bus.bus for bus in case.buses]
        if event.kind == "overload":
            noun, known = "branch in service", list(ratings)
        if event.kind != "losses" and event.element not in known:
            message = (
                f"'{event.element or ''}' is no {noun}. {suggest_name(event.element or '', known)}"
            )
            yield ValidationIssue("events", row, "element", message)
        elif event.limit is None and (event.kind != "overload" or ratings[event.element] is None):
            yield ValidationIssue("events", row, "limit", "The limit is missing. Give it.")
        if event.name.lower() in _TAKEN_NAMES:
            yield ValidationIssue(
                "events", row, "name", "That is another metric's name. Rename the event."
            )


def _check_dispatch(case: Case) -> Iterator[ValidationIssue]:
    capacity_mw = {unit.name: unit.capacity_mw for unit in case.units}
    for row, fixed in enumerate(case.rows("flow_dispatch")):
        if fixed.p_mw > (max_mw := capacity_mw.get(fixed.unit, fixed.p_mw)):
            message = f"It is above the unit's {max_mw:g} MW. Give the output of one unit."
            yield ValidationIssue("flow_dispatch", row, "p_mw", message)


TABLES = (
    Table("flow_settings", "Load flow: how it is run.", Settings, "settings"),
    Table(
        "flow_buses",
        "Load flow: voltages, loads and shunts.",
        FlowBus,
        key=("bus",),
        check=_check_buses,
    ),
    Table("flow_load_levels", "Load flow: discrete loads.", LoadLevel, check=_check_levels),
    Table(
        "flow_dispatch",
        "Load flow: units with a fixed output.",
        FixedDispatch,
        key=("unit",),
        check=_check_dispatch,
    ),
    Table(
        "events",
        "Load flow: what to find the probability of.",
        Event,
        key=("name",),
        check=_check_events,
        max_rows=1_000,
    ),
)
