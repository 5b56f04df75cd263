"""What `credit` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gep.report.content.result_table import PERCENT, TEXT, Heading, ResultTable
from gep.report.formats import plots, terminal
from gep.results.result import Result
from gep.sampling.estimate import Estimate

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report


_HEADINGS = [
    Heading("credit", "Credit", TEXT),
    Heading("value", "Value (MW)", "#,##0.00"),
    Heading("std_error", "± std error", "#,##0.00"),
    Heading("low", "95% interval from", "#,##0.00"),
    Heading("high", "95% interval to", "#,##0.00"),
    Heading("share", "Share of capacity", PERCENT),
]


@dataclass(frozen=True, repr=False, eq=False)
class Credit(Result):
    """`elcc` and `firm_capacity` are in MW, or None if they cannot be told; `notes` says why."""

    name: str
    capacity_mw: float
    metric_without: Estimate
    metric_with: Estimate
    elcc: Estimate | None
    firm_capacity: Estimate | None

    @property
    def _sentence(self) -> str:
        change = f"from {self.metric_without.digits()} to {self.metric_with}"
        return f"{self.capacity_mw:,.6g} MW of '{self.name}' takes {self.run['metric']} {change}."

    def _listings(self) -> dict[str, ResultTable]:
        figures = {"ELCC": self.elcc, "Equivalent firm capacity": self.firm_capacity}
        rows = [
            {
                "credit": title,
                "value": mw.value,
                "std_error": mw.std_error,
                "low": mw.interval[0],
                "high": mw.interval[1],
                "share": mw.value / self.capacity_mw,
            }
            for title, mw in figures.items()
            if mw
        ]
        return {"credit": ResultTable("Capacity credit", self._sentence, _HEADINGS, rows)}

    def _document(self) -> dict[str, Any]:
        keys = "name", "capacity_mw", "metric_without", "metric_with", "elcc", "firm_capacity"
        return {key: getattr(self, key) for key in keys}

    def _renderables(self) -> list[Any]:
        rows = [
            (
                r["credit"],
                f"{r['value']:,.2f}",
                f"{r['low']:,.2f} to {r['high']:,.2f}",
                f"{r['share']:.1%}",
            )
            for r in self._listings()["credit"].rows
        ]
        table = (
            [terminal.table(("Credit", "MW", "95% interval", "Of capacity"), rows)] if rows else []
        )
        heading = terminal.text(self.case.name, "bold")
        return [heading, terminal.text(self._sentence), *table, *map(terminal.text, self.notes)]

    def _paint(self, figure: Any) -> None:
        plots.plot_credit(figure, self.frame(), self.name, self.capacity_mw)

    def _write(self, report: "Report") -> None:
        placed = report.listing_sheet(self._listings()["credit"])
        for row, words in enumerate(self.notes, start=placed.bottom + 2):
            report.paragraph(placed.sheet, row, words, len(placed.listing.headings))
