"""A year's load and its uncertainty."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.system.load_shifting import shifted
from gep.power.system.scenarios import by_scenario, list_scenarios

# A normal law in seven classes, at -3 to +3 standard deviations.
_CLASS_WEIGHTS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


@dataclass(frozen=True, eq=False)
class Load:
    """A sampled year has one scenario, such as a weather year, and one level that scales it."""

    curves_mw: np.ndarray  # [scenario, curve, hour]
    scenario_weights: np.ndarray
    levels: np.ndarray
    level_weights: np.ndarray
    level_is_drawn_yearly: bool
    weather_years: tuple[str | None, ...]  # [scenario]

    def __post_init__(self) -> None:
        # All of a year's fleets share it, so no evaluator may change it.
        for values in (self.curves_mw, self.scenario_weights, self.levels, self.level_weights):
            values.setflags(write=False)

    @property
    def hours(self) -> int:
        return self.curves_mw.shape[2]

    @cached_property
    def system_mw(self) -> np.ndarray:
        """[scenario, hour]"""
        total_mw = self.curves_mw.sum(axis=1)
        total_mw.setflags(write=False)
        return total_mw

    @cached_property
    def by_level_mw(self) -> np.ndarray:
        """[scenario, level, hour]"""
        load_mw = self.system_mw[:, None] * self.levels[:, None]
        load_mw.setflags(write=False)
        return load_mw

    @cached_property
    def weights(self) -> np.ndarray:
        """[scenario, level]: the probability of each."""
        return np.outer(self.scenario_weights, self.level_weights)

    @cached_property
    def peak_mw(self) -> float:
        return float(self.scenario_weights @ self.system_mw.max(axis=1))

    @cached_property
    def energy_mwh(self) -> float:
        return float(self.scenario_weights @ self.system_mw.sum(axis=1))


class LoadComponent(NamedTuple):
    """A load curve (None is the sum of all), within an area if programmes can shift it there."""

    curve: str | None
    area: str | None


def strands_of(case: Case) -> list[LoadComponent]:
    """Each consumer's."""
    managed = {shift.area for shift in case.rows("programmes")}
    area_of = {bus.bus: bus.area for bus in case.buses if bus.area in managed}
    strands = [LoadComponent(c.load_curve, area_of.get(c.bus or "")) for c in case.consumers]
    return strands or [LoadComponent(None, None)]


def strand_shares(case: Case) -> dict[LoadComponent, float]:
    """The share of its curve that each strand holds, in the order of `Load.curves_mw`."""
    by_strand: dict[LoadComponent, list[float]] = defaultdict(list)
    by_curve: dict[str | None, list[float]] = defaultdict(list)
    shares = [consumer.load_share for consumer in case.consumers] or [1.0]
    for strand, share in zip(strands_of(case), shares, strict=True):
        by_strand[strand].append(share)
        by_curve[strand.curve].append(share)
    return {
        strand: math.fsum(by_strand[strand]) / math.fsum(by_curve[strand.curve])
        for strand in sorted(by_strand, key=repr)
    }


def build_load(case: Case, year: int, programmes: Collection[str] = ()) -> Load:
    study, given = case.study, by_scenario(case, case.load)
    system = given.sum(axis=1)
    scale, curves = case.peak_mw(year) / case.load.mean_peak, []
    running = [shift for shift in case.rows("programmes") if shift.programme in programmes]
    for (name, area), share in strand_shares(case).items():
        whole = system if name is None else given[:, case.load.names.index(name)]
        curve = whole * (scale * share)
        shifts = [shift for shift in running if shift.area in (None, area)]
        curves.append(shifted(case, curve, shifts) if shifts else curve)
    uncertain = study.load_uncertainty > 0
    return Load(
        curves_mw=np.stack(curves, axis=1),
        scenario_weights=np.array([scenario.weight for scenario in list_scenarios(case)]),
        levels=1 + study.load_uncertainty * np.arange(-3.0, 4.0) if uncertain else np.ones(1),
        level_weights=_CLASS_WEIGHTS if uncertain else np.ones(1),
        level_is_drawn_yearly=study.load_uncertainty_model == "independent",
        weather_years=tuple(scenario.weather_year for scenario in list_scenarios(case)),
    )
