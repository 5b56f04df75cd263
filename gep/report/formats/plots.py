"""Results as matplotlib figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gep.errors import UnsupportedError
from gep.planning.plans.plan import CostBreakdown
from gep.report.content.studies import RankingData, YearData
from gep.report.content.summary_text import money_scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def draw_figure(title: str, paint: Callable[[Any], None]) -> "Figure":
    try:
        from matplotlib import pyplot, rc_context
    except ImportError:
        raise UnsupportedError(
            'Plots need matplotlib. In gep\'s folder, run: pip install ".[plot]"'
        ) from None
    with rc_context({"text.parse_math": False}):  # a name may hold dollar signs
        figure = pyplot.figure(figsize=(12, 4), layout="constrained")
        figure.suptitle(title)
        paint(figure)
    return figure


def plot_ranking(figure: Any, result: RankingData, plans: "DataFrame") -> None:
    sizes, risks, costs = figure.subplots(1, 3)
    years = result.best.years
    labels = [str(year.year) for year in years]
    sizes.bar(labels, [year.capacity_mw for year in years], label="Capacity")
    sizes.plot(labels, [year.peak_mw for year in years], "o-", color="C1", label="Peak")
    sizes.set(title=f"Capacity and peak of '{result.best.name}'", xlabel="Year", ylabel="MW")
    sizes.legend(loc="lower right")
    shares: dict[str, dict[str, float]] = {}
    for label, year in zip(labels, years, strict=True):
        for check in (check for check in year._year_result.checks if check.threshold.allowed):
            shares.setdefault(check.threshold.metric, {})[label] = (
                check.measured.value / check.threshold.allowed
            )
    for metric, by_year in shares.items():
        risks.plot(list(by_year), list(by_year.values()), "o-", label=metric)
    risks.axhline(1, color="C3", linestyle="--", label="Limit")
    risks.set(
        title="Against the limits", xlabel="Year", ylabel="Share of the limit", ylim=(0, None)
    )
    risks.legend(loc="lower right")
    scale, word = money_scale(result.best.cost.total)
    (plans.set_index("plan")[list(CostBreakdown._fields)] / scale).plot.bar(
        stacked=True, ax=costs, rot=30
    )
    costs.set(
        title="Cost by plan",
        xlabel="",
        ylabel=f"Present value ({word}{result.case.study.currency})",
    )


def plot_assessment(figure: Any, result: YearData) -> None:
    """Annual distributions if there are any, and else each part's share in a metric."""
    if names := [n for n in ("lole", "eens", "lolc", "saifi", "saidi") if n in result.annual][:3]:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            axes.ecdf(result.annual[name], complementary=True)
            axes.set(
                title=name,
                xlabel=result.metrics[name].unit,
                ylabel="Share of years above",
                yscale="log",
            )
        return
    by_part = {f"{k} {n}": e["eens"] for (k, n), e in result.parts.items() if "eens" in e}
    estimates, axes = by_part or result.metrics, figure.subplots()
    axes.bar(
        list(estimates),
        [e.value for e in estimates.values()],
        yerr=[e.std_error for e in estimates.values()],
    )
    axes.set(ylabel="EENS (MWh/yr)" if by_part else "")
    axes.tick_params("x", labelrotation=60)


def plot_sweep(figure: Any, points: "DataFrame", parameter: str, currency: str) -> None:
    costs = points.set_index("value")[[*CostBreakdown._fields, "total"]].astype(float)
    axes = figure.subplots()
    scale, word = money_scale(costs["total"].min())
    (costs / scale).plot(ax=axes, marker="o")
    axes.set(xlabel=parameter, ylabel=f"Present value ({word}{currency})")


def plot_credit(figure: Any, credits: "DataFrame", name: str, capacity_mw: float) -> None:
    axes = figure.subplots()
    axes.barh(
        [*credits["credit"], "Capacity"],
        [*credits["value"], capacity_mw],
        xerr=[*credits["std_error"], 0],
    )
    axes.set(title=name, xlabel="MW")
