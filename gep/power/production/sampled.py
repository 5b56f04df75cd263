"""Production cost, emissions and energy by unit in sampled years."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gep.compiled import kernel
from gep.power.adequacy.outages import (
    Components,
    Outages,
    ScenarioSampler,
    draw_conditions,
    draw_outages,
)
from gep.power.adequacy.transitions import Transitions, allocate_transitions, order_transitions
from gep.power.production.expected import expected_production, order_by_merit
from gep.power.production.merit_order import (
    COST,
    EMISSION,
    FIRST_ENERGY,
    Commitment,
    Curves,
    Steps,
    book_usage,
    build_curves,
    build_steps,
    dispatch_year,
    idle_commitment,
)
from gep.power.system import metrics
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, mean_power_mw
from gep.sampling.estimate import Evaluation
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.stopping import Request, SampleSizes, sample

_PACE = SampleSizes(minimum=1_000, batch=250, maximum=200_000)


def evaluate_production(system: System, request: Request) -> Evaluation:
    """Return production cost and emissions if they are requested, and else an empty evaluation.

    They are sampled only if their annual distribution is wanted, and are otherwise exact.
    """
    if metrics.PRODUCTION_NAMES & set(request.distributions):
        return _sample_production(system, request)
    if metrics.PRODUCTION_NAMES & set(request.metrics):
        return expected_production(system, request.detailed)
    return Evaluation({})


def _sample_production(system: System, request: Request) -> Evaluation:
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

    def __call__(self, samples: range) -> SampleStatistics:
        system = self.system
        components, curves = Components.build(system, system.units), build_curves(system)
        outages = Outages.allocate(components, system.hours)
        rows = np.zeros((len(samples), FIRST_ENERGY + len(system.unit_names)))
        _simulate(
            components,
            curves,
            ScenarioSampler.build(system, self.request.seed),
            build_steps(self.net_load_mw, components),
            self.given,
            samples.start,
            outages,
            allocate_transitions(outages),
            idle_commitment(curves),
            rows,
        )
        return SampleStatistics.of(rows, keep=(COST, EMISSION))

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        system, beta = self.system, self.request.beta
        totals = {
            metric.name: statistics.estimate(column, system.format_unit(metric), beta, 0.0)
            for metric, column in zip(metrics.PRODUCTION, (COST, EMISSION), strict=True)
        }
        annual = {name: statistics.kept_column(column) for column, name in enumerate(totals)}
        # A unit that never ran is bounded by a day at full output.
        unit_mw = {group.name: group.capacity_mw for group in system.units if self.request.detailed}
        parts = {
            ("unit", name): {"energy": statistics.estimate(column, "MWh/yr", beta, 24 * size_mw)}
            for column, (name, size_mw) in enumerate(unit_mw.items(), start=FIRST_ENERGY)
        }
        return Evaluation(totals, annual, parts)


def _is_certain_and_free(group: UnitGroup) -> bool:
    is_free = not group.full_load_cost_per_mwh and not group.emission_t_per_mwh
    return group.is_hourly and group.is_firm and is_free


@kernel
def _simulate(
    components: Components,
    curves: Curves,
    sampler: ScenarioSampler,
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
        key, scenario, level = draw_conditions(sampler, first_sample + index)
        draw_outages(components, key, hours, outages)
        order_transitions(outages, hours, transitions)
        dispatch_year(components, curves, transitions, steps, scenario, level, state)
        rows[index, COST], rows[index, EMISSION] = (
            given[scenario, level, 0],
            given[scenario, level, 1],
        )
        book_usage(curves, components.capacity_mw, state.usage, rows[index])
