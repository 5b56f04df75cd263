"""The Summary sheet of ranked plans: one printed page for those who decide."""

from typing import Any

from gep.report.content.plan_tables import COST_KINDS
from gep.report.content.revenue_tables import describe_prices
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import choose_scale, format_money, list_conclusions
from gep.report.formats.pictures import count_rows, place_pictures
from gep.report.formats.sheets import FIRST_ROW, LINE_STYLE, Report
from gep.report.presentation.decision import describe_decision, format_mw, list_key_figures
from gep.report.presentation.pool.gains import describe_gains
from gep.report.presentation.presentation import Presentation
from gep.report.presentation.schedule import BUILT, COMMITTED, RETIRED_EARLY
from gep.tables.write.workbook_writer import GREY, NAVY, PALE, RED

_COLUMNS, _COLUMN_WIDTH, _WIDTH_PX = 4, 30, 860
_LARGE_PX, _SMALL_PX = 390, 290  # the heights of the charts
_MAX_WARNINGS = 3  # The Run sheet lists all of them.


def write_summary(report: Report, sheet: Any, presentation: Presentation) -> None:
    """Fill the Summary sheet. The tables behind its charts must have been written."""
    ranking = presentation.ranking
    for column in range(_COLUMNS):
        report.set_width(sheet, column, _COLUMN_WIDTH)
    colour = NAVY if ranking.best.feasible else RED
    headline = _write_headline(presentation)
    row = report.write_paragraph(
        sheet, FIRST_ROW, headline, bold=True, font_size=12, font_color=colour
    )
    decision = " ".join(describe_decision(ranking, presentation.changes))
    row = report.write_paragraph(sheet, row, decision)
    row = _write_key_figures(report, sheet, ranking, row)
    mix, *others = presentation.draw("summary")
    place_pictures(report, sheet, row, [mix], (_WIDTH_PX, _LARGE_PX), across=1)
    row += count_rows(_LARGE_PX)
    place_pictures(report, sheet, row, others, (_WIDTH_PX, _SMALL_PX), across=len(others) or 1)
    row = _write_costs(report, sheet, ranking, row + count_rows(_SMALL_PX))
    gains = describe_gains(ranking, presentation["zone_gains"])
    for sentences in (list_conclusions(ranking), describe_prices(ranking), gains):
        row = report.write_paragraph(sheet, row, " ".join(sentences)) if sentences else row
    small: dict[str, Any] = {"font_size": 9, "font_color": GREY}
    row = (
        report.write_paragraph(sheet, row, " ".join(ranking.notes), **small)
        if ranking.notes
        else row
    )
    for warning in ranking.warnings[:_MAX_WARNINGS]:
        row = report.write_paragraph(sheet, row, f"Warning: {warning}", font_size=9, font_color=RED)
    if (more := len(ranking.warnings) - _MAX_WARNINGS) > 0:
        row = report.write_paragraph(sheet, row, f"The Run sheet has {more} more.", **small)
    report.write_link(sheet, row, 0, "Contents", "Go to the contents")
    sheet.set_portrait()
    sheet.fit_to_pages(1, 1)
    sheet.center_horizontally()


def _write_headline(presentation: Presentation) -> str:
    ranking = presentation.ranking
    best, candidates = ranking.best, {row.name for row in ranking.case.candidates}

    def sum_mw(*kinds: str, is_line: bool = False) -> float:
        changes = (c for c in presentation.changes if c.kind in kinds and c.is_line == is_line)
        return abs(
            sum(c.capacity_mw for c in changes if c.kind != COMMITTED or c.project in candidates)
        )

    added_mw, last = sum_mw(BUILT, COMMITTED), best.years[-1]
    added = format_mw(added_mw) if added_mw else "nothing"
    # Plant with a short life is built many times over, which the total alone would hide.
    new_plant = (group for group in last._system.plant if group.name in candidates)
    if (left_mw := sum(g.count * g.capacity_mw for g in new_plant)) < 0.99 * added_mw:
        added += f" ({format_mw(left_mw)} of it still in service in the last year)"
    if lines_mw := sum_mw(BUILT, COMMITTED, is_line=True):
        lines = f"{format_mw(lines_mw)} of interconnectors"
        added = f"{added} of plant and {lines}," if added_mw else lines
    retired = f", retires {format_mw(early_mw)}" if (early_mw := sum_mw(RETIRED_EARLY)) else ""
    return (
        f"{'Best plan' if best.feasible else 'Cheapest plan, not feasible'}: '{best.name}'. It adds "
        f"{added.removesuffix(',') if retired else added}{retired} and costs "
        f"{format_money(best.cost.total, ranking)}."
    )


def _write_key_figures(report: Report, sheet: Any, ranking: RankingData, row: int) -> int:
    """Write a tile for each key figure, and return the next free row."""
    tile = {"align": "center", "valign": "vcenter", "bg_color": PALE, "shrink": True}
    tile |= {"left": 5, "right": 5, "border_color": "white"}
    styles: tuple[dict[str, Any], ...] = (
        {"font_color": NAVY},
        {"font_color": NAVY, "bold": True, "font_size": 18},
        {"font_color": GREY, "font_size": 9},
    )
    for column, figure in enumerate(list_key_figures(ranking)):
        for offset, (text, style) in enumerate(zip(figure, styles, strict=True)):
            report.writer.put(sheet, row + offset, column, text, **tile, **style)
    sheet.ignore_errors({"number_stored_as_text": f"A{row + 2}:D{row + 2}"})
    for offset, height in enumerate((20, 27, 17, 8)):
        sheet.set_row(row + offset, height)
    return row + 4


def _write_costs(report: Report, sheet: Any, ranking: RankingData, row: int) -> int:
    """Write the present cost and the tariff by kind of cost, and return the next free row."""
    best, currency = ranking.best, ranking.case.study.currency
    scale, scale_word = choose_scale(best.cost.total)
    titles = (
        "What it costs",
        f"Present value ({scale_word}{currency})",
        "Share",
        f"Tariff ({currency}/MWh)",
    )
    report.write_header(sheet, row, titles)
    costs, tariffs = best.cost.to_dict(), best.tariff.to_dict()
    for offset, kind in enumerate(COST_KINDS, 1):
        share = costs[kind] / costs["total"] if costs["total"] else None
        cells = (kind.capitalize(), costs[kind] / scale, share, tariffs[kind])
        for column, (cell, code) in enumerate(
            zip(cells, ("@", "#,##0.0", "0.0%", "#,##0.00"), strict=True)
        ):
            style = LINE_STYLE | {"bold": kind == "total"}
            report.writer.put(sheet, row + offset, column, cell, num_format=code, **style)
    sheet.set_row(row + len(COST_KINDS) + 1, 8)
    return row + len(COST_KINDS) + 2
