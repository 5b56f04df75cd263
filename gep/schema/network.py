"""The transmission network."""

from collections.abc import Iterator

from gep.schema.columns import Record, column
from gep.schema.plant import HOURS_PER_RATE_YEAR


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

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.x_pu == 0:
            yield (
                "x_pu",
                "A reactance of 0 leaves the flow undefined. Give one, or merge the buses.",
            )
        if self.from_bus == self.to_bus:
            yield "to_bus", "Both ends are at the same bus. Correct one."
        if self.failure_rate_per_year and self.mttr_h is None:
            yield "mttr_h", "It has a failure rate but no repair time. Give mttr_h."
