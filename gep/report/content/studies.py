"""The data that the tables and formats report: one evaluated year, or a ranking of plans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import YearResult
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import EvaluatedPlan, Step
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


@dataclass(frozen=True, eq=False)
class RunData:
    """What every report says about the run."""

    case: Case
    definitions: Mapping[str, Metric]  # the title and unit of each metric, by name
    run: Mapping[str, Any]  # the seed, settings and versions
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class YearData(RunData):
    """One evaluated year."""

    system: System
    year_result: YearResult

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        """The system's estimates, by metric."""
        return self.year_result.evaluation.metrics

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """The estimates by bus, area, class or unit, under the key (kind, name)."""
        return self.year_result.evaluation.parts

    @property
    def annual(self) -> Mapping[str, np.ndarray]:
        """Each sampled year's value, by metric."""
        return self.year_result.evaluation.annual


@dataclass(frozen=True, eq=False)
class RankingData(RunData):
    """Ranked plans, best first, with the record of the search that found them."""

    plans: tuple[Plan, ...]
    lower_bound: float | None  # on the present cost of any feasible plan, if one is proved
    steps: tuple[Step, ...]
    evaluated_plans: tuple[EvaluatedPlan, ...]
    details: Mapping[str, list[dict[str, Any]]]  # the search's own tables, by title

    @property
    def best(self) -> Plan:
        """The first plan of the ranking."""
        return self.plans[0]
