"""The share of its capacity that wind, sun or water gives a unit in each hour."""

from collections.abc import Sequence

import numpy as np

from gep.case.case import Case
from gep.case.fleet import Candidate
from gep.case.plant import Plant
from gep.case.resources import EnergyLimit
from gep.power.scenarios import by_scenario, scenarios_of


class Shapes:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._profiles: dict[str | None, np.ndarray] = {}
        if table := case.hourly("profiles"):
            curves = by_scenario(case, table).swapaxes(0, 1)
            self._profiles = dict(zip(table.names, curves, strict=True))

    def of_year(self, plants: Sequence[Plant], load_mw: np.ndarray) -> dict[str, np.ndarray | None]:
        """[scenario, hour] by name, or None for all of it in every hour.

        Peak shavers take turns, the least flexible first, on the load that the existing plant with
        a shape leaves. A candidate is shaped as if one of it came last, so that a unit's output
        does not depend on what else is built.
        """
        shapes, left_mw = {}, load_mw.copy()
        for plant in sorted(plants, key=self._turn):
            shape = self._profiles.get(plant.profile)
            if plant.energy_limit:
                total_mw = max(plant.count, 1) * plant.capacity_mw
                shape = self._energy_limited(plant, left_mw / total_mw)
            shapes[plant.name] = shape
            if shape is not None and not isinstance(plant, Candidate):
                left_mw -= plant.count * plant.capacity_mw * shape
        return shapes

    def _limits_of(self, plant: Plant) -> list[EnergyLimit]:
        return [limit for limit in self.case.energy_limits if limit.name == plant.energy_limit]

    def _turn(self, plant: Plant) -> tuple[bool, bool, float, str]:
        energy_mwh = sum(limit.energy_mwh or 0 for limit in self._limits_of(plant))
        is_new, shaves = isinstance(plant, Candidate), self.case._shaves_peaks(plant)
        return is_new, shaves, -energy_mwh / plant.capacity_mw, plant.name

    def _energy_limited(self, plant: Plant, load_in_capacities: np.ndarray) -> np.ndarray:
        share, scenarios = np.ones_like(load_in_capacities), scenarios_of(self.case)
        for scenario, row, load in zip(scenarios, share, load_in_capacities, strict=True):
            for limit in self._limits_of(plant):
                if limit.hydrology not in (None, scenario.hydrology):
                    continue
                hours = slice(24 * (limit.first_day - 1), 24 * limit.last_day)
                energy_mwh = np.inf if limit.energy_mwh is None else limit.energy_mwh
                most = limit.capacity_fraction
                flat = energy_mwh / (hours.stop - hours.start) / plant.capacity_mw
                row[hours] = min(most, flat)
                if limit.dispatch == "peak-shaving" and flat < most and load[hours].size:
                    row[hours] = _shaved(load[hours], most, flat)
        return share


def _shaved(load: np.ndarray, most: float, mean: float) -> np.ndarray:
    """The output, within 0 and `most` and with this mean, that leaves the flattest load."""
    levels = np.unique([load, load - most])
    ordered = np.sort(load)
    above = np.append(np.cumsum(ordered[::-1])[::-1], 0.0)

    def excess(level: np.ndarray) -> np.ndarray:
        first = np.searchsorted(ordered, level)
        return above[first] - level * (len(load) - first)

    energies = excess(levels) - excess(levels + most)
    return np.clip(load - np.interp(-mean * len(load), -energies, levels), 0, most)
