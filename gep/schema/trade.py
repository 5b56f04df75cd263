"""Records of trade: interconnectors between zones, candidate ones, and neighbours outside the study.

A plan builds, pays for and retires an interconnector as it does a unit, and imports are dispatched
like a unit. So each record can also be stated as a `Unit` or a `Candidate`.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeVar, cast

from gep.schema.columns import Record, column, copy_column
from gep.schema.plant import Plant
from gep.schema.stand_ins import StandIn, declare_open_end, declare_open_start
from gep.schema.units import Candidate, Unit

#: The capacity that stands for no limit.
NO_LIMIT_MW = 1e7
#: The columns that may have no limit, by table.
OPEN_CAPACITIES = {
    "interconnectors": ("capacity_mw", "reverse_capacity_mw"),
    "interconnector_candidates": ("reverse_capacity_mw",),
    "neighbours": ("import_mw", "export_mw"),
}
#: The technologies under which reports show interconnectors and imports.
INTERCONNECTOR, IMPORTS = "interconnector", "imports"
_Plant = TypeVar("_Plant", bound=Plant)


def name_surplus(bus: str) -> str:
    """Return the name of the unit that stands for a zone's negative load."""
    return f"negative load at {bus}"


class ExistingLine(Unit):
    """A row of the interconnectors table, as a unit at its `from_bus`."""

    to_bus: str
    reverse_capacity_mw: float | None = None
    loss: float = 0.0


class CandidateLine(Candidate):
    """A row of the interconnector_candidates table, as a candidate at its `from_bus`."""

    to_bus: str
    reverse_capacity_mw: float | None = None
    loss: float = 0.0


class Imports(Unit):
    """What a neighbour can supply, as a unit whose variable cost is the price."""


def state_surplus(bus: str) -> Imports:
    """Return the row by which reports know a zone's negative load. Each year gives it a size."""
    cells: dict[str, Any] = {"technology": "negative load", "count": 0, "capacity_mw": 1.0}
    return Imports.model_construct(name=name_surplus(bus), bus=bus, **cells)


def _restate(record: Record, kind: type[_Plant], **cells: Any) -> _Plant:
    """Return a record as plant, with the cells that they share. Without outage data it never fails."""
    shared = {name: value for name, value in record if name in kind.model_fields}
    times = ("mttf_h", "mttr_h", "failure_rate_per_year", "repair_rate_per_year")
    if shared["forced_outage_rate"] is None and all(shared[name] is None for name in times):
        shared["forced_outage_rate"] = 0.0
    return cast(_Plant, kind.model_construct(**(shared | cells)))


def _declare_capacity(name: str, help: str, default: Any = ...) -> Any:
    no_limit = StandIn("there is no limit", implies={name: NO_LIMIT_MW})
    return column(help, default, unit="MW", ge=0, by_year=True, stand_ins={math.inf: no_limit})


_MTTF = "Mean time to failure."
_MTTR = "Mean time to repair after a forced outage."
_OUTAGE_RATE = (
    "Fraction of the time on forced outage, as an alternative to mttf_h. With no outage data, the "
    "link never fails."
)


def _declare_first_year() -> Any:
    help = "First year in service. If empty, the link is in service from the start."
    return column(help, None, stand_ins=declare_open_start("it is in service from the start"))


def _declare_retirement_year() -> Any:
    help = "First year in which the link is no longer in service. If empty, it stays."
    return column(help, None, stand_ins={**declare_open_end("it stays"), "never": "it stays"})


