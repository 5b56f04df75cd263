"""Drawing the workbook's pictures on a matplotlib figure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gep.report.content.chart import Picture
from gep.report.content.result_table import ResultTable
from gep.report.content.summary_text import choose_scale
from gep.report.presentation.hours import HOUR_KEYS, name_year

_MAX_LABELS = 13  # along an axis of categories that takes the figure's whole width


def plot_pictures(figure: Any, pictures: Sequence[Picture]) -> None:
    """Draw the pictures two across. Of an odd number, the first takes a whole row."""
    if not pictures:
        figure.text(0.5, 0.5, "There is nothing to show.", ha="center")
        return
    numbers = [0] * (len(pictures) % 2) + list(range(len(pictures)))
    rows = np.reshape(numbers, (-1, 2)).tolist()
    bars = max(len(p.list_values(p.x)) if "bar" in p.chart.kind else 0 for p in pictures)
    figure.set_size_inches(12, max(1.2 + 3.6 * len(rows), 1.5 + 0.35 * bars))
    by_number = figure.subplot_mosaic(rows)
    for number, picture in enumerate(pictures):
        _plot_picture(by_number[number], picture, _MAX_LABELS * numbers.count(number) // 2)


def _plot_picture(axes: Any, picture: Picture, max_labels: int) -> None:
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    kind, labels = picture.chart.kind, list(map(str, picture.list_values(picture.x)))
    keys = (*picture.series, *picture.lines, *filter(None, [picture.margin]))
    values = {key: np.array(picture.list_values(key), dtype=float) for key in keys}
    largest, y_title = (
        max(np.nanmax(np.abs(v), initial=0) for v in values.values()),
        picture.y_title,
    )
    if picture.money:
        scale, scale_word = choose_scale(10 * largest)
        values = {key: column / scale for key, column in values.items()}
        largest, y_title = largest / scale, f"{y_title} ({scale_word}{picture.money})"
    positions = np.arange(len(labels))
    if kind != "line":
        _plot_bars(axes, picture, values)
    for key in picture.series if kind == "line" else picture.lines:
        style = {"color": picture.get_colour(key), "label": picture.get_legend_name(key)}
        style["linestyle"] = "--" if key in picture.dashed else "-"
        axes.plot(positions, values[key], marker="o" if len(labels) <= 12 else "", **style)
    is_horizontal = "bar" in kind
    category_axis, value_axis = (
        (axes.yaxis, axes.xaxis) if is_horizontal else (axes.xaxis, axes.yaxis)
    )
    step = 1 if is_horizontal else picture.label_step or math.ceil(len(labels) / max_labels)
    category_axis.set_ticks(positions[::step], labels[::step])
    if is_horizontal:
        axes.invert_yaxis()
    else:
        axes.set(xlabel=picture.get_name(picture.x), xlim=(-0.8, len(labels) - 0.2))
    if kind == "line" and min(np.nanmin(v, initial=0) for v in values.values()) >= 0:
        axes.set_ylim(0, 1.1 * largest or 1)
    if picture.is_percent or largest >= 20:
        formatter = PercentFormatter(1) if picture.is_percent else StrMethodFormatter("{x:,.0f}")
        value_axis.set_major_formatter(formatter)
    value_axis.set_label_text(y_title)
    value_axis.grid(color="#E5E7EB")
    axes.set(title=picture.chart.title, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    if picture.has_legend:
        is_stack = "stacked" in kind
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if is_stack else {}
        axes.legend(frameon=False, fontsize="small", reverse=kind == "stacked column", **place)


def _plot_bars(axes: Any, picture: Picture, values: dict[str, np.ndarray]) -> None:
    """Draw the series side by side, or stacked with the negative values below the axis."""
    kind, count = picture.chart.kind, len(values[picture.series[0]])
    draw = axes.barh if "bar" in kind else axes.bar
    width = (1.0 if picture.label_step else 0.7) / (1 if "stacked" in kind else len(picture.series))
    above, below = np.zeros((2, count))
    for index, key in enumerate(picture.series):
        sizes, style = np.nan_to_num(values[key]), dict[str, Any]()
        offset = 0.0 if "stacked" in kind else width * (index - (len(picture.series) - 1) / 2)
        start = np.where(sizes < 0, below, above)
        if "stacked" in kind:
            above, below = above + sizes.clip(min=0), below + sizes.clip(max=0)
        if picture.margin:
            style = {"xerr" if "bar" in kind else "yerr": values[picture.margin], "capsize": 3}
        colour, name = picture.get_colour(key), picture.get_legend_name(key)
        bars = draw(
            np.arange(count) + offset, sizes, width, start, color=colour, label=name, **style
        )
        for bar in bars if index else ():  # The top of a stack must not become the axis's limit.
            bar.sticky_edges.x.clear()
            bar.sticky_edges.y.clear()


def plot_shortfalls(figure: Any, table: ResultTable) -> None:
    """Draw a heat map for each year of the table of shortfalls by month and hour."""
    from matplotlib.ticker import PercentFormatter

    if not (years := list(dict.fromkeys(table.column("year")))):
        figure.text(0.5, 0.5, "There is no shortfall in the years shown.", ha="center")
        return
    for axes, year in zip(figure.subplots(1, len(years), squeeze=False)[0], years, strict=True):
        rows = [row for row in table.rows if row["year"] == year]
        shares = [[row[key] for key in HOUR_KEYS] for row in rows]
        image = axes.imshow(shares, cmap="Reds", vmin=0, aspect="auto")
        axes.set_yticks(range(len(rows)), [row["month"] for row in rows])
        axes.set(title=f"{name_year(year)}: when shortfalls occur", xlabel="Hour starting")
        label = "Share of the year's hours of shortfall"
        figure.colorbar(image, ax=axes, location="bottom", label=label, format=PercentFormatter(1))
