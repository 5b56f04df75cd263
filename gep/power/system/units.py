"""Generating units as one year sees them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.system.availability import Availability, Reservoir
from gep.power.system.repairs import EXPONENTIAL, repair_model
from gep.schema.plant import Plant
from gep.schema.units import Candidate

WEEK_H = 168
_MMBTU_PER_MWH = 1e-3  # for each Btu/kWh


@dataclass(frozen=True)
class CostCurve:
    """One unit's hourly cost and emissions at the points of its curve, and linear in between.

    The first point is the technical minimum, and the last is full output.
    """

    output_fraction: tuple[float, ...]
    cost_per_h: tuple[float, ...]
    emission_t_per_h: tuple[float, ...]


class Derated(NamedTuple):
    """A partial outage, which a unit enters from full capacity and leaves for it."""

    share: float  # of the capacity that is left
    probability: float
    mttr_h: float | None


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
    shape: np.ndarray | None = None  # [scenario, hour]: the share that wind, sun or water allows
    is_candidate: bool = False
    is_hourly: bool = False  # its shape changes by the hour, and it has no technical minimum
    first_number: int = 0  # a row's units may be split into groups, and keep their numbers
    out_weeks: tuple[int, ...] = ()  # on maintenance; the first week is 0
    year_shape: tuple[int, int] = (1, 0)  # scenarios and hours
    derated: Derated | None = None
    repair_model: tuple[int, float, float] = (EXPONENTIAL, 1.0, 1.0)
    storage_mwh: float = 0.0
    efficiency: float = 1.0
    reservoir: Reservoir | None = None  # the dispatch then replaces `shape` with its schedule

    @cached_property
    def profile(self) -> np.ndarray | None:
        """[scenario, hour]: the usable share of the capacity, or None for all of it throughout."""
        return self._less_maintenance(self.shape)

    @cached_property
    def power_share(self) -> np.ndarray | None:
        """Like `profile`, but for a reservoir the most that it could give, and not its schedule."""
        return (
            self._less_maintenance(self.reservoir.power_share) if self.reservoir else self.profile
        )

    def _less_maintenance(self, shape: np.ndarray | None) -> np.ndarray | None:
        if not self.out_weeks:
            return shape
        in_service = ~np.isin(np.arange(self.year_shape[1]) // WEEK_H, self.out_weeks)
        return np.broadcast_to(in_service * (1.0 if shape is None else shape), self.year_shape)

    @property
    def is_firm(self) -> bool:
        """Whether it has no forced outages, full or partial."""
        return not self.unavailability and not self.derated

    @property
    def states(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """One unit's shares of its capacity (out, whole, and any derated one) and their chances."""
        if self.derated is None:
            return (0.0, 1.0), (self.unavailability, 1 - self.unavailability)
        share, probability, _ = self.derated
        return (0.0, 1.0, share), (
            self.unavailability,
            1 - self.unavailability - probability,
            probability,
        )

    @property
    def failures_per_h(self) -> float:
        """How often one unit goes out altogether, over all hours."""
        return self.unavailability / self.mttr_h if self.mttr_h else 0.0

    @property
    def deratings_per_h(self) -> float:
        derated = self.derated
        return derated.probability / derated.mttr_h if derated and derated.mttr_h else 0.0

    @property
    def full_load_cost_per_mwh(self) -> float:
        return self.curve.cost_per_h[-1] / self.capacity_mw

    @property
    def emission_t_per_mwh(self) -> float:
        """At full load."""
        return self.curve.emission_t_per_h[-1] / self.capacity_mw

    @cached_property
    def available_mw(self) -> float:
        """One unit's capacity, on average over its forced outages."""
        return self.capacity_mw * float(np.dot(*self.states))

    @cached_property
    def mean_mw(self) -> float:
        """The same, and on average over its shape too."""
        return self.available_mw * (1.0 if self.shape is None else float(self.shape.mean()))


def mean_power_mw(groups: Iterable[UnitGroup], year_shape: tuple[int, ...]) -> np.ndarray:
    """Return their capacity by [scenario, hour], on average over their forced outages."""
    power_mw = np.zeros(year_shape)
    for group in groups:
        share = 1.0 if group.power_share is None else group.power_share
        power_mw += group.count * group.available_mw * share
    return power_mw


def unit_group(
    case: Case, plant: Plant, year: int, availability: Availability, scenarios: int
) -> UnitGroup:
    mttr_h, derated, (shape, reservoir) = plant.repair_time_h, None, availability
    if shape is not None:
        shape.setflags(write=False)
    if plant.derated_mw and plant.derated_rate:
        share = plant.derated_mw / plant.capacity_mw
        derated = Derated(share, plant.derated_rate, plant.derated_mttr_h or mttr_h)
    return UnitGroup(
        name=plant.name,
        count=plant.count,
        bus=plant.bus,
        capacity_mw=plant.capacity_mw,
        unavailability=plant.unavailability,
        mttr_h=mttr_h,
        curve=_cost_curve(case, plant, year),
        fixed_cost_per_year=plant.fixed_cost_per_kw_year * plant.capacity_mw * 1000,
        shape=shape,
        is_candidate=isinstance(plant, Candidate),
        is_hourly=bool(plant.profile or reservoir),
        year_shape=(scenarios, case.load.hours),
        derated=derated,
        repair_model=repair_model(
            plant.repair_distribution, (plant.repair_std_h or 0) / (mttr_h or 1)
        ),
        storage_mwh=plant.storage_mwh or 0.0,
        efficiency=plant.round_trip_efficiency,
        reservoir=reservoir,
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
        escalation = (1 + fuel.escalation) ** (year - case.study.first_year)
        cost += mmbtu * fuel.price_per_mmbtu * escalation
        emission_t += mmbtu * fuel.emission_t_per_mmbtu
    cost += emission_t * case._yearly(year, "emission_price_per_t", case.study.emission_price_per_t)
    return CostCurve(tuple(fraction.tolist()), tuple(cost.tolist()), tuple(emission_t.tolist()))
