"""The sheet of histograms."""

from collections.abc import Sequence

import numpy as np

from gep.report.charts import histogram_chart, place_charts
from gep.report.sheets import TOP, Report
from gep.report.year_listings import histogram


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
        row = placed.bottom + 2
        breaks.append(row)
    sheet.set_h_pagebreaks(breaks[:-1])
