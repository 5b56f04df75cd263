"""The request that an evaluator receives, and the Monte Carlo loop with its stopping rule."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gep.sampling.estimate import Z_95, Estimate, Evaluation, Threshold
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.workers import Workers
from gep.schema.planning import name_bus_metric

# During sampling, a limit counts as satisfied or violated only if the estimate is this many standard
# errors from it, because repeated tests raise the error rate. The final test uses `Z_95`.
Z_EARLY = 3.0
# The sample count grows by at most this factor between two convergence checks.
_MAX_GROWTH = 4
TIME_LIMIT_NOTE = (
    "To meet the time limit, some years were evaluated with fewer samples than usual, "
    "so their standard errors are larger."
)


@dataclass(frozen=True)
class Request:
    """What an evaluator is asked to estimate, and how precisely.

    The same request for the same system must always give the same result. Pass the request on to
    `sample`, which applies its stopping rule. It is a frozen dataclass, so `dataclasses.replace`
    makes a changed copy. To build one in a test, give `metrics` and any others by keyword.

    Attributes
    ----------
    metrics : tuple of str
        The names of the metrics to estimate.
    seed : int, default 0
        The seed from which all random numbers must be derived.
    samples : int or None, default None
        The exact number of samples to draw. If it is None, sampling continues until the `precise`
        metrics have converged and every limit is shown to be satisfied or violated, or until the
        evaluator's maximum number of samples.
    beta : float, default 0.02
        The target coefficient of variation: the standard error divided by the value.
    precise : tuple of str or None, default None
        The metrics that must converge to `beta`. None means all of `metrics`.
    distributions : tuple of str, default ()
        The metrics whose value in each sampled year must be returned in `Evaluation.annual`.
    detailed : bool, default True
        Whether `Evaluation.parts` and `Evaluation.details` are wanted. It is False during a search,
        which needs no results by bus, class or unit.
    interruptions : bool, default False
        Whether to list every simulated interruption, in the details table "Interruptions".
    candidates : tuple of UnitGroup, default ()
        One unit of each candidate, if a search can use `Evaluation.slopes` for them. An evaluator
        need not supply slopes.
    bus_metrics : tuple of (str, str), default ()
        Pairs of one of `metrics` and a bus, such as ``("lole", "North")``, that the study limits or
        needs slopes for. gep reads them from `Evaluation.parts`, so the request is then detailed.
        Their annual values and slopes, if any, go under names such as "lole at North".

    Examples
    --------
    >>> from dataclasses import replace
    >>> request = gep.plugin.Request(("lole", "eens"), seed=1, beta=0.05)
    >>> fixed = replace(request, samples=1_000)
    >>> fixed.metrics, fixed.seed, fixed.samples
    (('lole', 'eens'), 1, 1000)
    """

    metrics: tuple[str, ...]
    seed: int = 0
    samples: int | None = None
    beta: float = 0.02
    precise: tuple[str, ...] | None = None
    # A standard error of the loss-of-load cost below this, in currency/yr, is accepted whatever beta is.
    negligible_cost: float = 0.0
    thresholds: tuple[Threshold, ...] = ()  # the limits that apply in this year
    stop_if_violated: bool = False  # stop as soon as any one limit is shown to be violated
    effort: float = 1.0  # multiplies the evaluator's maximum number of samples
    distributions: tuple[str, ...] = ()
    detailed: bool = True
    interruptions: bool = False
    workers: Workers = field(default=Workers(1), compare=False, repr=False)
    # It is called with the samples drawn and the samples expected, and may raise to stop the run.
    progress: Callable[[int, int], None] | None = field(default=None, compare=False, repr=False)
    candidates: tuple[Any, ...] = ()
    # Under a time limit, the `time.monotonic()` after which sampling continues only while one of the
    # `thresholds` is inconclusive.
    deadline: float | None = field(default=None, compare=False, repr=False)
    bus_metrics: tuple[tuple[str, str], ...] = ()

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Call a function for each item on the run's workers, for work that `sample` does not do.

        Parameters
        ----------
        function : callable
            It is called with one item. On a cluster, it and the items must be picklable.
        items : iterable
            The items, such as ranges of sample indices.

        Returns
        -------
        iterator
            The results, in the order of `items`.

        Examples
        --------
        >>> list(gep.plugin.Request(("lole",)).map(sum, [range(3), range(3, 6)]))
        [3, 12]
        """
        return self.workers.map(function, items)

    def is_clearly_violated(self, metric: str, estimate: Estimate) -> bool:
        """Return whether an estimate violates a limit so clearly that sampling could stop.

        Parameters
        ----------
        metric : str
            The name of the metric. Only limits on its mean are tested.
        estimate : Estimate
            The metric's mean, with its standard error.

        Returns
        -------
        bool
            True if the estimate is beyond one of the year's limits by three standard errors.

        Examples
        --------
        >>> request = gep.plugin.Request(("lole",))  # It has no limits.
        >>> request.is_clearly_violated("lole", gep.plugin.Estimate(9.4, 0.1))
        False
        """
        evaluation = Evaluation({metric: estimate})
        limits = (t for t in self.thresholds if t.metric == metric and t.risk is None)
        return any(limit.verdict(evaluation, Z_EARLY) == "broken" for limit in limits)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the workers and the progress callback when a batch goes to another process."""
        return {
            name: value for name, value in vars(self).items() if name not in ("workers", "progress")
        }


class SampleSizes(NamedTuple):
    """The sample counts that suit an evaluator, as a named tuple for `sample`.

    Attributes
    ----------
    minimum : int
        The number of samples to draw before the first convergence check.
    batch : int
        The largest number of samples in one call of the `draw` function. It limits memory use.
    maximum : int
        The number of samples at which to stop even without convergence. A search may scale it, and
        `Request.samples` overrides both it and `minimum`.

    Examples
    --------
    A metric that never converges is sampled up to the maximum:

    >>> from gep.plugin import Evaluation, Request, SampleSizes, SampleStatistics, sample
    >>> def draw(samples):
    ...     return SampleStatistics.of(np.zeros(len(samples)))
    >>> def summarise(statistics):
    ...     return Evaluation({"lolp": statistics.estimate(0, "", beta=0.02)})
    >>> sizes = SampleSizes(minimum=100, batch=500, maximum=3_000)
    >>> lolp = sample(draw, summarise, Request(("lolp",)), sizes).metrics["lolp"]
    >>> lolp.samples, lolp.upper_bound
    (3000, 0.001)
    """

    minimum: int
    batch: int
    maximum: int


def sample(
    draw: Callable[[range], SampleStatistics],
    summarise: Callable[[SampleStatistics], Evaluation],
    request: Request,
    pace: SampleSizes,
) -> Evaluation:
    """Run a Monte Carlo simulation in parallel batches until the request is met.

    If `request.samples` is set, exactly that many samples are drawn. Otherwise sampling stops when
    the requested metrics have converged and every limit is shown to be satisfied or violated, or at
    the maximum number of samples. The batches and convergence checks depend only on the results,
    never on the number of workers. They depend on elapsed time only if the study has a time limit.

    Parameters
    ----------
    draw : callable
        ``draw(samples)`` simulates a `range` of sample indices and returns their
        `SampleStatistics`. It must derive its random numbers from `request.seed` and the indices.
        It may be called from several threads at once, and must be picklable to run in other
        processes.
    summarise : callable
        ``summarise(statistics)`` turns the merged statistics of all samples so far into an
        `Evaluation`. It is called at every convergence check, which reads `Estimate.converged`.
    request : Request
        The request that the evaluator received.
    pace : SampleSizes
        The minimum, batch and maximum numbers of samples.

    Returns
    -------
    Evaluation
        The result of the last call of `summarise`, with a note if a time limit ended sampling early.

    Examples
    --------
    Two units are each out a tenth of the time, and the load needs both, so the loss-of-load
    probability is 1 - 0.9 × 0.9 = 0.19:

    >>> from gep.plugin import Evaluation, Request, SampleSizes, SampleStatistics, sample
    >>> request = Request(("lolp",), seed=1, beta=0.005)
    >>> def draw(samples):
    ...     random = np.random.default_rng([request.seed, samples.start])
    ...     is_out = random.random((len(samples), 2)) < 0.1
    ...     return SampleStatistics.of(is_out.any(axis=1))
    >>> def summarise(statistics):
    ...     return Evaluation({"lolp": statistics.estimate(0, "", request.beta)})
    >>> sizes = SampleSizes(minimum=1_000, batch=50_000, maximum=1_000_000)
    >>> lolp = sample(draw, summarise, request, sizes).metrics["lolp"]
    >>> round(lolp.value, 2), lolp.converged
    (0.19, True)
    """
    return sample_with_statistics(draw, summarise, request, pace)[1]


def sample_with_statistics(
    draw: Callable[[range], SampleStatistics],
    summarise: Callable[[SampleStatistics], Evaluation],
    request: Request,
    pace: SampleSizes,
) -> tuple[SampleStatistics, Evaluation]:
    """Run a Monte Carlo simulation as `sample` does, and also return its statistics.

    Use it for results that need computing only once, and not at every convergence check.

    Parameters
    ----------
    draw, summarise, request, pace
        As for `sample`.

    Returns
    -------
    statistics : SampleStatistics
        The merged statistics of all the samples.
    evaluation : Evaluation
        The result that `sample` would return.

    Examples
    --------
    >>> from gep.plugin import Evaluation, Request, SampleSizes, SampleStatistics
    >>> def draw(samples):
    ...     return SampleStatistics.of(np.array(samples), keep=[0])
    >>> def summarise(statistics):
    ...     return Evaluation({"index": statistics.estimate(0, "", beta=0.02)})
    >>> statistics, evaluation = gep.plugin.sample_with_statistics(
    ...     draw, summarise, Request(("index",), samples=5), SampleSizes(2, 2, 100)
    ... )
    >>> statistics.kept_column(0), evaluation.metrics["index"].value
    (array([0., 1., 2., 3., 4.]), 2.0)
    """
    sizes = SampleSizes(*pace)  # A plugin may pass the deprecated `Pace`, with other field names.
    max_samples = request.samples or max(sizes.minimum, round(sizes.maximum * request.effort))
    next_check = request.samples or sizes.minimum  # the sample count at the next convergence check
    expected_samples = next_check
    statistics: SampleStatistics | None = None
    start_time = time.monotonic()
    is_time_limited = False
    while True:
        batches = _split_into_batches(statistics.samples if statistics else 0, next_check, sizes)
        for batch in request.workers.map(draw, batches):
            statistics = statistics + batch if statistics else batch
            if request.progress:
                request.progress(statistics.samples, expected_samples)
        assert statistics is not None
        evaluation = summarise(statistics)
        with_buses = add_bus_metrics(evaluation, request)
        growth = _find_required_growth(with_buses, request)
        if growth > 1 and next_check < max_samples and request.deadline is not None:
            elapsed_s = max(time.monotonic() - start_time, 1e-9)
            affordable_growth = (request.deadline - start_time) / elapsed_s
            if affordable_growth < min(growth, _MAX_GROWTH, max_samples / next_check):
                # Use the remaining time only if it adds over 30% more samples. If one of the
                # `thresholds` is inconclusive, add 50% more, even after the deadline.
                min_growth = 1.5 if "undecided" in _test_limits(with_buses, request, Z_95) else 1.0
                growth = max(affordable_growth if affordable_growth > 1.3 else 1.0, min_growth)
                is_time_limited = True
        if growth <= 1 or next_check >= max_samples:
            if is_time_limited:
                evaluation = replace(evaluation, notes=(*evaluation.notes, TIME_LIMIT_NOTE))
            return statistics, evaluation
        # Grow by at least 10%, so that the checks do not come too often.
        expected_samples = min(max_samples, math.ceil(next_check * max(growth, 1.1)))
        next_check = min(expected_samples, next_check * _MAX_GROWTH)


def add_bus_metrics(evaluation: Evaluation, request: Request) -> Evaluation:
    """Return the evaluation with those `request.bus_metrics` that its parts give among its metrics."""
    estimates = {
        name_bus_metric(metric, bus): estimate
        for metric, bus in request.bus_metrics
        if (estimate := evaluation.parts.get(("bus", bus), {}).get(metric)) is not None
    }
    return replace(evaluation, metrics={**evaluation.metrics, **estimates})


def _split_into_batches(start: int, stop: int, sizes: SampleSizes) -> Iterator[range]:
    """Split range(start, stop) into about eight batches, so that several workers can share it.

    The batch size is at least half of `sizes.minimum`, but never more than `sizes.batch`.
    """
    size = min(sizes.batch, max(sizes.minimum // 2, math.ceil((stop - start) / 8), 1))
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))


def _test_limits(evaluation: Evaluation, request: Request, z: float) -> set[str]:
    """Return the verdicts, at `z` standard errors, of the limits on the evaluated metrics."""
    return {
        limit.verdict(evaluation, z)
        for limit in request.thresholds
        if limit.metric in (evaluation.annual if limit.bus and limit.risk else evaluation.metrics)
    }


def _find_required_growth(evaluation: Evaluation, request: Request) -> float:
    """Return the factor by which the sample count must grow, or 1 if there are enough samples."""
    verdicts = _test_limits(evaluation, request, Z_EARLY)
    if request.stop_if_violated and "broken" in verdicts:
        return 1.0
    growth = 2.0 if "undecided" in verdicts else 1.0  # An inconclusive limit doubles the samples.
    for metric in request.metrics if request.precise is None else request.precise:
        estimate = evaluation.metrics.get(metric)
        if estimate is None or estimate.converged:
            continue
        negligible_error = request.negligible_cost if metric == "lolc" else 0.0
        if estimate.std_error < negligible_error:
            continue
        target_error = max(request.beta * abs(estimate.value), negligible_error)
        error_ratio = estimate.std_error / target_error if estimate.value else 0
        # The standard error falls as the square root of the sample count; 5% more is a margin. If
        # the error is not the cause, too few events were sampled, so grow as fast as is allowed.
        growth = max(growth, 1.05 * error_ratio**2 if error_ratio > 1 else _MAX_GROWTH)
    return growth
