"""Native Excel charts over placed listings."""

import math
from typing import Any

from gep.report.content.result_table import with_decimals, with_unit
from gep.report.content.summary_text import money_scale
from gep.report.formats.sheets import Placed, Report
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY, NAVY, ORANGE

WIDTH_PX, HEIGHT_PX, HEIGHT_ROWS = 560, 320, 17
KIND_COLOURS = {"investment": NAVY, "production": BLUE, "interruption": ORANGE, "total": GREEN}


def axis(title: str, **options: Any) -> dict[str, Any]:
    font = {"size": 9, "color": GREY, "bold": False}
    return {
        "name": _literal(title),
        "name_font": font,
        "num_font": font,
        "line": {"color": "#BFC5CE"},
        **options,
    }


def scaled_axis(title: str, unit: str, values: list[Any], from_zero: bool = True) -> dict[str, Any]:
    """Large amounts are shown in thousands or millions, by the number format alone."""
    numbers = [value for value in values if value is not None] or [0.0]
    scale, word = money_scale(10 * max(map(abs, numbers)))
    lowest = min(0, *numbers) if from_zero else min(numbers)
    span = max(numbers) - lowest or abs(lowest) / 100 or 1
    step = 10 ** math.floor(math.log10(span))
    number_format = _scaled_format(step / 10, scale)
    label = f"{title} ({word}{unit})".replace(" )", ")") if word or unit else title
    start = lowest if from_zero else step * math.floor(lowest / step - 0.1)
    return axis(label.strip(), num_format=number_format, min=start)


def _scaled_format(step: float, scale: float) -> str:
    """Enough decimals to tell steps apart. Each comma at the end divides by a thousand."""
    decimals = min(6, -math.floor(math.log10(step / scale) + 1e-9))
    return with_decimals(decimals) + "," * round(math.log10(scale) / 3)


def _literal(words: str) -> str:
    """XlsxWriter takes a title that looks like a cell reference for one."""
    return words.replace("!", "\u200b! ") if "!" in words else words


def new_chart(report: Report, title: str, x: dict[str, Any], y: dict[str, Any], **kind: str) -> Any:
    chart = report.book.workbook.add_chart(kind)
    chart.set_title({"name": _literal(title), "name_font": {"size": 12, "color": NAVY}})
    chart.set_x_axis(x)
    chart.set_y_axis(y | {"major_gridlines": {"visible": True, "line": {"color": "#E5E7EB"}}})
    chart.set_legend({"position": "bottom", "font": {"size": 9}})
    chart.set_chartarea({"border": {"color": "#D1D5DB"}})
    chart.set_size({"width": WIDTH_PX, "height": HEIGHT_PX})
    return chart


def series(placed: Placed, x: str, y: str, name: str, rows: range | None = None) -> dict[str, Any]:
    return {
        "name": _literal(name),
        "categories": placed.cells(x, rows),
        "values": placed.cells(y, rows),
    }


def bars(colour: str) -> dict[str, Any]:
    return {"fill": {"color": colour}, "gap": 50}


def line(colour: str, dash: str = "solid") -> dict[str, Any]:
    return {"line": {"color": colour, "width": 2, "dash_type": dash}}


def dots(colour: str, size: int = 7) -> dict[str, Any]:
    paint = {"fill": {"color": colour}, "border": {"color": colour}}
    return {"marker": {"type": "circle", "size": size, **paint}}


def bars_and_line(
    report: Report, chart: Any, bar_series: dict[str, Any], line_series: dict[str, Any]
) -> Any:
    chart.add_series(bar_series | bars(BLUE))
    overlay = report.book.workbook.add_chart({"type": "line"})
    overlay.add_series(line_series)
    chart.combine(overlay)
    return chart


def build_cost_chart(report: Report, placed: Placed, title: str, y: dict[str, Any]) -> Any:
    chart = new_chart(report, title, axis(""), y, type="column", subtype="stacked")
    for kind in ("investment", "production", "interruption"):
        chart.add_series(series(placed, "plan", kind, kind.capitalize()) | bars(KIND_COLOURS[kind]))
    return chart


def histogram_chart(report: Report, placed: Placed, unit: str, colour: str = BLUE) -> Any:
    listing = placed.listing
    width = listing.rows[0]["to"] - listing.rows[0]["from"]
    scale, word = money_scale(10 * max(map(abs, listing.column("from"))))
    x = axis(with_unit("From", f"{word}{unit}".strip()), num_format=_scaled_format(width, scale))
    y = axis(listing.headings[2].title, num_format="0%")
    chart = new_chart(report, listing.title, x, y, type="column")
    chart.add_series(series(placed, "from", "share", listing.title) | bars(colour) | {"gap": 10})
    chart.set_legend({"none": True})
    return chart


def place_charts(sheet: Any, row: int, charts: list[Any], column: int = 0, across: int = 2) -> None:
    for index, chart in enumerate(charts):
        offset = {"x_offset": index % across * (WIDTH_PX + 12), "object_position": 2}
        sheet.insert_chart(row + index // across * HEIGHT_ROWS, column, chart, offset)
