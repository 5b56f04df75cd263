"""What `check` returns: a case, summed up."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gep.case.case import Case
from gep.planning.model.build_rules import BuildRules
from gep.power.system.system import Systems
from gep.report.content import json_documents
from gep.report.content.result_table import ResultTable
from gep.report.formats import terminal

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Overview:
    """`years` holds the existing and committed plant against the load."""

    case: Case
    years: list[dict[str, Any]]
    evaluators: list[str]  # those that can run it
    warnings: list[str]

    def frame(self) -> "DataFrame":
        return ResultTable.of_rows("", self.years).frame()

    def _sizes(self) -> dict[str, int]:
        return {
            name: len(content) if isinstance(content, tuple) else getattr(content, "hours", 1)
            for name, content in self.case._contents.items()
        }

    def to_dict(self) -> dict[str, Any]:
        own = {"years": self.years, "evaluators": self.evaluators, "warnings": self.warnings}
        return json_documents.plain(
            {"format_version": 1, "case": self.case.name, "tables": self._sizes(), **own}
        )

    def _renderables(self) -> list[Any]:
        rows = [
            (
                year["year"],
                year["units"],
                f"{year['capacity_mw']:,.1f}",
                f"{year['peak_mw']:,.1f}",
                f"{year['reserve_margin']:.1%}",
                f"{year['demand_mwh']:,.0f}",
            )
            for year in self.years
        ]
        read = ", ".join(
            f"{name} ({size:,})" for name, size in self._sizes().items() if name != "study"
        )
        lines = [f"Evaluators that can run it: {', '.join(self.evaluators)}."]
        if self.case._other_sheets:
            lines.insert(0, f"Not read: {', '.join(self.case._other_sheets)}.")
        return [
            terminal.text(f"{self.case.name}: no errors", "bold"),
            terminal.text(f"Rows read: {read}."),
            terminal.table(
                ("Year", "Units", "Capacity (MW)", "Peak (MW)", "Margin", "Demand (MWh)"), rows
            ),
            *map(terminal.text, lines),
        ]

    def __repr__(self) -> str:
        return terminal.as_text(self._renderables(), self.warnings)

    def _repr_html_(self) -> str:
        return terminal.as_html(self._renderables(), self.warnings)


def build_overview(rules: BuildRules, evaluators: list[str], warnings: list[str]) -> Overview:
    case = rules.case
    systems = map(Systems(case).system, case.study.horizon, rules.fleets(rules.committed))
    years = [
        {
            "year": system.year,
            "units": sum(group.count for group in system.units),
            "capacity_mw": system.capacity_mw,
            "peak_mw": system.load.peak_mw,
            "reserve_margin": system.reserve_margin,
            "demand_mwh": system.load.energy_mwh,
        }
        for system in systems
    ]
    return Overview(case, years, evaluators, warnings)
