"""From a sampled state to its test functions.

The load is a Markov chain of hourly states in calendar order, which leaves each at a rate of 1 an
hour. A failed state gives the hours and energy directly. Frequency and cost need its neighbours:

- One step forward: the state's exit rate counts if the next state, drawn by rate, is supplied. That
  assumes nothing about repairs always helping.
- A walk forward and backward to supplied states gives the whole interruption. It was met in
  proportion to E[D], the sum of its states' mean durations, so its figures count 1 / E[D] times.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.power.judge import Judge, book_branches, curtail
from gep.power.ledger import (
    COST,
    ENERGY,
    EVENTS,
    HOURS,
    HOURS_AND_EVENTS,
    ZONE_COLUMNS,
    Ledger,
    close,
    record,
)
from gep.power.outages import Fleet
from gep.sampling.compiled import inline_subkernel, kernel, subkernel
from gep.sampling.streams import choice, exponential, key_of, open_stream, sample_key, uniform
from gep_plugins.states.space import Moments

_MOST_WALK_STEPS = 1_500  # past this, an interruption's figures come from the sampled state
TRAIL_STEPS = 2 * _MOST_WALK_STEPS + 3
_MOMENT_KEY, _WALK_KEY = key_of("moment"), key_of("walk")


class Trail(NamedTuple):
    """Working space. The sampled state is in the middle row of the walk."""

    loss: np.ndarray  # [component]
    cut_mw: np.ndarray  # [step, block]
    exit_rate: np.ndarray  # [step]
    zone_mw: np.ndarray  # [sampled state or the next, zone]
    walked: np.ndarray  # the ledger's totals


def empty_trail(fleet: Fleet, ledger: Ledger) -> Trail:
    steps, zones = TRAIL_STEPS, len(ledger.totals)
    walk = np.empty((steps, len(ledger.cut_mw))), np.empty(steps)
    return Trail(
        np.zeros(len(fleet.key)), *walk, np.zeros((2, zones)), np.zeros(zones * ZONE_COLUMNS)
    )


@inline_subkernel
def _enter(
    moments: Moments, key: Any, band: int, out: np.ndarray, loss: np.ndarray
) -> tuple[int, float, int]:
    """Set the components' state; returns the scenario, the load level and the hour."""
    for component in range(len(loss)):
        loss[component] = out[component]
    first, end = moments.band_start[band], moments.band_start[band + 1]
    moment = first + choice(open_stream(key, _MOMENT_KEY), moments.cumulative[first:end])[1]
    return moments.scenario[moment], moments.level[moment], moments.hour[moment]


@kernel
def score_states(
    judge: Judge,
    fleet: Fleet,
    moments: Moments,
    run_key: Any,
    first_sample: int,
    out: np.ndarray,
    bands: np.ndarray,
    trail: Trail,
    scores: np.ndarray,
) -> None:
    """Fill scores[state] with the cut (or the spare capacity, negated) and the network's part in it."""
    for state in range(len(out)):
        key = sample_key(run_key, first_sample + state)
        scenario, level, hour = _enter(moments, key, bands[state], out[state], trail.loss)
        scores[state, 0] = curtail(judge, fleet, trail.loss, scenario, level, hour, trail.cut_mw[0])
        scores[state, 1] = judge.balance.network_cut_mw[0]


@kernel
def follow_states(
    judge: Judge,
    fleet: Fleet,
    moments: Moments,
    run_key: Any,
    samples: np.ndarray,
    out: np.ndarray,
    bands: np.ndarray,
    whole_walks: bool,
    trail: Trail,
    ledger: Ledger,
    rows: np.ndarray,
) -> None:
    """Fill each failed state's row with its test functions, as yearly figures."""
    hours, middle = judge.curves_mw.shape[2], _MOST_WALK_STEPS + 1
    most_steps = _MOST_WALK_STEPS if whole_walks else 1
    for state in range(len(out)):
        key, row = sample_key(run_key, samples[state]), rows[state]
        scenario, level, hour = _enter(moments, key, bands[state], out[state], trail.loss)
        if curtail(judge, fleet, trail.loss, scenario, level, hour, trail.cut_mw[middle]) <= 0:
            continue
        book_branches(judge, hours, row[ledger.totals.size :])
        stream, ahead = _walk(
            judge, fleet, open_stream(key, _WALK_KEY), scenario, level, hour, 1, most_steps, trail
        )
        _book_state(ledger, trail, hours, row)
        if whole_walks:
            _enter(moments, key, bands[state], out[state], trail.loss)
            stream, behind = _walk(
                judge, fleet, stream, scenario, level, hour, -1, most_steps - ahead, trail
            )
            is_whole = ahead + behind < most_steps
            _book_walk(ledger, trail, stream, middle - behind, middle + ahead, is_whole, hours, row)
        for zone in range(0, ledger.totals.size, ZONE_COLUMNS):
            row[zone + HOURS_AND_EVENTS] = row[zone + HOURS] + row[zone + EVENTS]


