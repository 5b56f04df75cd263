"""Generating units as one year sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gep.case.case import Case
from gep.case.plant import Candidate, Plant

_MMBTU_PER_MWH = 1e-3  # for each Btu/kWh


@dataclass(frozen=True)
class CostCurve:
    """One unit's hourly cost and emissions at the points of its curve, and linear in between.

    The first point is the technical minimum, and the last is full output.
    """

    output_fraction: tuple[float, ...]
    cost_per_h: tuple[float, ...]
    emission_t_per_h: tuple[float, ...]


NO_COST = CostCurve((0.0, 1.0), (0.0, 0.0), (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class UnitGroup:
    """Identical units, each of which fails on its own."""

    name: str
    count: int
    bus: str | None
    capacity_mw: float
    unavailability: float
    mttr_h: float | None
    curve: CostCurve
    fixed_cost_per_year: float  # of one unit
    profile: np.ndarray | None = None  # [scenario, hour]: the usable share of the capacity
    is_candidate: bool = False

    @property
    def failures_per_h(self) -> float:
        """How often one unit goes out, over all hours."""
        return self.unavailability / self.mttr_h if self.mttr_h else 0.0

    @property
    def full_load_cost_per_mwh(self) -> float:
        return self.curve.cost_per_h[-1] / self.capacity_mw

    @cached_property
    def mean_mw(self) -> float:
        """What one unit can give, on average over outages and hours."""
        usable = 1.0 if self.profile is None else float(self.profile.mean())
        return self.capacity_mw * (1 - self.unavailability) * usable


def unit_group(case: Case, plant: Plant, year: int, profile: np.ndarray | None) -> UnitGroup:
    return UnitGroup(
        name=plant.name,
        count=plant.count,
        bus=plant.bus,
        capacity_mw=plant.capacity_mw,
        unavailability=plant.unavailability,
        mttr_h=plant.repair_time_h,
        curve=_cost_curve(case, plant, year),
        fixed_cost_per_year=plant.fixed_cost_per_kw_year * plant.capacity_mw * 1000,
        profile=profile,
        is_candidate=isinstance(plant, Candidate),
    )


def _cost_curve(case: Case, plant: Plant, year: int) -> CostCurve:
    on_curve = (point for point in case.heat_rates if point.curve == plant.heat_rate_curve)
    points = sorted((point.output_fraction, point.btu_per_kwh) for point in on_curve)
    flat = plant.heat_rate_btu_per_kwh or 0.0
    fraction, btu_per_kwh = np.array(points or [(0.0, flat), (1.0, flat)]).T
    output_mw = fraction * plant.capacity_mw
    cost = output_mw * plant.variable_cost_per_mwh
    emission_t = output_mw * plant.emission_t_per_mwh
    if fuel := next((fuel for fuel in case.fuels if fuel.name == plant.fuel), None):
        mmbtu = output_mw * btu_per_kwh * _MMBTU_PER_MWH
        cost += (
            mmbtu * fuel.price_per_mmbtu * (1 + fuel.escalation) ** (year - case.study.first_year)
        )
        emission_t += mmbtu * fuel.emission_t_per_mmbtu
    cost += emission_t * case.yearly(year, "emission_price_per_t", case.study.emission_price_per_t)
    return CostCurve(tuple(fraction.tolist()), tuple(cost.tolist()), tuple(emission_t.tolist()))


def energy_limited_profile(case: Case, plant: Plant) -> np.ndarray | None:
    """Each range's energy, spread flat over its hours."""
    if plant.energy_limit is None:
        return None
    share = np.ones((1, case.load.hours))
    for limit in case.energy_limits:
        if limit.name == plant.energy_limit:
            hours = 24 * (limit.last_day - limit.first_day + 1)
            flat = (
                np.inf if limit.energy_mwh is None else limit.energy_mwh / hours / plant.capacity_mw
            )
            share[:, 24 * (limit.first_day - 1) : 24 * limit.last_day] = min(
                limit.capacity_fraction, flat
            )
    return share
