"""Plotting results as matplotlib figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gep.errors import UnsupportedError
from gep.planning.plans.plan import CostBreakdown
from gep.report.content.studies import YearData
from gep.report.content.summary_text import choose_scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# The first three of these that have a value for each sampled year are plotted.
_DISTRIBUTION_METRICS = ("lole", "eens", "lolc", "saifi", "saidi")


def draw_figure(title: str, draw_charts: Callable[[Any], None]) -> "Figure":
    """Create a figure, let `draw_charts` draw on it, and return it."""
    try:
        from matplotlib import pyplot, rc_context
    except ImportError:
        raise UnsupportedError(
            'Plots need matplotlib. In gep\'s folder, run: pip install ".[plot]"'
        ) from None
    # Dollar signs in a user's names must not be read as mathematical notation.
    with rc_context({"text.parse_math": False}):
        figure = pyplot.figure(figsize=(12, 4), layout="constrained")
        figure.suptitle(title)
        draw_charts(figure)
    return figure


def plot_assessment(figure: Any, year_data: YearData) -> None:
    """Plot the probability that a year exceeds each value, for up to three metrics.

    If no years were sampled, plot bars instead: the expected energy not supplied (EENS) of each
    bus, area or class or, without those, the system's metrics.
    """
    if names := [name for name in _DISTRIBUTION_METRICS if name in year_data.annual][:3]:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            axes.ecdf(year_data.annual[name], complementary=True)
            axes.set(
                title=name,
                xlabel=year_data.metrics[name].unit,
                ylabel="Share of years above this value",
                yscale="log",
            )
        return
    eens_by_part = {
        f"{kind} {name}": metrics["eens"]
        for (kind, name), metrics in year_data.parts.items()
        if "eens" in metrics
    }
    estimates = eens_by_part or year_data.metrics
    axes = figure.subplots()
    axes.bar(
        list(estimates),
        [estimate.value for estimate in estimates.values()],
        yerr=[estimate.std_error for estimate in estimates.values()],
    )
    axes.set(ylabel="EENS (MWh/yr)" if eens_by_part else "")
    axes.tick_params("x", labelrotation=60)


def plot_sweep(figure: Any, points: "DataFrame", parameter: str, currency: str) -> None:
    """Plot each kind of present cost against the swept parameter, from the sweep's frame."""
    costs = points.set_index("value")[[*CostBreakdown._fields, "total"]].astype(float)
    axes = figure.subplots()
    scale, scale_word = choose_scale(costs["total"].min())
    (costs / scale).plot(ax=axes, marker="o")
    axes.set(xlabel=parameter, ylabel=f"Present value ({scale_word}{currency})")


def plot_credit(figure: Any, credits: "DataFrame", name: str, capacity_mw: float) -> None:
    """Plot the capacity credits, with their standard errors, beside the installed capacity."""
    axes = figure.subplots()
    axes.barh(
        [*credits["credit"], "Capacity"],
        [*credits["value"], capacity_mw],
        xerr=[*credits["std_error"], 0],
    )
    axes.set(title=name, xlabel="MW")
