"""Simple, slow reference implementations, against which the optimised code is tested."""

from itertools import pairwise, product

import numpy as np

from gep.compiled import kernel
from gep.power.adequacy.components import Components
from gep.power.adequacy.outages import Outages, ScenarioSampler, draw_conditions, draw_outages
from gep.power.adequacy.storage import (
    StorageUnits,
    charge_storage,
    discharge_storage,
    is_storage_full,
)

compiled_draw_conditions, compiled_draw_outages = kernel(draw_conditions), kernel(draw_outages)


def single_units(system):
    """Return the unit groups in merit order, each repeated once for every unit in it."""
    return [group for group in system.units for _ in range(group.count)]


def usable_mw(group, hour, scenario=0):
    return group.capacity_mw * (1 if group.profile is None else group.profile[scenario, hour])


def dispatch(units, available_mw, load_mw):
    """Return each unit's output in MW, by loading the units in merit order.

    If the marginal unit's minimum output is more than is needed, cheaper units back down.
    """
    outputs, remaining_mw = [], load_mw
    for group, mw in zip(units, available_mw, strict=True):
        is_running = remaining_mw > 1e-7 and mw > 0
        outputs.append(
            max(min(remaining_mw, mw), group.curve.output_fraction[0] * mw) if is_running else 0.0
        )
        remaining_mw -= outputs[-1]
    for index in reversed(range(len(units))):
        if remaining_mw < 0 and outputs[index]:
            above_minimum_mw = (
                outputs[index] - units[index].curve.output_fraction[0] * available_mw[index]
            )
            outputs[index] -= min(above_minimum_mw, -remaining_mw)
            remaining_mw += min(above_minimum_mw, -remaining_mw)
    return outputs


def cost_per_h(units, available_mw, load_mw):
    """Return the hourly production cost of the merit-order dispatch."""
    outputs = dispatch(units, available_mw, load_mw)
    return sum(
        mw / g.capacity_mw * np.interp(output / mw, g.curve.output_fraction, g.curve.cost_per_h)
        for g, mw, output in zip(units, available_mw, outputs, strict=True)
        if output
    )


def enumerated(system):
    """Return LOLE, EENS, LOLF and production cost, by enumerating every state of the units."""
    units, load = single_units(system), system.load
    capacities = np.array([[usable_mw(g, hour) for g in units] for hour in range(system.hours)])
    totals = dict.fromkeys(("lole", "eens", "lolf"), 0.0) | {"production_cost": system.fixed_cost}
    for level, weight in zip(load.levels, load.level_weights, strict=True):
        load_mw = level * load.system_mw[0]
        distinct, counts = np.unique(
            np.column_stack([load_mw, capacities]), axis=0, return_counts=True
        )
        for up in map(np.array, product((0, 1), repeat=len(units))):
            probability = weight * np.prod(
                [
                    1 - g.unavailability if u else g.unavailability
                    for g, u in zip(units, up, strict=True)
                ]
            )
            shortfall_mw = load_mw - capacities @ up
            is_short = shortfall_mw > 1e-7
            totals["lole"] += probability * is_short.sum()
            totals["eens"] += probability * shortfall_mw[is_short].sum()
            # An interruption starts either at a change of hour or when a unit fails.
            totals["lolf"] += probability * (is_short & ~np.roll(is_short, 1)).sum()
            for index in np.flatnonzero(up):
                rate = units[index].failures_per_h / (1 - units[index].unavailability)
                totals["lolf"] += (
                    probability
                    * rate
                    * (~is_short & (shortfall_mw + capacities[:, index] > 1e-7)).sum()
                )
            costs = [cost_per_h(units, row[1:] * up, row[0]) for row in distinct]
            totals["production_cost"] += probability * (counts @ costs)
    return totals


