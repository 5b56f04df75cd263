"""The operation of zones in sampled states: for each hour, the outages of units and of lines.

Reservoirs and storage follow their dispatch schedule, and the flows are chosen once the outages are
known. A unit's states depend only on its name and the hour, so they are the same in every plan and
for every seed. `economic_flow` defines steps and arcs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.power.adequacy.components import Components
from gep.power.production.economic_flow import (
    TOLERANCE_MW,
    FlowProblem,
    clip_prices,
    find_step,
    solve_flows,
)
from gep.power.production.expected import order_by_merit
from gep.power.production.exports import build_stand_in, name_stand_in
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.units import UnitGroup
from gep.power.system.zones import Zones
from gep.sampling.streams import draw_uniform, make_key, open_stream, sample_key

# A cost of 0 is raised to this share of the shortfall price, so that free power takes the shortest path.
_SMALLEST_COST = 1e-9
# A dispatch schedule is exact to about this share of the peak load, which must not decide a price.
_SCHEDULE_ACCURACY = 2e-4


class Totals(NamedTuple):
    """Sums over the hours of the mean over each hour's states. A row is the year, or one hour."""

    output_mwh: np.ndarray  # [row, step]: For the first step, it is what is spilt.
    sent_mwh: np.ndarray  # [row, arc]
    short_h: np.ndarray  # [row]: the time with a shortfall in any zone
    congested_h: np.ndarray  # [arc]: the time at its limit, while in service
    scheduled_output_mwh: np.ndarray  # [step]: the output if the flows did not react to outages
    # [1]: the sampling variance of the cost that the flows save by reacting
    variance: np.ndarray
    price_per_mwh: np.ndarray  # [hour, zone]: the marginal cost, only if prices were given
    value: np.ndarray  # [arc, (sent, arrived)]: the energy at the marginal costs at each end


class _Inputs(NamedTuple):
    """The fixed data of the sampling kernel."""

    components: Components  # the units in the order of the steps, and then the lines
    first_unit: np.ndarray  # [step + 1]: the first component of each step
    is_stand_in: np.ndarray  # [step]: whether it stands for exports; see `exports`
    corridor: np.ndarray  # [line]
    line_mw: np.ndarray  # [line, (forward, reverse)]
    true_cost_per_mwh: np.ndarray  # [step]: without shadow prices, and 0 for spillage and shortfall
    margin_mw: float


class _Hours(NamedTuple):
    """The hours of one scenario and load level that are to be sampled."""

    key: Any
    scenario: int
    weight: float
    draws: int  # the number of states in each hour
    hours: np.ndarray
    load_mw: np.ndarray  # [hour, zone]: less the output of reservoirs and storage
    scheduled_mw: np.ndarray  # [hour, zone]: that load plus the scheduled net exports
    price_per_mwh: np.ndarray  # [hour, zone]: the dispatch's prices, or no rows if none are wanted


