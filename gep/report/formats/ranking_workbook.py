"""The result sheets for ranked plans, as written by `gep plan` and `gep compare`.

The sheets to read first show the best plan as charts over their tables. The detailed tables follow.
"""

import math
from collections.abc import Sequence
from typing import Any

from gep.report.content import plan_tables
from gep.report.content.result_table import ResultTable
from gep.report.formats import search_charts, tariff_sheet
from gep.report.formats.distributions import add_distribution_sheet
from gep.report.formats.pictures import count_rows, find_height_px, place_pictures
from gep.report.formats.sheets import FIRST_ROW, NOTE_STYLE, Report
from gep.report.formats.summary_sheet import write_summary
from gep.report.presentation.candidates import APPROXIMATIONS
from gep.report.presentation.hours import HOUR_KEYS
from gep.report.presentation.presentation import Presentation

_DESCRIPTIONS = {
    "Summary": "The decision, its cost, its risk and the tariff, on one page.",
    "Contents": "",
    "Build schedule": "What enters and leaves service in each year, by technology and by project.",
    "Capacity mix": "Installed capacity by technology, against the peak load.",
    "Energy mix": "Generation by technology, capacity factors, fuel, emissions and marginal cost.",
    "Dispatch": "Typical and tightest weeks by the hour, and when shortfalls occur.",
    "Why this plan": "What each candidate costs and saves, and the limits and rules that bind.",
    "Alternatives": "How the other plans differ from the best, in cost and in capacity.",
    "Live tariff": "The tariff and the revenue requirement as formulas, with a discount rate to change.",
    "Plan by year": "The best plan's builds, cost and tariff, and its results against each limit.",
}
_DISPATCH_NOTE = (
    "Each technology's expected output, allowing for forced outages. Storage charges below the axis. "
    "The tightest week has the highest expected shortfall before reservoirs and storage react to it."
)
_WIDTH_PX = 1_100  # of the charts across a sheet
_LARGE_PX, _SMALL_PX = 430, 290  # the heights of charts
_PAGE_SHAPE = 0.62  # the height of a printed landscape page, over its width


