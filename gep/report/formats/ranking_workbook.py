"""The result sheets for ranked plans, as written by `gep plan` and `gep compare`.

The sheets to read first show the best plan as charts over their tables. The detailed tables follow.
"""

from collections.abc import Callable

from gep.report.content import plan_tables
from gep.report.formats import search_charts, tariff_sheet
from gep.report.formats.distributions import add_distribution_sheet
from gep.report.formats.page import Page
from gep.report.formats.pool import sheets as pool_sheets
from gep.report.formats.sheets import Report
from gep.report.formats.summary_sheet import write_summary
from gep.report.presentation.candidates import split_candidate_table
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
    **pool_sheets.DESCRIPTIONS,
    "Alternatives": "How the other plans differ from the best, in cost and in capacity.",
    "Live tariff": "The tariff and the revenue requirement as formulas, with a discount rate to change.",
    "Plan by year": "The best plan's builds, cost and tariff, and its results against each limit.",
}
_DISPATCH_NOTE = (
    "Each technology's expected output, allowing for forced outages. Charging and exports are below "
    "the axis. The tightest week has the highest expected shortfall before reservoirs and storage "
    "react to it."
)
_NONE_BINDS = (
    "None was found to bind. Since units are whole, a limit with slack may still need the "
    "last one built."
)
_PORTRAIT = ("Build schedule", "Capacity mix", "Energy mix", "Dispatch")
_LARGE_PX, _MEDIUM_PX, _SMALL_PX = 470, 410, 310  # the heights of charts


def write_ranking(report: Report, presentation: Presentation) -> None:
    """Add the sheets to read first, and then a sheet for each detailed table that has rows."""
    ranking, study = presentation.ranking, presentation.ranking.case.study
    notes = {
        "Summary": (
            f"Years {study.horizon[0]} to {study.horizon[-1]}. Present values in year "
            f"{study.first_year}, discounted at {100 * study.discount_rate:.4g}%."
            if len(study.horizon) > 1 or study.end_effects == "perpetuity"
            else f"Year {study.first_year}."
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
    notes |= {
        title: f"{text.removesuffix('.')}, in '{ranking.best.name}'."
        for title, text in pool_sheets.DESCRIPTIONS.items()
    }
    unused = pool_sheets.DESCRIPTIONS.keys() - pool_sheets.list_titles(ranking.case)
    unused |= {"Alternatives"} if len(ranking.plans) == 1 else set()
    sheets = {}
    for title, description in _DESCRIPTIONS.items():
        if title not in unused:
            heading = ranking.case.name if title == "Summary" else None
            sheets[title] = report.add_sheet(
                title, notes.get(title, ""), heading, is_name_fixed=True
            )
            report.descriptions[sheets[title]] = description
    report.contents = sheets["Contents"]
    _add_detailed_sheets(report, presentation)
    pages = {
        title: Page(report, sheet, title in _PORTRAIT)
        for title, sheet in sheets.items()
        if title in _LAYOUTS
    }
    for title, page in pages.items():
        _LAYOUTS[title](page, presentation)
    for page in pages.values():  # A chart may show a table on a later sheet.
        page.finish()
    tariff_sheet.write_tariff(report, sheets["Live tariff"], ranking)
    write_summary(report, sheets["Summary"], presentation)


def _lay_out_schedule(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("build_schedule"), _MEDIUM_PX)
    page.add_table(
        presentation["technology_schedule"], if_empty="Nothing enters or leaves service."
    )
    page.add_table(presentation["build_schedule"])


def _lay_out_capacity(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("capacity_mix"), _LARGE_PX)
    page.add_table(presentation["capacity_mix"])
    if presentation.draw("build_schedule"):
        page.add_table(presentation["capacity_changes"])


def _lay_out_energy(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("energy_mix"), _LARGE_PX)
    for name in ("energy_mix", "capacity_factors"):
        page.add_table(presentation[name])
    page.add_pictures(presentation.draw("operation"), _SMALL_PX, across=3)
    page.add_table(presentation["operation"], with_note=True)
    page.add_table(presentation["fuel_use"])


def _lay_out_dispatch(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("dispatch"), _MEDIUM_PX, across=2)
    table = presentation["shortfalls"]
    for column in range(2, 2 + len(HOUR_KEYS)):
        page.report.set_width(page.sheet, column, 6.5)
    page.add_table(table, with_note=True, if_empty="There is no shortfall in the years shown.")
    for first in range(0, len(table.rows), 12):  # Each year has its own scale of colours.
        top = page.report.find_table(table, "month").header_row + 1 + first
        scale = {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#E8604C"}
        page.sheet.conditional_format(top, 2, top + 11, 1 + len(HOUR_KEYS), scale)


def _lay_out_reasons(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("why_this_plan"), _SMALL_PX)
    margins, refinements = split_candidate_table(presentation["why_this_plan"])
    page.add_table(margins, with_note=True, if_empty="There are no candidates.")
    page.add_table(refinements, with_note=True)
    page.add_table(presentation["binding"], with_note=True, if_empty=_NONE_BINDS)


def _lay_out_alternatives(page: Page, presentation: Presentation) -> None:
    page.add_pictures(presentation.draw("alternatives"), _SMALL_PX, across=2)
    page.add_table(presentation["alternatives"])
    run = presentation.ranking.run
    if run["command"] == "plan" and "alternatives" not in run:
        page.add_text(
            "These are the next cheapest plans. For plans that differ in a whole technology, run "
            "gep plan with --alternatives all."
        )


def _lay_out_years(page: Page, presentation: Presentation) -> None:
    pictures = [*presentation.draw("limits"), *presentation.draw("tariff")]
    page.add_pictures(pictures, _SMALL_PX, across=2)
    page.add_table(presentation["plan_by_year"])


_LAYOUTS: dict[str, Callable[[Page, Presentation], None]] = {
    "Build schedule": _lay_out_schedule,
    "Capacity mix": _lay_out_capacity,
    "Energy mix": _lay_out_energy,
    "Dispatch": _lay_out_dispatch,
    "Why this plan": _lay_out_reasons,
    "Zones": lambda page, presentation: pool_sheets.lay_out_zones(page, presentation.pool),
    "Trade": lambda page, presentation: pool_sheets.lay_out_trade(page, presentation.pool),
    "Alternatives": _lay_out_alternatives,
    "Plan by year": _lay_out_years,
}


def _add_detailed_sheets(report: Report, presentation: Presentation) -> None:
    """Add a sheet for each detailed table that has rows, and the histograms of the cost."""
    ranking, currency = presentation.ranking, presentation.ranking.case.study.currency
    tables = plan_tables.build_ranking_tables(ranking)
    names = "savings", "shadow_prices", *pool_sheets.DETAILED_TABLES, "dispatch"
    tables |= {name: presentation[name] for name in names}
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
