"""Plotting results as matplotlib figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gep.errors import UnsupportedError
from gep.planning.plans.plan import CostBreakdown
from gep.report.content.studies import RankingData, YearData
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


def plot_ranking(figure: Any, ranking: RankingData, plans: "DataFrame") -> None:
    """Plot the best plan's capacity and limit checks by year, and the costs of all the plans.

    `plans` is the frame from `Ranking.frame()`, with a row for each plan.
    """
    capacity_axes, limit_axes, cost_axes = figure.subplots(1, 3)
    years = ranking.best.years
    labels = [str(year.year) for year in years]

    capacity_axes.bar(labels, [year.capacity_mw for year in years], label="Capacity")
    peaks_mw = [year.peak_mw for year in years]
    capacity_axes.plot(labels, peaks_mw, "o-", color="C1", label="Peak load")
    capacity_axes.set(
        title=f"Capacity and peak load of '{ranking.best.name}'", xlabel="Year", ylabel="MW"
    )
    capacity_axes.legend(loc="lower right")

    # Each value is divided by its limit, so that metrics in different units can share one axis.
    ratios: dict[str, dict[str, float]] = {}
    for label, year in zip(labels, years, strict=True):
        for check in year._year_result.tightest_checks:
            if check.threshold.allowed:
                ratio = check.measured.value / check.threshold.allowed
                name = check.threshold.metric + ("" if check.threshold.risk is None else " risk")
                ratios.setdefault(name, {})[label] = ratio
    for metric, by_year in ratios.items():
        limit_axes.plot(list(by_year), list(by_year.values()), "o-", label=metric)
    limit_axes.axhline(1, color="C3", linestyle="--", label="Limit")
    limit_axes.set(
        title="Metrics against their limits",
        xlabel="Year",
        ylabel="Ratio to the limit",
        ylim=(0, None),
    )
    limit_axes.legend(loc="lower right")

    scale, scale_word = choose_scale(ranking.best.cost.total)
    costs = plans.set_index("plan")[list(CostBreakdown._fields)] / scale
    costs.plot.bar(stacked=True, ax=cost_axes, rot=30)
    cost_axes.set(
        title="Cost by plan",
        xlabel="",
        ylabel=f"Present value ({scale_word}{ranking.case.study.currency})",
    )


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