class _Page:
    """A sheet that is filled from the top down, with page breaks that split no chart or short table."""

    def __init__(self, report: Report, sheet: Any) -> None:
        self.report, self.sheet, self.row = report, sheet, FIRST_ROW
        self._starts: list[int] = []  # the first row of each chart or table
        self._charts: list[tuple[int, list[Any], int, int]] = []

    def add_pictures(self, pictures: Sequence[Any], height_px: int, across: int = 1) -> None:
        """Leave room for charts. They are drawn at the end, once their tables have been written."""
        for first in range(0, len(pictures), across):
            shown = list(pictures[first : first + across])
            height = max(find_height_px(picture, height_px) for picture in shown)
            self._starts.append(self.row)
            self._charts.append((self.row, shown, height, across))
            self.row += count_rows(height)

    def add_table(self, table: ResultTable, with_note: bool = False, if_empty: str = "") -> None:
        """Add a table under its title. One with no rows is left out, or replaced by `if_empty`."""
        if table.rows or if_empty:
            self._starts.append(self.row)
        if table.rows:
            self.row = self.report.write_section(self.sheet, table, self.row, with_note)
        elif if_empty:
            self.row = self.report.write_subheading(self.sheet, self.row, table.title)
            self.add_text(if_empty)

    def add_text(self, text: str) -> None:
        """Add a paragraph."""
        self.row = self.report.write_paragraph(self.sheet, self.row, text, **NOTE_STYLE) + 1

    def finish(self) -> None:
        """Draw the charts as wide as the tables, and set the page breaks."""
        tables_px = self.report.find_width_px(self.sheet)
        width_px = min(max(tables_px, _WIDTH_PX), 3 * _WIDTH_PX // 2)
        for row, pictures, height_px, across in self._charts:
            place_pictures(self.report, self.sheet, row, pictures, (width_px, height_px), across)
        pages_across = math.ceil(tables_px / (2 * _WIDTH_PX)) or 1
        rows_per_page = count_rows(int(_PAGE_SHAPE * max(width_px, tables_px / pages_across))) - 2
        breaks = [0]
        for start, end in zip(self._starts[1:], [*self._starts[2:], self.row], strict=False):
            breaks += [start] if end - breaks[-1] > rows_per_page else []
        self.sheet.set_h_pagebreaks(breaks[1:])
        self.sheet.fit_to_pages(pages_across, 0)


def write_ranking(report: Report, presentation: Presentation) -> None:
    """Add the sheets to read first, and then a sheet for each detailed table that has rows."""
    ranking, study = presentation.ranking, presentation.ranking.case.study
    notes = {
        "Summary": (
            f"Years {study.horizon[0]} to {study.horizon[-1]}. Present values in year "
            f"{study.first_year}, discounted at {100 * study.discount_rate:.4g}%."
        ),
        "Build schedule": presentation["build_schedule"].note,
        "Capacity mix": presentation["capacity_mix"].note,
        "Energy mix": presentation["energy_mix"].note,
        "Dispatch": _DISPATCH_NOTE,
        "Why this plan": f"What '{ranking.best.name}' would gain from one more unit, or a looser limit.",
        "Alternatives": presentation["alternatives"].note,
        "Live tariff": tariff_sheet.NOTE,
        "Plan by year": presentation["plan_by_year"].note,
    }
    sheets = {}
    for title, description in _DESCRIPTIONS.items():
        if title != "Alternatives" or len(ranking.plans) > 1:
            heading = ranking.case.name if title == "Summary" else None
            sheets[title] = report.add_sheet(title, notes.get(title, ""), heading)
            report.descriptions[sheets[title]] = description
    report.contents = sheets["Contents"]
    _add_detailed_sheets(report, presentation)
    pages = {title: _Page(report, sheet) for title, sheet in sheets.items() if title in _LAYOUTS}
    for title, page in pages.items():
        _LAYOUTS[title](page, presentation)
    for page in pages.values():  # A chart may show a table on a later sheet.
        page.finish()
    tariff_sheet.write_tariff(report, sheets["Live tariff"], ranking)
    write_summary(report, sheets["Summary"], presentation)


def _lay_out_schedule(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("build_schedule"), _SMALL_PX + 60)
    page.add_table(
        presentation["technology_schedule"], if_empty="Nothing enters or leaves service."
    )
    page.add_table(presentation["build_schedule"])
    if len(presentation["build_schedule"].headings) > 36:  # It is printed across two pages.
        page.sheet.repeat_columns(0, 2)


def _lay_out_capacity(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("capacity_mix"), _LARGE_PX)
    page.add_table(presentation["capacity_mix"])
    if presentation.draw("build_schedule"):
        page.add_table(presentation["capacity_changes"])


def _lay_out_energy(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("energy_mix"), _LARGE_PX)
    for name in ("energy_mix", "capacity_factors"):
        page.add_table(presentation[name])
    page.add_pictures(presentation.draw("operation"), _SMALL_PX, across=3)
    page.add_table(presentation["operation"], with_note=True)
    page.add_table(presentation["fuel_use"])


def _lay_out_dispatch(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("dispatch"), _SMALL_PX + 60, across=2)
    table = presentation["shortfalls"]
    page.add_table(table, with_note=True, if_empty="There is no shortfall in the years shown.")
    for first in range(0, len(table.rows), 12):  # Each year has its own scale of colours.
        top = page.report.find_table(table).header_row + 1 + first
        scale = {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#E8604C"}
        page.sheet.conditional_format(top, 2, top + 11, 1 + len(HOUR_KEYS), scale)
        rule = page.report.writer.format(top=1)
        page.sheet.conditional_format(
            top, 0, top, 1 + len(HOUR_KEYS), {"type": "no_errors", "format": rule}
        )


def _lay_out_reasons(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("why_this_plan"), _SMALL_PX)
    table = presentation["why_this_plan"]
    page.add_table(table, with_note=True, if_empty="There are no candidates.")
    if table.rows:
        page.add_text(APPROXIMATIONS)
    page.add_table(presentation["binding"], with_note=True, if_empty="None was found to bind.")


def _lay_out_alternatives(page: _Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("alternatives"), _SMALL_PX, across=2)
    page.row = (
        page.report.write_table(page.sheet, presentation["alternatives"], page.row).last_row + 2
    )
    run = presentation.ranking.run
    if run["command"] == "plan" and "alternatives" not in run:
        page.add_text(
            "These are the next cheapest plans. For plans that differ in a whole technology, run "
            "gep plan with --alternatives all."
        )


def _lay_out_years(page: _Page, presentation: Presentation) -> None:
    pictures = [*presentation.draw("limits"), *presentation.draw("tariff")]
    page.add_pictures(pictures, _SMALL_PX, across=2)
    page.add_table(presentation["plan_by_year"])


_LAYOUTS = {
    "Build schedule": _lay_out_schedule,
    "Capacity mix": _lay_out_capacity,
    "Energy mix": _lay_out_energy,
    "Dispatch": _lay_out_dispatch,
    "Why this plan": _lay_out_reasons,
    "Alternatives": _lay_out_alternatives,
    "Plan by year": _lay_out_years,
}


def _add_detailed_sheets(report: Report, presentation: Presentation) -> None:
    """Add a sheet for each detailed table that has rows, and the histograms of the cost."""
    ranking, currency = presentation.ranking, presentation.ranking.case.study.currency
    tables = plan_tables.build_ranking_tables(ranking)
    tables |= {name: presentation[name] for name in ("savings", "shadow_prices", "dispatch")}
    placed = {name: report.add_table_sheet(table) for name, table in tables.items() if table.rows}
    search_charts.add_evaluated_plan_chart(report, placed["trials"], currency)
    if "convergence" in placed:
        search_charts.add_convergence_chart(report, placed["convergence"], currency)
    quantities = [
        (f"{kind.capitalize()} cost", currency, costs)
        for kind, costs in ranking.best.horizons.items()
    ]
    note = f"Present values over the horizon, for '{ranking.best.name}'."
    add_distribution_sheet(report, note, "horizons", quantities)
