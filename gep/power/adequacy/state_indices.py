"""The test functions of state sampling (non-sequential Monte Carlo simulation).

A test function is the value that one sampled state gives to an annual reliability index. Its mean
over all sampled states estimates that index. A sample's row has the columns of `Indices.columns`.
"""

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
    """Write the test functions of a sampled state with curtailment to its row.

    The hours and energy are those of a whole year spent in this state. The state adds to the
    frequency of each reporting group that it curtails and that the next state supplies in full.
    Energy is priced at the cost per kWh of the longest duration in the damage table. This is a
    subkernel: no array length is checked.

    Parameters
    ----------
    accumulator : IndexAccumulator
        From `Indices.allocate_accumulator`. Its running totals are not changed.
    curtailment_mw : numpy.ndarray
        Floats, exactly one for each of `system.consumers.load_groups`: the curtailment in the
        sampled state, in MW.
    next_curtailment_mw : numpy.ndarray
        The same for the next state, which is drawn in proportion to the transition rates.
    exit_rate : float
        The sum of all transition rates out of the sampled state, including the load's, in 1/h.
    hours : int
        The length of the year, `system.hours`.
    row : numpy.ndarray
        The sample's row: at least `Indices.columns` floats. The reporting groups' columns must be 0.

    Examples
    --------
    One of 8736 sampled states sheds 50 MW. It lasts 2 hours on average, and then supply returns:

    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> system = gep.testing.build_system("rts79")
    >>> indices = Indices.for_states(system, Request(("lole", "lolf", "eens")))
    >>> accumulator, rows = indices.allocate_accumulator(1), np.zeros((8736, indices.columns))
    >>> supplied_mw = np.zeros_like(accumulator.curtailment_mw)
    >>> accumulator.curtailment_mw[0] = 50.0
    >>> gep.plugin.record_state(accumulator, accumulator.curtailment_mw, supplied_mw, 0.5, 8736, rows[0])
    >>> results = indices.summarise(SampleStatistics.of(rows)).metrics
    >>> {name: round(estimate.value, 2) for name, estimate in results.items()}
    {'lole': 1.0, 'lolf': 0.5, 'eens': 50.0}
    """
    shares, damage = accumulator.shares, accumulator.damage
    state_mw, next_state_mw = accumulator.state_mw[0], accumulator.state_mw[1]
    for reporting_group in range(len(accumulator.totals)):
        state_mw[reporting_group] = next_state_mw[reporting_group] = 0.0
    for load_group in range(len(curtailment_mw)):
        for share_row in range(shares.first[load_group], shares.first[load_group + 1]):
            reporting_group = shares.reporting_group[share_row]
            consumer_class = shares.consumer_class[share_row]
            share_mw = shares.share[share_row] * curtailment_mw[load_group]
            state_mw[reporting_group] += share_mw
            # No share is applied, since all that matters is whether this sum is 0.
            next_state_mw[reporting_group] += next_curtailment_mw[load_group]
            last = damage.points[consumer_class] - 1  # the point with the longest duration
            cost_per_mwh = (
                damage.cost_per_mw[consumer_class, last] / damage.duration_h[consumer_class, last]
            )
            row[reporting_group * INDEX_COLUMNS + COST] += hours * share_mw * cost_per_mwh
    for reporting_group in range(len(accumulator.totals)):
        if state_mw[reporting_group] > 0:
            first = reporting_group * INDEX_COLUMNS
            row[first + HOURS] = hours
            row[first + ENERGY] = hours * state_mw[reporting_group]
            if next_state_mw[reporting_group] == 0:
                row[first + EVENTS] = hours * exit_rate
    _add_hours_and_events(accumulator, row)


@subkernel
def finish_interruption(
    accumulator: IndexAccumulator,
    mean_duration_h: float,
    is_complete: bool,
    hours: int,
    row: np.ndarray,
    is_relieved: bool = False,
) -> None:
    """Replace a state's test functions with those of the whole interruption that contains it.

    This is the pseudo-chronological method. Call `record_state` first. Then record the forward and
    backward sequence of failed states, in chronological order and at least one of them, with
    `record_curtailment`. An interruption is sampled in proportion to its mean duration, so its
    frequency, energy and cost are divided by that duration. The hours stay as they are. This is a
    subkernel: the length of the row is not checked.

    Parameters
    ----------
    accumulator : IndexAccumulator
        With the interruption recorded. It is reset for the next sample.
    mean_duration_h : float
        The sum of the mean durations (1 / exit rate) of the interruption's states, in hours.
    is_complete : bool
        Whether the sequence reached a fully supplied state at both ends. If not, only the cost is
        replaced: the state's energy is priced at the cost per MWh of the recorded part.
    hours : int
        The length of the year, `system.hours`.
    row : numpy.ndarray
        The sample's row, as `record_state` left it: at least `Indices.columns` floats.
    is_relieved : bool, default False
        Whether less was recorded than the states curtail, or nothing, as when storage responds. The
        hours are then replaced too. The sequence must be complete.

    Examples
    --------
    One of 8736 sampled states sheds 50 MW, within an interruption that lasts 4 hours:

    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> system = gep.testing.build_system("rts79")
    >>> indices = Indices.for_states(system, Request(("lole", "lolf", "eens")))
    >>> accumulator, rows = indices.allocate_accumulator(1), np.zeros((8736, indices.columns))
    >>> supplied_mw = np.zeros_like(accumulator.curtailment_mw)
    >>> accumulator.curtailment_mw[0] = 50.0
    >>> gep.plugin.record_state(accumulator, accumulator.curtailment_mw, supplied_mw, 0.5, 8736, rows[0])
    >>> gep.plugin.record_curtailment(accumulator, 0.0, 4.0)
    >>> gep.plugin.finish_interruption(accumulator, 4.0, True, 8736, rows[0])
    >>> results = indices.summarise(SampleStatistics.of(rows)).metrics
    >>> {name: round(estimate.value, 2) for name, estimate in results.items()}
    {'lole': 1.0, 'lolf': 0.25, 'eens': 50.0}
    """
    totals = accumulator.interruption
    for column in range(len(totals)):  # Nothing is written if nothing was recorded.
        totals[column] = 0.0
    finish_sample(accumulator, totals)
    for first in range(0, accumulator.totals.size, INDEX_COLUMNS):
        if is_relieved:
            row[first + HOURS] = hours * totals[first + HOURS] / mean_duration_h
        if is_complete:
            for column in (EVENTS, ENERGY, COST):
                row[first + column] = hours * totals[first + column] / mean_duration_h
        elif totals[first + ENERGY] > 0:
            row[first + COST] = row[first + ENERGY] * totals[first + COST] / totals[first + ENERGY]
    _add_hours_and_events(accumulator, row)


@inline_subkernel
def _add_hours_and_events(accumulator: IndexAccumulator, row: np.ndarray) -> None:
    """Fill each reporting group's HOURS_AND_EVENTS column with the sum of those two."""
    for first in range(0, accumulator.totals.size, INDEX_COLUMNS):
        row[first + HOURS_AND_EVENTS] = row[first + HOURS] + row[first + EVENTS]
