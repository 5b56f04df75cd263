"""The result of `gep.credit`: the capacity credit of existing or candidate generating units."""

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
    """The capacity credit of one or more generating units, as returned by `gep.credit`.

    A credit is None if it cannot be estimated, because the system is too reliable or the units do
    not change the metric; `notes` then says why. See `Result` for the members that all results
    share.

    Attributes
    ----------
    name : str
        The name of the existing unit or candidate.
    capacity_mw : float
        The total installed capacity of the units assessed, in MW.
    metric_without : Estimate
        The reliability metric of the system without the units. `run["metric"]` is its name.
    metric_with : Estimate
        The same metric with the units.
    elcc : Estimate or None
        The effective load-carrying capability (ELCC), in MW: the constant load that can be added
        along with the units while the metric stays at `metric_without`.
    firm_capacity : Estimate or None
        The equivalent firm capacity, in MW: the size of a perfectly reliable unit that gives
        `metric_with` in place of the units.

    Examples
    --------
    A 100 MW unit that is available 96% of the time can carry somewhat less than 96 MW:

    >>> credit = gep.credit("rts79-alternatives", "new oil steam 100", evaluator="analytic")
    >>> print(f"{credit.elcc.value:.0f} MW of {credit.capacity_mw:.0f} MW")
    94 MW of 100 MW
    >>> credit.frame()["credit"].tolist()
    ['ELCC', 'Equivalent firm capacity']
    """

    name: str
    capacity_mw: float
    metric_without: Estimate
    metric_with: Estimate
    elcc: Estimate | None
    firm_capacity: Estimate | None

    def _describe_effect(self) -> str:
        """Return a sentence on how the units change the metric."""
        return (
            f"{self.capacity_mw:,.6g} MW of '{self.name}' changes {self.run['metric']} "
            f"from {self.metric_without.digits()} to {self.metric_with}."
        )

    def _build_tables(self) -> dict[str, ResultTable]:
        estimates = {"ELCC": self.elcc, "Equivalent firm capacity": self.firm_capacity}
        rows = [
            {
                "credit": title,
                "value": estimate.value,
                "std_error": estimate.std_error,
                "low": estimate.interval[0],
                "high": estimate.interval[1],
                "share": estimate.value / self.capacity_mw,
            }
            for title, estimate in estimates.items()
            if estimate
        ]
        return {"credit": ResultTable("Capacity credit", self._describe_effect(), _HEADINGS, rows)}

    def _build_document(self) -> dict[str, Any]:
        keys = "name", "capacity_mw", "metric_without", "metric_with", "elcc", "firm_capacity"
        return {key: getattr(self, key) for key in keys}

    def _build_renderables(self) -> list[Any]:
        titles = ("Credit", "MW", "95% interval", "Share of capacity")
        rows = [
            (
                row["credit"],
                f"{row['value']:,.2f}",
                f"{row['low']:,.2f} to {row['high']:,.2f}",
                f"{row['share']:.1%}",
            )
            for row in self._build_tables()["credit"].rows
        ]
        return [
            terminal.build_text(self.case.name, "bold"),
            terminal.build_text(self._describe_effect()),
            *([terminal.build_table(titles, rows)] if rows else []),
            *map(terminal.build_text, self.notes),
        ]

    def _draw_charts(self, figure: Any, kind: str) -> None:
        plots.plot_credit(figure, self.frame(), self.name, self.capacity_mw)

    def _write_sheets(self, report: "Report") -> None:
        placed = report.add_table_sheet(self._build_tables()["credit"])
        for row, note in enumerate(self.notes, start=placed.last_row + 2):
            report.write_paragraph(placed.sheet, row, note, len(placed.table.headings))
