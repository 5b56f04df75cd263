"""One year's hourly load, with its weather scenarios and load forecast uncertainty."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.demand.load_shifting import shift_load
from gep.power.demand.scenarios import arrange_by_scenario, list_scenarios

# The probabilities of a normal distribution in seven steps, at -3 to +3 standard deviations.
_LEVEL_WEIGHTS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


@dataclass(frozen=True, eq=False)
class Load:
    """The hourly load of a `System`, and its uncertainty.

    A sampled year has one scenario and one load level. A scenario is a combination of a weather
    year and a hydrological condition; a case with neither has a single scenario. A load level is a
    multiplier on the whole year's load, which models load forecast uncertainty.

    The class is a frozen dataclass, so `dataclasses.replace` makes a changed copy. Systems share
    its arrays, so do not modify them.

    Attributes
    ----------
    hours : int
        The number of hours in the year.
    system_mw : numpy.ndarray
        The total load at a level of 1, by [scenario, hour].
    curves_mw : numpy.ndarray
        The load curves that add up to `system_mw`, by [scenario, curve, hour]. `LoadGroups.curve`
        says which curve each load group follows.
    by_level_mw : numpy.ndarray
        The total load by [scenario, load level, hour].
    scenario_weights : numpy.ndarray
        The probability of each scenario.
    weather_years : tuple of (str or None)
        The weather year of each scenario, or None if the case has no weather years.
    levels : numpy.ndarray
        The load multipliers: seven, at -3 to +3 standard deviations, or the single value 1 if the
        study has no load uncertainty.
    level_weights : numpy.ndarray
        The probability of each load level.
    weights : numpy.ndarray
        The joint probabilities, by [scenario, load level].
    peak_mw : float
        The annual peak at a level of 1, averaged over the scenarios.
    energy_mwh : float
        The annual energy at a level of 1, averaged over the scenarios.

    Examples
    --------
    >>> case = gep.read_case("rts79").with_settings(load_uncertainty=0.05)
    >>> load = gep.testing.build_system(case).load
    >>> load.peak_mw, load.by_level_mw.shape
    (2850.0, (1, 7, 8736))
    >>> load.levels
    array([0.85, 0.9 , 0.95, 1.  , 1.05, 1.1 , 1.15])
    """

    curves_mw: np.ndarray
    scenario_weights: np.ndarray
    levels: np.ndarray
    level_weights: np.ndarray
    level_is_drawn_yearly: bool  # If False, a sample has the same level in every year of the study.
    weather_years: tuple[str | None, ...]

    def __post_init__(self) -> None:
        # All of a year's fleets share these arrays, so no evaluator may change them.
        for values in (self.curves_mw, self.scenario_weights, self.levels, self.level_weights):
            values.setflags(write=False)

    @property
    def hours(self) -> int:
        """The number of hours in the year."""
        return self.curves_mw.shape[2]

    @cached_property
    def system_mw(self) -> np.ndarray:
        """The total load at a level of 1, in MW, by [scenario, hour]."""
        total_mw = self.curves_mw.sum(axis=1)
        total_mw.setflags(write=False)
        return total_mw

    @cached_property
    def by_level_mw(self) -> np.ndarray:
        """The total load in MW, by [scenario, load level, hour]."""
        load_mw = self.system_mw[:, None] * self.levels[:, None]
        load_mw.setflags(write=False)
        return load_mw

    @cached_property
    def weights(self) -> np.ndarray:
        """The joint probabilities, by [scenario, load level]."""
        return np.outer(self.scenario_weights, self.level_weights)

    @cached_property
    def peak_mw(self) -> float:
        """The annual peak at a level of 1, averaged over the scenarios, in MW."""
        return float(self.scenario_weights @ self.system_mw.max(axis=1))

    @cached_property
    def energy_mwh(self) -> float:
        """The annual energy at a level of 1, averaged over the scenarios, in MWh."""
        return float(self.scenario_weights @ self.system_mw.sum(axis=1))


class LoadComponent(NamedTuple):
    """A part of the load that needs its own curve in `Load.curves_mw`.

    Consumers need separate curves if they follow different columns of the load table, or if a
    load-management programme can shift the load of one area alone.
    """

    curve: str | None  # a column of the load table, or None for the sum of all columns
    area: str | None  # the area, if a load-management programme names it, and otherwise None


def list_consumer_components(case: Case) -> list[LoadComponent]:
    """Return each consumer's load component. With no consumers table, there is one for all load."""
    managed_areas = {shift.area for shift in case.rows("programmes")}
    area_by_bus = {bus.bus: bus.area for bus in case.buses if bus.area in managed_areas}
    components = [LoadComponent(c.load_curve, area_by_bus.get(c.bus or "")) for c in case.consumers]
    return components or [LoadComponent(None, None)]