class StateSampler:
    """Samples the operation of a system's zones under one dispatch schedule."""

    def __init__(self, system: System, zones: Zones, schedule: Schedule) -> None:
        self.system, self.zones, self.schedule = system, zones, schedule
        self.stand_ins = [[build_stand_in(link) for link in z.exports] for z in zones.systems]
        #: Each step's group, which is None for spillage and for the shortfall.
        self.steps: list[UnitGroup | None] = []
        first_step = [0]
        for zone, stand_ins in zip(zones.systems, self.stand_ins, strict=True):
            groups = order_by_merit(zone.with_units((*zone.units, *stand_ins)), schedule)
            self.steps += [None, *groups, None]
            first_step.append(len(self.steps))
        self.first_step = np.array(first_step)
        self._inputs = self._build_inputs()

    @property
    def is_firm(self) -> bool:
        """Whether every hour has only one state."""
        system = self.system
        return all(g.is_firm for g in (*system.units, *system.interconnectors, *system.exports))

    def _build_inputs(self) -> _Inputs:
        corridors = self.zones.corridors
        lines = [
            (index, group, group.capacity_mw * shares)
            for index, corridor in enumerate(corridors)
            for group, shares in zip(corridor.lines, corridor.shares, strict=True)
        ]
        counts = [group.count for _, group, _ in lines]
        # A stand-in is drawn as its link, which has the same random stream as the link's imports.
        links = {name_stand_in(link.name): link for link in self.system.exports}
        units = (links.get(group.name, group) for group in filter(None, self.steps))
        groups = [*units, *(replace(group, line=None) for _, group, _ in lines)]
        return _Inputs(
            Components.build(self.system, groups),
            np.cumsum([0, *(group.count if group else 0 for group in self.steps)]),
            np.array([bool(group and group.name in links) for group in self.steps]),
            np.repeat(np.array([index for index, _, _ in lines], np.int64), counts),
            np.repeat(np.reshape([limits for _, _, limits in lines], (-1, 2)), counts, axis=0),
            np.array([group.full_load_cost_per_mwh if group else 0.0 for group in self.steps]),
            _SCHEDULE_ACCURACY * self.system.load.peak_mw / len(self.zones.systems),
        )

    def _build_problem(self, shortfall_price_per_mwh: float) -> FlowProblem:
        merit_cost = self.schedule.shadow_prices.merit_cost_per_mwh
        smallest = _SMALLEST_COST * (shortfall_price_per_mwh or 1.0)
        costs = np.array([merit_cost(group) if group else 0.0 for group in self.steps])
        costs = np.where(np.abs(costs) < smallest, smallest, costs)
        highest = max(shortfall_price_per_mwh, costs.max())
        costs[self.first_step[:-1]] = min(costs.min(), 0.0) - smallest
        costs[self.first_step[1:] - 1] = highest
        corridors = self.zones.corridors
        senders = np.array([end for c in corridors for end in (c.first, c.second)], np.int64)
        efficiency = np.repeat([float(corridor.efficiency) for corridor in corridors], 2)
        return FlowProblem.allocate(self.first_step, costs, senders, efficiency)

    def sample(
        self,
        draws: int,
        weights: np.ndarray,
        hours: np.ndarray | None = None,
        prices_per_mwh: Sequence[np.ndarray] = (),
    ) -> Totals:
        """Return the totals of `draws` states in each hour, weighted by [scenario, load level].

        If `hours` are given, each has its own row. `prices_per_mwh` are the dispatch's prices, by
        [zone][scenario, load level, hour], from which the marginal costs are found.
        """
        problem = self._build_problem(self.schedule.shortfall_price_per_mwh)
        zone_count, arcs, steps = len(self.stand_ins), len(problem.sender), len(self.steps)
        rows = 1 if hours is None else len(hours)
        hours = np.arange(self.system.hours) if hours is None else hours
        totals = Totals(
            output_mwh=np.zeros((rows, steps)),
            sent_mwh=np.zeros((rows, arcs)),
            short_h=np.zeros(rows),
            congested_h=np.zeros(arcs),
            scheduled_output_mwh=np.zeros(steps),
            variance=np.zeros(1),
            price_per_mwh=np.zeros((len(hours) * bool(prices_per_mwh), zone_count)),
            value=np.zeros((arcs, 2)),
        )
        exports_mw = [sum(group.capacity_mw for group in groups) for groups in self.stand_ins]
        own_mw = [
            z.load.by_level_mw - self.schedule.sum_output_mw(z.plant) for z in self.zones.systems
        ]
        scheduled_mw = [self.zones.find_net_load_mw(self.schedule, z) for z in range(zone_count)]
        for scenario, level in np.argwhere(weights).tolist():
            by_zone = [
                np.reshape(
                    [values[scenario, level, hours] for values in arrays], (-1, len(hours))
                ).T
                for arrays in (own_mw, scheduled_mw, prices_per_mwh)
            ]
            sampled = _Hours(
                make_key("production", self.system.year_index, scenario, level),
                scenario,
                float(weights[scenario, level]),
                1 if self.is_firm else draws,
                hours,
                np.ascontiguousarray(by_zone[0] + exports_mw),
                np.ascontiguousarray(by_zone[1] + exports_mw),
                np.ascontiguousarray(by_zone[2]),
            )
            _sample_hours(self._inputs, sampled, problem, totals, np.zeros(zone_count))
        return totals


@kernel
def _sample_hours(
    inputs: _Inputs, sampled: _Hours, problem: FlowProblem, totals: Totals, prices: np.ndarray
) -> None:
    """Add the states of these hours to the totals. `prices` is a working array, by zone."""
    weight, draws = sampled.weight / sampled.draws, sampled.draws
    for index, hour in enumerate(sampled.hours):
        row = index if len(totals.short_h) > 1 else 0
        savings = squares = 0.0
        for draw in range(draws):
            key = sample_key(sample_key(sampled.key, hour), draw)
            _draw_state(inputs, problem, key, sampled.scenario, hour)
            _set_generation(problem, sampled.scheduled_mw[index])
            saving = _add_output(inputs, problem, weight, totals.scheduled_output_mwh)
            _set_generation(problem, sampled.load_mw[index])
            solve_flows(problem)
            saving -= _add_output(inputs, problem, weight, totals.output_mwh[row])
            savings, squares = savings + saving, squares + saving**2
            _add_flows(inputs, problem, weight, totals, row)
            if len(totals.price_per_mwh):
                for zone in range(len(prices)):
                    prices[zone] = sampled.price_per_mwh[index, zone]
                clip_prices(problem, inputs.margin_mw, prices)
                _add_prices(problem, prices, weight, totals, index)
        if draws > 1:
            variance = max(squares - savings**2 / draws, 0.0) / (draws - 1)
            totals.variance[0] += weight**2 * draws * variance


