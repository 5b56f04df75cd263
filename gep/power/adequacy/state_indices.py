"""The test functions of state sampling: what one failed state adds to the yearly indices."""

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.accumulator import (
    COST,
    ENERGY,
    EVENTS,
    HOURS,
    HOURS_AND_EVENTS,
    INDEX_COLUMNS,
    IndexAccumulator,
    finish_sample,
)


@subkernel
def record_state(
    accumulator: IndexAccumulator,
    curtailment_mw: np.ndarray,
    next_curtailment_mw: np.ndarray,
    exit_rate: float,
    hours: int,
    row: np.ndarray,
) -> None:
    """Write a failed state's test functions to its row of zeros.

    `curtailment_mw` and `next_curtailment_mw` are by load group, for the state and for the one that follows it.
    The state's `exit_rate`, in 1/h, counts toward the frequency wherever that next state is
    supplied. Energy is priced as in a long interruption. `hours` is the length of the year.
    """
    shares, damage, state_mw = accumulator.shares, accumulator.damage, accumulator.state_mw
    for reporting_group in range(len(accumulator.totals)):
        state_mw[0, reporting_group] = state_mw[1, reporting_group] = 0.0
    for load_group in range(len(curtailment_mw)):
        for member in range(shares.first[load_group], shares.first[load_group + 1]):
            reporting_group, consumer_class = (
                shares.reporting_group[member],
                shares.consumer_class[member],
            )
            last = damage.points[consumer_class] - 1
            share_mw = shares.share[member] * curtailment_mw[load_group]
            state_mw[0, reporting_group] += share_mw
            state_mw[1, reporting_group] += next_curtailment_mw[load_group]
            per_mwh = (
                damage.cost_per_mw[consumer_class, last] / damage.duration_h[consumer_class, last]
            )
            row[reporting_group * INDEX_COLUMNS + COST] += hours * share_mw * per_mwh
    for reporting_group in range(len(accumulator.totals)):
        if state_mw[0, reporting_group] > 0:
            row[reporting_group * INDEX_COLUMNS + HOURS] = hours
            row[reporting_group * INDEX_COLUMNS + ENERGY] = hours * state_mw[0, reporting_group]
            if state_mw[1, reporting_group] == 0:
                row[reporting_group * INDEX_COLUMNS + EVENTS] = hours * exit_rate
    _add_hours_and_events(accumulator, row)


@subkernel
def finish_interruption(
    accumulator: IndexAccumulator,
    mean_duration_h: float,
    is_complete: bool,
    hours: int,
    row: np.ndarray,
) -> None:
    """Replace a state's test functions with those of the interruption just recorded around it.

    An interruption is sampled in proportion to its mean duration, so its totals are divided by
    that. One that is not complete only gives the cost of a MWh. `hours` is the length of the year.
    """
    totals = accumulator.interruption
    finish_sample(accumulator, totals)
    for first in range(0, accumulator.totals.size, INDEX_COLUMNS):
        if is_complete:
            for column in (EVENTS, ENERGY, COST):
                row[first + column] = hours * totals[first + column] / mean_duration_h
        elif totals[first + ENERGY] > 0:
            row[first + COST] = row[first + ENERGY] * totals[first + COST] / totals[first + ENERGY]
    _add_hours_and_events(accumulator, row)


@inline_subkernel
def _add_hours_and_events(accumulator: IndexAccumulator, row: np.ndarray) -> None:
    for first in range(0, accumulator.totals.size, INDEX_COLUMNS):
        row[first + HOURS_AND_EVENTS] = row[first + HOURS] + row[first + EVENTS]
