"""What `sweep` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from gep.deprecation import alias_attribute
from gep.planning.plans.plan import Plan
from gep.report.content import json_documents
from gep.report.content.plan_tables import KINDS, build_cost_headings, describe_builds
from gep.report.content.result_table import TEXT, WHOLE, Heading, ResultTable
from gep.report.content.summary_text import money_scale
from gep.report.formats import plots, terminal
from gep.results.result import Result

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report


@dataclass(frozen=True)
class SweepPoint:
    value: Any
    plan: Plan | None  # None if none is feasible
    infeasibility_reason: str | None = None  # and then why
    #: The extra investment and production for each MWh saved since the last plan, if a limit varies.
    price_of_reliability: float | None = None

    refusal = alias_attribute("SweepPoint.refusal")

    @property
    def feasible(self) -> bool:
        return bool(self.plan and self.plan.feasible)


def _is_a_limit(parameter: str) -> bool:
    return parameter.partition(":")[0] in ("limit", "risk")


def _unserved_mwh(plan: Plan) -> float:
    return plan.present_value(y._system.load.energy_mwh - y.supplied_mwh for y in plan.years)


def priced(parameter: str, points: Sequence[SweepPoint]) -> tuple[SweepPoint, ...]:
    """With the price of reliability, where there is one."""
    found, plans = list(points), [(i, point.plan) for i, point in enumerate(points) if point.plan]
    for (_, before), (index, plan) in pairwise(plans if _is_a_limit(parameter) else ()):
        saved_mwh = _unserved_mwh(before) - _unserved_mwh(plan)
        if plan.builds != before.builds and saved_mwh:
            paid = plan.cost.investment - before.cost.investment
            paid += plan.cost.production - before.cost.production
            found[index] = replace(found[index], price_of_reliability=paid / saved_mwh)
    return tuple(found)


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """One point for each value of the parameter."""

    parameter: str
    points: tuple[SweepPoint, ...]

    def _rows(self) -> list[dict[str, Any]]:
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
                    "eens": _unserved_mwh(plan),
                    "builds": describe_builds(plan),
                }
            if point.price_of_reliability is not None:
                row["price_of_reliability"] = point.price_of_reliability
            rows.append(row)
        return rows

    def _listings(self) -> dict[str, ResultTable]:
        currency = self.case.study.currency
        price = Heading("price_of_reliability", f"Price of reliability ({currency}/MWh)", "#,##0")
        headings = [
            Heading("value", self.parameter, "General"),
            Heading("feasible", "Feasible", TEXT),
            *build_cost_headings(currency, WHOLE),
            Heading("std_error", "± std error", WHOLE),
            Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
            Heading("eens", "Energy not supplied (MWh)"),
            *([price] if _is_a_limit(self.parameter) else []),
            Heading("builds", "Builds", TEXT),
        ]
        note = "Present values."
        if _is_a_limit(self.parameter):
            note += " The price is the extra investment and production per MWh saved, row to row."
        return {"sweep": ResultTable("Sweep", note, headings, self._rows())}

    def _document(self) -> dict[str, Any]:
        points = [
            {
                "value": point.value,
                "feasible": point.feasible,
                "price_of_reliability": point.price_of_reliability,
                "plan": point.plan and json_documents.plan_document(point.plan, point.plan),
                "refusal": point.infeasibility_reason,
            }
            for point in self.points
        ]
        return {"parameter": self.parameter, "points": points}

    def _renderables(self) -> list[Any]:
        rows, currency = self._rows(), self.case.study.currency
        scale, word = money_scale(min(row["total"] for row in rows if "total" in row))
        shown = dict.fromkeys(KINDS, scale) | {"tariff": 1.0}
        shown |= {"price_of_reliability": 1.0} if _is_a_limit(self.parameter) else {}
        cells = [
            (
                row["value"],
                *(
                    f"{row[key] / divisor:,.2f}" if key in row else ""
                    for key, divisor in shown.items()
                ),
                "" if row["feasible"] else "not feasible",
            )
            for row in rows
        ]
        titles = (self.parameter, *(key.replace("_", " ").capitalize() for key in shown), "")
        return [
            terminal.text(self.case.name, "bold"),
            terminal.text(
                f"Present values in {word}{currency}; tariffs and prices in {currency}/MWh."
            ),
            terminal.table(titles, cells),
            *(
                terminal.text(f"{p.value}: {p.infeasibility_reason}")
                for p in self.points
                if p.infeasibility_reason
            ),
            *map(terminal.text, self.notes),
        ]

    def _paint(self, figure: Any) -> None:
        plots.plot_sweep(figure, self.frame(), self.parameter, self.case.study.currency)

    def _write(self, report: "Report") -> None:
        from gep.report.formats import charts

        placed = report.listing_sheet(self._listings()["sweep"])
        currency, x, drawn = self.case.study.currency, charts.axis(self.parameter), []
        for kinds, title in ((KINDS, "The three costs"), (("total",), "Total cost")):
            y = charts.scaled_axis(
                "Present value", currency, placed.listing.column("total"), from_zero=len(kinds) > 1
            )
            drawn.append(charts.new_chart(report, title, x, y, type="line"))
            for kind in kinds:
                colour = charts.KIND_COLOURS[kind]
                series = charts.series(placed, "value", kind, kind.capitalize())
                drawn[-1].add_series(series | charts.line(colour) | charts.dots(colour, 5))
        charts.place_charts(placed.sheet, placed.bottom + 2, drawn)
