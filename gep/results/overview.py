"""The result of `gep.check`: a summary of a valid case, before any evaluation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gep.case.case import Case
from gep.planning.model.build_rules import BuildRules
from gep.power.system.builder import SystemBuilder
from gep.report.content import json_documents
from gep.report.content.result_table import ResultTable
from gep.report.formats import terminal
from gep.results.trade_overview import build_trade_tables, list_trade

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Overview:
    """A summary of a valid case, as returned by `gep.check`.

    Attributes
    ----------
    case : Case
        The case that was checked.
    years : list of dict
        The existing and committed generating units compared with the load, for each year of the
        study. The keys are "year", "units" (their number), "capacity_mw", "peak_mw",
        "reserve_margin" (a fraction of the peak load) and "demand_mwh".
    evaluators : list of str
        The names of the evaluators that can run the case.
    warnings : list of str
        Possible problems with the case.

    Examples
    --------
    The reserve margin is 3405 / 2850 - 1:

    >>> year = gep.check("rts79").years[0]
    >>> print(f"{year['units']} units, {year['capacity_mw']:.0f} MW, {year['reserve_margin']:.1%}")
    32 units, 3405 MW, 19.5%
    """

    case: Case
    years: list[dict[str, Any]]
    evaluators: list[str]
    warnings: list[str]

    def frame(self) -> "DataFrame":
        """Return `years` as a pandas frame.

        Returns
        -------
        pandas.DataFrame
            One row for each year of the study.
        """
        return ResultTable.from_rows("", self.years).frame()

    def _count_rows(self) -> dict[str, int]:
        """Return each input table's size: its records, its hours, or 1 for a table of settings."""
        return {
            # Records are a tuple, an hourly table has `hours`, and anything else is settings.
            name: len(content) if isinstance(content, tuple) else getattr(content, "hours", 1)
            for name, content in self.case._contents.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the overview as the document that `gep check --json` prints.

        Returns
        -------
        dict
            The case's name, the number of rows in each table, `years`, `evaluators` and `warnings`.
            A case that has them adds "zones", "interconnectors" and "neighbours", as they stand in
            the first year.
        """
        document = {
            "format_version": 1,
            "case": self.case.name,
            "tables": self._count_rows(),
            "years": self.years,
            "evaluators": self.evaluators,
            "warnings": self.warnings,
            **list_trade(self.case),
        }
        return json_documents.to_json_types(document)

    def _build_renderables(self) -> list[Any]:
        """Return the text and table to show in a terminal or a notebook, without the warnings."""
        titles = ("Year", "Units", "Capacity (MW)", "Peak (MW)", "Reserve margin", "Demand (MWh)")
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
        row_counts = ", ".join(
            f"{name} ({count:,})" for name, count in self._count_rows().items() if name != "study"
        )
        lines = [f"Evaluators that can run this case: {', '.join(self.evaluators)}."]
        if self.case._other_sheets:
            lines.insert(0, f"Not read: {', '.join(self.case._other_sheets)}.")
        return [
            terminal.build_text(f"{self.case.name}: no errors", "bold"),
            terminal.build_text(f"Rows read: {row_counts}."),
            terminal.build_table(titles, rows),
            *build_trade_tables(self.case),
            *map(terminal.build_text, lines),
        ]

    def __repr__(self) -> str:
        return terminal.render_text(self._build_renderables(), self.warnings)

    def _repr_html_(self) -> str:
        return terminal.render_html(self._build_renderables(), self.warnings)


def build_overview(rules: BuildRules, evaluators: list[str], warnings: list[str]) -> Overview:
    """Return the overview of `rules.case`, counting only the existing and committed units."""
    case = rules.case
    committed_fleets = rules.fleets(rules.committed)
    systems = map(SystemBuilder(case).system, case.study.horizon, committed_fleets)
    years = [
        {
            "year": system.year,
            "units": sum(group.count for group in system.units if not group.is_import),
            "capacity_mw": system.capacity_mw,
            "peak_mw": system.load.peak_mw,
            "reserve_margin": system.capacity_mw / system.load.peak_mw - 1,
            "demand_mwh": system.load.energy_mwh,
        }
        for system in systems
    ]
    return Overview(case, years, evaluators, warnings)
