"""The input tables that the load flow adds to gep's own buses, branches and units."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal

from gep import Case
from gep.plugin import Record, Table, ValidationIssue, column, metrics, suggest_name

# An event's name becomes a metric's name, so it must not be one of these.
_TAKEN_NAMES = {
    metric.name
    for metric in (*metrics.ADEQUACY, metrics.LOLC, *metrics.PRODUCTION, metrics.RESERVE_MARGIN)
}


class Settings(Record):
    """The options of the load flow."""

    flow_mode: Literal["cross-entropy", "monte-carlo", "survey"] = column(
        "The sampling method. A survey also reports every bus voltage and branch flow.",
        "cross-entropy",
    )
    base_mva: float = column("The power base of the per-unit values.", 100.0, unit="MVA", gt=0)
    power_factor: Literal["constant", "independent"] = column(
        "Whether a load's Q follows its P at constant power factor, or is sampled independently.",
        "constant",
    )
    reactive_limits: bool = column(
        "Whether a PV bus becomes a PQ bus when it reaches a reactive power limit.", False
    )
    slack_limit: bool = column(
        "Whether the slack bus is limited to the capacity of its units.", True
    )


class FlowBus(Record):
    """A bus's type, voltage set point, load, shunt and reactive limits."""

    bus: str = column(
        "The bus. One that is not listed is a PQ bus with no load.", refers_to="buses.bus"
    )
    kind: Literal["pq", "pv", "slack"] = column(
        "The bus type. Exactly one bus is the slack.", "pq", synonyms=("type",)
    )
    v_setpoint_pu: float = column(
        "The voltage set point of a PV or slack bus.",
        1.0,
        unit="pu",
        gt=0,
        le=2,
        stand_ins={0: "it is 1 pu"},
    )
    p_mw: float = column(
        "Mean active load. The bus loads are scaled to add up to the year's peak.", 0.0, unit="MW"
    )
    q_mvar: float = column("Mean reactive load.", 0.0, unit="Mvar")
    p_std: float = column(
        "Standard deviation of a normally distributed P, relative to its mean.",
        0.0,
        unit="fraction",
        ge=0,
        le=1,
    )
    q_std: float = column(
        "Standard deviation of Q, relative to its mean. Used if power_factor is independent.",
        0.0,
        unit="fraction",
        ge=0,
        le=1,
    )
    shunt_mw: float = column("Active power that a shunt consumes at 1 pu voltage.", 0.0, unit="MW")
    shunt_mvar: float = column(
        "Reactive power that a shunt injects at 1 pu voltage; negative for a reactor.",
        0.0,
        unit="Mvar",
    )
    q_min_mvar: float | None = column(
        "Minimum reactive generation at a PV bus.",
        None,
        unit="Mvar",
        stand_ins=dict.fromkeys((-math.inf, "-"), "there is no minimum"),
    )
    q_max_mvar: float | None = column(
        "Maximum reactive generation at a PV bus.",
        None,
        unit="Mvar",
        stand_ins=dict.fromkeys((math.inf, "-"), "there is no maximum"),
    )
    v_start_pu: float | None = column(
        "A stored voltage magnitude, used only as a starting point.", None, unit="pu", gt=0, le=2
    )
    angle_start_deg: float | None = column(
        "A stored voltage angle, used only as a starting point.", None, unit="deg"
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        minimum, maximum = self.q_min_mvar, self.q_max_mvar
        if minimum is not None and maximum is not None and minimum > maximum:
            yield "q_max_mvar", "It is below q_min_mvar. Correct one of the two."


class LoadLevel(Record):
    """One value of a bus load that has a discrete probability distribution."""

    bus: str = column(
        "The bus. Its discrete levels replace its normally distributed load.",
        refers_to="flow_buses.bus",
    )
    quantity: Literal["p", "q"] = column(
        "Active or reactive load. Levels of Q are used only if power_factor is independent.", "p"
    )
    load: float = column("The load at this level, in MW or Mvar.")
    probability: float = column(
        "The level's probability. These add up to 1 for each bus and quantity.",
        unit="fraction",
        gt=0,
        le=1,
    )


class FixedDispatch(Record):
    """A unit that runs at a fixed output instead of in merit order."""

    unit: str = column(
        "A unit that runs at a fixed output instead of in merit order.", refers_to="units.name"
    )
    p_mw: float = column("The output of each available unit of that name.", unit="MW", ge=0)


class Event(Record):
    """A limit on a flow, a voltage, the losses or an injection, whose violation is studied."""

    name: str = column(
        "The event's name. Its probability is a metric of this name, which limits can use."
    )
    kind: Literal[
        "overload", "undervoltage", "overvoltage", "losses", "injection", "reactive injection"
    ] = column(
        "An overload is in MVA at the more loaded end; an injection is generation less load."
    )
    element: str | None = column("The branch or the bus. Leave it empty for losses.", None)
    limit: float | None = column(
        "The limit, in MVA, pu, MW or Mvar. If empty, an overload uses the branch's rating.", None
    )


def _check_buses(case: Case) -> Iterator[ValidationIssue]:
    """Check that there is exactly one slack bus."""
    if (slacks := sum(bus.kind == "slack" for bus in case.rows("flow_buses"))) != 1:
        yield ValidationIssue(
            "flow_buses",
            None,
            "kind",
            f"There are {slacks} slack buses. Make exactly one bus the slack.",
        )


def _check_levels(case: Case) -> Iterator[ValidationIssue]:
    """Check that the probabilities of each discrete load add up to 1."""
    totals: dict[tuple[str, str], float] = defaultdict(float)
    first_row: dict[tuple[str, str], int] = {}
    for row, level in enumerate(case.rows("flow_load_levels")):
        totals[level.bus, level.quantity] += level.probability
        first_row.setdefault((level.bus, level.quantity), row)
    for (bus, quantity), total in totals.items():
        if abs(total - 1) > 1e-6:
            message = (
                f"The probabilities of bus {bus} add up to {total:.6g}. Make them add up to 1."
            )
            yield ValidationIssue(
                "flow_load_levels", first_row[bus, quantity], "probability", message
            )


def _check_events(case: Case) -> Iterator[ValidationIssue]:
    """Check that each event has a known element, a limit and a name that no built-in metric has."""
    ratings = {branch.name: branch.rating_mva for branch in case.branches if branch.in_service}
    for row, event in enumerate(case.rows("events")):
        noun, known = "bus", [bus.bus for bus in case.buses]
        if event.kind == "overload":
            noun, known = "branch in service", list(ratings)
        if event.kind != "losses" and event.element not in known:
            message = f"'{event.element or ''}' is not a {noun}. {suggest_name(event.element or '', known)}"
            yield ValidationIssue("events", row, "element", message)
        elif event.limit is None and (event.kind != "overload" or not ratings[event.element]):
            yield ValidationIssue("events", row, "limit", "The limit is missing. Give it.")
        if event.name.lower() in _TAKEN_NAMES:
            yield ValidationIssue(
                "events", row, "name", "That is another metric's name. Rename the event."
            )


def _check_dispatch(case: Case) -> Iterator[ValidationIssue]:
    """Check that no fixed output exceeds its unit's capacity."""
    capacity_mw = {unit.name: unit.capacity_mw for unit in case.units}
    for row, fixed in enumerate(case.rows("flow_dispatch")):
        if fixed.p_mw > (max_mw := capacity_mw.get(fixed.unit, fixed.p_mw)):
            message = f"It is above the unit's {max_mw:g} MW. Give the output of one unit."
            yield ValidationIssue("flow_dispatch", row, "p_mw", message)


TABLES = (
    Table("flow_settings", "Load flow: settings.", Settings, "settings"),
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
        "Load flow: the limit violations whose probability is estimated.",
        Event,
        key=("name",),
        check=_check_events,
        max_rows=1_000,
    ),
)
