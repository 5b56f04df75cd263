"""When in the year a plan's shortfalls occur, from a list of simulated interruptions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gep.evaluation.year_result import FleetState
from gep.planning.plans.plan import Plan
from gep.planning.plans.problem import CHECKS_SHARE, ExpansionProblem, Precision

_INTERRUPTIONS = 4_000  # About this many are simulated in each year.
_MIN_SAMPLES, _MAX_SAMPLES = 20, 2_000


def list_shown_years(year_count: int) -> list[int]:
    """Return the indices of the first, a middle and the last year."""
    return sorted({0, year_count // 2, year_count - 1})


def simulate_shortfall_hours(expansion: ExpansionProblem, plan: Plan) -> dict[int, np.ndarray]:
    """Return each hour's probability of a shortfall, by calendar year, for the years that are shown.

    A year is left out if its evaluator lists no interruptions, or time has run out.
    """
    evaluators = expansion.evaluator_set
    if not evaluators.has_distribution("lolf") or expansion.run.remaining_s(CHECKS_SHARE) == 0:
        return {}
    expansion.activity = "Finding when shortfalls occur"
    by_year = {}
    for year in (plan.years[index] for index in list_shown_years(len(plan.years))):
        frequency, hours = year.metrics["lolf"], year._system.hours
        wanted = np.clip(_INTERRUPTIONS / (frequency.value or 1e-9), _MIN_SAMPLES, _MAX_SAMPLES)
        samples = max(min(int(wanted), frequency.samples), 2)
        if (rows := _list_interruptions(expansion, year._state, samples)) is not None:
            by_year[year.year] = _add_up_by_hour(rows, hours) / samples
    return by_year


def _list_interruptions(
    expansion: ExpansionProblem, state: FleetState, samples: int
) -> Sequence[dict[str, Any]] | None:
    """Return the interruptions in some simulated years, or None if the evaluator lists none."""
    only_list = {"distributions": (), "thresholds": (), "candidates": (), "detailed": False}
    (evaluation,) = expansion.evaluate(
        [state],
        Precision.FINAL,
        metrics=("lolf",),
        interruptions=True,
        samples=samples,
        **only_list,
    )
    is_complete = evaluation.metrics["lolf"].samples == samples
    rows = evaluation.details.get("Interruptions") if is_complete else None
    return rows if rows and {"Start (h)", "End (h)"} <= rows[0].keys() else None


def _add_up_by_hour(interruptions: Sequence[dict[str, Any]], hours: int) -> np.ndarray:
    """Return the total time of the interruptions that falls within each hour of the year."""
    edges = np.arange(hours + 1.0)

    def sum_time_since(key: str) -> np.ndarray:
        """Return, for each edge of an hour, the sum of the times since the events before it."""
        times_h = np.sort([row[key] for row in interruptions])
        count = np.searchsorted(times_h, edges)
        return np.asarray(count * edges - np.append(0.0, times_h.cumsum())[count])

    return np.diff(sum_time_since("Start (h)") - sum_time_since("End (h)")).round(6).clip(min=0)
