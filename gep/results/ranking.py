"""The result of `gep.plan` and `gep.compare`: ranked expansion plans."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gep.errors import UnknownNameError, suggest_name
from gep.planning.explanation.explanation import Explanation
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import EvaluatedPlan, Step
from gep.report.content import json_documents, plan_tables
from gep.report.content.programmes import build_lolc_change_table
from gep.report.content.result_table import ResultTable
from gep.report.content.studies import RankingData, TargetPrices
from gep.report.content.target_tables import build_target_table
from gep.report.formats import picture_plots, terminal_output
from gep.report.presentation.presentation import PLOT_KINDS, Presentation
from gep.results.result import Result

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Result):
    """Expansion plans, best first, as returned by `gep.plan` and `gep.compare`.

    A ranking is a sequence of plans that can also be indexed by a plan's name. See `Result` for
    the members that all results share.

    Attributes
    ----------
    plans : tuple of Plan
        The feasible plans and then any infeasible ones, each group by increasing present cost. A
        plan with an inconclusive limit counts as infeasible.
    best : Plan
        The first plan.
    lower_bound : float or None
        A lower bound on the present cost of any feasible plan, in the case's currency. It is None
        unless the search proved one.

    Examples
    --------
    This case compares building a unit in year 1, 2, 3 or 4 with never building it:

    >>> ranking = gep.compare("rts79-alternatives", evaluator="analytic")
    >>> len(ranking), ranking.best.name
    (5, 'never')
    >>> ranking["never"].cost.investment
    0.0
    >>> ranking[0].cost.total < ranking[1].cost.total
    True
    >>> ranking.to_excel("ranking.xlsx").name
    'ranking.xlsx'
    """

    plans: tuple[Plan, ...]
    lower_bound: float | None
    _steps: tuple[Step, ...]  # The search's convergence history.
    _evaluated_plans: tuple[EvaluatedPlan, ...]  # Every plan whose cost the search estimated.
    _details: Mapping[str, list[dict[str, Any]]]  # The search's own tables, by title.
    _target_prices: TargetPrices
    _explanation: Explanation

    @property
    def best(self) -> Plan:
        """The least-cost feasible plan or, if none is feasible, the least-cost plan."""
        return self.plans[0]

    def __getitem__(self, name: str | int) -> Plan:
        """Return a plan by its name, or by its position counted from 0."""
        if not isinstance(name, str):
            return self.plans[name]  # A position out of range raises IndexError, as for a list.
        by_name = {plan.name: plan for plan in self.plans}
        if name not in by_name:
            raise UnknownNameError(f"There is no plan '{name}'. {suggest_name(name, by_name)}")
        return by_name[name]

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    def __contains__(self, plan: object) -> bool:
        """Return whether a plan, or a plan of this name, is in the ranking."""
        return any(plan in (ranked, ranked.name) for ranked in self.plans)

    @property
    def plots(self) -> list[str]:
        """The kinds that `plot` accepts."""
        return [*PLOT_KINDS, "shortfalls"]

    @cached_property
    def _presentation(self) -> Presentation:
        """The tables and pictures of the best plan, which are kept once they are built."""
        return Presentation(self._ranking_data)

    @property
    def _ranking_data(self) -> RankingData:
        """Return the ranking in the form that the report code takes."""
        return RankingData(
            **vars(self._run_data),
            plans=self.plans,
            lower_bound=self.lower_bound,
            steps=self._steps,
            evaluated_plans=self._evaluated_plans,
            details=self._details,
            target_prices=self._target_prices,
            explanation=self._explanation,
        )

    def _build_tables(self) -> Mapping[str, ResultTable]:
        # A ChainMap lists its last mapping's keys first, and builds no table until it is asked for.
        return ChainMap(self._presentation, plan_tables.build_ranking_tables(self._ranking_data))  # type: ignore[arg-type]

    def _draw_charts(self, figure: Any, kind: str) -> None:
        if kind == "shortfalls":
            picture_plots.plot_shortfalls(figure, self._presentation[kind])
        else:
            picture_plots.plot_pictures(figure, self._presentation.draw(kind))

    def _build_document(self) -> dict[str, Any]:
        plans = [json_documents.build_plan_document(plan, self.best) for plan in self.plans]
        return {
            "lower_bound": self.lower_bound,
            "plans": plans,
            # The change in interruption cost, by area, from each load-management programme.
            "lolc_changes": build_lolc_change_table(self.plans, "").rows,
            "targets": build_target_table(self._ranking_data).rows,
            "details": self._details,
            **{name: table.list_full_rows() for name, table in self._presentation.items()},
        }

    def _build_renderables(self) -> list[Any]:
        return terminal_output.render_ranking(self._presentation)

    def _write_sheets(self, report: "Report") -> None:
        from gep.report.formats.ranking_workbook import write_ranking

        write_ranking(report, self._presentation)
