"""Hourly risk with many units that both fail and change their capacity from hour to hour.

Storage on a fixed schedule is the usual case. The states of such units are too many to enumerate, so
in each hour they are convolved into bins of similar lost capacity. A bin keeps its exact probability
and its exact mean lost capacity, in this hour and in the one before. Only the spread within a bin is
lost. Each bin is then evaluated against the capacity outage probability table (COPT) of the others.
"""

from collections.abc import Sequence

import numpy as np

from gep.plugin import TOLERANCE_MW, inline_subkernel, kernel
from gep_plugins.analytic.outage_table import CapacityOutageTable, UnitStates

_BINS = 256  # across the total capacity of these units in the hour
_NEGLIGIBLE_PROBABILITY = 1e-20  # A less probable bin is not evaluated.
# A bin holds its probability, its incremental frequency (see `UnitStates`), and its probability times
# its mean lost MW in this hour and in the one before.
_PROBABILITY, _FREQUENCY, _LOST, _LOST_BEFORE = range(4)
_FULL_CAPACITY = 1  # the position of that state in `UnitStates`


def compute_merged_risk(
    table: CapacityOutageTable, units: Sequence[UnitStates], shares: np.ndarray, load_mw: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the risk as [(probability, shortfall in MW, frequency), ..., hour], and a bin's width.

    `shares` is the usable share of each [unit, hour], and `load_mw` is [..., hour]. The first hour
    only gives the preceding load and capacity, and has no result. The width is the largest, in MW.
    """
    states = np.zeros((len(units), 3, 3))  # [unit, (lost MW, probability, frequency), state]
    for row, (capacity_mw, probability, frequency) in zip(states, units, strict=True):
        lost_mw = capacity_mw[_FULL_CAPACITY] - np.array(capacity_mw)
        row[:, : len(lost_mw)] = lost_mw, probability, frequency
    usable_mw = states[:, 0, 0] @ shares
    net_load_mw = (load_mw - usable_mw).reshape(-1, load_mw.shape[-1])
    # A bin is chosen by the mean of the two hours' losses, so that it separates the states in both.
    widths_mw = np.maximum((usable_mw[1:] + usable_mw[:-1]) / 2 / _BINS, 1e-9)
    bins = np.zeros((2, 4, _BINS + len(units) + 1))  # Each unit's rounding may add a bin.
    risk = np.zeros((3, len(net_load_mw), len(widths_mw)))
    hourly_shares = np.ascontiguousarray(shares.T)
    _add_risk(
        states,
        hourly_shares,
        widths_mw,
        table.capacity_mw,
        table.cumulative,
        net_load_mw,
        bins,
        risk,
    )
    return risk.reshape(3, *load_mw.shape[:-1], -1), float(widths_mw.max())


@kernel
def _add_risk(
    states: np.ndarray,
    shares: np.ndarray,
    widths_mw: np.ndarray,
    capacity_mw: np.ndarray,
    cumulative: np.ndarray,
    net_load_mw: np.ndarray,
    bins: np.ndarray,
    risk: np.ndarray,
) -> None:
    """Fill risk[quantity, series, hour]. `shares` and `net_load_mw` start an hour earlier."""
    for hour in range(len(widths_mw)):
        merged, count = _convolve(states, shares[hour + 1], shares[hour], widths_mw[hour], bins)
        for index in range(count):
            weight = merged[_PROBABILITY, index]
            if weight < _NEGLIGIBLE_PROBABILITY:
                continue
            for series in range(len(net_load_mw)):
                now_mw = net_load_mw[series, hour + 1] + merged[_LOST, index] / weight
                before_mw = net_load_mw[series, hour] + merged[_LOST_BEFORE, index] / weight
                below = _count_below(capacity_mw, now_mw - TOLERANCE_MW)
                probability = cumulative[0, below]
                # An interruption also starts when the net load steps above the available capacity.
                step = 0.0
                if before_mw < now_mw:
                    step = (
                        probability
                        - cumulative[0, _count_below(capacity_mw, before_mw - TOLERANCE_MW)]
                    )
                risk[0, series, hour] += weight * probability
                risk[1, series, hour] += weight * (probability * now_mw - cumulative[1, below])
                risk[2, series, hour] += weight * (cumulative[2, below] + step)
                risk[2, series, hour] += merged[_FREQUENCY, index] * probability


@inline_subkernel
def _convolve(
    states: np.ndarray,
    share: np.ndarray,
    share_before: np.ndarray,
    width_mw: float,
    bins: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Return the one of the two `bins` that ends with all the units, and how many bins it uses."""
    old, new, count = bins[0], bins[1], 1
    old[_PROBABILITY, 0] = 1.0
    old[_FREQUENCY, 0] = old[_LOST, 0] = old[_LOST_BEFORE, 0] = 0.0
    for unit in range(len(states)):
        bins_per_mw = (share[unit] + share_before[unit]) / 2 / width_mw
        if bins_per_mw == 0:
            continue
        new_count = count + int(states[unit, 0, 0] * bins_per_mw + 0.5)
        for quantity in range(4):
            for index in range(new_count):
                new[quantity, index] = 0.0
        for state in range(3):
            lost_mw, probability = states[unit, 0, state], states[unit, 1, state]
            if probability > 0:
                shift = int(lost_mw * bins_per_mw + 0.5)
                moments = (
                    0.0,
                    states[unit, 2, state],
                    probability * lost_mw * share[unit],
                    probability * lost_mw * share_before[unit],
                )
                for quantity in range(4):
                    target = new[quantity, shift:]
                    _add_state(
                        old[quantity],
                        old[_PROBABILITY],
                        count,
                        probability,
                        moments[quantity],
                        target,
                    )
        old, new, count = new, old, new_count
    return old, count


@inline_subkernel
def _add_state(
    values: np.ndarray,
    weights: np.ndarray,
    count: int,
    probability: float,
    moment: float,
    target: np.ndarray,
) -> None:
    """Add one state of a unit to one quantity of the bins, by the product rule."""
    for index in range(count):
        target[index] += probability * values[index] + moment * weights[index]


@inline_subkernel
def _count_below(capacity_mw: np.ndarray, load_mw: float) -> int:
    """Return how many of the ascending capacities are below the load."""
    first, count = 0, len(capacity_mw)
    while count > 1:  # This form of bisection has no branch to mispredict.
        half = count // 2
        first += half * (capacity_mw[np.uint64(first + half - 1)] < load_mw)
        count -= half
    return first + int(capacity_mw[first] < load_mw)
