"""From a tally of the ledger's rows to reliability indices."""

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
    allocate_accumulator,
)
from gep.power.adequacy.state_evaluation import AT_LIMIT, BRANCH_COLUMNS, WHILE_OUT
from gep.power.system import metrics
from gep.power.system.consumers import Consumers
from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.stopping import Request

_SOURCES = {
    metrics.LOLP: HOURS,
    metrics.LOLE: HOURS,
    metrics.LOLF: EVENTS,
    metrics.EPNS: ENERGY,
    metrics.EENS: ENERGY,
    metrics.NORMALISED_EENS: ENERGY,
    metrics.LOLC: COST,
    metrics.SHORTFALL_DAYS: DAYS,
}


def severe_event_h(system: System) -> float:
    """With no event seen, bounds assume that each would take all load for the longest repair."""
    repairs_h = (group.mttr_h or 0 for group in system.units if group.unavailability)
    return min(max([24.0, *repairs_h]), system.hours)


@dataclass(frozen=True)
class Indices:
    """Reads the metrics of a request from samples of a year's ledger totals.

    `samples_per_year` is 1 if each sample is a whole year, and less or more if a sample stands for
    more or less than a year's chance of meeting an interruption.
    """

    system: System
    request: Request
    samples_per_year: float = 1.0
    traced_group: int = 0
    is_deterministic: bool = (
        False  # every sample is the same, so an event that is not seen never occurs
    )

    @classmethod
    def for_states(cls, system: System, request: Request, original_share: float = 1.0) -> "Indices":
        """Return the indices for samples that are single states, and not whole years.

        `original_share` is the share of the samples that come from the original distribution.
        """
        return cls(system, request, system.hours / severe_event_h(system) / original_share)

    @property
    def consumers(self) -> Consumers:
        whole = self.system.consumers
        return whole if self.request.detailed else whole.system_only

    @property
    def columns(self) -> int:
        """The zones' columns and then, in a detailed run, the branches'."""
        branches = len(self.system.network.branches) if self.request.detailed else 0
        return len(self.consumers.reporting_groups) * INDEX_COLUMNS + branches * BRANCH_COLUMNS

    @property
    def kept_columns(self) -> list[int]:
        return sorted({c for m, c in _SOURCES.items() if m.name in self.request.distributions})

    def _scale(self, metric: metrics.Metric, reporting_group: int = 0) -> float:
        if metric is metrics.NORMALISED_EENS:
            return 1e6 / (
                self.system.demand_mwh[self.consumers.reporting_groups[reporting_group]] or 1
            )
        return 1 / self.system.hours if metric in (metrics.LOLP, metrics.EPNS) else 1.0

    @cached_property
    def _event_sizes(self) -> np.ndarray:
        """[zone, column]: what one severe interruption would add."""
        consumers, load_groups = self.consumers, self.consumers.load_groups
        peaks_mw = self.system.load.curves_mw.max(axis=(0, 2))
        group_mwh = severe_event_h(self.system) * load_groups.share * peaks_mw[load_groups.curve]
        sizes = np.zeros((len(consumers.reporting_groups), INDEX_COLUMNS))
        sizes[:, ENERGY] = consumers.find_reporting_shares() @ group_mwh
        sizes[:, COST] = (
            consumers.find_reporting_shares(consumers.cost_per_mwh_ranges[:, 1]) @ group_mwh
        )
        sizes[:, EVENTS] = sizes[:, ENERGY] > 0
        sizes[:, HOURS] = severe_event_h(self.system) * sizes[:, EVENTS]
        sizes[:, DAYS] = np.ceil(sizes[:, HOURS] / 24)
        return sizes * self.samples_per_year * (not self.is_deterministic)

    def _estimate_group(
        self, statistics: SampleStatistics, reporting_group: int
    ) -> dict[str, Estimate]:
        request, first = self.request, reporting_group * INDEX_COLUMNS
        found = {}
        for metric, column in _SOURCES.items():
            if metric.name in request.metrics:
                size = float(self._event_sizes[reporting_group, column])
                total = statistics.estimate(first + column, "", request.beta, size)
                unit = self.system.format_unit(metric)
                found[metric.name] = total.scaled(self._scale(metric, reporting_group), unit)
        if "lold" in request.metrics:
            columns = first + HOURS, first + EVENTS, first + HOURS_AND_EVENTS
            # With no interruption there is no duration to average.
            bound_h = None if self.is_deterministic else float(self.system.hours)
            none = Estimate(0.0, 0.0, "h", statistics.samples, self.is_deterministic, bound_h)
            found["lold"] = statistics.ratio(*columns, "h", request.beta) or none
        lolp = statistics.mean[first + HOURS] * self._scale(metrics.LOLP, reporting_group)
        if lolp > 1 - 1e-9 and not statistics.mean[first + EVENTS]:
            # Short all year, so no interruption begins: more samples would never find one.
            for name, value in (("lolf", 0.0), ("lold", float(self.system.hours))):
                if name in found:
                    found[name] = Estimate(value, 0.0, found[name].unit, statistics.samples)
        return found

    def allocate_accumulator(self, max_steps: int) -> IndexAccumulator:
        """Return an empty accumulator, for interruptions of up to `max_steps` recorded periods."""
        return allocate_accumulator(self.consumers, max_steps)

    def simulate_years(
        self, samples: range, max_steps: int, simulate: Callable[[IndexAccumulator], np.ndarray]
    ) -> SampleStatistics:
        """`simulate` books the years in a ledger and returns their rows."""
        log_rows = 1 + (50 * len(samples) if self.request.interruptions else 0)
        while True:  # until the log has had room for all
            accumulator = allocate_accumulator(
                self.consumers, max_steps, log_rows, self.traced_group
            )
            statistics = SampleStatistics.of(simulate(accumulator), keep=self.kept_columns)
            if not self.request.interruptions:
                return statistics
            if accumulator.counts[0] < log_rows:
                accumulator.log[:, 0] += samples.start + 1
                return replace(statistics, logs=(accumulator.log[: accumulator.counts[0]],))
            log_rows = int(accumulator.counts[0]) + 1

    def read_trace(self, statistics: SampleStatistics) -> np.ndarray:
        """Return rows of (sample index, start [h], end [h], curtailment [MW]) of the traced group."""
        return np.concatenate(statistics.logs)[:, :4] - [1, 0, 0, 0]

    def _list_interruptions(self, statistics: SampleStatistics) -> list[dict[str, Any]]:
        titles = [title.replace("currency", self.system.currency) for title in LOG_COLUMNS]
        rows = np.concatenate(statistics.logs).tolist()
        return [dict(zip(titles, (int(row[0]), *row[1:]), strict=True)) for row in rows]

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        reporting_groups = self.consumers.reporting_groups
        system, *parts = (
            self._estimate_group(statistics, reporting_group)
            for reporting_group in range(len(reporting_groups))
        )
        annual = {
            metric.name: statistics.kept_column(column) * self._scale(metric)
            for metric, column in _SOURCES.items()
            if metric.name in self.request.distributions
        }
        details = {"Branches to blame": rows} if (rows := self._branches(statistics)) else {}
        if statistics.logs:
            details["Interruptions"] = self._list_interruptions(statistics)
        return Evaluation(
            system, annual, dict(zip(reporting_groups[1:], parts, strict=True)), details
        )

    def _branches(self, statistics: SampleStatistics) -> list[dict[str, Any]]:
        """Energy lost beyond a single bus's, most first."""
        firsts = range(
            len(self.consumers.reporting_groups) * INDEX_COLUMNS, self.columns, BRANCH_COLUMNS
        )
        found = [
            (
                branch.name,
                statistics.estimate(first + AT_LIMIT, "", 1, 0),
                statistics.estimate(first + WHILE_OUT, "", 1, 0),
            )
            for branch, first in zip(self.system.network.branches, firsts, strict=False)
        ]
        return [
            {
                "Branch": name,
                "EENS as the bottleneck (MWh/yr)": at_limit.value,
                "± std error": at_limit.std_error,
                "EENS while it is out (MWh/yr)": out.value,
                "± its std error": out.std_error,
            }
            for name, at_limit, out in sorted(found, key=lambda f: -max(f[1].value, f[2].value))
            if max(at_limit.value, out.value) > 1e-9 * statistics.mean[ENERGY]
        ]
