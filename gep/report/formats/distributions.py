"""The workbook's Distributions sheet: histograms of sampled years or sampled planning horizons."""

import math
from collections.abc import Sequence

import numpy as np

from gep.report.content.result_table import (
    PERCENT,
    Heading,
    ResultTable,
    append_unit,
    make_decimal_format,
)
from gep.report.formats.charts import HEIGHT_ROWS, build_histogram_chart, place_charts
from gep.report.formats.sheets import FIRST_ROW, Report

_MAX_BINS = 24  # Rounding the outer edges can add one more.
_TAIL_QUANTILE = 0.995  # The bins cover the values up to this quantile; the last takes the rest.


def add_distribution_sheet(
    report: Report, note: str, sample_noun: str, quantities: Sequence[tuple[str, str, np.ndarray]]
) -> None:
    """Add a sheet with a histogram table and chart for each (title, unit, sampled values).

    `sample_noun` says what the samples are: "years" or "horizons". If there are no quantities,
    no sheet is added.
    """
    if not quantities:
        return
    sheet = report.add_sheet("Distributions", note)
    row = FIRST_ROW
    page_breaks = []
    for title, unit, values in quantities:
        table = build_histogram(title, unit, values, sample_noun)
        placed = report.write_table(sheet, table, report.write_subheading(sheet, row, title))
        chart = build_histogram_chart(report, placed, unit)
        # The chart stands to the right of the table's four columns.
        place_charts(sheet, placed.header_row, [chart], column=5)
        row = max(placed.last_row, placed.header_row + HEIGHT_ROWS) + 2
        page_breaks.append(row)
    sheet.set_h_pagebreaks(page_breaks[:-1])


def build_histogram(title: str, unit: str, values: np.ndarray, sample_noun: str) -> ResultTable:
    """Return a row for each bin: its edges, and the shares of the samples in it and above it.

    The last bin extends to the largest value. Equal bins over the whole of a long tail would
    crowd nearly all the samples into the first few.
    """
    lowest, highest = float(values.min()), float(values.max())
    tail_start = float(np.quantile(values, _TAIL_QUANTILE))
    span = (tail_start if tail_start > lowest else highest) - lowest
    # The width must be above zero even if all the values are equal.
    width = _choose_bin_width(max(span, 1e-6 * abs(lowest)) or 1.0)
    # The edges are whole multiples of the width.
    first_multiple = math.floor(lowest / width)
    last_multiple = max(math.ceil((lowest + span) / width), first_multiple + 1)
    edges = width * np.arange(first_multiple, last_multiple + 1)
    counts, _ = np.histogram(np.clip(values, edges[0], edges[-1]), edges)
    upper_edges = [*edges[1:-1], max(highest, edges[-1])]
    counts_above = len(values) - np.cumsum(counts)
    bins = np.column_stack(
        [edges[:-1], upper_edges, counts / len(values), counts_above / len(values)]
    )
    number_format = make_decimal_format(-math.floor(math.log10(width)))
    headings = [
        Heading("from", append_unit("From", unit), number_format),
        Heading("to", append_unit("To", unit), number_format),
        Heading("share", f"Share of {sample_noun}", PERCENT),
        Heading("beyond", "Share above this bin", PERCENT),
    ]
    keys = [heading.key for heading in headings]
    rows = [dict(zip(keys, row, strict=True)) for row in bins.tolist()]
    return ResultTable(title, f"From {len(values):,} sampled {sample_noun}.", headings, rows)


def _choose_bin_width(span: float) -> float:
    """Return the smallest width, 1, 2 or 5 times a power of ten, that needs at most `_MAX_BINS`."""
    power = 10.0 ** math.floor(math.log10(span / _MAX_BINS))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power * _MAX_BINS >= span)