class _Line(Record):
    """The columns that existing and candidate interconnectors share."""

    name: str = column("A name that no other interconnector, unit or candidate has.")
    from_bus: str = column(
        "The zone at one end.", refers_to="buses.bus", synonyms=("from_zone", "from")
    )
    to_bus: str = column(
        "The zone at the other end.", refers_to="buses.bus", synonyms=("to_zone", "to")
    )
    capacity_mw: float = _declare_capacity(
        "capacity_mw", "Maximum power that is sent from from_bus to to_bus."
    )
    reverse_capacity_mw: float | None = _declare_capacity(
        "reverse_capacity_mw",
        "Maximum power that is sent from to_bus to from_bus. If empty, it is capacity_mw.",
        None,
    )
    loss: float = column(
        "Share of the power sent that does not arrive.",
        0.0,
        unit="fraction",
        synonyms=("losses", "loss_factor"),
        ge=0,
        lt=1,
        by_year=True,
    )
    mttf_h: float | None = copy_column(Plant, "mttf_h", _MTTF)
    mttr_h: float | None = copy_column(Plant, "mttr_h", _MTTR)
    forced_outage_rate: float | None = copy_column(Plant, "forced_outage_rate", _OUTAGE_RATE)
    failure_rate_per_year: float | None = copy_column(Plant, "failure_rate_per_year")
    repair_rate_per_year: float | None = copy_column(Plant, "repair_rate_per_year")
    fixed_cost_per_kw_year: float = copy_column(
        Plant,
        "fixed_cost_per_kw_year",
        "Annual operation and maintenance cost per kW of capacity_mw.",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.from_bus == self.to_bus:
            yield "to_bus", "Both ends are in the same zone. Correct one."


class Interconnector(_Line):
    """A transfer path between two zones that no plan has to build."""

    first_year: int | None = _declare_first_year()
    retirement_year: int | None = _declare_retirement_year()

    def to_unit(self) -> ExistingLine:
        """Return the interconnector as an existing unit."""
        return _restate(self, ExistingLine, bus=self.from_bus, technology=INTERCONNECTOR)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
        if self.capacity_mw >= NO_LIMIT_MW and self.fixed_cost_per_kw_year:
            message = "The fixed cost is per kW of capacity_mw, which has no limit."
            yield (
                "fixed_cost_per_kw_year",
                f"{message} Give a capacity, or move the cost to other_costs.",
            )
        # A unit needs a capacity, but a line may carry nothing from from_bus.
        yield from self.to_unit().model_copy(update={"capacity_mw": 1.0}).find_issues()


class InterconnectorCandidate(_Line):
    """An interconnector that a plan may build, with its investment cost and build constraints."""

    investment_per_kw: float = copy_column(
        Candidate, "investment_per_kw", "Overnight capital cost per kW of capacity_mw."
    )
    life_years: int = copy_column(Candidate, "life_years")
    interest_rate: float | None = copy_column(Candidate, "interest_rate")
    loan_years: int | None = copy_column(Candidate, "loan_years")
    max_units: int | None = copy_column(Candidate, "max_units")
    max_units_per_year: int | None = copy_column(Candidate, "max_units_per_year")
    earliest_year: int | None = copy_column(Candidate, "earliest_year")
    latest_year: int | None = copy_column(Candidate, "latest_year")
    lead_time_years: int = copy_column(Candidate, "lead_time_years")
    exclusive_group: str | None = copy_column(Candidate, "exclusive_group")
    requires: str | None = copy_column(Candidate, "requires")

    def to_candidate(self) -> CandidateLine:
        """Return the interconnector as a candidate."""
        return _restate(self, CandidateLine, bus=self.from_bus, technology=INTERCONNECTOR)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
        if not 0 < self.capacity_mw < NO_LIMIT_MW:
            remedy = "Give one above 0. For a line that works only one way, let from_bus send."
            yield "capacity_mw", f"The investment is per kW of capacity_mw. {remedy}"
        else:
            yield from self.to_candidate().find_issues()


class Neighbour(Record):
    """A system outside the study, which sells and buys at fixed prices over one link."""

    name: str = column("A name that no unit, candidate or interconnector has.")
    bus: str | None = column("The bus or zone at which the link ends.", None, synonyms=("zone",))
    import_mw: float = _declare_capacity("import_mw", "Maximum power that can be bought.", 0.0)
    import_price_per_mwh: float | None = column(
        "Price of each MWh that arrives.", None, unit="currency/MWh", by_year=True
    )
    export_mw: float = _declare_capacity("export_mw", "Maximum power that can be sold.", 0.0)
    export_price_per_mwh: float | None = column(
        "Price of each MWh that is sent. Exports stop before any load is shed.",
        None,
        unit="currency/MWh",
        ge=0,
        by_year=True,
    )
    mttf_h: float | None = copy_column(Plant, "mttf_h", _MTTF)
    mttr_h: float | None = copy_column(Plant, "mttr_h", _MTTR)
    forced_outage_rate: float | None = copy_column(Plant, "forced_outage_rate", _OUTAGE_RATE)
    failure_rate_per_year: float | None = copy_column(Plant, "failure_rate_per_year")
    repair_rate_per_year: float | None = copy_column(Plant, "repair_rate_per_year")
    emission_t_per_mwh: float = column(
        "Emissions that count as the study's own for each MWh imported.",
        0.0,
        unit="t/MWh",
        ge=0,
        by_year=True,
    )
    firm_share: float = column(
        "Share of import_mw that counts in the firm reserve margin.",
        0.0,
        unit="fraction",
        ge=0,
        le=1,
        by_year=True,
    )
    first_year: int | None = _declare_first_year()
    retirement_year: int | None = _declare_retirement_year()

    def to_unit(self) -> Imports:
        """Return the imports as an existing unit. It has a count of 0 if there are none."""
        return _restate(
            self,
            Imports,
            technology=IMPORTS,
            count=int(self.import_mw > 0),
            capacity_mw=self.import_mw or 1.0,
            variable_cost_per_mwh=self.import_price_per_mwh or 0.0,
        )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from self.to_unit().find_issues()
        if self.import_mw >= NO_LIMIT_MW and self.firm_share:
            yield "firm_share", "It is a share of import_mw, which has no limit. Give a limit."
        buying, selling = self.import_price_per_mwh, self.export_price_per_mwh
        if self.import_mw and buying is None:
            yield "import_price_per_mwh", "The imports have no price. Give one, which may be 0."
        if self.export_mw and selling is None:
            yield "export_price_per_mwh", "The exports have no price. Give one, which may be 0."
        if (
            self.import_mw
            and self.export_mw
            and (selling or 0) > (buying or 0)
            and buying is not None
        ):
            message = "The link would buy and sell at once, at a profit."
            yield "export_price_per_mwh", f"{message} Give at most the import price."
