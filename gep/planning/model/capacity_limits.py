"""The limits that are linear in a year's fleet: reserve margins, and targets on capacity."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gep.power.system.builder import SystemBuilder
from gep.power.system.system import System
from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Threshold
from gep.schema.planning import MARGINS


class CapacityLimit(NamedTuple):
    """coefficients · fleet <= maximum, in MW. A minimum has both sides negated."""

    threshold: Threshold
    coefficients: np.ndarray  # [candidate]
    maximum: float


def list_capacity_limits(
    systems: SystemBuilder, year: int, thresholds: Sequence[Threshold]
) -> list[CapacityLimit]:
    """Return those of a calendar year's thresholds that are linear in its fleet."""
    existing, limits = systems.existing(year), []
    for threshold in thresholds:
        if (counted := _find_counted_capacity(existing, threshold)) is None:
            continue
        count_mw, level_mw = counted
        sign = -1 if threshold.is_minimum else 1
        existing_mw = sum(
            group.count * count_mw(group) for group in (*existing.plant, *existing.lines)
        )
        coefficients = sign * np.array([count_mw(group) for group in systems.candidates(year)])
        rounding_mw = 1e-12 * max(level_mw, existing_mw)
        maximum = sign * (level_mw - existing_mw) + rounding_mw
        limits.append(CapacityLimit(threshold, coefficients, maximum))
    return limits


def _find_counted_capacity(
    system: System, threshold: Threshold
) -> tuple[Callable[[UnitGroup], float], float] | None:
    """Return the MW that one unit counts for, and the limit in MW; None if it is not on capacity."""
    if threshold.system_metric in MARGINS:
        margin_mw = (1 + threshold.level) * system.find_peak_mw(threshold.bus)
        return lambda g: g.count_in_margin_mw(threshold.system_metric, threshold.bus), margin_mw
    if (target := system.target_groups.get(threshold.metric)) and not target.is_energy:
        return lambda group: group.capacity_mw * (group.name in target.names), threshold.level
    return None
