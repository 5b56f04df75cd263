"""The input tables of the distribution network, and their checks."""

import math
from collections.abc import Iterator
from typing import Literal

from gep import Case
from gep.plugin import Record, Table, ValidationIssue, column, suggest_name
from gep_plugins.distribution.topology import find_topology_issues

_EQUIPMENT_NAMES = "equipment.name"  # the column that a section's line and transformer refer to
_CALENDAR_YEAR_THRESHOLD = 1_900  # a later year is probably a calendar year, not a count from 1


class Settings(Record):
    """The options of the distribution study."""

    bulk_supply: Literal["perfect", "sequential", "recorded"] = column(
        "How interruptions from generation and transmission are modelled.", "perfect"
    )
    recorded_years: int | None = column(
        "Years that bulk_record covers, including those with no curtailment. If empty, its last year.",
        None,
        ge=1,
    )
    overlap: Literal["union", "sum"] = column(
        "How the durations of overlapping faults are combined. They count as one interruption.",
        "union",
    )
    feeder_means: Literal["cut-sets", "simulation"] = column(
        "The method for expected values. If the bulk supply can fail, simulation is always used.",
        "cut-sets",
    )


class Equipment(Record):
    """The failure, repair and switching data of one type of line, cable or transformer."""

    name: str = column("A type of line, cable or transformer.")
    failures_per_km_year: float = column(
        "Failure rate per km of section length.", 0.0, unit="1/km/yr", ge=0, le=100
    )
    failures_per_year: float = column(
        "Failure rate that does not depend on length.", 0.0, unit="1/yr", ge=0, le=100
    )
    repair_h: float = column("Mean time to repair or replace it.", unit="h", gt=0)
    switching_h: float = column(
        "Time to isolate a fault on it and restore supply to the healthy sections.", unit="h", gt=0
    )


class Source(Record):
    """A busbar at which the bulk (generation and transmission) system supplies feeders."""

    node: str = column("A busbar that feeders start from.")
    bus: str | None = column("The bulk system's bus that supplies it.", None)


class Section(Record):
    """A feeder section, with any switches at its upstream end."""

    name: str = column("A unique name for the section.", synonyms=("section",))
    from_node: str = column("The upstream end, toward the source. Any switch is at this end.")
    to_node: str = column("The downstream end.")
    line: str | None = column(
        "The line's equipment type. If empty, the line never fails.",
        None,
        refers_to=_EQUIPMENT_NAMES,
    )
    length_km: float = column(
        "The line's length. Needed if its type has a failure rate per km.", 0.0, unit="km", ge=0
    )
    transformer: str | None = column(
        "The equipment type of any transformer at the downstream end.",
        None,
        refers_to=_EQUIPMENT_NAMES,
    )
    breaker: bool = column("Whether it has a breaker, which opens on a downstream fault.", False)
    fuse: bool = column("Whether it has a fuse, which blows on a downstream fault.", False)
    disconnect: bool = column(
        "Whether it has a disconnect switch, which can be opened to isolate a fault.", False
    )
    feeder: str | None = column("On a feeder's first section: the feeder's name.", None)
    shed_order: int = column(
        "On a feeder's first section: the lowest order is shed first; equal orders go by row.", 1
    )


class LoadPoint(Record):
    """The customers and the load at a node."""

    name: str = column("A unique name for the load point.", synonyms=("load_point",))
    node: str = column("The node that supplies it.")
    customers: int = column("The number of customers that it serves.", ge=0)
    average_mw: float = column("Its mean load.", unit="MW", ge=0)
    peak_mw: float | None = column(
        "Its peak load, used for load transfers and bulk curtailment. If empty, the mean load.",
        None,
        unit="MW",
        ge=0,
    )
    consumer_class: str | None = column(
        "Its class in the damage table.", None, header="class", refers_to="damage.class"
    )


class Tie(Record):
    """A normally open switch through which load can be transferred after a fault."""

    name: str = column("A normally open tie.", synonyms=("tie",))
    node_a: str = column("The node at one end.")
    node_b: str = column("The other end: a node of any feeder, or a source.")
    capacity_mw: float | None = column(
        "Maximum load that can be transferred through it. If empty, unlimited.",
        None,
        unit="MW",
        ge=0,
        stand_ins={math.inf: "the transfer is unlimited"},
    )


