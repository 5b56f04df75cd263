"""The capacity on forced outage as a sampled year goes by.

Lost capacity is totalled by *slot*: first each bus, for the units whose capacities simply add up, and
then each reservoir. A storage unit, line or branch has no slot, and only its lost share is kept.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import Components, Transitions, inline_subkernel, usable_share

NO_SLOT = -1
_UNIT = np.dtype(
    [
        ("slot", np.int64),
        ("capacity_mw", float),
        ("varies", np.bool_),  # whether its usable capacity changes through the year
        ("ahead_share", float),  # its lost share at the end of the last period that was bounded
    ],
    align=True,
)
_APPLIED, _BOUNDED, _VARYING = range(3)  # the positions in `RunningOutages.counts`


class RunningOutages(NamedTuple):
    """The outages at the time being simulated, and an upper bound on those of a period."""

    units: np.ndarray  # [component]: records of _UNIT
    first_link: int  # the first component that is a line or a branch
    # The transitions that have been applied and bounded, and the entries of `varying` in use.
    counts: np.ndarray
    lost_share: np.ndarray  # [component]
    steady_mw: np.ndarray  # [slot]: the lost capacity of the units that do not vary
    varying: np.ndarray  # the units that vary and are on outage
    lost_mw: np.ndarray  # [slot]: the result of `find_lost_mw` or of `bound_period`
    ahead_mw: np.ndarray  # [slot]: the installed capacity that is out, by `ahead_share`
    worst_link_share: np.ndarray  # [line or branch]: its largest lost share in the period


def allocate_running_outages(
    components: Components, slot: np.ndarray, slot_count: int, first_link: int
) -> RunningOutages:
    """Return working arrays for components that have these slots."""
    units = np.zeros(len(slot), _UNIT)
    units["slot"], units["capacity_mw"] = slot, components.capacity_mw
    units["varies"] = components.profile > 0
    steady_mw, lost_mw, ahead_mw = np.zeros((3, slot_count))
    return RunningOutages(
        units,
        first_link,
        counts=np.zeros(3, np.int64),
        lost_share=np.zeros(len(slot)),
        steady_mw=steady_mw,
        varying=np.zeros(len(slot), np.int64),
        lost_mw=lost_mw,
        ahead_mw=ahead_mw,
        worst_link_share=np.zeros(len(slot) - first_link),
    )


@inline_subkernel
def clear_outages(running: RunningOutages) -> None:
    """Start a year, with nothing out and no transition applied."""
    for position in range(len(running.counts)):
        running.counts[position] = 0
    for unit in range(len(running.units)):
        running.lost_share[unit] = running.units[unit].ahead_share = 0.0
    for slot in range(len(running.steady_mw)):
        running.steady_mw[slot] = running.ahead_mw[slot] = 0.0


@inline_subkernel
def bound_period(running: RunningOutages, transitions: Transitions, end_h: float) -> None:
    """Write the worst outages up to `end_h` to `lost_mw` and `worst_link_share`.

    The period starts where the last one ended.
    """
    for slot in range(len(running.lost_mw)):
        running.lost_mw[slot] = running.ahead_mw[slot]
    for link in range(len(running.worst_link_share)):
        running.worst_link_share[link] = running.units[running.first_link + link].ahead_share
    row = running.counts[_BOUNDED]
    while transitions.time_h[row] < end_h:
        index, share = transitions.unit[row], transitions.lost_share[row]
        unit = running.units[index]
        if unit.slot != NO_SLOT:
            running.ahead_mw[unit.slot] += (share - unit.ahead_share) * unit.capacity_mw
            running.lost_mw[unit.slot] = max(
                running.lost_mw[unit.slot], running.ahead_mw[unit.slot]
            )
        elif index >= running.first_link:
            link = index - running.first_link
            running.worst_link_share[link] = max(running.worst_link_share[link], share)
        unit.ahead_share = share
        row += 1
    running.counts[_BOUNDED] = row


@inline_subkernel
def apply_transitions(
    running: RunningOutages, transitions: Transitions, now_h: float
) -> tuple[float, bool]:
    """Bring the outages up to `now_h`.

    Return the time of the next transition, and whether a line or a branch has changed state.
    """
    row, has_link_changed = running.counts[_APPLIED], False
    while transitions.time_h[row] <= now_h:
        set_lost_share(running, transitions.unit[row], transitions.lost_share[row])
        has_link_changed |= transitions.unit[row] >= running.first_link
        row += 1
    running.counts[_APPLIED] = row
    return transitions.time_h[row], has_link_changed


@inline_subkernel
def set_lost_share(running: RunningOutages, index: int, share: float) -> None:
    """Set the share of one component's capacity that is out."""
    unit, was_out = running.units[index], running.lost_share[index] > 0
    if unit.slot == NO_SLOT:
        pass
    elif not unit.varies:
        running.steady_mw[unit.slot] += (share - running.lost_share[index]) * unit.capacity_mw
    elif share > 0 and not was_out:
        running.varying[running.counts[_VARYING]] = index
        running.counts[_VARYING] += 1
    elif share == 0 and was_out:  # The last in the list takes the place of the repaired unit.
        running.counts[_VARYING] -= 1
        for position in range(running.counts[_VARYING]):
            if running.varying[position] == index:
                running.varying[position] = running.varying[running.counts[_VARYING]]
    running.lost_share[index] = share


@inline_subkernel
def find_lost_mw(running: RunningOutages, components: Components, scenario: int, hour: int) -> None:
    """Write the usable capacity that the present outages remove in this hour to `lost_mw`."""
    for slot in range(len(running.lost_mw)):
        running.lost_mw[slot] = running.steady_mw[slot]
    for position in range(running.counts[_VARYING]):
        index = running.varying[position]
        share = running.lost_share[index] * usable_share(components, index, scenario, hour)
        running.lost_mw[running.units[index].slot] += share * running.units[index].capacity_mw
