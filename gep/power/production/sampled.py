"""Production cost, emissions and energy by unit, from Monte Carlo simulation of whole years."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from gep.compiled import kernel
from gep.power.adequacy.components import Components
from gep.power.adequacy.outages import Outages, ScenarioSampler, draw_conditions, draw_outages
from gep.power.adequacy.transitions import Transitions, order_transitions
from gep.power.production.expected import evaluate_expected_production, order_by_merit
from gep.power.production.merit_order import (
    COST,
    EMISSION,
    FIRST_ENERGY,
    DispatchState,
    LoadSteps,
    UnitCurves,
    allocate_dispatch_state,
    build_curves,
    build_load_steps,
    dispatch_year,
    record_usage,
)
from gep.power.system import metrics
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, sum_mean_power_mw
from gep.sampling.estimate import Evaluation
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.stopping import Request, SampleSizes, sample

_SAMPLE_SIZES = SampleSizes(minimum=1_000, batch=250, maximum=200_000)


def evaluate_production(system: System, request: Request) -> Evaluation:
    """Evaluate a system's production cost and emissions by merit-order dispatch on a single bus.

    They are sampled only if the request asks for the annual distribution of either one. Otherwise
    their expected values are computed by convolution, with no sampling error. Reservoirs and storage
    follow their dispatch schedule.

    Parameters
    ----------
    system : System
        Any network is ignored.
    request : Request
        Only "production_cost" and "emissions" among its metrics and distributions are evaluated.
        Sampled years have the same conditions and outages as `draw_conditions` and `draw_outages`
        give for the request's seed.

    Returns
    -------
    Evaluation
        The metrics "production_cost", which includes fixed operation and maintenance, and
        "emissions", in t/yr. A detailed request also gets the energy by unit name. If neither metric
        is requested, the evaluation is empty. Combine it with another evaluation by `|`.

    Examples
    --------
    A unit that is available 90% of the time serves 80 MW at 10 per MWh, for 8736 hours:

    >>> gas = {"name": "gas", "capacity_mw": 100, "forced_outage_rate": 0.1, "variable_cost_per_mwh": 10}
    >>> system = gep.testing.build_system(gep.make_case(units=[gas], load=np.full(8736, 80.0)))
    >>> evaluation = gep.plugin.evaluate_production(system, gep.plugin.Request(("production_cost",)))
    >>> round(evaluation.metrics["production_cost"].value)
    6289920
    """
    if metrics.PRODUCTION_NAMES & set(request.distributions):
        return _sample_production(system, request)
    if metrics.PRODUCTION_NAMES & set(request.metrics):
        return evaluate_expected_production(system, request.detailed)
    return Evaluation({})


def _sample_production(system: System, request: Request) -> Evaluation:
    """Return production with its annual distribution. Reservoirs and storage follow their schedule."""
    years = ProductionYears.build(system, request)
    sampled = sample(years, years.summarise, request, _SAMPLE_SIZES)
    if system.dispatch and len(system.dispatch.schedules) > 1:
        # The dispatch is a weighted mix of schedules, of which only the heaviest was sampled. It gives
        # the spread of the annual values, which are shifted to the exact means of the whole mix.
        exact = evaluate_expected_production(system, request.detailed)
        shifts = {
            name: exact.metrics[name].value - sampled.metrics[name].value for name in sampled.annual
        }
        return replace(exact, annual={name: sampled.annual[name] + shifts[name] for name in shifts})
    if request.detailed and (system.dispatch or any(group.is_hourly for group in system.units)):
        # The expected values supply what is not sampled: scheduled energy, charging and curtailment.
        return Evaluation({}, parts=evaluate_expected_production(system).parts) | sampled
    return sampled


@dataclass(frozen=True)
class ProductionYears:
    """A callable that simulates the production of a batch of years.

    Each sample has the same scenario, load level and outages as in the adequacy simulation.
    """

    system: System  # with only the units that follow the load, in merit order
    request: Request
    net_load_mw: np.ndarray  # [scenario, load level, hour]: the load that those units must serve
    # [scenario, load level, COST or EMISSION]: the fixed cost, plus the totals of reservoirs and storage
    base_totals: np.ndarray

    @classmethod
    def build(cls, system: System, request: Request) -> "ProductionYears":
        """Separate the units that follow the load from those whose output is known in advance."""
        schedule = system.dispatch.main_schedule if system.dispatch else None
        groups = order_by_merit(system, schedule)
        base_totals = np.zeros((*system.load.weights.shape, 2))
        net_load_mw = np.array(schedule.net_load_mw if schedule else system.load.by_level_mw)
        base_totals[..., COST] = system.fixed_cost
        # A schedule covers all the groups of one name, so take one group for each name.
        for name, group in {group.name: group for group in system.scheduled_groups}.items():
            assert schedule is not None
            base_totals += schedule.sum_energy_mwh(name)[..., None] * [
                group.full_load_cost_per_mwh,
                group.emission_t_per_mwh,
            ]
        # Subtracting firm, free output from the load saves the kernel a capacity change every hour.
        # A detailed request needs those units' energy, so they then stay in the dispatch.
        free = [] if request.detailed else list(takewhile(_is_firm_and_free, groups))
        net_load_mw -= sum_mean_power_mw(free, system.load.system_mw.shape)[:, None]
        load_following = replace(system, units=tuple(groups[len(free) :]), dispatch=None)
        return cls(load_following, request, net_load_mw, base_totals)

    def __call__(self, samples: range) -> SampleStatistics:
        """Simulate the years with these sample indices, and return the statistics of their totals."""
        system = self.system
        components, curves = Components.build(system, system.units), build_curves(system)
        outages = Outages.allocate(components, system.hours)
        rows = np.zeros((len(samples), FIRST_ENERGY + len(system.unit_names)))
        _simulate(
            components,
            curves,
            ScenarioSampler.build(system, self.request.seed),
            build_load_steps(self.net_load_mw, components),
            self.base_totals,
            samples.start,
            outages,
            Transitions.allocate(outages),
            allocate_dispatch_state(curves),
            rows,
        )
        return SampleStatistics.of(rows, keep=(COST, EMISSION))

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        """Return the estimates and annual values of cost and emissions, and any energy by unit name."""
        system, beta = self.system, self.request.beta
        totals = {
            metric.name: statistics.estimate(
                column, system.format_unit(metric), beta, event_size=0.0
            )
            for metric, column in zip(metrics.PRODUCTION, (COST, EMISSION), strict=True)
        }
        annual = {name: statistics.kept_column(column) for column, name in enumerate(totals)}
        # If a unit never ran, its upper bound assumes that each run would be a day at full output.
        unit_mw = {group.name: group.capacity_mw for group in system.units if self.request.detailed}
        parts = {
            ("unit", name): {"energy": statistics.estimate(column, "MWh/yr", beta, 24 * size_mw)}
            for column, (name, size_mw) in enumerate(unit_mw.items(), start=FIRST_ENERGY)
        }
        return Evaluation(totals, annual, parts)


def _is_firm_and_free(group: UnitGroup) -> bool:
    """Return whether the group has an hourly profile and no outages, running cost or emissions."""
    is_free = not group.full_load_cost_per_mwh and not group.emission_t_per_mwh
    return group.is_hourly and group.is_firm and is_free


@kernel
def _simulate(
    components: Components,
    curves: UnitCurves,
    sampler: ScenarioSampler,
    steps: LoadSteps,
    base_totals: np.ndarray,
    first_sample: int,
    outages: Outages,
    transitions: Transitions,
    state: DispatchState,
    rows: np.ndarray,
) -> None:
    """Write each sampled year's cost, emissions and energy by unit name to its row of zeros."""
    hours = steps.load_mw.shape[2]
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(sampler, first_sample + index)
        draw_outages(components, key, hours, outages)
        order_transitions(outages, hours, transitions)
        dispatch_year(components, curves, transitions, steps, scenario, level, state)
        rows[index, COST] = base_totals[scenario, level, COST]
        rows[index, EMISSION] = base_totals[scenario, level, EMISSION]
        record_usage(curves, components.capacity_mw, state.usage, rows[index])
