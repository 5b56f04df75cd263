"""Availability profiles: the share of a unit's capacity that wind, sun or water allows each hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.demand.scenarios import arrange_by_scenario, list_scenarios
from gep.power.system.derating import find_steady_shapes
from gep.schema.plant import Plant
from gep.schema.resources import EnergyLimit


@dataclass(frozen=True, eq=False)
class Reservoir:
    """The power and energy limits within which the dispatch chooses one hydro unit's output.

    Each scenario's year is divided into periods, each with its own energy limit. The class is a
    frozen dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    power_share : numpy.ndarray
        The usable share of the unit's capacity, before maintenance, by [scenario, hour].
    edges : tuple of numpy.ndarray
        For each scenario, the first hour of every period, followed by the number of hours in the
        year. Period k covers the hours from ``edges[scenario][k]`` up to ``edges[scenario][k + 1]``.
    energy_mwh : tuple of numpy.ndarray
        For each scenario, the energy available in each period. It is infinite in a period where
        only `power_share` limits the output.

    Examples
    --------
    A unit has 600 MWh for the first week, and no energy limit afterwards. For three such units:

    >>> reservoir = gep.plugin.Reservoir(
    ...     power_share=np.ones((1, 8736)),
    ...     edges=(np.array([0, 168, 8736]),),
    ...     energy_mwh=(np.array([600.0, np.inf]),),
    ... )
    >>> reservoir.scaled(3).energy_mwh[0].tolist()
    [1800.0, inf]
    """

    power_share: np.ndarray
    edges: tuple[np.ndarray, ...]
    energy_mwh: tuple[np.ndarray, ...]

    def scaled(self, factor: float) -> "Reservoir":
        """Return the reservoir with its energy limits multiplied by a factor.

        Parameters
        ----------
        factor : float
            The multiplier, such as the number of units in a group. It must be above 0.

        Returns
        -------
        Reservoir
            A copy with the same periods and the same `power_share`.
        """
        return replace(self, energy_mwh=tuple(factor * energy for energy in self.energy_mwh))


class Availability(NamedTuple):
    """The limits that wind, sun or water place on one unit."""

    #: [scenario, hour]: the usable share of the capacity, with any limited energy spread evenly over
    #: its period. None means full capacity throughout.
    shape: np.ndarray | None
    reservoir: Reservoir | None  # None unless there is energy for the dispatch to schedule
    steady_shape: np.ndarray | None = None  # only for a thermal unit's profile; see `derating`


class AvailabilityBuilder:
    """Builds the units' availabilities. Those that are equal in several years share their arrays."""

    def __init__(self, case: Case) -> None:
        self._profiles: dict[str | None, np.ndarray] = {}
        if table := case.hourly("profiles"):
            by_profile = arrange_by_scenario(case, table).swapaxes(0, 1)
            self._profiles = dict(zip(table.names, by_profile, strict=True))
        self._steady_shapes = find_steady_shapes(case, self._profiles)
        self._energy_limited: dict[tuple, Availability] = {}

    def build(self, year_case: Case, plant: Plant) -> Availability:
        """Return the availability of a unit or candidate of the case in one year."""
        if not plant.energy_limit:
            shape = self._profiles.get(plant.profile)
            return Availability(shape, None, self._steady_shapes.get(plant.name))
        limits = tuple(row for row in year_case.energy_limits if row.name == plant.energy_limit)
        if (key := (plant.capacity_mw, limits)) not in self._energy_limited:
            self._energy_limited[key] = _apply_energy_limit(year_case, plant.capacity_mw, limits)
        return self._energy_limited[key]


def _apply_energy_limit(
    case: Case, capacity_mw: float, limits: Sequence[EnergyLimit]
) -> Availability:
    """Return an energy-limited unit's availability, with a reservoir if it can shave peaks.

    It can in each range of days whose dispatch is "peak-shaving", if the energy is too little to run
    at the permitted power throughout. In any other range, its output is flat.
    """
    scenarios, hours = list_scenarios(case), case.load.hours
    # By [scenario, hour]: the output if the energy is spread evenly, and the maximum output.
    flat_share, power_share = np.ones((2, len(scenarios), hours))
    edges, energies_mwh = [], []
    for index, scenario in enumerate(scenarios):
        energy_by_start = {0: np.inf}  # each period's energy in MWh, by its first hour
        for limit in sorted(limits, key=lambda limit: limit.first_day):
            # The table counts days from 1 and includes the last, so the hours are range(start, stop).
            start, stop = 24 * (limit.first_day - 1), 24 * limit.last_day
            if limit.hydrology not in (None, scenario.hydrology) or start >= hours:
                continue
            energy_mwh = np.inf if limit.energy_mwh is None else limit.energy_mwh
            flat = min(limit.capacity_fraction, energy_mwh / (stop - start) / capacity_mw)
            flat_share[index, start:stop] = power_share[index, start:stop] = flat
            if limit.dispatch == "peak-shaving" and flat < limit.capacity_fraction:
                power_share[index, start:stop] = limit.capacity_fraction
                # A range that runs past the year's end loses the energy of the missing days.
                energy_by_start[start] = energy_mwh * (min(stop, hours) - start) / (stop - start)
                if stop < hours:
                    energy_by_start[stop] = np.inf
        edges.append(np.array([*energy_by_start, hours]))
        energies_mwh.append(np.array(list(energy_by_start.values())))
    # If the flat output is already the maximum in every hour, there is nothing to schedule.
    if (power_share == flat_share).all():
        return Availability(flat_share, None)
    return Availability(flat_share, Reservoir(power_share, tuple(edges), tuple(energies_mwh)))


def find_profile_changes(profiles: np.ndarray) -> np.ndarray:
    """Return, by [..., hour], whether any of profiles[..., profile, hour] changes in that hour.

    The first hour always counts as a change.
    """
    return (np.diff(profiles, prepend=np.nan) != 0).any(axis=-2)


def find_next_changes(profiles: np.ndarray) -> np.ndarray:
    """Return, by [scenario, hour], the next hour in which profiles[scenario, :, hour] changes.

    After the last change, it is the number of hours in the year.
    """
    hours = profiles.shape[2]
    # Mark each change with its hour, and then take the minimum over all later hours.
    starts = np.where(find_profile_changes(profiles), np.arange(hours), hours)
    following = np.append(starts[:, 1:], np.full((len(starts), 1), hours), axis=1)
    return np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1].copy()
