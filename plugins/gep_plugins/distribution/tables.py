"""The distribution network's input."""

from collections.abc import Iterator
from typing import Literal

from gep import Case
from gep.plugin import Record, Table, ValidationIssue, column, suggest_name
from gep_plugins.distribution.topology import topology_issues

_KINDS = "equipment.name"
_LIKE_A_CALENDAR_YEAR = 1_900


class Settings(Record):
    bulk_supply: Literal["perfect", "sequential", "recorded"] = column(
        "Where interruptions by generation and transmission come from.", "perfect"
    )
    recorded_years: int | None = column(
        "Years that the record covers, quiet ones too. If empty, its last year.", None, ge=1
    )
    overlap: Literal["union", "sum"] = column(
        "The duration of faults that overlap, which count as one interruption.", "union"
    )
    feeder_means: Literal["cut-sets", "simulation"] = column(
        "Where expected values come from. With a bulk supply that can fail, it is always simulation.",
        "cut-sets",
    )


class Equipment(Record):
    name: str = column("A kind of line, cable or transformer.")
    failures_per_km_year: float = column(
        "For each km of a section.", 0.0, unit="1/km/yr", ge=0, le=100
    )
    failures_per_year: float = column("Whatever its length.", 0.0, unit="1/yr", ge=0, le=100)
    repair_h: float = column("Mean time to repair or replace it.", unit="h", gt=0)
    switching_h: float = column("Time to isolate its fault and restore the rest.", unit="h", gt=0)


class Source(Record):
    node: str = column("A busbar that feeders start from.")
    bus: str | None = column("The bulk system's bus that supplies it.", None)


class Section(Record):
    name: str = column("A name of its own.", synonyms=("section",))
    from_node: str = column("The end toward the source; any switch is here.")
    to_node: str = column("The far end.")
    line: str | None = column("Its kind. If empty, it never fails.", None, refers_to=_KINDS)
    length_km: float = column("Needed if its kind fails by the km.", 0.0, unit="km", ge=0)
    transformer: str | None = column(
        "The kind of transformer at its far end.", None, refers_to=_KINDS
    )
    breaker: bool = column("Opens on a fault beyond it.", False)
    fuse: bool = column("Opens on a fault beyond it.", False)
    disconnect: bool = column("Can be opened to isolate a fault.", False)
    feeder: str | None = column("On a feeder's first section: the feeder's name.", None)
    shed_order: int = column(
        "On a feeder's first section: the lowest is cut first, then by row.", 1
    )


class LoadPoint(Record):
    name: str = column("A name of its own.", synonyms=("load_point",))
    node: str = column("Where it is.")
    customers: int = column("How many it serves.", ge=0)
    average_mw: float = column("Its mean load.", unit="MW", ge=0)
    peak_mw: float | None = column(
        "Sizes transfers and bulk cuts. If empty, the mean.", None, unit="MW", ge=0
    )
    consumer_class: str | None = column(
        "Its class in the damage table.", None, header="class", refers_to="damage.class"
    )


class Tie(Record):
    name: str = column("A normally open tie.", synonyms=("tie",))
    node_a: str = column("One end.")
    node_b: str = column("The other end: a node of any feeder, or a source.")
    capacity_mw: float | None = column(
        "Most load that it can take over. If empty, any.", None, unit="MW", ge=0
    )


class BulkCut(Record):
    year: int = column("The year of the record, from 1.", 1, ge=1, le=100_000)
    time_h: float = column(
        "From this time in the year, until the next row's ...", unit="h", ge=0, le=8784
    )
    cut_mw: float = column(
        "... this much is cut. An interruption ends with a row of 0.", unit="MW", ge=0
    )
    load_level: float = column(
        "The load then, as a share of the peak.", 1.0, unit="fraction", gt=0, le=2
    )
    source: str | None = column(
        "The source that is cut. If empty, each of them.", None, refers_to="sources.node"
    )


class CustomerLimit(Record):
    index: Literal["fic", "dic", "dmic", "saifi", "saidi"] = column(
        "FIC, DIC and DMIC are of each load point; SAIFI and SAIDI of each feeder and the system."
    )
    limit: float = column("The chance that a year passes it is reported.", ge=0)


def _check_sources(case: Case) -> Iterator[ValidationIssue]:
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
    yield from topology_issues(case)
    by_the_km = {kind.name for kind in case.rows("equipment") if kind.failures_per_km_year}
    for row, section in enumerate(case.rows("sections")):
        if section.line in by_the_km and not section.length_km:
            message = f"'{section.line}' fails by the km. Give a length, or leave line empty."
            yield ValidationIssue("sections", row, "length_km", message)
        if section.transformer in by_the_km:
            message = "A transformer has no length. Give its kind failures_per_year alone."
            yield ValidationIssue("sections", row, "transformer", message)


def _check_record(case: Case) -> Iterator[ValidationIssue]:
    years = case.settings("distribution_settings").recorded_years
    rows = sorted(
        enumerate(case.rows("bulk_record")),
        key=lambda r: (r[1].source or "", r[1].year, r[1].time_h),
    )
    if rows and not years and min(cut.year for _, cut in rows) > _LIKE_A_CALENDAR_YEAR:
        message = "These look like calendar years. Number them from 1, or set recorded_years."
        yield ValidationIssue("bulk_record", rows[0][0], "year", message)
    if rows and rows[0][1].source is None and rows[-1][1].source is not None:
        message = "Other rows name a source. Name one in every row, or in none."
        yield ValidationIssue("bulk_record", rows[0][0], "source", message)
    last_rows = {(cut.source, cut.year): row for row, cut in rows}
    for row, cut in rows:
        if cut.cut_mw and row == last_rows[cut.source, cut.year]:
            message = "This cut never ends. Add a later row of 0 MW in its year."
            yield ValidationIssue("bulk_record", row, "cut_mw", message)
        if years and cut.year > years:
            message = f"It is past recorded_years, {years}. Correct one of the two."
            yield ValidationIssue("bulk_record", row, "year", message)


TABLES = (
    Table("distribution_settings", "Distribution: how it is run.", Settings, "settings"),
    Table("equipment", "Distribution: failure and repair data by kind.", Equipment, key=("name",)),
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
        "Distribution: recorded cuts of the bulk supply.",
        BulkCut,
        key=("time_h", "year", "source"),
        check=_check_record,
    ),
    Table(
        "customer_limits", "Distribution: regulatory limits.", CustomerLimit, key=("index", "limit")
    ),
)
