"""Production cost, emissions and energy by unit in sampled years."""

from dataclasses import dataclass

import numpy as np

from gep.plugin import Evaluation, Request, System, Tally
from gep.power.dispatch import (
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
from gep.power.production import production_evaluation
from gep.power.transitions import Transitions, order_transitions, room_for_transitions
from gep.sampling.compiled import kernel


@dataclass(frozen=True)
class ProductionYears:
    """The years are those of the shortfalls, sample for sample."""

    system: System
    request: Request

    def __call__(self, samples: range) -> Tally:
        system = self.system
        fleet, curves = fleet_of(system), curves_of(system)
        outages = room_for_outages(fleet, system.hours)
        rows = np.zeros((len(samples), FIRST_ENERGY + len(system.unit_names)))
        rows[:, COST] = system.fixed_cost
        _simulate(
            fleet,
            curves,
            lottery_of(system, self.request.seed),
            steps_of(system, fleet),
            samples.start,
            outages,
            room_for_transitions(outages),
            idle_commitment(curves),
            rows,
        )
        return Tally.of(rows, keep=(COST, EMISSION))

    def summarise(self, tally: Tally) -> Evaluation:
        system, beta = self.system, self.request.beta
        # A unit that never ran is bounded by a day at full output; no cost or emission is just 0.
        unit_mw = {group.name: group.capacity_mw for group in system.units}
        sizes = [0.0, 0.0, *(24 * mw for mw in unit_mw.values())]
        figures = [tally.estimate(column, "", beta, size) for column, size in enumerate(sizes)]
        found = production_evaluation(system, figures, self.request.detailed)
        annual = {name: tally.kept_column(column) for column, name in enumerate(found.metrics)}
        return found | Evaluation({}, annual)


@kernel
def _simulate(
    fleet: Fleet,
    curves: Curves,
    lottery: Lottery,
    steps: Steps,
    first_sample: int,
    outages: Outages,
    transitions: Transitions,
    state: Commitment,
    rows: np.ndarray,
) -> None:
    hours = steps.load_mw.shape[1]
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(lottery, first_sample + index)
        draw_outages(fleet, key, hours, outages)
        order_transitions(outages, hours, transitions)
        dispatch_year(fleet, curves, transitions, steps, scenario, lottery.levels[level], state)
        book_usage(curves, fleet.capacity_mw, state.usage, rows[index])
