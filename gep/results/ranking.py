"""The result of `plan` and `compare`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gep.errors import UnknownNameError, suggest_name
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import EvaluatedPlan, Step
from gep.report.content import json_documents, plan_tables
from gep.report.content.programmes import lolc_changes
from gep.report.content.result_table import ResultTable
from gep.report.formats import terminal_output

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report
from gep.report.content.studies import RankingData
from gep.report.formats import plots
from gep.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Result):
    """Plans, best first. `lower_bound` is None unless it is proved."""

    plans: tuple[Plan, ...]
    lower_bound: float | None
    _steps: tuple[Step, ...]
    _evaluated_plans: tuple[EvaluatedPlan, ...]
    _details: Mapping[str, list[dict[str, Any]]]

    @property
    def best(self) -> Plan:
        return self.plans[0]

    def __getitem__(self, name: str | int) -> Plan:
        """By name, or by place from 0."""
        if not isinstance(name, str):
            return self.plans[name]  # past the end it raises IndexError, like any sequence
        by_name = {plan.name: plan for plan in self.plans}
        if name not in by_name:
            raise UnknownNameError(f"There is no plan '{name}'. {suggest_name(name, by_name)}")
        return by_name[name]

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    def __contains__(self, plan: object) -> bool:
        return any(plan in (each, each.name) for each in self.plans)

    @property
    def _data(self) -> RankingData:
        return RankingData(
            **vars(self._run_data),
            plans=self.plans,
            lower_bound=self.lower_bound,
            steps=self._steps,
            evaluated_plans=self._evaluated_plans,
            details=self._details,
        )

    def _listings(self) -> dict[str, ResultTable]:
        return plan_tables.build_ranking_tables(self._data)

    def _paint(self, figure: Any) -> None:
        plots.plot_ranking(figure, self._data, self.frame())

    def _document(self) -> dict[str, Any]:
        plans = [json_documents.plan_document(plan, self.best) for plan in self.plans]
        return {
            "lower_bound": self.lower_bound,
            "plans": plans,
            "lolc_changes": lolc_changes(self.plans, "").rows,
            "details": self._details,
        }

    def _renderables(self) -> list[Any]:
        return terminal_output.ranking(self._data)

    def _write(self, report: "Report") -> None:
        from gep.report.formats.ranking_workbook import write_ranking

        write_ranking(report, self._data)
