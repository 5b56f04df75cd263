"""The individual units, branches and lines of a system, as arrays for kernels.

MTTF and MTTR are the mean times to failure and to repair.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel
from gep.power.system.repairs import EXPONENTIAL
from gep.power.system.system import System
from gep.power.system.units import NO_COST, UnitGroup
from gep.sampling.streams import make_key

# These are a component's parameters beyond the two-state model with exponential times.
_DERATING_AND_REPAIR = np.dtype(
    [
        ("applies", np.bool_),  # whether it has a derated state or non-exponential repair times
        ("derated_probability", float),  # the long-run probability of the derated state
        ("derated_outage_share", float),  # the share of its outages that are partial
        ("derated_lost_share", float),  # the share of its capacity that a partial outage takes out
        ("derated_mttr_h", float),
        ("repair_kind", np.int64),  # this and the next two are `UnitGroup.repair_model`
        ("repair_shape", float),
        ("repair_scale", float),
    ],
    align=True,
)


class Components(NamedTuple):
    """The individual components that can fail, as arrays for kernels.

    `Components.build(system)` lists the generating units in merit order, then the storage units,
    and then `system.network.branches` or `system.interconnectors`. Each attribute has one entry
    for each component.

    Attributes
    ----------
    key : numpy.ndarray
        The key of the component's random stream (uint64), for `open_stream`. It depends only on the
        component's name and number, so it is the same in every plan.
    capacity_mw : numpy.ndarray
        The generating capacity, in MW. It is 0 for branches and lines, and for storage units unless they were
        passed to `build` in `groups`.
    unavailability : numpy.ndarray
        The probability of being on full forced outage.
    mttf_h : numpy.ndarray
        The mean time at full capacity before a full or partial outage, in hours. It is finite but
        huge for a component that never fails or has no repair time.
    mttr_h : numpy.ndarray
        The mean time to repair a full outage, in hours; 0 if the case gives none.
    profile : numpy.ndarray
        The number of the component's availability profile, which `usable_share` reads. It is 0 if
        the whole capacity is usable in every hour.

    Examples
    --------
    >>> components = gep.plugin.Components.build(gep.testing.build_system("rts79"))
    >>> len(components.key), float(components.capacity_mw.sum())
    (32, 3405.0)
    >>> components.mttr_h[components.capacity_mw == 400].tolist()
    [150.0, 150.0]
    """

    key: np.ndarray
    capacity_mw: np.ndarray
    unavailability: np.ndarray
    mttf_h: np.ndarray
    mttr_h: np.ndarray
    derating_and_repair: np.ndarray  # [component]: records of `_DERATING_AND_REPAIR`
    profile: np.ndarray
    profiles: np.ndarray  # [scenario, profile, hour]: usable share of capacity; profile 0 is all 1

    @classmethod
    def build(cls, system: System, groups: Sequence[UnitGroup] | None = None) -> "Components":
        """Return the components of a system, or of some of its unit groups.

        Parameters
        ----------
        system : System
            The system, which also gives the number of scenarios and hours.
        groups : sequence of UnitGroup, optional
            The groups to list, in this order, each repeated `count` times. By default, all
            generating units, storage units, branches and interconnectors are listed.

        Returns
        -------
        Components
            The arrays are only read by gep's subkernels, so threads can share them.
        """
        groups = _list_all_components(system) if groups is None else groups
        counts = [group.count for group in groups]
        group_profiles = [group.profile for group in groups if group.profile is not None]
        profiles = np.ones(
            (len(system.load.scenario_weights), len(group_profiles) + 1, system.hours)
        )
        for row, profile in enumerate(group_profiles, start=1):
            profiles[:, row] = profile
        has_profile = np.array([group.profile is not None for group in groups], dtype=np.int64)
        unavailability = np.repeat([float(group.unavailability) for group in groups], counts)
        mttr_h = np.repeat([float(group.mttr_h or 0) for group in groups], counts)
        keys = [
            make_key("unit", group.name, group.first_number + n)
            for group in groups
            for n in range(group.count)
        ]
        parameters = np.array(
            [_build_derating_and_repair(group) for group in groups], _DERATING_AND_REPAIR
        )
        return cls(
            key=np.array(keys, dtype=np.uint64),
            capacity_mw=np.repeat([float(group.capacity_mw) for group in groups], counts),
            unavailability=unavailability,
            mttf_h=np.repeat([float(_compute_mttf_h(group)) for group in groups], counts),
            mttr_h=mttr_h,
            derating_and_repair=np.repeat(parameters, counts),
            # Groups with a profile are numbered from 1, and the others get 0.
            profile=np.repeat(np.cumsum(has_profile) * has_profile, counts),
            profiles=profiles,
        )


def _build_derating_and_repair(group: UnitGroup) -> tuple:
    """Return the fields of a group's `_DERATING_AND_REPAIR` record."""
    remaining_share, probability, mttr_h = group.derated or (1.0, 0.0, 0.0)
    outage_share = group.deratings_per_h / (group.deratings_per_h + group.failures_per_h or 1)
    applies = bool(group.derated) or group.repair_model[0] != EXPONENTIAL
    return (
        applies,
        probability,
        outage_share,
        1 - remaining_share,
        mttr_h or 0.0,
        *group.repair_model,
    )


def _list_all_components(system: System) -> tuple[UnitGroup, ...]:
    """Return the generating units, then the storage units and the network as units of no capacity."""
    storage_units = (replace(group, capacity_mw=0.0) for group in system.storage_units)
    # The name selects the random stream. The "\0" keeps it apart from the name of any unit.
    branches = (
        UnitGroup(f"\0branch {b.name}", 1, None, 0.0, b.unavailability, b.mttr_h, NO_COST, 0.0)
        for b in system.network.branches
    )
    lines = (replace(group, capacity_mw=0.0) for group in system.interconnectors)
    return (*system.units, *storage_units, *branches, *lines)


def _compute_mttf_h(group: UnitGroup) -> float:
    """Return a unit's mean time at full capacity between outages, full or partial."""
    _, probabilities = group.states
    full_capacity_probability = probabilities[1]
    # The lower limit on the frequency keeps the result finite for a unit that never fails.
    return full_capacity_probability / max(group.failures_per_h + group.deratings_per_h, 1e-200)


@inline_subkernel
def usable_share(components: Components, unit: int, scenario: int, hour: int) -> float:
    """Return the share of a component's capacity that is usable in one hour, forced outages aside.

    It reflects planned maintenance and any wind, solar or hydro profile. For a reservoir, it is the
    dispatch schedule. This is a subkernel: no index is checked.

    Parameters
    ----------
    components : Components
        From `Components.build`.
    unit : int
        An index into the arrays of `components`.
    scenario : int
        An index into `Load.scenario_weights`.
    hour : int
        The hour of the year, from 0 to `system.hours` - 1.

    Returns
    -------
    float
        The share, from 0 to 1.

    Examples
    --------
    >>> wind = {"name": "wind", "capacity_mw": 100, "forced_outage_rate": 0, "profile": "coast"}
    >>> profiles = {"coast": np.resize([0.8, 0.3], 8736)}
    >>> case = gep.make_case(units=[wind], profiles=profiles, load=np.full(8736, 20.0))
    >>> components = gep.plugin.Components.build(gep.testing.build_system(case))
    >>> float(gep.plugin.usable_share(components, 0, 0, 1))
    0.3
    """
    return components.profiles[scenario, components.profile[unit], hour]
