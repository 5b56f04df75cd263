"""Estimation of reliability indices from the totals of sampled years or sampled states."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gep.power.adequacy.accumulator import (
    COST,
    DAYS,
    ENERGY,
    EVENTS,
    HOURS,
    HOURS_AND_EVENTS,
    INDEX_COLUMNS,
    LOG_COLUMNS,
    IndexAccumulator,
    TooManySlicesError,
    allocate_accumulator,
)
from gep.power.adequacy.state_evaluation import AT_LIMIT, BRANCH_COLUMNS, WHILE_OUT
from gep.power.demand.consumers import Consumers
from gep.power.system import metrics
from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.stopping import Request
from gep.schema.planning import name_bus_metric

# Each metric is the mean of this accumulator column, times `Indices._find_scale`.
_METRIC_COLUMNS = {
    metrics.LOLP: HOURS,
    metrics.LOLE: HOURS,
    metrics.LOLF: EVENTS,
    metrics.EPNS: ENERGY,
    metrics.EENS: ENERGY,
    metrics.NORMALISED_EENS: ENERGY,
    metrics.LOLC: COST,
    metrics.SHORTFALL_DAYS: DAYS,
}
# `Indices.simulate_years` starts with room for this many open slices in all, which take 16 MB.
_FIRST_SLICES = 1_000_000


def _find_severe_event_h(system: System) -> float:
    """Return the assumed duration of a severe interruption, in hours.

    It is the longest mean repair time of any unit or line, but at least a day and at most a year.
    If no interruption is sampled, the upper bounds assume that each would shed the peak load this long.
    """
    repairs_h = (
        group.mttr_h or 0
        for group in (*system.units, *system.interconnectors)
        if group.unavailability
    )
    return min(max([24.0, *repairs_h]), system.hours)


@dataclass(frozen=True)
class Indices:
    """The link between an evaluator's samples and the reliability indices that are requested.

    Each sample is a row of `columns` totals, which `finish_sample` or `record_state` writes.
    `summarise` turns the statistics of those rows into estimates with standard errors.

    Parameters
    ----------
    system : System
        The system that is evaluated.
    request : Request
        The metrics, distributions and level of detail that are wanted.
    samples_per_year : float, default 1
        How many samples are as likely to meet an interruption as one whole year is. It only scales
        the upper bound that is reported if no interruption is sampled. `for_states` sets it.
    traced_group : int, default 0
        An index into `Consumers.reporting_groups`. If it is not 0, that group's curtailment is
        logged for `read_trace` instead of the system's interruptions. The request must be detailed
        and ask for interruptions.
    is_deterministic : bool, default False
        Whether every sample is the same, so that an event that is not sampled never occurs.

    Attributes
    ----------
    system : System
        As given.
    request : Request
        As given.
    is_deterministic : bool
        As given.
    columns : int
        The number of values in a sample's row.

    Examples
    --------
    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> indices = Indices(gep.testing.build_system("rts79"), Request(("lole",)))
    >>> rows = np.zeros((4, indices.columns))
    >>> rows[:, 0] = [0, 12, 0, 8]  # the system's hours of curtailment in four sampled years
    >>> lole = indices.summarise(SampleStatistics.of(rows)).metrics["lole"]
    >>> lole.value, lole.std_error
    (5.0, 3.0)
    """

    system: System
    request: Request
    samples_per_year: float = 1.0
    traced_group: int = 0
    is_deterministic: bool = False

    @classmethod
    def for_states(cls, system: System, request: Request, original_share: float = 1.0) -> "Indices":
        """Return the `Indices` for samples that are single states rather than whole years.

        Parameters
        ----------
        system : System
            The system that is evaluated.
        request : Request
            What to estimate. Sampled states give means, but no annual distributions.
        original_share : float, default 1
            Under importance sampling, the share of the samples that are drawn from the original
            probability distribution: `Mixture.original_share`.

        Returns
        -------
        Indices
            With `samples_per_year` set for state sampling.
        """
        return cls(system, request, system.hours / _find_severe_event_h(system) / original_share)

    @property
    def consumers(self) -> Consumers:
        """The system's consumers, with no reporting group but the system unless the request is detailed."""
        consumers = self.system.consumers
        return consumers if self.request.detailed else consumers.system_only

    @property
    def columns(self) -> int:
        """The number of values in a sample's row.

        Each reporting group has six, starting with the system's: hours of curtailment,
        interruptions, energy not supplied in MWh, interruption cost, hours plus interruptions, and
        days with curtailment. Each branch then has two, which `record_branches` fills. If the
        request is not detailed, the row has only the system's six.
        """
        branches = len(self.system.network.branches) if self.request.detailed else 0
        return len(self.consumers.reporting_groups) * INDEX_COLUMNS + branches * BRANCH_COLUMNS

    @property
    def kept_columns(self) -> list[int]:
        """The columns whose value in every sample is kept, for the requested annual distributions."""
        return sorted({column for column, _ in self._annual_columns.values()})

    @cached_property
    def _annual_columns(self) -> dict[str, tuple[int, float]]:
        """The column and the scale of each metric whose annual values are wanted, by its name."""
        reporting_groups, columns = self.consumers.reporting_groups, {}
        for metric, column in _METRIC_COLUMNS.items():
            if metric.name not in self.request.distributions:
                continue
            columns[metric.name] = column, self._find_scale(metric)
            for name, bus in self.request.bus_metrics:
                if name == metric.name and ("bus", bus) in reporting_groups:
                    group = reporting_groups.index(("bus", bus))
                    scale = self._find_scale(metric, group)
                    columns[name_bus_metric(name, bus)] = group * INDEX_COLUMNS + column, scale
        return columns

    def _find_scale(self, metric: metrics.Metric, reporting_group: int = 0) -> float:
        """Return the factor that converts a column's annual total to the metric's unit of measurement."""
        if metric is metrics.NORMALISED_EENS:
            demand_mwh = self.system.demand_mwh[self.consumers.reporting_groups[reporting_group]]
            return 1e6 / (demand_mwh or 1)  # The unit is parts per million of demand.
        return 1 / self.system.hours if metric in (metrics.LOLP, metrics.EPNS) else 1.0

    @cached_property
    def _event_sizes(self) -> np.ndarray:
        """What one severe interruption would add to a sample, by [reporting group, column].

        These are the `event_size` arguments of `SampleStatistics.estimate`, so they matter only if
        no interruption is sampled. The energy is priced at each class's highest cost per MWh.
        """
        consumers, load_groups = self.consumers, self.consumers.load_groups
        peaks_mw = self.system.load.curves_mw.max(axis=(0, 2))
        load_group_mwh = (
            _find_severe_event_h(self.system) * load_groups.share * peaks_mw[load_groups.curve]
        )
        sizes = np.zeros((len(consumers.reporting_groups), INDEX_COLUMNS))
        sizes[:, ENERGY] = consumers.find_reporting_shares() @ load_group_mwh
        sizes[:, COST] = (
            consumers.find_reporting_shares(consumers.cost_per_mwh_ranges[:, 1]) @ load_group_mwh
        )
        sizes[:, EVENTS] = sizes[:, ENERGY] > 0
        sizes[:, HOURS] = _find_severe_event_h(self.system) * sizes[:, EVENTS]
        sizes[:, DAYS] = np.ceil(sizes[:, HOURS] / 24)
        return sizes * self.samples_per_year * (not self.is_deterministic)

    def _estimate_group(
        self, statistics: SampleStatistics, reporting_group: int
    ) -> dict[str, Estimate]:
        """Return one reporting group's estimates of the requested metrics, by name."""
        request, first_column = self.request, reporting_group * INDEX_COLUMNS
        estimates = {}
        for metric, column in _METRIC_COLUMNS.items():
            if metric.name in request.metrics:
                event_size = float(self._event_sizes[reporting_group, column])
                total = statistics.estimate(first_column + column, "", request.beta, event_size)
                unit = self.system.format_unit(metric)
                estimates[metric.name] = total.scaled(
                    self._find_scale(metric, reporting_group), unit
                )
        if "lold" in request.metrics:
            columns = first_column + HOURS, first_column + EVENTS, first_column + HOURS_AND_EVENTS
            # With no interruption there is no duration to average, so report 0, bounded by the year.
            bound_h = None if self.is_deterministic else float(self.system.hours)
            no_interruption = Estimate(
                0.0, 0.0, "h", statistics.samples, self.is_deterministic, bound_h
            )
            estimates["lold"] = statistics.ratio(*columns, "h", request.beta) or no_interruption
        lolp = statistics.mean[first_column + HOURS] * self._find_scale(
            metrics.LOLP, reporting_group
        )
        if lolp > 1 - 1e-9 and not statistics.mean[first_column + EVENTS]:
            # Load is curtailed all year, so no interruption starts and more samples would find none.
            for name, value in (("lolf", 0.0), ("lold", float(self.system.hours))):
                if name in estimates:
                    estimates[name] = Estimate(value, 0.0, estimates[name].unit, statistics.samples)
        return estimates

    def allocate_accumulator(self, max_steps: int) -> IndexAccumulator:
        """Return an empty accumulator that keeps no list of interruptions.

        Parameters
        ----------
        max_steps : int
            The maximum number of `record_curtailment` calls in one interruption. The hours of the
            year plus its failures and repairs are always enough. Too few can raise `OverflowError`.

        Returns
        -------
        IndexAccumulator
            For one thread or batch of samples.
        """
        return allocate_accumulator(self.consumers, max_steps)

    def simulate_years(
        self, samples: range, max_steps: int, simulate: Callable[[IndexAccumulator], np.ndarray]
    ) -> SampleStatistics:
        """Simulate a batch of years with the given function, and return the statistics of their rows.

        The annual values and the list of interruptions are kept if the request asks for them.

        Parameters
        ----------
        samples : range
            The consecutive sample indices of the batch.
        max_steps : int
            The maximum number of `record_curtailment` calls in one interruption. The hours of the
            year plus its failures and repairs are always enough. Too few can raise `OverflowError`.
        simulate : callable
            It takes an empty `IndexAccumulator`, records each year in order with
            `record_curtailment` and `finish_sample`, and returns the rows by [sample, column]. It
            may add columns of its own after the first `columns`. It is called again if the accumulator
            proves too small, so it must start afresh and give the same result each time.

        Returns
        -------
        SampleStatistics
            The statistics of the batch, for `summarise`.
        """
        # Start with space for 50 entries a year, and one row that takes any overflow.
        log_rows = 1 + (50 * len(samples) if self.request.interruptions else 0)
        # A slice stays open only while curtailment rises, so few of `max_steps` are ever needed.
        slices = min(max_steps, max(_FIRST_SLICES // len(self.consumers.load_groups.share), 1))
        while True:  # If either overflows, the batch is repeated with more room.
            accumulator = allocate_accumulator(self.consumers, slices, log_rows, self.traced_group)
            try:
                rows = simulate(accumulator)
            except TooManySlicesError:
                if slices == max_steps:
                    raise
                slices = min(max_steps, 4 * slices)
                continue
            statistics = SampleStatistics.of(rows, keep=self.kept_columns)
            if not self.request.interruptions:
                return statistics
            entries = int(accumulator.counts[0])
            if entries < log_rows:
                accumulator.log[:, 0] += samples.start + 1  # Reports number the samples from 1.
                return replace(statistics, logs=(accumulator.log[:entries],))
            log_rows = entries + 1

    def read_trace(self, statistics: SampleStatistics) -> np.ndarray:
        """Return each recorded period in which the reporting group `traced_group` was curtailed.

        Parameters
        ----------
        statistics : SampleStatistics
            From `simulate_years`, with `traced_group` set and a request for interruptions.

        Returns
        -------
        numpy.ndarray
            One row for each period, with four columns: the sample's index, the start and the end in
            hours, and the group's curtailment in MW.
        """
        # The log numbers the samples from 1, so subtract 1 to get their indices.
        return np.concatenate(statistics.logs)[:, :4] - [1, 0, 0, 0]

    def _list_interruptions(self, statistics: SampleStatistics) -> list[dict[str, Any]]:
        """Return the rows of the details table "Interruptions"."""
        titles = [title.replace("currency", self.system.currency) for title in LOG_COLUMNS]
        rows = np.concatenate(statistics.logs).tolist()
        return [dict(zip(titles, (int(row[0]), *row[1:]), strict=True)) for row in rows]

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        """Return the requested reliability indices, with their standard errors.

        Parameters
        ----------
        statistics : SampleStatistics
            Of the samples' rows. For annual distributions or a list of interruptions, they must
            come from `simulate_years`.

        Returns
        -------
        Evaluation
            The system's estimates of the requested metrics among `metrics.ANNUAL` and "lold", and
            any requested annual values and interruptions. A detailed request also gets estimates by
            bus, area and class, and the curtailment allocated to branches.
        """
        reporting_groups = self.consumers.reporting_groups
        system_estimates, *group_estimates = (
            self._estimate_group(statistics, reporting_group)
            for reporting_group in range(len(reporting_groups))
        )
        annual = {
            name: statistics.kept_column(column) * scale
            for name, (column, scale) in self._annual_columns.items()
        }
        details = {"Branches to blame": rows} if (rows := self._list_branches(statistics)) else {}
        if statistics.logs:
            details["Interruptions"] = self._list_interruptions(statistics)
        parts = dict(zip(reporting_groups[1:], group_estimates, strict=True))
        return Evaluation(system_estimates, annual, parts, details)

    def _list_branches(self, statistics: SampleStatistics) -> list[dict[str, Any]]:
        """Return the rows of the table of network-caused energy not supplied by branch, largest first."""
        first_columns = range(
            len(self.consumers.reporting_groups) * INDEX_COLUMNS, self.columns, BRANCH_COLUMNS
        )
        # Only values and standard errors are reported, so neither convergence nor a bound matters.
        estimates = [
            (
                branch.name,
                statistics.estimate(first + AT_LIMIT, unit="", beta=1, event_size=0),
                statistics.estimate(first + WHILE_OUT, unit="", beta=1, event_size=0),
            )
            for branch, first in zip(self.system.network.branches, first_columns, strict=False)
        ]
        estimates.sort(key=lambda row: -max(row[1].value, row[2].value))
        return [
            {
                "Branch": name,
                "EENS as the bottleneck (MWh/yr)": at_limit.value,
                "± std error": at_limit.std_error,
                "EENS while it is out (MWh/yr)": while_out.value,
                "± its std error": while_out.std_error,
            }
            for name, at_limit, while_out in estimates
            # Leave out a branch whose part of the system's EENS is only rounding error.
            if max(at_limit.value, while_out.value) > 1e-9 * statistics.mean[ENERGY]
        ]
