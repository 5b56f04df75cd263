"""The result of `gep.sweep`: a sensitivity study of the costs to one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from gep.deprecation import alias_attribute
from gep.planning.plans.plan import Plan
from gep.report.content import json_documents
from gep.report.content.plan_tables import COST_KINDS, build_cost_headings, describe_builds
from gep.report.content.result_table import TEXT, WHOLE, Heading, ResultTable
from gep.report.content.summary_text import choose_scale
from gep.report.formats import plots, terminal
from gep.results.result import Result

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report


@dataclass(frozen=True)
class SweepPoint:
    """The result of a sweep at one value of its parameter.

    Attributes
    ----------
    value : object
        The parameter's value.
    plan : Plan or None
        The best plan at this value, or the plan that the sweep keeps fixed. It is None if the
        search found no feasible plan.
    infeasibility_reason : str or None
        Why no feasible plan was found, if `plan` is None.
    price_of_reliability : float or None
        The extra investment and production cost for each MWh of unserved energy avoided, compared
        with the previous point that has a plan. It is a ratio of present values, in currency/MWh.
        It is None unless the parameter is a limit's level or its risk (the allowed probability of
        exceeding that level), and both the builds and the unserved energy differ from that point's.
    feasible : bool
        Whether there is a plan and it is feasible.

    Examples
    --------
    >>> point = gep.sweep("rts79", "load", [1.0, 1.05], evaluator="analytic").points[1]
    >>> point.value, point.feasible
    (1.05, True)
    >>> print(f"{point.plan.years[0].peak_mw:.1f} MW")  # 1.05 × 2850 MW
    2992.5 MW
    """

    value: Any
    plan: Plan | None
    infeasibility_reason: str | None = None
    price_of_reliability: float | None = None

    # This is the deprecated name of `infeasibility_reason`.
    refusal = alias_attribute("SweepPoint.refusal")

    @property
    def feasible(self) -> bool:
        """Whether there is a plan and it is feasible. A fixed plan may violate a limit."""
        return bool(self.plan and self.plan.feasible)


def _is_limit_parameter(parameter: str) -> bool:
    """Return whether the parameter is a limit's level or risk, such as "limit:lole" or "risk"."""
    return parameter.partition(":")[0] in ("limit", "risk")


def _compute_unserved_mwh(plan: Plan) -> float:
    """Return the present value of a plan's expected energy not supplied, in MWh."""
    return plan.present_value(
        year._system.load.energy_mwh - year.supplied_mwh for year in plan.years
    )