@inline_subkernel
def _rate(fleet: Fleet, loss: np.ndarray, component: int) -> float:
    if fleet.unavailability[component] == 0:
        return 0.0
    return 1 / (fleet.mttr_h[component] if loss[component] > 0 else fleet.mttf_h[component])


@subkernel
def _walk(
    judge: Judge,
    fleet: Fleet,
    stream: Any,
    scenario: int,
    level: float,
    hour: int,
    way: int,
    most_steps: int,
    trail: Trail,
) -> tuple[Any, int]:
    """From the middle row, while states fail; returns how many further ones did.

    Components look the same backward in time, so only the load's step depends on the way.
    """
    exit_rate, position = 1.0, _MOST_WALK_STEPS + 1
    for component in range(len(trail.loss)):
        exit_rate += _rate(fleet, trail.loss, component)
    for steps in range(most_steps):
        trail.exit_rate[position] = exit_rate
        stream, u = uniform(stream)
        left, component = u * exit_rate - 1, -1
        while left > 0 and component < len(trail.loss) - 1:
            component += 1
            left -= _rate(fleet, trail.loss, component)
        if component < 0 or left > 0:
            hour = (hour + way) % judge.curves_mw.shape[2]
        else:
            exit_rate -= _rate(fleet, trail.loss, component)
            trail.loss[component] = 1 - trail.loss[component]
            exit_rate += _rate(fleet, trail.loss, component)
        position += way
        if curtail(judge, fleet, trail.loss, scenario, level, hour, trail.cut_mw[position]) <= 0:
            return stream, steps
    trail.exit_rate[position] = exit_rate
    return stream, most_steps


@subkernel
def _book_state(ledger: Ledger, trail: Trail, hours: int, row: np.ndarray) -> None:
    """Hours and energy; frequency by one step forward; cost at the price of a long interruption."""
    members, damage, middle = ledger.members, ledger.damage, _MOST_WALK_STEPS + 1
    for zone in range(len(ledger.totals)):
        trail.zone_mw[0, zone] = trail.zone_mw[1, zone] = 0.0
    for block in range(len(ledger.cut_mw)):
        for member in range(members.first[block], members.first[block + 1]):
            zone, priced = members.zone[member], members.consumer_class[member]
            last = damage.points[priced] - 1
            cut_mw = members.share[member] * trail.cut_mw[middle, block]
            trail.zone_mw[0, zone] += cut_mw
            trail.zone_mw[1, zone] += trail.cut_mw[middle + 1, block]
            per_mwh = damage.cost_per_mw[priced, last] / damage.duration_h[priced, last]
            row[zone * ZONE_COLUMNS + COST] += hours * cut_mw * per_mwh
    for zone in range(len(ledger.totals)):
        if trail.zone_mw[0, zone] > 0:
            row[zone * ZONE_COLUMNS + HOURS] = hours
            row[zone * ZONE_COLUMNS + ENERGY] = hours * trail.zone_mw[0, zone]
            if trail.zone_mw[1, zone] == 0:
                row[zone * ZONE_COLUMNS + EVENTS] = hours * trail.exit_rate[middle]


@subkernel
def _book_walk(
    ledger: Ledger,
    trail: Trail,
    stream: Any,
    first: int,
    last: int,
    is_whole: bool,
    hours: int,
    row: np.ndarray,
) -> None:
    """Replace the state's own figures. A walk that was cut short only tells the cost of a MWh."""
    now_h = mean_h = 0.0
    for step in range(first, last + 1):
        stream, duration_h = exponential(stream, 1 / trail.exit_rate[step])
        for block in range(len(ledger.cut_mw)):
            ledger.cut_mw[block] = trail.cut_mw[step, block]
        record(ledger, now_h, now_h + duration_h)
        now_h, mean_h = now_h + duration_h, mean_h + 1 / trail.exit_rate[step]
    close(ledger, trail.walked)
    for zone in range(0, ledger.totals.size, ZONE_COLUMNS):
        if is_whole:
            for column in (EVENTS, ENERGY, COST):
                row[zone + column] = hours * trail.walked[zone + column] / mean_h
        elif trail.walked[zone + ENERGY] > 0:
            cost, energy_mwh = trail.walked[zone + COST], trail.walked[zone + ENERGY]
            row[zone + COST] = row[zone + ENERGY] * cost / energy_mwh
