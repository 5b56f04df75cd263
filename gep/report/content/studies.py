"""The data from which reports are made: one evaluated year, or a ranking of plans.

The result classes pass these records to the report code, which therefore need not import them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import YearResult
from gep.planning.explanation.explanation import Explanation
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import EvaluatedPlan, Step
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False)
class RunData:
    """The facts about a run that every report includes."""

    case: Case
    definitions: Mapping[str, Metric]  # The title and unit of each metric, by name.
    run: Mapping[str, Any]  # The seed, settings and software versions.
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class YearData(RunData):
    """One year's power system and the result of evaluating it."""

    system: System
    year_result: YearResult

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        """The estimates for the whole system, by metric."""
        return self.year_result.evaluation.metrics

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """The estimates for each bus, area, consumer class or generating unit, by (kind, name)."""
        return self.year_result.evaluation.parts

    @property
    def annual(self) -> Mapping[str, np.ndarray]:
        """The value in every sampled year, for the metrics that the evaluator gives it for."""
        return self.year_result.evaluation.annual


class TargetPrices(NamedTuple):
    """The targets' shadow prices, by (calendar year, metric, "minimum" or "maximum")."""

    long_run: Mapping[tuple[int, str, str], float]  # From the search, if it finds any.
    in_dispatch: Mapping[tuple[int, str, str], float]  # Of energy, with the best plan's fleets.


@dataclass(frozen=True, eq=False)
class RankingData(RunData):
    """Ranked plans, best first, with the record of the search that found them."""

    plans: tuple[Plan, ...]
    lower_bound: float | None  # No feasible plan's present cost is lower; None if not proved.
    steps: tuple[Step, ...]  # The search's convergence history.
    evaluated_plans: tuple[EvaluatedPlan, ...]  # Every plan whose cost the search estimated.
    details: Mapping[str, list[dict[str, Any]]]  # The search's own tables, by title.
    target_prices: TargetPrices
    explanation: Explanation  # of the best plan

    @property
    def best(self) -> Plan:
        """The first plan of the ranking. It is infeasible if all the plans are."""
        return self.plans[0]
