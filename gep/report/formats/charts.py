"""Native Excel charts whose series refer to result tables on the workbook's sheets.

Axes, series and styles are dicts of XlsxWriter options, which callers combine with `|`.
"""

import math
from typing import Any

from gep.report.content.result_table import append_unit, make_decimal_format
from gep.report.content.summary_text import choose_scale
from gep.report.formats.sheets import PlacedTable, Report
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY, NAVY, ORANGE

WIDTH_PX = 560
HEIGHT_PX = 320
HEIGHT_ROWS = 17  # A chart and the gap below it take up this many rows of a sheet.
_MAX_TITLE_LENGTH = 250  # Excel allows 255 characters in a title or a series' name.
COST_COLOURS = {"investment": NAVY, "production": BLUE, "interruption": ORANGE, "total": GREEN}


def build_axis(title: str, **options: Any) -> dict[str, Any]:
    """Return the options for an axis in the standard style, with any further XlsxWriter options."""
    font = {"size": 9, "color": GREY, "bold": False}
    return {
        "name": _escape_title(title),
        "name_font": font,
        "num_font": font,
        "line": {"color": "#BFC5CE"},
        **options,
    }


def build_scaled_axis(
    title: str, unit: str, values: list[Any], from_zero: bool = True
) -> dict[str, Any]:
    """Return the options for an axis that shows large values in thousands, millions and so on.

    Only the number format is scaled, so the cells keep their values. Unless `from_zero` is true,
    the axis starts at a round number just below the smallest value.
    """
    numbers = [value for value in values if value is not None] or [0.0]
    # The factor of 10 lets the largest label have as few as two digits before the decimal point.
    scale, scale_word = choose_scale(10 * max(map(abs, numbers)))
    lowest = min(0, *numbers) if from_zero else min(numbers)
    span = max(numbers) - lowest or abs(lowest) / 100 or 1  # It must be above 0 for the logarithm.
    step = 10 ** math.floor(math.log10(span))
    number_format = _make_scaled_format(step / 10, scale)
    label = f"{title} ({scale_word}{unit})".replace(" )", ")") if scale_word or unit else title
    # The 0.1 keeps the smallest value at least a tenth of a step above the axis.
    start = lowest if from_zero else step * math.floor(lowest / step - 0.1)
    return build_axis(label.strip(), num_format=number_format, min=start)


def _make_scaled_format(step: float, scale: float) -> str:
    """Return a number format that divides by `scale` and tells apart values `step` apart."""
    decimals = min(6, -math.floor(math.log10(step / scale) + 1e-9))
    # Each comma at the end of an Excel number format divides the value shown by a thousand.
    return make_decimal_format(decimals) + "," * round(math.log10(scale) / 3)


def _escape_title(text: str) -> str:
    """Return the text altered so that XlsxWriter cannot read it as a reference like Sheet!A1.

    A zero-width space goes before each "!" and any leading "=", and a space after each "!".
    """
    text = text.replace("!", "\u200b! ")
    text = text if len(text) <= _MAX_TITLE_LENGTH else text[:_MAX_TITLE_LENGTH] + "…"
    return f"\u200b{text}" if text.startswith("=") else text


def create_chart(
    report: Report, title: str, x_axis: dict[str, Any], y_axis: dict[str, Any], **chart_type: str
) -> Any:
    """Return an empty chart in the standard style, of XlsxWriter's `type` and `subtype`."""
    chart = report.writer.workbook.add_chart(chart_type)
    chart.set_title({"name": _escape_title(title), "name_font": {"size": 12, "color": NAVY}})
    y_axis = y_axis | {"major_gridlines": {"visible": True, "line": {"color": "#E5E7EB"}}}
    if chart_type["type"] == "bar":  # Its values run across, along XlsxWriter's x axis.
        x_axis, y_axis = y_axis, x_axis
    chart.set_x_axis(x_axis)
    chart.set_y_axis(y_axis)
    chart.set_legend({"position": "bottom", "font": {"size": 9}})
    chart.set_chartarea({"border": {"color": "#D1D5DB"}})
    chart.set_size({"width": WIDTH_PX, "height": HEIGHT_PX})
    return chart


def build_series(
    placed: PlacedTable, x_key: str, y_key: str, name: str, rows: range | None = None
) -> dict[str, Any]:
    """Return a series that plots one column of a table against another, over all or some rows."""
    return {
        "name": _escape_title(name),
        "categories": placed.get_cell_range(x_key, rows),
        "values": placed.get_cell_range(y_key, rows),
    }


def style_bars(colour: str) -> dict[str, Any]:
    """Return the options that draw a series as bars."""
    return {"fill": {"color": colour}, "gap": 50}


def style_line(colour: str, dash: str = "solid") -> dict[str, Any]:
    """Return the options that draw a series as a line."""
    return {"line": {"color": colour, "width": 2, "dash_type": dash}}


def style_markers(colour: str, size: int = 7) -> dict[str, Any]:
    """Return the options that mark each point of a series with a circle."""
    colours = {"fill": {"color": colour}, "border": {"color": colour}}
    return {"marker": {"type": "circle", "size": size, **colours}}


def build_histogram_chart(
    report: Report, placed: PlacedTable, unit: str, colour: str = BLUE
) -> Any:
    """Return a column chart of a table made by `distributions.build_histogram`."""
    table = placed.table
    bin_width = table.rows[0]["to"] - table.rows[0]["from"]
    scale, scale_word = choose_scale(10 * max(map(abs, table.column("from"))))
    x_title = append_unit("Lower edge of bin", f"{scale_word}{unit}".strip())
    x_axis = build_axis(x_title, num_format=_make_scaled_format(bin_width, scale))
    share_heading = next(heading for heading in table.headings if heading.key == "share")
    y_axis = build_axis(share_heading.title, num_format="0%")
    chart = create_chart(report, table.title, x_axis, y_axis, type="column")
    series = build_series(placed, "from", "share", table.title)
    chart.add_series(series | style_bars(colour) | {"gap": 10})
    chart.set_legend({"none": True})
    return chart


def place_charts(sheet: Any, row: int, charts: list[Any], column: int = 0, across: int = 2) -> None:
    """Insert charts in a grid that is `across` charts wide and starts at the given cell."""
    for index, chart in enumerate(charts):
        grid_row, grid_column = divmod(index, across)
        # With an object position of 2, a chart moves with its cells but keeps its size.
        options = {"x_offset": grid_column * (WIDTH_PX + 12), "object_position": 2}
        sheet.insert_chart(row + grid_row * HEIGHT_ROWS, column, chart, options)
