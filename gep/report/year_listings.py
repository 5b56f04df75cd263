"""Listings of evaluated years. Each year comes with the cells that say which one it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from gep.planning.outcome import Check, Outcome
from gep.power.metrics import Metric
from gep.report.listing import (
    PERCENT,
    TEXT,
    Heading,
    Listing,
    estimate_cells,
    estimate_headings,
)

Labelled = Sequence[tuple[dict[str, Any], Outcome]]
_VERDICTS = {"holds": "holds", "broken": "BROKEN", "undecided": "UNDECIDED"}


def limits(labels: list[Heading], years: Labelled) -> Listing:
    rows = [label | _limit_cells(check) for label, outcome in years for check in outcome.checks]
    figures = [
        Heading("risk", "Risk", PERCENT),
        Heading("risk_std_error", "± std error", PERCENT),
        Heading("risk_allowed", "Risk allowed", PERCENT),
        Heading("mean", "Mean, in the limit's unit"),
        Heading("mean_std_error", "± std error"),
        Heading("mean_allowed", "Mean allowed"),
    ]
    used = [heading for heading in figures if any(heading.key in row for row in rows)]
    return Listing(
        "Risk",
        "A limit holds if it does so with 95% confidence. Undecided counts as broken.",
        [*labels, Heading("limit", "Limit", TEXT), *used, Heading("verdict", "Verdict", TEXT)],
        rows,
    )


def _limit_cells(check: Check) -> dict[str, Any]:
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
) -> Listing:
    found = [
        (label | {"kind": kind, "name": name}, estimates)
        for label, outcome in years
        for (kind, name), estimates in outcome.evaluation.parts.items()
        if (kind == "unit") == of_units and estimates
    ]
    figures = estimate_headings((estimates for _, estimates in found), metrics)
    rows = [label | estimate_cells(estimates) for label, estimates in found]
    if of_units:
        note = "Expected output in the year, of all the units in a row."
        return Listing(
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
    return Listing(title, note, [*labels, *names, *figures], rows)


def details(years: Labelled) -> list[Listing]:
    """The evaluators' own tables."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for label, outcome in years:
        for title, rows in outcome.evaluation.details.items():
            titled = {key.capitalize(): value for key, value in label.items()}
            tables.setdefault(title, []).extend(titled | row for row in rows)
    return [Listing.of_rows(title, rows) for title, rows in tables.items()]
