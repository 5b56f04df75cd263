"""Listings of evaluated years. Each year comes with the cells that say which one it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from gep.evaluation.year_result import LimitCheck, YearResult
from gep.power.system.metrics import Metric
from gep.report.content.result_table import (
    PERCENT,
    TEXT,
    UNLIKE,
    WHOLE,
    Heading,
    ResultTable,
    estimate_cells,
    estimate_headings,
    index_by_title,
)
from gep.report.content.studies import YearData

Labelled = Sequence[tuple[dict[str, Any], YearResult]]
_VERDICTS = {"holds": "holds", "broken": "BROKEN", "undecided": "UNDECIDED"}


def limits(labels: list[Heading], years: Labelled) -> ResultTable:
    rows = [
        label | _limit_cells(check) for label, year_result in years for check in year_result.checks
    ]
    figures = [
        Heading("risk", "Risk", PERCENT),
        Heading("risk_std_error", "± std error", PERCENT),
        Heading("risk_allowed", "Risk allowed", PERCENT),
        Heading("mean", "Mean, in the limit's unit"),
        Heading("mean_std_error", "± std error"),
        Heading("mean_allowed", "Mean allowed"),
    ]
    used = [heading for heading in figures if any(heading.key in row for row in rows)]
    return ResultTable(
        "Risk",
        "A limit holds if it does so with 95% confidence. Undecided counts as broken.",
        [*labels, Heading("limit", "Limit", TEXT), *used, Heading("verdict", "Verdict", TEXT)],
        rows,
    )


def _limit_cells(check: LimitCheck) -> dict[str, Any]:
    key = "mean" if check.threshold.risk is None else "risk"
    return {
        "limit": check.name,
        "verdict": _VERDICTS[check.verdict],
        key: check.measured.value,
        f"{key}_std_error": check.measured.std_error,
        f"{key}_allowed": check.threshold.allowed,
    }


def parts(
    labels: list[Heading], years: Labelled, metrics: Mapping[str, Metric], of_units: bool
) -> ResultTable:
    found = [
        (label | {"kind": kind, "name": name}, estimates)
        for label, year_result in years
        for (kind, name), estimates in year_result.evaluation.parts.items()
        if (kind == "unit") == of_units and estimates
    ]
    figures = estimate_headings((estimates for _, estimates in found), metrics)
    rows = [label | estimate_cells(estimates) for label, estimates in found]
    if of_units:
        note = "Expected output in the year, of all the units in a row."
        return ResultTable(
            "Energy by unit", note, [*labels, Heading("name", "Unit", TEXT), *figures], rows
        )
    note = "Yearly values. Energy and cost add up to the system's within each kind; hours do not."
    names = [Heading("kind", "Kind", TEXT), Heading("name", "Name", TEXT)]
    kinds = list(dict.fromkeys(str(row["kind"]) for row in rows))
    title = (
        "By bus and class"
        if set(kinds) <= {"area", "bus", "class"}
        else f"By {' and '.join(kinds[:2])}"
    )
    return ResultTable(title, note, [*labels, *names, *figures], rows)


def details(years: Labelled) -> list[ResultTable]:
    """The evaluators' own tables."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for label, year_result in years:
        for title, rows in year_result.evaluation.details.items():
            titled = {key.capitalize(): value for key, value in label.items()}
            tables.setdefault(title, []).extend(titled | row for row in rows)
    return [ResultTable.of_rows(title, rows) for title, rows in tables.items()]


def build_year_tables(result: YearData) -> dict[str, ResultTable]:
    """Return all the tables of an evaluated year, by the names that `Assessment.frame` takes."""
    rows = [
        {"metric": name, "title": result.definitions[name].title, **vars(estimate)}
        for name, estimate in result.metrics.items()
    ]
    headings = [
        Heading("metric", "Metric", TEXT),
        Heading("title", "Meaning", TEXT),
        Heading("value", "Value", UNLIKE),
        Heading("std_error", "± std error", UNLIKE),
        Heading("unit", "Unit", TEXT),
        Heading("samples", "Samples", WHOLE),
        Heading("converged", "Reached β", TEXT),
    ]
    if any(row["upper_bound"] is not None for row in rows):
        headings.append(Heading("upper_bound", "95% bound, if none seen"))
    year: Labelled = [({}, result.year_result)]
    return {
        "metrics": ResultTable("Indices", "", headings, rows),
        "limits": limits([], year),
        "parts": parts([], year, result.definitions, of_units=False),
        "energy": parts([], year, result.definitions, of_units=True),
        **index_by_title(details(year)),
    }