@inline_subkernel
def _draw_available_share(components: Components, component: int, key: Any) -> float:
    """Return the share of a component's capacity that no forced outage takes out, in one state."""
    parameters = components.derating_and_repair[component]
    full_outage = components.unavailability[component]
    if not full_outage and not parameters.derated_probability:
        return 1.0
    _, u = draw_uniform(open_stream(key, components.key[component]))
    is_derated = u < full_outage + parameters.derated_probability
    return (u >= full_outage) * (1 - is_derated * parameters.derated_lost_share)


@inline_subkernel
def _draw_state(inputs: _Inputs, problem: FlowProblem, key: Any, scenario: int, hour: int) -> None:
    """Draw the outages of one state, and set the capacities of the steps and the arcs."""
    components = inputs.components
    for zone in range(len(problem.generation_mw)):
        top_mw, spillage, last = 0.0, problem.first_step[zone], problem.first_step[zone + 1] - 1
        # The load includes all exports, so those of a link that is out are met for nothing.
        for step in range(spillage + 1, last):
            if inputs.is_stand_in[step]:
                link = inputs.first_unit[step]
                lost_share = 1 - _draw_available_share(components, link, key)
                top_mw += lost_share * components.capacity_mw[link]
        problem.top_mw[spillage] = top_mw
        for step in range(spillage + 1, last):
            first, available = inputs.first_unit[step], 0.0
            for unit in range(first, inputs.first_unit[step + 1]):
                available += _draw_available_share(components, unit, key)
            usable = components.profiles[scenario, components.profile[first], hour]
            top_mw += available * usable * components.capacity_mw[first]
            problem.top_mw[step] = top_mw
        problem.top_mw[last] = np.inf
    for arc in range(len(problem.limit_mw)):
        problem.limit_mw[arc] = 0.0
    for line, corridor in enumerate(inputs.corridor):
        available = _draw_available_share(components, inputs.first_unit[-1] + line, key)
        problem.limit_mw[2 * corridor] += available * inputs.line_mw[line, 0]
        problem.limit_mw[2 * corridor + 1] += available * inputs.line_mw[line, 1]


@inline_subkernel
def _set_generation(problem: FlowProblem, generation_mw: np.ndarray) -> None:
    for zone in range(len(generation_mw)):
        problem.generation_mw[zone] = generation_mw[zone]


@inline_subkernel
def _add_output(
    inputs: _Inputs, problem: FlowProblem, weight: float, output_mwh: np.ndarray
) -> float:
    """Add each step's weighted output at the zones' generation, and return the state's cost."""
    cost = 0.0
    for zone in range(len(problem.generation_mw)):
        generation_mw, first = problem.generation_mw[zone], problem.first_step[zone]
        output_mwh[first] += weight * max(problem.top_mw[first] - generation_mw, 0.0)
        for step in range(first + 1, find_step(problem, zone, 0.0) + 1):
            output_mw = min(problem.top_mw[step], generation_mw) - problem.top_mw[step - 1]
            output_mwh[step] += weight * output_mw
            cost += inputs.true_cost_per_mwh[step] * output_mw
    return cost


@inline_subkernel
def _add_flows(
    inputs: _Inputs, problem: FlowProblem, weight: float, totals: Totals, row: int
) -> None:
    """Add a solved state's flows and congestion, and whether it has a shortfall."""
    for arc in range(len(problem.sent_mw)):
        sent_mw, limit_mw = problem.sent_mw[arc], problem.limit_mw[arc]
        totals.sent_mwh[row, arc] += weight * sent_mw
        margin_mw = min(inputs.margin_mw, 0.01 * limit_mw)
        totals.congested_h[arc] += weight * (sent_mw > max(limit_mw - margin_mw, TOLERANCE_MW))
    is_short = False
    for zone in range(len(problem.generation_mw)):
        capacity_mw = problem.top_mw[problem.first_step[zone + 1] - 2]
        is_short |= problem.generation_mw[zone] > capacity_mw + 10 * TOLERANCE_MW
    totals.short_h[row] += weight * is_short


@inline_subkernel
def _add_prices(
    problem: FlowProblem, prices: np.ndarray, weight: float, totals: Totals, index: int
) -> None:
    """Add a solved state's marginal costs, and the value of its flows at them."""
    for zone in range(len(prices)):
        totals.price_per_mwh[index, zone] += weight * prices[zone]
    for arc in range(len(problem.sent_mw)):
        sent_mwh = weight * problem.sent_mw[arc]
        totals.value[arc, 0] += sent_mwh * prices[problem.sender[arc]]
        totals.value[arc, 1] += sent_mwh * problem.efficiency[arc] * prices[problem.sender[arc ^ 1]]
