"""Drawing a `Picture` as a native Excel chart, whose series refer to its table's cells."""

import math
from typing import Any

from xlsxwriter.utility import xl_range_formula

from gep.report.content.chart import Picture
from gep.report.formats import charts
from gep.report.formats.sheets import Report

_TYPES = {
    "column": {"type": "column"},
    "stacked column": {"type": "column", "subtype": "stacked"},
    "bar": {"type": "bar"},
    "stacked bar": {"type": "bar", "subtype": "stacked"},
    "line": {"type": "line"},
    "scatter": {"type": "scatter"},
}
_MAX_MARKED_POINTS = 12  # A longer line has no markers.
_LABEL_PX = 42  # the room that a year's label needs along an axis
_ROW_PX = 20
GAP_PX = 10  # between charts


def find_height_px(picture: Picture, usual_px: int) -> int:
    """Return a chart's height. Horizontal bars need room for each name."""
    if "bar" not in picture.chart.kind:
        return usual_px
    bars = 1 if "stacked" in picture.chart.kind else len(picture.series)
    return max(220, 140 + len(picture.list_values(picture.x)) * max(24, 9 * bars + 6))


def count_rows(height_px: int) -> int:
    """Return the rows of the usual height that a chart and the gap below it cover."""
    return math.ceil((height_px + GAP_PX) / _ROW_PX)


def place_pictures(
    report: Report,
    sheet: Any,
    row: int,
    pictures: list[Picture],
    size_px: tuple[int, int],
    across: int,
) -> None:
    """Insert charts in a grid that starts at a row and fills `size_px[0]`, each `size_px[1]` high."""
    width_px = (size_px[0] - GAP_PX * (across - 1)) // across
    for index, picture in enumerate(pictures):
        grid_row, grid_column = divmod(index, across)
        chart = draw_picture(report, picture, width_px, size_px[1])
        options: dict[str, Any] = {
            "x_offset": grid_column * (width_px + GAP_PX),
            "object_position": 2,
        }
        options |= {"description": picture.chart.title}  # for screen readers
        sheet.insert_chart(row + grid_row * count_rows(size_px[1]), 0, chart, options)


def draw_picture(report: Report, picture: Picture, width_px: int, height_px: int) -> Any:
    """Return the chart of a picture whose table has been written."""
    kind = picture.chart.kind
    count = len(picture.list_values(picture.x))
    x_axis, y_axis = _build_category_axis(picture, count, width_px), _build_value_axis(picture)
    chart = charts.create_chart(report, picture.chart.title, x_axis, y_axis, **_TYPES[kind])

    def build_series(key: str) -> dict[str, Any]:
        placed = report.find_table(picture.table, key)
        return charts.build_series(
            placed, picture.x, key, picture.get_legend_name(key), picture.rows
        )

    def style_line(key: str) -> dict[str, Any]:
        colour = picture.get_colour(key)
        style = charts.style_line(colour, "dash" if key in picture.dashed else "solid")
        if picture.label_step:
            style["line"]["width"] = 1.25
        known = sum(value is not None for value in picture.list_values(key))
        return style | (charts.style_markers(colour, 6) if known <= _MAX_MARKED_POINTS else {})

    for key in picture.series:
        colour = picture.get_colour(key)
        # Hourly columns touch. A few columns are kept narrow, so that they still look like columns.
        gap = 0 if picture.label_step else 40 if count > 3 or "bar" in kind else 200
        style = {"fill": {"color": colour}, "border": {"none": True}, "gap": gap}
        style = {"line": style_line(key), "scatter": charts.style_markers(colour)}.get(kind, style)
        chart.add_series(build_series(key) | style | _build_error_bars(report, picture))
    if picture.lines:
        overlay = report.writer.workbook.add_chart({"type": "line"})
        for key in picture.lines:
            overlay.add_series(build_series(key) | style_line(key))
        chart.combine(overlay)
    if not picture.has_legend:
        chart.set_legend({"none": True})
    chart.set_size({"width": width_px, "height": height_px})
    return chart


def _build_category_axis(picture: Picture, count: int, width_px: int) -> dict[str, Any]:
    if picture.chart.kind == "scatter":
        return charts.build_axis(picture.get_name(picture.x))
    if "bar" in picture.chart.kind:
        return charts.build_axis("", reverse=True, label_position="low", interval_unit=1)
    step = picture.label_step
    if step is None and not any(isinstance(x, str) for x in picture.list_values(picture.x)):
        step = next((s for s in (1, 2, 5, 10) if count / s * _LABEL_PX < width_px - 90), None)
    axis = charts.build_axis(picture.get_name(picture.x), label_position="low", text_axis=True)
    if step:
        axis |= {"interval_unit": step, "interval_tick": step}
    return axis


def _build_value_axis(picture: Picture) -> dict[str, Any]:
    keys = (*picture.series, *picture.lines)
    values = [v for key in keys for v in picture.list_values(key) if isinstance(v, int | float)]
    largest = max(map(abs, values), default=0.0)
    if picture.money or largest >= 1e7:
        title, _, unit = picture.y_title.removesuffix(")").partition(" (")
        axis = charts.build_scaled_axis(title, picture.money or unit, values)
        del axis["min"]
    elif picture.is_percent:
        axis = charts.build_axis(picture.y_title, num_format="0%" if largest > 0.07 else "0.0%")
        axis |= {"max": 1} if "stacked" in picture.chart.kind else {}  # They are shares of a whole.
    else:
        axis = charts.build_axis(
            picture.y_title, num_format="#,##0" if largest >= 20 else "General"
        )
    if picture.margin:  # An interval that reaches below 0 must be seen to.
        pairs = zip(values, picture.list_values(picture.margin), strict=True)
        values = [value - margin for value, margin in pairs]
    # Excel would otherwise start near the lowest value, and magnify differences.
    if picture.chart.kind != "scatter" and min(values, default=0.0) >= 0:
        axis["min"] = 0
    # With the names running downwards, this keeps the axis of values at the bottom.
    return axis | ({"label_position": "high"} if "bar" in picture.chart.kind else {})


def _build_error_bars(report: Report, picture: Picture) -> dict[str, Any]:
    if not picture.margin:
        return {}
    placed = report.find_table(picture.table, picture.margin)
    cells = "=" + xl_range_formula(*placed.get_cell_range(picture.margin, picture.rows))
    line = {"color": "#111111", "width": 1.25}
    bars: dict[str, Any] = {
        "type": "custom",
        "plus_values": cells,
        "minus_values": cells,
        "line": line,
    }
    margins = picture.list_values(picture.margin)  # for viewers that do not read the cells
    bars |= {"plus_data": margins, "minus_data": margins}
    return {"x_error_bars" if "bar" in picture.chart.kind else "y_error_bars": bars}