def sampled_states(system, seed, sample):
    """Yield one sampled year's intervals as (start, end, scenario, load level, component states).

    Times are in hours. A component's state is 1 if it is available, 0 if it is on outage, and
    between them if it is derated.
    """
    components, sampler = Components.build(system), ScenarioSampler.build(system, seed)
    key, scenario, level = compiled_draw_conditions(sampler, sample)
    outages = Outages.allocate(components, system.hours)
    compiled_draw_outages(components, np.uint64(key), system.hours, outages)
    spans = [
        list(zip(*(values[first : end - 1] for values in outages[1:4]), strict=True))
        for first, end in pairwise(outages.first)
    ]
    times = np.array(
        sorted(
            {*range(system.hours + 1), *(t for unit in spans for span in unit for t in span[:2])}
        )
    )
    up = np.ones((len(times) - 1, len(spans)))
    for index, unit in enumerate(spans):
        for start, end, lost_share in unit:
            up[(times[:-1] >= start) & (times[:-1] < end), index] = 1 - lost_share
    for (start, end), states in zip(pairwise(times), up, strict=True):
        yield start, end, scenario, sampler.levels[level], states


def sampled_steps(system, seed, sample):
    """Yield one sampled year's intervals as (start, end, hour, load level, each unit's MW)."""
    units = single_units(system)
    for start, end, scenario, level, up in sampled_states(system, seed, sample):
        available = [
            state * usable_mw(g, int(start), scenario) for g, state in zip(units, up, strict=True)
        ]
        yield start, end, int(start), level, available


def slice_cost(durations_h, curtailments_mw, points):
    """Return the interruption cost of a sequence of curtailments, in horizontal slices.

    Each unbroken run of a slice is priced by its duration. `points` is the customer damage
    function, as (duration in hours, cost per kWh).
    """
    hours, per_kwh = np.array(points, float).T

    def cost_per_mw(duration_h):
        if duration_h < hours[0] or duration_h > hours[-1]:
            return 1000 * duration_h * per_kwh[0 if duration_h < hours[0] else -1]
        return 1000 * np.interp(duration_h, hours, hours * per_kwh)

    total = 0.0
    for bottom, top in pairwise(sorted({0.0, *curtailments_mw})):
        run_h = 0.0
        for duration_h, curtailment_mw in [*zip(durations_h, curtailments_mw, strict=True), (0, 0)]:
            if curtailment_mw >= top:
                run_h += duration_h
            elif run_h:
                total, run_h = total + (top - bottom) * cost_per_mw(run_h), 0.0
    return total


def simulate_with_storage(system, seed, sample):
    """Return one sampled year's totals, with each storage unit followed through every interval.

    The system has no reservoirs. The energy discharged and charged is given by name.
    """
    stores, components = StorageUnits.build(system), Components.build(system)
    units = single_units(system)
    groups = [group for group in system.storage_units for _ in range(group.count)]
    totals = {"lole": 0.0, "eens": 0.0}
    for start, end, scenario, level, up in sampled_states(system, seed, sample):
        hour = int(start)
        shares = up * components.profiles[scenario, components.profile, hour]
        supply_mw = shares[: len(units)] @ components.capacity_mw[: len(units)]
        stores.usable_mw[:] = shares[len(units) : len(units) + len(groups)] * stores.power_mw
        deficit_mw, left_h = level * system.load.system_mw[scenario, hour] - supply_mw, end - start
        if deficit_mw <= 1e-7 and not is_storage_full(stores):
            charge_storage(stores, max(-deficit_mw, 0.0), left_h)
        while deficit_mw > 1e-7 and left_h > 1e-10:
            duration_h, power_mw = discharge_storage(stores, deficit_mw, left_h)
            totals["lole"] += duration_h * (deficit_mw - power_mw > 1e-7)
            totals["eens"] += duration_h * (deficit_mw - power_mw)
            left_h -= duration_h
    energies = {"energy": stores.discharged_mwh, "charged": stores.charged_mwh}
    return totals | {
        key: dict(zip(system.storage_names, mwh, strict=True)) for key, mwh in energies.items()
    }
