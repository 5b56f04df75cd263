"""What a sampled year is, on any network.

A *scenario* is a weather or hydrology year, and a *level* is the index of a load multiplier that
represents forecast uncertainty. Each sampled year draws one of each.
"""

from dataclasses import replace
from typing import NamedTuple

from gep.plugin import UnitGroup

# Storage that empties this close to the end of a step has lasted the step, apart from rounding.
INSTANT_H = 1e-10


class YearConditions(NamedTuple):
    """The weather or hydrology scenario and the load level of one sampled year."""

    scenario: int
    level: int  # the index of the load forecast uncertainty level
    load_multiplier: float  # that level's multiplier of the load


def list_failing_units(groups: tuple[UnitGroup, ...]) -> tuple[UnitGroup, ...]:
    """Return the groups that can fail, with reservoirs at their maximum power.

    A profile that is 1 throughout is dropped, since constant units are quicker to simulate.
    """

    def at_full_power(group: UnitGroup) -> UnitGroup:
        shape = group.reservoir.power_share if group.reservoir else group.shape
        return replace(group, shape=None if shape is None or (shape == 1).all() else shape)

    return tuple(at_full_power(group) for group in groups if not group.is_firm)
