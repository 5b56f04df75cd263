"""The share of its capacity that wind, sun or water gives a unit in each hour."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.system.scenarios import by_scenario, list_scenarios
from gep.schema.plant import Plant


@dataclass(frozen=True, eq=False)
class Reservoir:
    """One unit's limits on power and energy, within which the dispatch chooses its output.

    Each scenario's year is divided into periods. Period k covers the hours from `edges[k]` up to
    `edges[k + 1]`, and has infinite energy if nothing limits it.
    """

    power_share: np.ndarray  # [scenario, hour]: the usable share of the capacity
    edges: tuple[np.ndarray, ...]  # [scenario][period + 1]
    energy_mwh: tuple[np.ndarray, ...]  # [scenario][period]

    def scaled(self, factor: float) -> "Reservoir":
        """Return the reservoir with `factor` times the energy. The factor must be above 0."""
        return replace(self, energy_mwh=tuple(factor * energy for energy in self.energy_mwh))


class Availability(NamedTuple):
    #: [scenario, hour], with any limited energy spread evenly; None means full capacity throughout.
    shape: np.ndarray | None
    reservoir: Reservoir | None


def build_availabilities(case: Case) -> dict[str, Availability]:
    """Return each unit's and each candidate's availability, by name."""
    profiles: dict[str | None, np.ndarray] = {}
    if table := case.hourly("profiles"):
        profiles = dict(zip(table.names, by_scenario(case, table).swapaxes(0, 1), strict=True))
    return {
        plant.name: _apply_energy_limit(case, plant)
        if plant.energy_limit
        else Availability(profiles.get(plant.profile), None)
        for plant in (*case.units, *case.candidates)
    }


def _apply_energy_limit(case: Case, plant: Plant) -> Availability:
    scenarios, hours = list_scenarios(case), case.load.hours
    limits = [limit for limit in case.energy_limits if limit.name == plant.energy_limit]
    flat_share, power_share = np.ones((2, len(scenarios), hours))
    edges, energies_mwh = [], []
    for index, scenario in enumerate(scenarios):
        energy_from_hour = {0: np.inf}
        for limit in sorted(limits, key=lambda limit: limit.first_day):
            start, stop = 24 * (limit.first_day - 1), 24 * limit.last_day
            if limit.hydrology not in (None, scenario.hydrology) or start >= hours:
                continue
            energy_mwh = np.inf if limit.energy_mwh is None else limit.energy_mwh
            flat = min(limit.capacity_fraction, energy_mwh / (stop - start) / plant.capacity_mw)
            flat_share[index, start:stop] = power_share[index, start:stop] = flat
            if limit.dispatch == "peak-shaving" and flat < limit.capacity_fraction:
                power_share[index, start:stop] = limit.capacity_fraction
                # A range that runs past the year's end loses the energy of the missing days.
                energy_from_hour[start] = energy_mwh * (min(stop, hours) - start) / (stop - start)
                if stop < hours:
                    energy_from_hour[stop] = np.inf
        edges.append(np.array([*energy_from_hour, hours]))
        energies_mwh.append(np.array(list(energy_from_hour.values())))
    # With energy enough to run at full power throughout, there is nothing to schedule.
    if (power_share == flat_share).all():
        return Availability(flat_share, None)
    return Availability(flat_share, Reservoir(power_share, tuple(edges), tuple(energies_mwh)))


def profile_changes(profiles: np.ndarray) -> np.ndarray:
    """For profiles[..., profile, hour], the hours in which any differs from the hour before."""
    return (np.diff(profiles, prepend=np.nan) != 0).any(axis=-2)


def find_next_changes(profiles: np.ndarray) -> np.ndarray:
    """For profiles[scenario, profile, hour], return the next hour in which any of them differs."""
    hours = profiles.shape[2]
    starts = np.where(profile_changes(profiles), np.arange(hours), hours)
    following = np.append(starts[:, 1:], np.full((len(starts), 1), hours), axis=1)
    return np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1].copy()
