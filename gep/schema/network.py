"""Records of the transmission network: the buses table and the branches table."""

import math
from collections.abc import Iterator

from gep.schema.columns import Record, column
from gep.schema.plant import HOURS_PER_RATE_YEAR


class Bus(Record):
    """A bus of the transmission network, or a zone."""

    bus: str = column("The bus's name or number.", synonyms=("name",))
    area: str | None = column(
        "The area that the bus belongs to. Results are also reported by area.", None
    )
    priority: int | None = column(
        "If shortage_sharing is priority, zones with a lower number get the others' surplus first, "
        "and those with none get it last.",
        None,
    )


class Branch(Record):
    """A line, cable or transformer: one row of the branches table.

    Attributes
    ----------
    name : str
        The branch's unique name.
    from_bus, to_bus : str
        The buses at its ends. A transformer's tap is at `from_bus`.
    x_pu, r_pu, b_pu : float
        Series reactance, series resistance and total charging susceptance, in per unit.
    rating_mva : float or None
        Continuous rating in MVA, which the DC model takes as MW. None means unlimited.
    failure_rate_per_year : float
        Forced outages per 8,760 hours in service.
    mttr_h : float or None
        Mean time to repair, in hours.
    in_service : bool
        False if the branch is left out of the network.
    tap_ratio : float
        Off-nominal turns ratio.
    phase_shift_deg : float
        Phase shift, in degrees.

    Examples
    --------
    A line that fails once a year and takes 10 hours to repair is out for 10 hours in 8,770:

    >>> line = gep.plugin.Branch(
    ...     name="1-2", from_bus="1", to_bus="2", x_pu=0.1, failure_rate_per_year=1, mttr_h=10
    ... )
    >>> round(line.unavailability, 5)
    0.00114
    """

    name: str = column("A unique name for the branch, such as 3-4.", synonyms=("branch",))
    from_bus: str = column(
        "The bus at the sending end. A transformer's tap is at this end.", refers_to="buses.bus"
    )
    to_bus: str = column("The bus at the receiving end.", refers_to="buses.bus")
    x_pu: float = column("Series reactance of the branch.", unit="pu")
    rating_mva: float | None = column(
        "Continuous rating, which the DC model takes as MW. If empty, the flow is unlimited.",
        None,
        unit="MVA",
        gt=0,
        by_year=True,
        stand_ins=dict.fromkeys((0, math.inf), "the flow is unlimited"),
    )
    failure_rate_per_year: float = column(
        "Number of forced outages per 8,760 hours in service.",
        0.0,
        unit="1/yr",
        ge=0,
        le=8760,
        by_year=True,
    )
    mttr_h: float | None = column(
        "Mean time to repair the branch after a forced outage.",
        None,
        unit="h",
        gt=0,
        by_year=True,
        stand_ins={0: "the branch has no repair time"},
    )
    in_service: bool = column(
        "Whether the branch is in service. With no, it is left out of the network.", True
    )
    r_pu: float = column("Series resistance of the branch, used in AC load flow.", 0.0, unit="pu")
    b_pu: float = column(
        "Total charging susceptance of the branch, used in AC load flow.", 0.0, unit="pu"
    )
    tap_ratio: float = column(
        "Off-nominal turns ratio of a transformer, used in AC load flow.",
        1.0,
        gt=0,
        stand_ins={0: "the branch is a line, with a ratio of 1"},
    )
    phase_shift_deg: float = column(
        "Phase shift of a transformer, used in AC load flow.", 0.0, unit="deg"
    )

    @property
    def unavailability(self) -> float:
        """The long-run probability that the branch is on forced outage."""
        # The odds of an outage are the failure rate divided by the repair rate.
        odds = self.failure_rate_per_year * (self.mttr_h or 0) / HOURS_PER_RATE_YEAR
        return odds / (1 + odds)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        """Yield (column, message) for zero reactance, equal ends or a missing repair time."""
        if self.x_pu == 0:
            yield (
                "x_pu",
                "A reactance of 0 leaves the flow undefined. Give one, or merge the buses.",
            )
        if self.from_bus == self.to_bus:
            yield "to_bus", "Both ends are at the same bus. Correct one."
        if self.failure_rate_per_year and self.mttr_h is None:
            yield "mttr_h", "The branch has a failure rate but no repair time. Give mttr_h."
