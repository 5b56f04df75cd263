"""From a tally of the ledger's rows to reliability indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gep.power import metrics
from gep.power.consumers import Consumers
from gep.power.judge import AT_LIMIT, BRANCH_COLUMNS, WHILE_OUT
from gep.power.ledger import (
    COST,
    DAYS,
    ENERGY,
    EVENTS,
    HOURS,
    HOURS_AND_EVENTS,
    ZONE_COLUMNS,
    Ledger,
    open_ledger,
)
from gep.power.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.stopping import Request
from gep.sampling.tally import Tally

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
WITH_ANNUAL_VALUES = tuple(metric.name for metric in _SOURCES)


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
    traced_zone: int = 0
    is_certain: bool = False  # every sample is the same, so an event that is not seen never occurs

    @property
    def consumers(self) -> Consumers:
        whole = self.system.consumers
        return whole if self.request.detailed else whole.system_only

    @property
    def columns(self) -> int:
        """The zones' columns and then, in a detailed run, the branches'."""
        branches = len(self.system.network.branches) if self.request.detailed else 0
        return len(self.consumers.zones) * ZONE_COLUMNS + branches * BRANCH_COLUMNS

    @property
    def kept_columns(self) -> list[int]:
        return sorted({c for m, c in _SOURCES.items() if m.name in self.request.distributions})

    def _scale(self, metric: metrics.Metric, zone: int = 0) -> float:
        if metric is metrics.NORMALISED_EENS:
            return 1e6 / (self.system.demand_mwh[self.consumers.zones[zone]] or 1)
        return 1 / self.system.hours if metric in (metrics.LOLP, metrics.EPNS) else 1.0

    @cached_property
    def _event_sizes(self) -> np.ndarray:
        """[zone, column]: what one severe interruption would add."""
        consumers, blocks = self.consumers, self.consumers.blocks
        peaks_mw = self.system.load.curves_mw.max(axis=(0, 2))
        block_mwh = severe_event_h(self.system) * blocks.share * peaks_mw[blocks.curve]
        sizes = np.zeros((len(consumers.zones), ZONE_COLUMNS))
        sizes[:, ENERGY] = consumers.zone_shares() @ block_mwh
        sizes[:, COST] = consumers.zone_shares(consumers.cost_per_mwh_ranges[:, 1]) @ block_mwh
        sizes[:, EVENTS] = sizes[:, ENERGY] > 0
        sizes[:, HOURS] = severe_event_h(self.system) * sizes[:, EVENTS]
        sizes[:, DAYS] = np.ceil(sizes[:, HOURS] / 24)
        return sizes * self.samples_per_year * (not self.is_certain)

    def _of_zone(self, tally: Tally, zone: int) -> dict[str, Estimate]:
        request, first = self.request, zone * ZONE_COLUMNS
        found = {}
        for metric, column in _SOURCES.items():
            if metric.name in request.metrics:
                size = float(self._event_sizes[zone, column])
                total = tally.estimate(first + column, "", request.beta, size)
                unit = self.system.unit_of(metric)
                found[metric.name] = total.scaled(self._scale(metric, zone), unit)
        if "lold" in request.metrics:
            columns = first + HOURS, first + EVENTS, first + HOURS_AND_EVENTS
            # With no interruption there is no duration to average.
            bound_h = None if self.is_certain else float(self.system.hours)
            none = Estimate(0.0, 0.0, "h", tally.samples, self.is_certain, bound_h)
            found["lold"] = tally.ratio(*columns, "h", request.beta) or none
        lolp = tally.mean[first + HOURS] * self._scale(metrics.LOLP, zone)
        if lolp > 1 - 1e-9 and not tally.mean[first + EVENTS]:
            # Short all year, so no interruption begins: more samples would never find one.
            for name, value in (("lolf", 0.0), ("lold", float(self.system.hours))):
                if name in found:
                    found[name] = Estimate(value, 0.0, found[name].unit, tally.samples)
        return found

    def summarise(self, tally: Tally) -> Evaluation:
        zones = self.consumers.zones
        system, *parts = (self._of_zone(tally, zone) for zone in range(len(zones)))
        annual = {
            metric.name: tally.kept_column(column) * self._scale(metric)
            for metric, column in _SOURCES.items()
            if metric.name in self.request.distributions
        }
        details = {"Branches to blame": rows} if (rows := self._branches(tally)) else {}
        return Evaluation(system, annual, dict(zip(zones[1:], parts, strict=True)), details)

    def _branches(self, tally: Tally) -> list[dict[str, Any]]:
        """Energy lost beyond a single bus's, most first."""
        firsts = range(len(self.consumers.zones) * ZONE_COLUMNS, self.columns, BRANCH_COLUMNS)
        found = [
            (
                branch.name,
                tally.estimate(first + AT_LIMIT, "", 1, 0),
                tally.estimate(first + WHILE_OUT, "", 1, 0),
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
            if max(at_limit.value, out.value) > 1e-9 * tally.mean[ENERGY]
        ]


def tally_years(
    indices: Indices, samples: range, most_steps: int, simulate: Callable[[Ledger], np.ndarray]
) -> Tally:
    """`simulate` books the years in a ledger and returns their rows."""
    log_rows = 1 + (50 * len(samples) if indices.request.interruptions else 0)
    while True:  # until the log has had room for all
        ledger = open_ledger(indices.consumers, most_steps, log_rows, indices.traced_zone)
        tally = Tally.of(simulate(ledger), keep=indices.kept_columns)
        if not indices.request.interruptions:
            return tally
        if ledger.counts[0] < log_rows:
            ledger.log[:, 0] += samples.start + 1
            return replace(tally, logs=(ledger.log[: ledger.counts[0]],))
        log_rows = int(ledger.counts[0]) + 1
