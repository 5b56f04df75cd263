"""The units in service that follow from a build schedule.

A build schedule is an array [year, candidate] of the units that enter service. For a candidate for
retirement (see `gep.power.system.builder`), it has the units that retire. A fleet is the number of
units of each candidate in service in one year, and is a linear function of the schedule.
"""

from dataclasses import dataclass

import numpy as np

from gep.case.case import Case
from gep.power.system.builder import find_unchanged_fleet


@dataclass(frozen=True)
class Service:
    """fleets[y, c] = unchanged[y, c] + sum over e of effects[y, e, c] × schedule[e, c]."""

    unchanged: np.ndarray  # [year, candidate]: the fleets if nothing is built or retired
    # [year, year of the decision, candidate]: 1 while a new unit is in service, -1 while a retired
    # unit would have been, and otherwise 0.
    effects: np.ndarray
    signs: np.ndarray  # [candidate]: 1 for one to build, and -1 for one to retire

    @classmethod
    def of(cls, case: Case) -> "Service":
        """Return the service of a case's candidates. A unit has the life of its year of entry."""
        horizon, count = case.study.horizon, len(case.candidates)
        unchanged = np.array([find_unchanged_fleet(case, year) for year in horizon], dtype=np.int64)
        lives = [[row.life_years for row in case.in_year(year).candidates] for year in horizon]
        ages = np.subtract.outer(horizon, horizon)[:, :, None]
        built = (ages >= 0) & (ages < np.array(lives, dtype=np.int64))
        retired = (ages >= 0) & (unchanged[:, None, count:] > 0)
        effects = np.concatenate([built.astype(np.int64), -retired.astype(np.int64)], axis=2)
        return cls(unchanged, effects, np.where(np.arange(unchanged.shape[1]) < count, 1, -1))

    def count_in_service(self, schedule: np.ndarray) -> np.ndarray:
        """Return a build schedule's fleets, by [year, candidate]."""
        return np.asarray(self.unchanged + np.einsum("yec,ec->yc", self.effects, schedule))

    def list_entry_years(self, year_index: int, candidate: int) -> list[int]:
        """Return the indices of the years in which a unit can enter and be in service in this one."""
        return np.flatnonzero(self.effects[year_index, :, candidate] > 0).tolist()

    def may_have_aged_out(self, year_index: int) -> np.ndarray:
        """Return, by candidate, whether a new unit can have reached the end of its life by a year."""
        return (self.effects[year_index, : year_index + 1] == 0).any(axis=0) & (self.signs > 0)
