"""Production cost, emissions and energy by unit in sampled years."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gep.plugin import Evaluation, Pace, Request, System, Tally, UnitGroup, sample
from gep.power import metrics
from gep.power.merit_order import (
    COST,
    EMISSION,
    FIRST_ENERGY,
    Commitment,
    Curves,
    Steps,
    book_usage,
    curves_of,
    dispatch_year,
    idle_commitment,
    steps_of,
)
from gep.power.outages import (
    Fleet,
    Lottery,
    Outages,
    draw_conditions,
    draw_outages,
    fleet_of,
    lottery_of,
    room_for_outages,
)
from gep.power.production import expected_production, order_by_merit
from gep.power.transitions import Transitions, order_transitions, room_for_transitions
from gep.power.units import mean_power_mw
from gep.sampling.compiled import kernel

_PACE = Pace(least=1_000, batch=250, most=200_000)


def sample_production(system: System, request: Request) -> Evaluation:
    """Return production with its annual distribution. Reservoirs and stores follow their schedule."""
    years = ProductionYears.of(system, request)
    found = sample(years, years.summarise, request, _PACE)
    if system.dispatch and len(system.dispatch.schedules) > 1:
        # Only the main schedule was sampled. It gives the spread, and the mix gives the means.
        exact = expected_production(system, request.detailed)
        shifts = {
            name: exact.metrics[name].value - found.metrics[name].value for name in found.annual
        }
        return replace(exact, annual={name: found.annual[name] + shifts[name] for name in shifts})
    if request.detailed and (system.dispatch or any(group.is_hourly for group in system.units)):
        return Evaluation({}, parts=expected_production(system).parts) | found
    return found


@dataclass(frozen=True)
class ProductionYears:
    """The years are those of the shortfalls, sample for sample."""

    system: System  # with only the units that follow the load, in merit order
    request: Request
    net_load_mw: np.ndarray  # [scenario, level, hour]
    given: np.ndarray  # [scenario, level, (cost, emissions)] of all else

    @classmethod
    def of(cls, system: System, request: Request) -> "ProductionYears":
        schedule = system.dispatch.main_schedule if system.dispatch else None
        groups, given = order_by_merit(system, schedule), np.zeros((*system.load.weights.shape, 2))
        net_load_mw = np.array(schedule.net_load_mw if schedule else system.load.by_level_mw)
        given[..., COST] = system.fixed_cost
        for name, group in {group.name: group for group in system.scheduled_groups}.items():
            assert schedule is not None
            energy_mwh = np.maximum(schedule.output_mw(name), 0.0).sum(axis=2)
            given += energy_mwh[..., None] * [
                group.full_load_cost_per_mwh,
                group.emission_t_per_mwh,
            ]
        # Taking certain, free output off the load spares the kernel a change in every hour.
        free = [] if request.detailed else list(takewhile(_is_certain_and_free, groups))
        net_load_mw -= mean_power_mw(free, system.load.system_mw.shape)[:, None]
        following = replace(system, units=tuple(groups[len(free) :]), dispatch=None)
        return cls(following, request, net_load_mw, given)

    def __call__(self, samples: range) -> Tally:
        system = self.system
        fleet, curves = fleet_of(system), curves_of(system)
        outages = room_for_outages(fleet, system.hours)
        rows = np.zeros((len(samples), FIRST_ENERGY + len(system.unit_names)))
        _simulate(
            fleet,
            curves,
            lottery_of(system, self.request.seed),
            steps_of(self.net_load_mw, fleet),
            self.given,
            samples.start,
            outages,
            room_for_transitions(outages),
            idle_commitment(curves),
            rows,
        )
        return Tally.of(rows, keep=(COST, EMISSION))

    def summarise(self, tally: Tally) -> Evaluation:
        system, beta = self.system, self.request.beta
        totals = {
            metric.name: tally.estimate(column, system.unit_of(metric), beta, 0.0)
            for metric, column in zip(metrics.PRODUCTION, (COST, EMISSION), strict=True)
        }
        annual = {name: tally.kept_column(column) for column, name in enumerate(totals)}
        # A unit that never ran is bounded by a day at full output.
        unit_mw = {group.name: group.capacity_mw for group in system.units if self.request.detailed}
        parts = {
            ("unit", name): {"energy": tally.estimate(column, "MWh/yr", beta, 24 * size_mw)}
            for column, (name, size_mw) in enumerate(unit_mw.items(), start=FIRST_ENERGY)
        }
        return Evaluation(totals, annual, parts)


def _is_certain_and_free(group: UnitGroup) -> bool:
    is_free = not group.full_load_cost_per_mwh and not group.emission_t_per_mwh
    return group.is_hourly and group.is_firm and is_free


@kernel
def _simulate(
    fleet: Fleet,
    curves: Curves,
    lottery: Lottery,
    steps: Steps,
    given: np.ndarray,
    first_sample: int,
    outages: Outages,
    transitions: Transitions,
    state: Commitment,
    rows: np.ndarray,
) -> None:
    hours = steps.load_mw.shape[2]
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(lottery, first_sample + index)
        draw_outages(fleet, key, hours, outages)
        order_transitions(outages, hours, transitions)
        dispatch_year(fleet, curves, transitions, steps, scenario, level, state)
        rows[index, COST], rows[index, EMISSION] = (
            given[scenario, level, 0],
            given[scenario, level, 1],
        )
        book_usage(curves, fleet.capacity_mw, state.usage, rows[index])
