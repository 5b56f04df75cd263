"""The transmission network."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gep.case.plant import HOURS_PER_RATE_YEAR
from gep.case.schema import Fault, Record, column
from gep.errors import suggest

if TYPE_CHECKING:
    from gep.case.case import Case


class Bus(Record):
    bus: str = column("The bus's name or number.", synonyms=("name",))
    area: str | None = column("Buses of one area are also reported together.", None)


class Branch(Record):
    name: str = column("A name of its own, such as 3-4.", synonyms=("branch",))
    from_bus: str = column("One end; a transformer's tap is here.", refers_to="buses.bus")
    to_bus: str = column("The other end.", refers_to="buses.bus")
    x_pu: float = column("Series reactance.", unit="pu")
    rating_mva: float | None = column(
        "Continuous rating; MW in the DC model. If empty, unlimited.", None, unit="MVA", gt=0
    )
    failure_rate_per_year: float = column(
        "Outages in 8,760 hours of service.", 0.0, unit="1/yr", ge=0, le=8760
    )
    mttr_h: float | None = column("Mean time to repair.", None, unit="h", gt=0)
    in_service: bool = column("A branch that is not is left out altogether.", True)
    r_pu: float = column("Series resistance, for AC load flow.", 0.0, unit="pu")
    b_pu: float = column("Total charging susceptance, for AC load flow.", 0.0, unit="pu")
    tap_ratio: float = column("Off-nominal turns ratio, for AC load flow.", 1.0, gt=0)
    phase_shift_deg: float = column("Phase shift, for AC load flow.", 0.0, unit="deg")

    @property
    def unavailability(self) -> float:
        odds = self.failure_rate_per_year * (self.mttr_h or 0) / HOURS_PER_RATE_YEAR
        return odds / (1 + odds)

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.x_pu == 0:
            yield (
                "x_pu",
                "A reactance of 0 leaves the flow undefined. Give one, or merge the buses.",
            )
        if self.from_bus == self.to_bus:
            yield "to_bus", "Both ends are at the same bus. Correct one."
        if self.failure_rate_per_year and self.mttr_h is None:
            yield "mttr_h", "It has a failure rate but no repair time. Give mttr_h."


def check_buses(case: "Case") -> Iterator[Fault]:
    known = dict.fromkeys(bus.bus for bus in case.buses)
    for table in ("units", "candidates", "consumers"):
        for row, record in enumerate(case.rows(table)):
            if record.bus is not None and record.bus not in known:
                message = f"Bus '{record.bus}' is not in the buses table. Add it there. "
                yield Fault(table, row, "bus", message + suggest(record.bus, known))


def check_branches(case: "Case") -> Iterator[Fault]:
    neighbours: dict[str, list[str]] = {bus.bus: [] for bus in case.buses}
    for branch in case.branches:
        if not {branch.from_bus, branch.to_bus} <= neighbours.keys():
            return  # that is reported at its cell
        if branch.in_service:
            neighbours[branch.from_bus].append(branch.to_bus)
            neighbours[branch.to_bus].append(branch.from_bus)
    islands: list[list[str]] = []
    while neighbours:
        island = [next(iter(neighbours))]
        for bus in island:
            island += [
                other for other in dict.fromkeys(neighbours.pop(bus, ())) if other in neighbours
            ]
        islands.append(list(dict.fromkeys(island)))
    for island in sorted(islands, key=len, reverse=True)[1:]:
        row = [bus.bus for bus in case.buses].index(island[0])
        names = ", ".join(island[:10]) + (", ..." if len(island) > 10 else "")
        message = (
            f"No branch in service joins {names} to the rest. Add one, or delete what is cut off."
        )
        yield Fault("buses", row, "bus", message)


def check_dc_network(case: "Case") -> Iterator[Fault]:
    if case.study.network != "dc":
        return
    for table in ("buses", "branches", "consumers"):
        if not case.rows(table):
            yield Fault("study", 0, "network", f"A DC network needs a {table} table. Add it.")
    for table in ("units", "candidates", "consumers"):
        for row, record in enumerate(case.rows(table)):
            if record.bus is None:
                yield Fault(table, row, "bus", "On a DC network everything needs a bus. Give one.")
    for row, branch in enumerate(case.branches):
        if branch.phase_shift_deg and branch.in_service:
            message = "The DC network has no phase shifters. Clear it, or use network single-bus."
            yield Fault("branches", row, "phase_shift_deg", message)
