"""The sheet of histograms."""

import math
from collections.abc import Sequence

import numpy as np

from gep.report.content.result_table import PERCENT, Heading, ResultTable, with_decimals, with_unit
from gep.report.formats.charts import HEIGHT_ROWS, histogram_chart, place_charts
from gep.report.formats.sheets import TOP, Report

_MAX_CLASSES = 24


def add_distributions(
    report: Report, note: str, noun: str, samples: Sequence[tuple[str, str, np.ndarray]]
) -> None:
    """One histogram for each (title, unit, values)."""
    if not samples:
        return
    sheet, row, breaks = report.sheet("Distributions", note), TOP, []
    for title, unit, values in samples:
        listing = histogram(title, unit, values, noun)
        placed = report.place(sheet, listing, report.subheading(sheet, row, title))
        place_charts(sheet, placed.top, [histogram_chart(report, placed, unit)], column=5)
        row = max(placed.bottom, placed.top + HEIGHT_ROWS) + 2
        breaks.append(row)
    sheet.set_h_pagebreaks(breaks[:-1])


def histogram(title: str, unit: str, values: np.ndarray, noun: str) -> ResultTable:
    """The last class takes in the far tail, which would otherwise flatten all the others."""
    low, highest = float(values.min()), float(values.max())
    top = float(np.quantile(values, 0.995))
    span = (top if top > low else highest) - low
    width = _round_width(max(span, 1e-6 * abs(low)) or 1.0)
    first = math.floor(low / width)
    edges = width * np.arange(first, max(math.ceil((low + span) / width), first + 1) + 1)
    counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
    uppers = [*edges[1:-1], max(highest, edges[-1])]
    beyond = len(values) - np.cumsum(counts)
    figures = np.column_stack([edges[:-1], uppers, counts / len(values), beyond / len(values)])
    number_format = with_decimals(-math.floor(math.log10(width)))
    headings = [
        Heading("from", with_unit("From", unit), number_format),
        Heading("to", with_unit("To", unit), number_format),
        Heading("share", f"Share of {noun}", PERCENT),
        Heading("beyond", "Share beyond", PERCENT),
    ]
    rows = [dict(zip((h.key for h in headings), row, strict=True)) for row in figures.tolist()]
    return ResultTable(title, f"From {len(values):,} sampled {noun}.", headings, rows)


def _round_width(span: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(span / _MAX_CLASSES))
    return next(n * power for n in (1, 2, 5, 10) if n * power * _MAX_CLASSES >= span)