class BulkCurtailment(Record):
    """One step in a recorded history of bulk supply curtailment."""

    year: int = column("The year of the record, counted from 1.", 1, ge=1, le=100_000)
    time_h: float = column(
        "The time in the year at which this curtailment starts. It lasts until the next row's time.",
        unit="h",
        ge=0,
        le=8784,
    )
    cut_mw: float = column(
        "The load curtailed from that time. An interruption ends with a row of 0.", unit="MW", ge=0
    )
    load_level: float = column(
        "The load at that time, as a share of the peak.", 1.0, unit="fraction", gt=0, le=2
    )
    source: str | None = column(
        "The source that is curtailed. If empty, every source.", None, refers_to="sources.node"
    )


class CustomerLimit(Record):
    """A regulatory limit on the annual value of an index."""

    index: Literal["fic", "dic", "dmic", "saifi", "saidi"] = column(
        "FIC, DIC and DMIC apply to each load point; SAIFI and SAIDI to each feeder and the system."
    )
    limit: float = column(
        "The limit on the annual value. The probability of exceeding it is reported.", ge=0
    )


def _check_sources(case: Case) -> Iterator[ValidationIssue]:
    """Check that each source is at a bus with consumers, if the bulk supply is simulated."""
    if case.settings("distribution_settings").bulk_supply != "sequential":
        return
    supplied = dict.fromkeys(c.bus for c in case.consumers if c.bus and c.load_share)
    for row, source in enumerate(case.rows("sources")):
        if source.bus not in supplied:
            remedy = suggest_name(source.bus or "", supplied)
            yield ValidationIssue(
                "sources", row, "bus", f"A source needs a bus that has consumers. {remedy}"
            )


def _check_sections(case: Case) -> Iterator[ValidationIssue]:
    """Check the feeders' topology, and that failure rates per km have a length to apply to."""
    yield from find_topology_issues(case)
    per_km_types = {kind.name for kind in case.rows("equipment") if kind.failures_per_km_year}
    for row, section in enumerate(case.rows("sections")):
        if section.line in per_km_types and not section.length_km:
            message = (
                f"'{section.line}' has a failure rate per km. Give a length, or leave line empty."
            )
            yield ValidationIssue("sections", row, "length_km", message)
        if section.transformer in per_km_types:
            message = "A transformer has no length. Give its equipment type only failures_per_year."
            yield ValidationIssue("sections", row, "transformer", message)


def _check_record(case: Case) -> Iterator[ValidationIssue]:
    """Check the bulk record's years and sources, and that each curtailment ends."""
    years = case.settings("distribution_settings").recorded_years
    # Pairs of (row, step) by source and then by time. Steps with no source come first.
    rows = sorted(
        enumerate(case.rows("bulk_record")),
        key=lambda pair: (pair[1].source or "", pair[1].year, pair[1].time_h),
    )
    if rows and not years and min(step.year for _, step in rows) > _CALENDAR_YEAR_THRESHOLD:
        message = "These look like calendar years. Number them from 1, or set recorded_years."
        yield ValidationIssue("bulk_record", rows[0][0], "year", message)
    if rows and rows[0][1].source is None and rows[-1][1].source is not None:
        message = "Other rows name a source. Name one in every row, or in none."
        yield ValidationIssue("bulk_record", rows[0][0], "source", message)
    last_rows = {(step.source, step.year): row for row, step in rows}
    for row, step in rows:
        if step.cut_mw and row == last_rows[step.source, step.year]:
            message = "This curtailment never ends. Add a later row of 0 MW in its year."
            yield ValidationIssue("bulk_record", row, "cut_mw", message)
        if years and step.year > years:
            message = f"It exceeds recorded_years, which is {years}. Correct one of the two."
            yield ValidationIssue("bulk_record", row, "year", message)


TABLES = (
    Table("distribution_settings", "Distribution: settings.", Settings, "settings"),
    Table(
        "equipment",
        "Distribution: failure and repair data by equipment type.",
        Equipment,
        key=("name",),
    ),
    Table("sources", "Distribution: supply points.", Source, key=("node",), check=_check_sources),
    Table(
        "sections",
        "Distribution: radial feeders, section by section.",
        Section,
        key=("name",),
        check=_check_sections,
    ),
    Table("load_points", "Distribution: the customers.", LoadPoint, key=("name",)),
    Table("ties", "Distribution: normally open ties.", Tie, key=("name",)),
    Table(
        "bulk_record",
        "Distribution: recorded curtailment of the bulk supply.",
        BulkCurtailment,
        key=("time_h", "year", "source"),
        check=_check_record,
    ),
    Table(
        "customer_limits", "Distribution: regulatory limits.", CustomerLimit, key=("index", "limit")
    ),
)
