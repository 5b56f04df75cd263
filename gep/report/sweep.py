"""What `sweep` returns."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from gep.planning.plans import Plan
from gep.report import documents, terminal
from gep.report.listing import TEXT, WHOLE, Heading, Listing
from gep.report.plan_listings import KINDS, spelt_builds, split_headings
from gep.report.results import Result
from gep.report.words import money_scale

if TYPE_CHECKING:
    from gep.report.sheets import Report


class Point(NamedTuple):
    value: Any
    plan: Plan | None  # None if none is feasible
    refusal: str


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    parameter: str
    points: tuple[Point, ...]

    def _rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        for value, plan, refusal in self.points:
            rows.append(
                {"value": value, "feasible": bool(plan and plan.feasible), "builds": refusal}
            )
            if plan is None:
                continue
            rows[-1] |= plan.cost.as_dict() | {
                "std_error": plan.std_error,
                "tariff": plan.tariff.total,
                "eens": plan.present_value(
                    y.system.load.energy_mwh - y.supplied_mwh for y in plan.years
                ),
                "builds": spelt_builds(plan),
            }
        priced = [row for row in rows if "total" in row and self._varies_a_limit]
        for before, row in pairwise(priced):
            if row["builds"] != before["builds"] and (avoided_mwh := before["eens"] - row["eens"]):
                paid = sum(row[kind] - before[kind] for kind in ("investment", "production"))
                row["price_of_reliability"] = paid / avoided_mwh
        return rows

    @property
    def _varies_a_limit(self) -> bool:
        return self.parameter.partition(":")[0] in ("limit", "risk")

    def _listings(self) -> dict[str, Listing]:
        currency = self.case.study.currency
        price = Heading("price_of_reliability", f"Price of reliability ({currency}/MWh)", "#,##0")
        headings = [
            Heading("value", self.parameter, "General"),
            Heading("feasible", "Feasible", TEXT),
            *split_headings(currency, WHOLE),
            Heading("std_error", "± std error", WHOLE),
            Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
            Heading("eens", "Energy not supplied (MWh)"),
            *([price] if self._varies_a_limit else []),
            Heading("builds", "Builds", TEXT),
        ]
        note = "Present values."
        if self._varies_a_limit:
            note += " The price is the extra investment and production per MWh saved, row to row."
        return {"sweep": Listing("Sweep", note, headings, self._rows())}

    def _document(self) -> dict[str, Any]:
        points = [
            {
                "value": point.value,
                "feasible": row["feasible"],
                "price_of_reliability": row.get("price_of_reliability"),
                "plan": point.plan and documents.plan_document(point.plan, point.plan),
                "refusal": point.refusal or None,
            }
            for point, row in zip(self.points, self._rows(), strict=True)
        ]
        return {"parameter": self.parameter, "points": points}

    def _renderables(self) -> list[Any]:
        rows, currency = self._rows(), self.case.study.currency
        scale, word = money_scale(min(row["total"] for row in rows if "total" in row))
        shown = dict.fromkeys(KINDS, scale) | {"tariff": 1.0}
        shown |= {"price_of_reliability": 1.0} if self._varies_a_limit else {}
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
            *(terminal.text(f"{p.value}: {p.refusal}") for p in self.points if p.refusal),
            *map(terminal.text, self.notes),
        ]

    def _write(self, report: "Report") -> None:
        from gep.report import charts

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