def find_component_shares(case: Case) -> dict[LoadComponent, float]:
    """Return each load component's share of its input curve, in the order of `Load.curves_mw`."""
    by_component: dict[LoadComponent, list[float]] = defaultdict(list)
    by_curve: dict[str | None, list[float]] = defaultdict(list)
    shares = [consumer.load_share for consumer in case.consumers] or [1.0]
    for component, share in zip(list_consumer_components(case), shares, strict=True):
        by_component[component].append(share)
        by_curve[component.curve].append(share)
    return {
        component: math.fsum(by_component[component]) / math.fsum(by_curve[component.curve])
        for component in sorted(by_component, key=repr)
    }


def build_load(case: Case, year: int, programmes: Collection[str] = ()) -> Load:
    """Return a calendar year's load, fitted to its forecast and shifted by the named `programmes`."""
    case = case.in_year(year)
    study, demand = case.study, case._demand[case.study.index_of(year)]
    input_curves = arrange_by_scenario(case, demand.shape)
    input_total = input_curves.sum(axis=1)
    if input_curves.min() < 0 and study.network == "zones":  # `find_surplus_mw` has the rest.
        input_total, input_curves = input_total.clip(min=0), input_curves.clip(min=0)
    elif input_curves.min() < 0:
        # A zone that exports has no load to shed. Its surplus serves the others in proportion.
        input_total, input_curves = input_total.clip(min=0), input_curves.clip(min=0)
        gross = input_curves.sum(axis=1)
        input_curves *= (input_total / np.where(gross > 0, gross, 1))[:, None]
    active_shifts = [shift for shift in case.rows("programmes") if shift.programme in programmes]
    curves_mw = []
    for (name, area), share in find_component_shares(case).items():
        input_curve = input_total if name is None else input_curves[:, case.load.names.index(name)]
        curve_mw = input_curve * (demand.scale * share)
        shifts = [shift for shift in active_shifts if shift.area in (None, area)]
        curves_mw.append(shift_load(case, curve_mw, shifts) if shifts else curve_mw)
    is_uncertain = study.load_uncertainty > 0
    return Load(
        curves_mw=np.stack(curves_mw, axis=1),
        scenario_weights=np.array([scenario.weight for scenario in list_scenarios(case)]),
        levels=1 + study.load_uncertainty * np.arange(-3.0, 4.0) if is_uncertain else np.ones(1),
        level_weights=_LEVEL_WEIGHTS if is_uncertain else np.ones(1),
        level_is_drawn_yearly=study.load_uncertainty_model == "independent",
        weather_years=tuple(scenario.weather_year for scenario in list_scenarios(case)),
    )


def find_surplus_mw(case: Case, year: int) -> dict[str, np.ndarray]:
    """Return the power that each zone's negative load injects in a year, by [scenario, hour]."""
    demand = case._demand[case.study.index_of(year)]
    input_curves = arrange_by_scenario(case, demand.shape)
    surplus_mw: dict[str, np.ndarray] = {}
    if case.study.network != "zones" or input_curves.min() >= 0:
        return surplus_mw
    for consumer in (c for c in case.consumers if c.load_share):
        name, bus = consumer.load_curve, consumer.bus or ""
        curve = (
            input_curves.sum(axis=1)
            if name is None
            else input_curves[:, case.load.names.index(name)]
        )
        share = consumer.load_share / sum(
            c.load_share for c in case.consumers if c.load_curve == name
        )
        if curve.min() < 0:
            injected_mw = -curve.clip(max=0) * demand.scale * share
            surplus_mw[bus] = surplus_mw.get(bus, 0.0) + injected_mw
    return surplus_mw
