"""What is asked of an evaluator, and sampling until it has been answered."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gep.sampling.estimate import Z_95, Evaluation, Threshold
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.workers import Workers

# A limit is looked at many times, and each look is a chance to err, so stopping early takes more
# than the 95% that the last look needs.
Z_EARLY = 3.0
_FASTEST_GROWTH = 4
CUT_SHORT_NOTE = (
    "To meet the time limit, some years were evaluated with fewer samples than usual, "
    "so their standard errors are larger."
)


@dataclass(frozen=True)
class Request:
    """What to estimate, and how well. The same request always gives the same answer.

    With `samples`, exactly that many are drawn. Otherwise sampling ends when each of the `precise`
    metrics has a coefficient of variation within `beta` and each threshold is decided, or at
    `effort` times the evaluator's own ceiling.
    """

    metrics: tuple[str, ...]
    seed: int = 0
    samples: int | None = None
    beta: float = 0.02
    precise: tuple[str, ...] | None = None  # None means all the metrics
    negligible_cost: float = 0.0  # a standard error of LOLC that is small enough, whatever beta
    thresholds: tuple[Threshold, ...] = ()
    stop_if_broken: bool = False  # one broken threshold is then answer enough
    effort: float = 1.0
    distributions: tuple[str, ...] = ()  # the metrics whose annual values are wanted
    detailed: bool = True  # False within a search, which needs no figures by bus, class or unit
    interruptions: bool = False  # list each simulated one, as the details "Interruptions"
    workers: Workers = field(default=Workers(1), compare=False, repr=False)
    # Told the samples drawn and the samples expected; it may raise to stop the run.
    progress: Callable[[int, int], None] | None = field(default=None, compare=False, repr=False)
    # One unit of each candidate, as a `UnitGroup`, if a search would like their slopes.
    candidates: tuple[Any, ...] = ()
    # Under a time limit, the `time.monotonic()` after which only an undecided limit gets samples.
    deadline: float | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """A batch that goes to another process takes neither the workers nor the screen with it."""
        return {
            name: value for name, value in vars(self).items() if name not in ("workers", "progress")
        }


class SampleSizes(NamedTuple):
    """An evaluator's sample counts: before the first look, in its largest batch, and at most."""

    minimum: int
    batch: int
    maximum: int


def sample(
    draw: Callable[[range], SampleStatistics],
    summarise: Callable[[SampleStatistics], Evaluation],
    request: Request,
    pace: SampleSizes,
) -> Evaluation:
    """Call `draw` on batches of sample indices until the request is met.

    Batches and looks depend on the results alone, never on the workers, and on time only if the
    request has a deadline.
    """
    return sample_with_statistics(draw, summarise, request, pace)[1]


def sample_with_statistics(
    draw: Callable[[range], SampleStatistics],
    summarise: Callable[[SampleStatistics], Evaluation],
    request: Request,
    pace: SampleSizes,
) -> tuple[SampleStatistics, Evaluation]:
    pace = SampleSizes(*pace)  # a plugin may pass the former class, whose fields have other names
    ceiling = request.samples or max(pace.minimum, round(pace.maximum * request.effort))
    goal = expected = request.samples or pace.minimum
    statistics: SampleStatistics | None = None
    started, is_cut_short = time.monotonic(), False
    while True:
        for batch in request.workers.map(
            draw, _batches(statistics.samples if statistics else 0, goal, pace)
        ):
            statistics = statistics + batch if statistics else batch
            if request.progress:
                request.progress(statistics.samples, expected)
        assert statistics is not None
        evaluation = summarise(statistics)
        growth = _growth_needed(evaluation, request)
        if growth > 1 and goal < ceiling and request.deadline is not None:
            affordable = (request.deadline - started) / max(time.monotonic() - started, 1e-9)
            if affordable < min(growth, _FASTEST_GROWTH, ceiling / goal):
                needed = 1.5 if "undecided" in _verdicts(evaluation, request, Z_95) else 1.0
                growth, is_cut_short = max(affordable if affordable > 1.3 else 1.0, needed), True
        if growth <= 1 or goal >= ceiling:
            notes = (*evaluation.notes, CUT_SHORT_NOTE)
            return statistics, replace(evaluation, notes=notes) if is_cut_short else evaluation
        expected = min(ceiling, math.ceil(goal * max(growth, 1.1)))
        goal = min(expected, goal * _FASTEST_GROWTH)


def _batches(start: int, stop: int, pace: SampleSizes) -> Iterator[range]:
    size = min(pace.batch, max(pace.minimum // 2, math.ceil((stop - start) / 8), 1))
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))


def _verdicts(evaluation: Evaluation, request: Request, z: float) -> set[str]:
    return {t.verdict(evaluation, z) for t in request.thresholds if t.metric in evaluation.metrics}


def _growth_needed(evaluation: Evaluation, request: Request) -> float:
    """By how much the samples must grow; 1 if they are enough."""
    verdicts = _verdicts(evaluation, request, Z_EARLY)
    if request.stop_if_broken and "broken" in verdicts:
        return 1.0
    growth = 2.0 if "undecided" in verdicts else 1.0
    for metric in request.metrics if request.precise is None else request.precise:
        estimate = evaluation.metrics.get(metric)
        if estimate is None or estimate.converged:
            continue
        negligible = request.negligible_cost if metric == "lolc" else 0.0
        if estimate.std_error < negligible:
            continue
        wanted = max(request.beta * abs(estimate.value), negligible)
        too_wide = estimate.std_error / wanted if estimate.value else 0
        growth = max(growth, 1.05 * too_wide**2 if too_wide > 1 else _FASTEST_GROWTH)
    return growth
