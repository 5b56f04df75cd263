"""The capacity outage table, with frequencies."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gep.plugin import TOLERANCE_MW

MAX_STATES = 2**18
_NEGLIGIBLE = 1e-40
_SAME_MW = 1e-9


class Levels(NamedTuple):
    """One unit's states.

    `flow` is a state's chance times (its rate of moving up, less its rate of moving down). Summed
    over the states below a load, all moves among them cancel and the crossings of that load remain.
    """

    capacity_mw: tuple[float, ...]
    probability: tuple[float, ...]
    flow_per_h: tuple[float, ...]


class CapacityOutageTable:
    """The distinct totals of available capacity, rising. They need not be whole numbers."""

    def __init__(
        self,
        capacity_mw: np.ndarray,
        probability: np.ndarray,
        flow_per_h: np.ndarray,
        merged_mw: float,
    ) -> None:
        self.capacity_mw, self.probability, self.flow_per_h = capacity_mw, probability, flow_per_h
        self.merged_mw = merged_mw  # 0 unless there were too many states to keep them all apart

    def with_units(self, units: Iterable[Levels]) -> "CapacityOutageTable":
        table = self
        for unit in units:
            table = table._with_unit(unit)
        return table

    def _with_unit(self, unit: Levels) -> "CapacityOutageTable":
        capacity_mw = np.add.outer(unit.capacity_mw, self.capacity_mw).ravel()
        order = np.argsort(capacity_mw, kind="stable")  # merges the sorted runs in linear time
        probability = np.outer(unit.probability, self.probability).ravel()
        flow = np.outer(unit.probability, self.flow_per_h) + np.outer(
            unit.flow_per_h, self.probability
        )
        order = order[probability[order] > _NEGLIGIBLE]
        capacity_mw, probability, flow = capacity_mw[order], probability[order], flow.ravel()[order]
        starts = np.flatnonzero(np.diff(capacity_mw, prepend=-np.inf) > _SAME_MW)
        merged_mw, totals_mw = self.merged_mw, capacity_mw[starts]
        if len(starts) > MAX_STATES:
            merged_mw = float(np.ptp(capacity_mw)) / MAX_STATES
            starts = np.flatnonzero(np.diff(capacity_mw // merged_mw, prepend=-np.inf))
            weighted_mw = np.add.reduceat(probability * capacity_mw, starts)
            totals_mw = weighted_mw / np.add.reduceat(probability, starts)
        sums = np.add.reduceat(probability, starts), np.add.reduceat(flow, starts)
        return CapacityOutageTable(totals_mw, *sums, merged_mw)

    @cached_property
    def _cumulative(self) -> np.ndarray:
        columns = self.probability, self.probability * self.capacity_mw, self.flow_per_h
        return np.pad(np.cumsum(columns, axis=1), ((0, 0), (1, 0)))

    def below(self, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each load: the chance of a shortfall, its expected MW, and its onsets an hour."""
        states = np.searchsorted(self.capacity_mw, load_mw - TOLERANCE_MW)
        probability, capacity_mw, onsets = (column[states] for column in self._cumulative)
        return probability, probability * load_mw - capacity_mw, onsets


@lru_cache(maxsize=32)
def build_outage_table(units: tuple[Levels, ...]) -> CapacityOutageTable:
    """Remembered, since all of a search's fleets share the existing plant."""
    return CapacityOutageTable(np.zeros(1), np.ones(1), np.zeros(1), 0.0).with_units(units)
