"""Storage and reservoirs on a fixed schedule, for the evaluators that do not follow time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gep.plugin import Evaluation, System, UnitGroup

_BISECTIONS = 40  # They find a level to about 1e-12 of its range.


def note_fixed_schedule(
    system: System, evaluation: Evaluation, responds: bool = False
) -> Evaluation:
    """Return the evaluation, adding a note if reservoirs or storage follow a fixed schedule.

    `responds` is whether they depart from it within an interruption.
    """
    has_kind = {
        "reservoirs": any(group.reservoir for group in system.units),
        "storage": bool(system.storage_units),
    }
    if not (kinds := " and ".join(kind for kind, is_used in has_kind.items() if is_used)):
        return evaluation
    sentences = [f"This evaluator takes the hourly dispatch schedule of {kinds} as fixed"]
    if responds:
        sentences[0] += " to find the interruptions."
        sentences.append("Within each, they use their remaining power and any energy to spare.")
    else:
        sentences[0] += ", which usually overstates the risk."
    if system.storage_units and not system.storage_is_economic:
        sentences.append("Storage that is kept for shortfalls is given one cycle a day.")
    if system.storage_units or responds:
        sentences.append("The risk can be understated if outages prevent refilling.")
    sentences.append("In the 'sequential' evaluator, stored energy responds to outages all year.")
    return evaluation | Evaluation({}, notes=(" ".join(sentences),))


def fix_storage_schedule(system: System) -> System:
    """Return the system with each storage unit as a generator whose profile is its scheduled discharge.

    Charging is left out, since it would stop in a shortfall. Each group of units that never fail
    becomes one unit, which is quicker to evaluate.
    """
    has_schedule = system.storage_is_economic or not system.storage_units
    schedule = _follow_dispatch if has_schedule else _shave_daily_peaks
    generators = [
        replace(group, shape=share * (1.0 if group.shape is None else group.shape), storage_mwh=0.0)
        for group, share in schedule(system)
    ]
    units = (
        replace(g, count=1, capacity_mw=g.count * g.capacity_mw)
        if g.is_firm and not g.reservoir
        else g
        for g in system.units
    )
    return replace(system, units=(*units, *generators), storage_units=())


def _follow_dispatch(system: System) -> list[tuple[UnitGroup, np.ndarray]]:
    """Return each storage group, with the share of its power that it gives by [scenario, hour].

    As for a reservoir, the schedule is that of the central load level, and is shared among the units
    at their mean availability.
    """
    shares = []
    for name in system.storage_names:
        groups = [group for group in system.storage_units if group.name == name]
        output_mw = system.scheduled_output_mw(name)[:, len(system.load.levels) // 2]
        power_mw = sum_mean_output_mw(groups, system)
        share = np.divide(output_mw, power_mw, out=np.zeros_like(output_mw), where=power_mw > 0)
        shares += [(group, share.clip(0.0, 1.0)) for group in groups]
    return shares


def _shave_daily_peaks(system: System) -> list[tuple[UnitGroup, np.ndarray]]:
    """Do the work of `_follow_dispatch` for storage that has no schedule.

    Each day, a unit flattens the whole system's reserve with one cycle: it discharges down to a level,
    and charges only up to that level. So it can do so for as long as outages leave that much supply.
    The longest durations go first.
    """
    deficit_mw = system.load.system_mw - sum_mean_output_mw(system.units, system)
    deficit_mw, shares = deficit_mw.reshape(-1, 24), []  # by [scenario × day, hour]
    for group in sorted(system.storage_units, key=lambda g: -g.storage_mwh / g.capacity_mw):
        power_mw = sum_mean_output_mw([group], system).reshape(-1, 24)
        full_mwh = power_mw.max(axis=1) * group.storage_mwh / group.capacity_mw
        low_mw, high_mw = deficit_mw.min(axis=1), deficit_mw.max(axis=1)
        for _ in range(_BISECTIONS):  # Find the lowest level that the energy allows.
            level_mw = (low_mw + high_mw) / 2
            output_mw = np.clip(deficit_mw - level_mw[:, None], -power_mw, power_mw)
            restored_mwh = group.efficiency * np.maximum(-output_mw, 0.0).sum(axis=1)
            is_feasible = np.maximum(output_mw, 0.0).sum(axis=1) <= np.minimum(
                full_mwh, restored_mwh
            )
            low_mw, high_mw = np.where(is_feasible, (low_mw, level_mw), (level_mw, high_mw))
        output_mw = np.clip(deficit_mw - high_mw[:, None], 0.0, power_mw)
        room_mw = np.clip(high_mw[:, None] - deficit_mw, 0.0, power_mw)
        used = output_mw.sum(axis=1) / np.maximum(group.efficiency * room_mw.sum(axis=1), 1e-9)
        deficit_mw = deficit_mw - output_mw + room_mw * used[:, None]
        share = np.divide(output_mw, power_mw, out=np.zeros_like(output_mw), where=power_mw > 0)
        shares.append((group, share.reshape(system.load.system_mw.shape)))
    return shares


def sum_mean_output_mw(groups: Iterable[UnitGroup], system: System) -> np.ndarray:
    """Return the groups' expected usable capacity, by [scenario, hour]."""
    total_mw = np.zeros_like(system.load.system_mw)
    for group in groups:
        total_mw += (
            group.count * group.available_mw * (1.0 if group.profile is None else group.profile)
        )
    return total_mw
