"""Results as matplotlib figures."""

from typing import TYPE_CHECKING, Any

from gep.errors import UnsupportedError
from gep.planning.plans import Split
from gep.report.credit import Credit
from gep.report.results import Assessment, Ranking, Result
from gep.report.sweep import Sweep
from gep.report.words import money_scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure_of(result: Result) -> "Figure":
    try:
        from matplotlib import pyplot, rc_context
    except ImportError:
        raise UnsupportedError(
            'Plots need matplotlib. In gep\'s folder, run: pip install ".[plot]"'
        ) from None
    with rc_context({"text.parse_math": False}):  # a name may hold dollar signs
        figure = pyplot.figure(figsize=(12, 4), layout="constrained")
        figure.suptitle(result.case.name)
        painters: dict[type, Any] = {
            Ranking: _ranking,
            Assessment: _assessment,
            Sweep: _sweep,
            Credit: _credit,
        }
        painters[type(result)](figure, result)
    return figure


def _ranking(figure: Any, result: Ranking) -> None:
    sizes, risks, costs = figure.subplots(1, 3)
    years, plans = result.best.years, result.frame()
    labels = [str(year.year) for year in years]
    sizes.bar(labels, [year.capacity_mw for year in years], label="Capacity")
    sizes.plot(labels, [year.peak_mw for year in years], "o-", color="C1", label="Peak")
    sizes.set(title=f"Capacity and peak of '{result.best.name}'", xlabel="Year", ylabel="MW")
    sizes.legend(loc="lower right")
    shares: dict[str, dict[str, float]] = {}
    for label, year in zip(labels, years, strict=True):
        for check in (check for check in year._outcome.checks if check.threshold.allowed):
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
    (plans.set_index("plan")[list(Split._fields)] / scale).plot.bar(stacked=True, ax=costs, rot=30)
    costs.set(
        title="Cost by plan",
        xlabel="",
        ylabel=f"Present value ({word}{result.case.study.currency})",
    )


def _assessment(figure: Any, result: Assessment) -> None:
    """Annual distributions if there are any, and else each part's share in a metric."""
    if names := [n for n in ("lole", "eens", "lolc", "saifi", "saidi") if n in result.annual][:3]:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            axes.ecdf(result.annual[name], complementary=True)
            axes.set(
                title=name, xlabel=result[name].unit, ylabel="Share of years above", yscale="log"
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


def _sweep(figure: Any, result: Sweep) -> None:
    costs = result.frame().set_index("value")[[*Split._fields, "total"]].astype(float)
    axes = figure.subplots()
    scale, word = money_scale(costs["total"].min())
    (costs / scale).plot(ax=axes, marker="o")
    axes.set(xlabel=result.parameter, ylabel=f"Present value ({word}{result.case.study.currency})")


def _credit(figure: Any, result: Credit) -> None:
    credits, axes = result.frame(), figure.subplots()
    axes.barh(
        [*credits["credit"], "Capacity"],
        [*credits["value"], result.capacity_mw],
        xerr=[*credits["std_error"], 0],
    )
    axes.set(title=result.name, xlabel="MW")
