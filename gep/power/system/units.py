"""Generating and storage units in one year: their capacity, outage model and costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.system.availability import Availability, Reservoir
from gep.power.system.repairs import EXPONENTIAL, fit_repair_model
from gep.schema.plant import Plant
from gep.schema.trade import CandidateLine, ExistingLine, Imports, Neighbour, name_surplus
from gep.schema.units import Candidate

WEEK_H = 168
_MMBTU_PER_MWH = 1e-3  # the fuel use, in million Btu per MWh, at a heat rate of 1 Btu/kWh


@dataclass(frozen=True)
class CostCurve:
    """One unit's hourly cost and emissions, as piecewise-linear functions of its output.

    The first point is the technical minimum, and the last is full output.
    """

    output_fraction: tuple[float, ...]  # the output at each point, as a fraction of the capacity
    cost_per_h: tuple[float, ...]  # fuel, variable and emission costs, in currency/h
    emission_t_per_h: tuple[float, ...]

    def scaled(self, factor: float) -> "CostCurve":
        """Return the curve of a unit that is `factor` times as large."""
        costs, emissions_t = (
            tuple(factor * value for value in per_h)
            for per_h in (self.cost_per_h, self.emission_t_per_h)
        )
        return CostCurve(self.output_fraction, costs, emissions_t)


class Derated(NamedTuple):
    """A partial outage state. A unit enters it from full capacity, and returns to full capacity."""

    share: float  # the share of the capacity that remains available
    probability: float
    mttr_h: float | None  # the mean duration of the state


class Line(NamedTuple):
    """What makes a `UnitGroup` an interconnector. Its `bus` is the end that the case calls from_bus.

    Attributes
    ----------
    to_bus : str
        The zone at the other end.
    forward_share, reverse_share : float
        The maximum power sent towards `to_bus`, and from it, as shares of the group's `capacity_mw`.
    loss : float
        The share of the power sent that does not arrive.

    Examples
    --------
    A line of 200 MW that carries only 150 MW the other way, and loses 3%:

    >>> gep.plugin.Line("South", forward_share=1.0, reverse_share=0.75, loss=0.03).to_bus
    'South'
    """

    to_bus: str
    forward_share: float
    reverse_share: float
    loss: float


# The cost curve of a unit that runs from 0 to full output at no cost and with no emissions.
NO_COST = CostCurve((0.0, 1.0), (0.0, 0.0), (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class UnitGroup:
    """A group of identical generating or storage units, which fail independently.

    A group is one row of the units or candidates table, or the part of a row that has the same
    maintenance weeks. Every value except `count` describes one unit. The class is a frozen
    dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    name : str
        The name of the row. Several groups share it if maintenance splits the row.
    count : int
        The number of units.
    first_number : int
        The number, from 0, of the group's first unit within its row. The name and number identify a
        unit in every plan, so use both in the key of its random stream.
    bus : str or None
        The name of the bus, if the case gives one.
    is_candidate : bool
        Whether the units are built by the plan, and not existing.
    capacity_mw : float
        The installed capacity.
    available_mw : float
        The expected capacity after full and partial forced outages.
    mean_mw : float
        `available_mw` multiplied by the mean share that wind, sun or water allows. It does not
        allow for maintenance.
    profile : numpy.ndarray or None
        The usable share of the capacity by [scenario, hour], after maintenance and any limit from
        wind, sun or water. For a reservoir, it follows the dispatch schedule. None means 1 throughout.
    power_share : numpy.ndarray or None
        The same as `profile`, except that for a reservoir it is the maximum possible output.
    unavailability : float
        The probability of a full forced outage: the forced outage rate.
    mttr_h : float or None
        The mean time to repair, if the case gives one.
    derated : tuple or None
        Any partial outage state, as a named tuple of `share` (of the capacity that remains),
        `probability` and `mttr_h`.
    is_firm : bool
        Whether the unit has no forced outages, full or partial.
    states : tuple of two tuples of float
        The available share of the capacity in each state (full outage, full capacity, and derated
        if there is such a state), and the probabilities of those states.
    failures_per_h, deratings_per_h : float
        The frequencies of full and of partial outages, per calendar hour.
    full_load_cost_per_mwh : float
        The fuel, variable and emission cost at full output, in currency/MWh. It sets the merit order.
    emission_t_per_mwh : float
        The emission rate at full output.
    storage_mwh : float
        The energy capacity of a storage unit, or 0 for a generating unit.
    efficiency : float
        The round-trip efficiency of a storage unit. The loss is taken on charging.
    reservoir : Reservoir or None
        The limits on power and energy, if the dispatch schedules the unit's water.
    line : Line or None
        The far end, limits and loss, if the group is an interconnector and so generates nothing.
    is_import : bool
        Whether the unit stands for the imports from a neighbour outside the study.

    Examples
    --------
    >>> units = gep.testing.build_system("rts79").units
    >>> nuclear = max(units, key=lambda group: group.capacity_mw)
    >>> nuclear.capacity_mw, nuclear.unavailability
    (400.0, 0.12)
    >>> nuclear.states, nuclear.available_mw
    (((0.0, 1.0), (0.12, 0.88)), 352.0)
    """

    name: str
    count: int
    bus: str | None
    capacity_mw: float
    unavailability: float
    mttr_h: float | None
    curve: CostCurve
    fixed_cost_per_year: float  # one unit's fixed operation and maintenance cost
    # [scenario, hour]: the share of the capacity that wind, sun or water allows, before maintenance.
    shape: np.ndarray | None = None
    is_candidate: bool = False
    # Whether it has an hourly profile (wind or sun) or a reservoir, and so no technical minimum.
    is_hourly: bool = False
    first_number: int = 0
    out_weeks: tuple[int, ...] = ()  # the weeks on maintenance, counted from 0
    year_shape: tuple[int, int] = (1, 0)  # the numbers of scenarios and of hours
    derated: Derated | None = None
    # The kind, shape and scale of the distribution of repair time / MTTR, from `fit_repair_model`.
    repair_model: tuple[int, float, float] = (EXPONENTIAL, 1.0, 1.0)
    storage_mwh: float = 0.0
    efficiency: float = 1.0
    # If there is a reservoir, the dispatch replaces `shape` with the dispatch schedule.
    reservoir: Reservoir | None = None
    firm_share: float = 1.0  # the share of the capacity that counts in the firm reserve margin
    # [scenario, hour]: the part of a thermal unit's `shape` that takes few values; see `derating`.
    steady_shape: np.ndarray | None = None
    line: Line | None = None
    is_import: bool = False

    @property
    def installed_mw(self) -> float:
        """The capacity that counts as installed: none for an interconnector or for imports."""
        return 0.0 if self.line or self.is_import else self.capacity_mw

    def count_in_margin_mw(self, margin: str, bus: str | None = None) -> float:
        """Return the capacity that counts in the named reserve margin, of one bus or of the system."""
        is_firm_margin = margin == "firm_reserve_margin"
        size_mw = self.capacity_mw * self.firm_share if is_firm_margin else self.installed_mw
        return size_mw * (bus in (None, self.bus))

    @cached_property
    def profile(self) -> np.ndarray | None:
        """The usable share of the capacity by [scenario, hour], or None if it is always 1."""
        return self._apply_maintenance(self.shape)

    @cached_property
    def power_share(self) -> np.ndarray | None:
        """The same as `profile`, but a reservoir's maximum output in place of its schedule."""
        return (
            self._apply_maintenance(self.reservoir.power_share) if self.reservoir else self.profile
        )

    def _apply_maintenance(self, shape: np.ndarray | None) -> np.ndarray | None:
        """Return shape[scenario, hour] with 0 in the maintenance weeks. None stands for all ones."""
        if not self.out_weeks:
            return shape
        in_service = ~np.isin(np.arange(self.year_shape[1]) // WEEK_H, self.out_weeks)
        return np.broadcast_to(in_service * (1.0 if shape is None else shape), self.year_shape)

    @property
    def is_firm(self) -> bool:
        """Whether the units have no forced outages, full or partial."""
        return not self.unavailability and not self.derated

    @property
    def states(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """One unit's available share of its capacity in each state, and the states' probabilities.

        The states are full outage, full capacity and, if there is one, the derated state.
        """
        if self.derated is None:
            return (0.0, 1.0), (self.unavailability, 1 - self.unavailability)
        derated_share, derated_probability, _ = self.derated
        full_probability = 1 - self.unavailability - derated_probability
        probabilities = (self.unavailability, full_probability, derated_probability)
        return (0.0, 1.0, derated_share), probabilities

    @property
    def failures_per_h(self) -> float:
        """The frequency of one unit's full outages per calendar hour, or 0 with no `mttr_h`."""
        return self.unavailability / self.mttr_h if self.mttr_h else 0.0

    @property
    def deratings_per_h(self) -> float:
        """The frequency of one unit's partial outages per calendar hour."""
        derated = self.derated
        return derated.probability / derated.mttr_h if derated and derated.mttr_h else 0.0

    @property
    def full_load_cost_per_mwh(self) -> float:
        """The fuel, variable and emission cost at full output, in currency/MWh."""
        return self.curve.cost_per_h[-1] / self.capacity_mw

    @property
    def emission_t_per_mwh(self) -> float:
        """The emission rate at full output, in t/MWh."""
        return self.curve.emission_t_per_h[-1] / self.capacity_mw

    @cached_property
    def available_mw(self) -> float:
        """One unit's expected capacity after full and partial forced outages, in MW."""
        return self.capacity_mw * float(np.dot(*self.states))

    @cached_property
    def mean_mw(self) -> float:
        """`available_mw` multiplied by the mean share that wind, sun or water allows, in MW."""
        return self.available_mw * (1.0 if self.shape is None else float(self.shape.mean()))


def derate_to_mean_capacity(group: UnitGroup) -> UnitGroup:
    """Return the group derated to its mean capacity, without outages.

    A storage unit or a reservoir keeps all of its energy.
    """
    curve = group.curve.scaled(group.available_mw / group.capacity_mw)
    firm = {"unavailability": 0.0, "derated": None}
    return replace(group, capacity_mw=group.available_mw, curve=curve, **firm)  # type: ignore[arg-type]


def split_derated(groups: Iterable[UnitGroup]) -> list[UnitGroup]:
    """Return the groups in order, with each thermal unit that has a profile split in two.

    The steady part is convolved like any other unit. The hourly rest, if any, follows it, at its mean
    availability and its full-load cost. By Jensen's inequality that can only lower the cost.
    """
    parts = []
    for group in groups:
        if group.steady_shape is None or group.shape is None:
            parts.append(group)
            continue
        parts.append(replace(group, shape=group.steady_shape, steady_shape=None, is_hourly=False))
        rest = (group.shape - group.steady_shape) * group.available_mw / group.capacity_mw
        if rest.any():
            firm = replace(group, unavailability=0.0, derated=None)
            parts.append(replace(firm, shape=rest, steady_shape=None))
    return parts


def sum_mean_power_mw(groups: Iterable[UnitGroup], year_shape: tuple[int, ...]) -> np.ndarray:
    """Return the groups' total expected available capacity, in MW, by [scenario, hour].

    It allows for forced outages and for each group's `power_share`, which includes maintenance.
    """
    power_mw = np.zeros(year_shape)
    for group in groups:
        share = 1.0 if group.power_share is None else group.power_share
        power_mw += group.count * group.available_mw * share
    return power_mw


def build_unit_group(
    case: Case, plant: Plant, year: int, availability: Availability, scenario_count: int
) -> UnitGroup:
    """Return a row of the units or candidates table in one year, before maintenance.

    `case` and `plant` must be as they stand in that year; see `Case.in_year`.
    """
    shape, reservoir, steady_shape = availability
    if shape is not None:
        shape.setflags(write=False)  # Every year and fleet shares this array.
    mttr_h = plant.repair_time_h
    derated = None
    if plant.derated_mw and plant.derated_rate:
        share = plant.derated_mw / plant.capacity_mw
        derated = Derated(share, plant.derated_rate, plant.derated_mttr_h or mttr_h)
    line, capacity_mw = None, plant.capacity_mw
    if isinstance(plant, ExistingLine | CandidateLine):
        reverse_mw = capacity_mw if plant.reverse_capacity_mw is None else plant.reverse_capacity_mw
        capacity_mw = capacity_mw or reverse_mw or 1.0  # The shares need a capacity above 0.
        shares = plant.capacity_mw / capacity_mw, reverse_mw / capacity_mw
        line = Line(plant.to_bus, *shares, plant.loss)
    return UnitGroup(
        name=plant.name,
        count=plant.count,
        bus=plant.bus,
        capacity_mw=capacity_mw,
        unavailability=plant.unavailability,
        mttr_h=mttr_h,
        curve=_build_cost_curve(case, plant, year),
        fixed_cost_per_year=plant.fixed_cost_per_kw_year * plant.capacity_mw * 1000,
        shape=shape,
        is_candidate=isinstance(plant, Candidate),
        is_hourly=bool(plant.profile or reservoir),
        year_shape=(scenario_count, case.load.hours),
        derated=derated,
        repair_model=fit_repair_model(
            plant.repair_distribution, (plant.repair_std_h or 0) / (mttr_h or 1)
        ),
        storage_mwh=plant.storage_mwh or 0.0,
        efficiency=plant.round_trip_efficiency,
        reservoir=reservoir,
        firm_share=0.0 if line else plant.firm_mw / capacity_mw,
        steady_shape=steady_shape,
        line=line,
        is_import=isinstance(plant, Imports),
    )


def build_export_group(neighbour: Neighbour) -> UnitGroup:
    """Return a neighbour's demand, as one unit whose cost is the price that the neighbour pays."""
    link, size_mw = neighbour.to_unit(), neighbour.export_mw
    curve = CostCurve(
        (0.0, 1.0), (0.0, size_mw * (neighbour.export_price_per_mwh or 0)), (0.0, 0.0)
    )
    outages = link.unavailability, link.repair_time_h
    return UnitGroup(neighbour.name, 1, neighbour.bus, size_mw, *outages, curve, 0.0)


def build_surplus_group(bus: str, surplus_mw: np.ndarray) -> UnitGroup:
    """Return a zone's negative load, by [scenario, hour], as free imports that never fail."""
    size_mw = float(surplus_mw.max())
    group = UnitGroup(
        name_surplus(bus), 1, bus, size_mw, 0.0, None, NO_COST, 0.0, surplus_mw / size_mw
    )
    return replace(
        group, is_hourly=True, year_shape=surplus_mw.shape, firm_share=0.0, is_import=True
    )


def find_fuel_curve(case: Case, plant: Plant) -> tuple[np.ndarray, np.ndarray]:
    """Return points of one unit's output, as a fraction, and its fuel use there in million Btu/h."""
    on_curve = (point for point in case.heat_rates if point.curve == plant.heat_rate_curve)
    points = sorted((point.output_fraction, point.btu_per_kwh) for point in on_curve)
    # With no heat-rate curve, the heat rate is constant and the technical minimum is 0.
    constant_btu_per_kwh = plant.heat_rate_btu_per_kwh or 0.0
    output_fraction, btu_per_kwh = np.array(
        points or [(0.0, constant_btu_per_kwh), (1.0, constant_btu_per_kwh)]
    ).T
    return output_fraction, output_fraction * plant.capacity_mw * btu_per_kwh * _MMBTU_PER_MWH


def _build_cost_curve(case: Case, plant: Plant, year: int) -> CostCurve:
    """Return one unit's cost curve from its heat rates, at the year's fuel and emission prices."""
    output_fraction, mmbtu_per_h = find_fuel_curve(case, plant)
    output_mw = output_fraction * plant.capacity_mw
    cost_per_h = output_mw * plant.variable_cost_per_mwh
    emission_t_per_h = output_mw * plant.emission_t_per_mwh
    if fuel := next((fuel for fuel in case.fuels if fuel.name == plant.fuel), None):
        escalation = (1 + fuel.escalation) ** (year - case.study.first_year)
        cost_per_h += mmbtu_per_h * fuel.price_per_mmbtu * escalation
        emission_t_per_h += mmbtu_per_h * fuel.emission_t_per_mmbtu
    cost_per_h += emission_t_per_h * case._get_forecast_value(
        year, "emission_price_per_t", case.study.emission_price_per_t
    )
    return CostCurve(
        tuple(output_fraction.tolist()),
        tuple(cost_per_h.tolist()),
        tuple(emission_t_per_h.tolist()),
    )
