"""Result tables for evaluated years: metrics, limit checks, and results by bus, class or unit.

The same functions serve a single assessment and all the years of a ranking. Each year therefore
comes with the cells that identify it, such as its plan and year; an assessment has none.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from gep.evaluation.year_result import LimitCheck, YearResult
from gep.power.system.metrics import Metric
from gep.report.content.result_table import (
    MIXED,
    PERCENT,
    TEXT,
    WHOLE,
    Heading,
    ResultTable,
    build_estimate_cells,
    build_estimate_headings,
    index_by_title,
)
from gep.report.content.studies import YearData

#: Pairs of the cells that identify a year, by column key, and that year's result.
IdentifiedYears = Sequence[tuple[dict[str, Any], YearResult]]

# This maps `LimitCheck.verdict` to its value in a frame. Capitals make a problem stand out.
_FRAME_VERDICTS = {"holds": "holds", "broken": "BROKEN", "undecided": "UNDECIDED"}
_LIMIT_STATUS = Heading(
    "verdict",
    "Status",
    TEXT,
    value_labels={"holds": "satisfied", "BROKEN": "VIOLATED", "UNDECIDED": "INCONCLUSIVE"},
)


def build_limit_table(id_headings: list[Heading], years: IdentifiedYears) -> ResultTable:
    """Return a row for each limit in each year, with the estimate, its limit and the status.

    `id_headings` describes the cells that identify each of the `years`.
    """
    rows = [
        id_cells | _build_limit_cells(check)
        for id_cells, year_result in years
        for check in year_result.checks
    ]
    value_headings = [
        Heading("risk", "Risk (probability of exceeding)", PERCENT),
        Heading("risk_std_error", "± std error", PERCENT),
        Heading("risk_allowed", "Risk allowed", PERCENT),
        Heading("mean", "Mean, in the limit's unit"),
        Heading("mean_std_error", "± std error"),
        Heading("mean_allowed", "Mean allowed"),
    ]
    used = [heading for heading in value_headings if any(heading.key in row for row in rows)]
    headings = [*id_headings, Heading("limit", "Limit", TEXT), *used, _LIMIT_STATUS]
    note = (
        "A limit is satisfied only if that is shown with 95% confidence. "
        "An inconclusive result counts as a violation."
    )
    return ResultTable("Risk", note, headings, rows)


def _build_limit_cells(check: LimitCheck) -> dict[str, Any]:
    """Return one limit's cells: "risk" ones if it limits a probability, and else "mean" ones."""
    key = "mean" if check.threshold.risk is None else "risk"
    return {
        "limit": check.name,
        "verdict": _FRAME_VERDICTS[check.verdict],
        key: check.measured.value,
        f"{key}_std_error": check.measured.std_error,
        f"{key}_allowed": check.threshold.allowed,
    }


def build_part_table(
    id_headings: list[Heading],
    years: IdentifiedYears,
    definitions: Mapping[str, Metric],
    for_units: bool,
) -> ResultTable:
    """Return each year's metrics by part of the system.

    The parts are the generating units if `for_units` is true. Otherwise they are all the other
    kinds, such as buses, areas and consumer classes.
    """
    parts = [
        (id_cells | {"kind": kind, "name": name}, estimates)
        for id_cells, year_result in years
        for (kind, name), estimates in year_result.evaluation.parts.items()
        if (kind == "unit") == for_units and estimates
    ]
    metric_headings = build_estimate_headings((estimates for _, estimates in parts), definitions)
    rows = [id_cells | build_estimate_cells(estimates) for id_cells, estimates in parts]
    if for_units:
        note = "Expected annual output. Each row is the total for all the units of that name."
        headings = [*id_headings, Heading("name", "Unit", TEXT), *metric_headings]
        return ResultTable("Energy by unit", note, headings, rows)
    note = (
        "Annual values. Within each kind, energy and cost add up to the system total, "
        "but hours do not."
    )
    name_headings = [Heading("kind", "Kind", TEXT), Heading("name", "Name", TEXT)]
    kinds = list(dict.fromkeys(str(row["kind"]) for row in rows))
    # The title is also the sheet's name, which is fixed for the standard kinds and must be short.
    if set(kinds) <= {"area", "bus", "class"}:
        title = "By bus and class"
    else:
        title = f"By {' and '.join(kinds[:2])}"
    return ResultTable(title, note, [*id_headings, *name_headings, *metric_headings], rows)


def build_detail_tables(years: IdentifiedYears) -> list[ResultTable]:
    """Return the evaluators' own tables, joining those of the same title across the years."""
    rows_by_title: dict[str, list[dict[str, Any]]] = {}
    for id_cells, year_result in years:
        for title, rows in year_result.evaluation.details.items():
            # The keys of a detail table are also its column titles, so they start with a capital.
            titled_cells = {key.capitalize(): value for key, value in id_cells.items()}
            rows_by_title.setdefault(title, []).extend(titled_cells | row for row in rows)
    return [ResultTable.from_rows(title, rows) for title, rows in rows_by_title.items()]


def build_year_tables(year_data: YearData) -> dict[str, ResultTable]:
    """Return all the tables of an evaluated year, by the names that `Assessment.frame` takes."""
    rows = [
        {"metric": name, "title": year_data.definitions[name].title, **vars(estimate)}
        for name, estimate in year_data.metrics.items()
    ]
    headings = [
        Heading("metric", "Metric", TEXT),
        Heading("title", "Meaning", TEXT),
        Heading("value", "Value", MIXED),
        Heading("std_error", "± std error", MIXED),
        Heading("unit", "Unit", TEXT),
        Heading("samples", "Samples", WHOLE),
        Heading("converged", "Converged", TEXT),
    ]
    if any(row["upper_bound"] is not None for row in rows):
        headings.append(Heading("upper_bound", "95% upper bound, if no event was sampled"))
    years: IdentifiedYears = [({}, year_data.year_result)]
    return {
        "metrics": ResultTable("Indices", "", headings, rows),
        "limits": build_limit_table([], years),
        "parts": build_part_table([], years, year_data.definitions, for_units=False),
        "energy": build_part_table([], years, year_data.definitions, for_units=True),
        **index_by_title(build_detail_tables(years)),
    }