def add_reliability_prices(parameter: str, points: Sequence[SweepPoint]) -> tuple[SweepPoint, ...]:
    """Return the points with `price_of_reliability` filled in wherever it is defined."""
    if not _is_limit_parameter(parameter):
        return tuple(points)
    priced_points = list(points)
    plans = [(index, point.plan) for index, point in enumerate(points) if point.plan]
    for (_, previous), (index, plan) in pairwise(plans):
        avoided_mwh = _compute_unserved_mwh(previous) - _compute_unserved_mwh(plan)
        if plan.builds != previous.builds and avoided_mwh:
            extra_cost = plan.cost.investment - previous.cost.investment
            extra_cost += plan.cost.production - previous.cost.production
            price = extra_cost / avoided_mwh
            priced_points[index] = replace(points[index], price_of_reliability=price)
    return tuple(priced_points)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """The plans and costs at each value of one parameter, as returned by `gep.sweep`.

    See `Result` for the members that all results share.

    Attributes
    ----------
    parameter : str
        The parameter that was varied, such as "load" or "limit:lole".
    points : tuple of SweepPoint
        One point for each value of the parameter.

    Examples
    --------
    With the same generating units, 5% more load raises the production cost:

    >>> sweep = gep.sweep("rts79", "load", [1.0, 1.05], evaluator="analytic")
    >>> sweep.frame()["value"].tolist()
    [1.0, 1.05]
    >>> base, higher = (point.plan.cost.production for point in sweep.points)
    >>> print(f"{higher / base - 1:.0%}")
    8%
    """

    parameter: str
    points: tuple[SweepPoint, ...]

    def _build_rows(self) -> list[dict[str, Any]]:
        """Return a row for each point. One with no plan has the reason in its "builds" cell."""
        rows = []
        for point in self.points:
            row = {
                "value": point.value,
                "feasible": point.feasible,
                "builds": point.infeasibility_reason,
            }
            if plan := point.plan:
                row |= plan.cost.to_dict() | {
                    "std_error": plan.std_error,
                    "tariff": plan.tariff.total,
                    "eens": _compute_unserved_mwh(plan),
                    "builds": describe_builds(plan),
                }
            if point.price_of_reliability is not None:
                row["price_of_reliability"] = point.price_of_reliability
            rows.append(row)
        return rows

    def _build_tables(self) -> dict[str, ResultTable]:
        currency = self.case.study.currency
        has_prices = _is_limit_parameter(self.parameter)
        price_heading = Heading(
            "price_of_reliability", f"Price of reliability ({currency}/MWh)", "#,##0"
        )
        headings = [
            Heading("value", self.parameter, "General"),
            Heading("feasible", "Feasible", TEXT),
            *build_cost_headings(currency, WHOLE),
            Heading("std_error", "± std error", WHOLE),
            Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
            Heading("eens", "Energy not supplied (MWh)"),
            *([price_heading] if has_prices else []),
            Heading("builds", "Builds", TEXT),
        ]
        note = "Present values."
        if has_prices:
            note += (
                " The price of reliability is the extra investment and production cost per MWh of"
                " unserved energy avoided, compared with the previous plan."
            )
        return {"sweep": ResultTable("Sweep", note, headings, self._build_rows())}

    def _build_document(self) -> dict[str, Any]:
        points = [
            {
                "value": point.value,
                "feasible": point.feasible,
                "price_of_reliability": point.price_of_reliability,
                # A point has only one plan, so that plan is also the best to compare with.
                "plan": point.plan and json_documents.build_plan_document(point.plan, point.plan),
                "refusal": point.infeasibility_reason,
            }
            for point in self.points
        ]
        return {"parameter": self.parameter, "points": points}

    def _build_renderables(self) -> list[Any]:
        rows = self._build_rows()
        currency = self.case.study.currency
        scale, scale_word = choose_scale(min(row["total"] for row in rows if "total" in row))
        # These are the columns to show. Costs are scaled, but values per MWh are not.
        divisors = dict.fromkeys(COST_KINDS, scale) | {"tariff": 1.0}
        if _is_limit_parameter(self.parameter):
            divisors["price_of_reliability"] = 1.0
        cells = [
            (
                row["value"],
                *(
                    f"{row[key] / divisor:,.2f}" if key in row else ""
                    for key, divisor in divisors.items()
                ),
                "" if row["feasible"] else "not feasible",
            )
            for row in rows
        ]
        titles = (self.parameter, *(key.replace("_", " ").capitalize() for key in divisors), "")
        return [
            terminal.build_text(self.case.name, "bold"),
            terminal.build_text(
                f"Present values in {scale_word}{currency}; tariffs and prices in {currency}/MWh."
            ),
            terminal.build_table(titles, cells),
            *(
                terminal.build_text(f"{point.value}: {point.infeasibility_reason}")
                for point in self.points
                if point.infeasibility_reason
            ),
            *map(terminal.build_text, self.notes),
        ]

    def _draw_charts(self, figure: Any, kind: str) -> None:
        plots.plot_sweep(figure, self.frame(), self.parameter, self.case.study.currency)

    def _write_sheets(self, report: "Report") -> None:
        from gep.report.formats import charts

        placed = report.add_table_sheet(self._build_tables()["sweep"])
        currency = self.case.study.currency
        totals = placed.table.column("total")
        x_axis = charts.build_axis(self.parameter)
        cost_charts = []
        # The total also has a chart of its own, whose axis is magnified to show small changes.
        for title, kinds, from_zero in (
            ("Cost breakdown", COST_KINDS, True),
            ("Total cost", ("total",), False),
        ):
            y_axis = charts.build_scaled_axis("Present value", currency, totals, from_zero)
            chart = charts.create_chart(report, title, x_axis, y_axis, type="line")
            for kind in kinds:
                colour = charts.COST_COLOURS[kind]
                style = charts.style_line(colour) | charts.style_markers(colour, size=5)
                series = charts.build_series(placed, "value", kind, kind.capitalize())
                chart.add_series(series | style)
            cost_charts.append(chart)
        charts.place_charts(placed.sheet, placed.last_row + 2, cost_charts)
