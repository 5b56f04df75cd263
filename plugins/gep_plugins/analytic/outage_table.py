"""The capacity outage probability table (COPT), extended for the frequency and duration method."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gep.plugin import TOLERANCE_MW

_NEGLIGIBLE_PROBABILITY = 1e-40  # less probable states are dropped
_SAME_MW = 1e-9  # capacities this close are one state


class UnitStates(NamedTuple):
    """One unit's capacity states.

    A state's incremental frequency, in 1/h, is its probability × (its transition rate to higher
    capacity − its rate to lower capacity). In a sum over all states below a load, the transitions
    among them cancel, which leaves the frequency with which capacity crosses that load.
    """

    capacity_mw: tuple[float, ...]
    probability: tuple[float, ...]
    incremental_frequency: tuple[float, ...]


class CapacityOutageTable:
    """A COPT: the distinct totals of available capacity, in ascending order.

    Each has a probability and an incremental frequency, as in `UnitStates`. Capacities need not be
    whole numbers of MW.
    """

    def __init__(
        self,
        capacity_mw: np.ndarray,
        probability: np.ndarray,
        incremental_frequency: np.ndarray,
        merged_mw: float,
        max_states: int,
    ) -> None:
        self.capacity_mw = capacity_mw
        self.probability = probability
        self.incremental_frequency = incremental_frequency
        # The width within which states were merged, or 0 if there were few enough to keep them all.
        self.merged_mw = merged_mw
        self.max_states = max_states  # Beyond this, neighbouring states are merged.

    def with_units(self, units: Iterable[UnitStates]) -> "CapacityOutageTable":
        """Return the table with these units convolved into it."""
        table = self
        for unit in units:
            table = table._with_unit(unit)
        return table

    def _with_unit(self, unit: UnitStates) -> "CapacityOutageTable":
        """Return the table with one unit convolved into it, and equal capacities combined."""
        capacity_mw = np.add.outer(unit.capacity_mw, self.capacity_mw).ravel()
        order = np.argsort(capacity_mw, kind="stable")  # merges the sorted runs in linear time
        probability = np.outer(unit.probability, self.probability).ravel()
        from_table = np.outer(unit.probability, self.incremental_frequency)
        from_unit = np.outer(unit.incremental_frequency, self.probability)
        frequency = (from_table + from_unit).ravel()
        order = order[probability[order] > _NEGLIGIBLE_PROBABILITY]
        capacity_mw, probability, frequency = (
            capacity_mw[order],
            probability[order],
            frequency[order],
        )
        # Each run of equal capacities begins at one of `starts`, and becomes one state.
        starts = np.flatnonzero(np.diff(capacity_mw, prepend=-np.inf) > _SAME_MW)
        totals_mw = capacity_mw[starts]
        merged_mw = self.merged_mw
        if len(starts) > self.max_states:
            # Merge the states into bins of equal width, each at its mean capacity.
            merged_mw = float(np.ptp(capacity_mw)) / self.max_states
            starts = np.flatnonzero(np.diff(capacity_mw // merged_mw, prepend=-np.inf))
            weighted_mw = np.add.reduceat(probability * capacity_mw, starts)
            totals_mw = weighted_mw / np.add.reduceat(probability, starts)
        sums = np.add.reduceat(probability, starts), np.add.reduceat(frequency, starts)
        return CapacityOutageTable(totals_mw, *sums, merged_mw, self.max_states)

    @cached_property
    def cumulative(self) -> np.ndarray:
        """Return [quantity, n]: sums over the n lowest capacity states.

        The quantities are probability, probability × capacity in MW, and incremental frequency.
        """
        columns = self.probability, self.probability * self.capacity_mw, self.incremental_frequency
        return np.pad(np.cumsum(columns, axis=1), ((0, 0), (1, 0)))

    def find_risk(self, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the loss-of-load probability, expected shortfall (MW) and frequency (1/h).

        The frequency is that of entering loss of load while the load stays constant. Each result
        has the shape of `load_mw`.
        """
        states_below = np.searchsorted(self.capacity_mw, load_mw - TOLERANCE_MW)
        probability, weighted_mw, frequency = (column[states_below] for column in self.cumulative)
        return probability, probability * load_mw - weighted_mw, frequency


@lru_cache(maxsize=32)
def build_outage_table(units: tuple[UnitStates, ...], max_states: int) -> CapacityOutageTable:
    """Return the COPT of these units. It is cached, as all plans share the existing units."""
    return CapacityOutageTable(np.zeros(1), np.ones(1), np.zeros(1), 0.0, max_states).with_units(
        units
    )
