"""Expected production without sampling: the rule of `merit_order`, by convolution.

Reservoirs and stores follow their schedule, and the other units serve the load that it leaves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gep.power.adequacy.outages import Components
from gep.power.production.convolution import convolve
from gep.power.production.equivalent_load import (
    EquivalentLoad,
    build_equivalent_load,
    cell_width_mw,
    convolve_units,
)
from gep.power.production.hourly_units import Taken, energies_mwh, take, untaken
from gep.power.production.merit_order import COST, EMISSION, FIRST_ENERGY, book_usage, build_curves
from gep.power.production.minimums import Minimums, States, find_minimums
from gep.power.system import metrics
from gep.power.system.availability import profile_changes
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Estimate, Evaluation

_MEAN_AVAILABILITY_NOTE = (
    "Expected production gives some units with an hourly profile their mean availability."
)


class Resolution(NamedTuple):
    work: int  # cells × units × periods
    min_cells: int
    min_probability: float  # of a set of units that makes a cheaper one back down
    max_sets: int


FINE, COARSE = Resolution(2**24, 2**13, 1e-12, 4096), Resolution(2**19, 2**12, 1e-6, 256)


class Production(NamedTuple):
    """A year's expected values. The cost includes fixed O&M."""

    cost: float
    emissions_t: float
    unserved_mwh: float
    energy_mwh: Mapping[str, float]  # by row
    charged_mwh: Mapping[str, float]  # by scheduled store
    is_exact: bool


def group_hours_by_profile(profiles: np.ndarray) -> dict[bytes, np.ndarray]:
    """The hours in which profiles[profile, hour] are the same, by those values."""
    starts = np.flatnonzero(profile_changes(profiles))
    stretches: dict[bytes, list[np.ndarray]] = {}
    for hours in np.split(np.arange(profiles.shape[1]), starts[1:]):
        stretches.setdefault(profiles[:, hours[0]].tobytes(), []).append(hours)
    return {shares: np.concatenate(alike) for shares, alike in stretches.items()}


def expected_production(system: System, detailed: bool = True) -> Evaluation:
    """Production cost with fixed O&M, emissions, and, if `detailed`, each row's energy."""
    if system.dispatch is not None:
        found = system.dispatch.production
    else:
        found = describe(system, compute_production(system, None, FINE if detailed else COARSE))
    return found if detailed else replace(found, parts={})


def describe(system: System, production: Production) -> Evaluation:
    """Return the production as metrics, with each row's energy, charging and curtailment."""
    figures = {name: {"energy": energy} for name, energy in production.energy_mwh.items()}
    for name, charged_mwh in production.charged_mwh.items():
        figures[name]["charged"] = charged_mwh
    for name, available_mwh in _available_mwh(system).items():
        unused_mwh = available_mwh - figures[name]["energy"]
        figures[name]["curtailed"] = unused_mwh if unused_mwh > 1e-12 * available_mwh else 0.0
    totals = zip(metrics.PRODUCTION, (production.cost, production.emissions_t), strict=True)
    return Evaluation(
        {metric.name: Estimate(total, 0.0, system.format_unit(metric)) for metric, total in totals},
        parts={
            ("unit", name): {key: Estimate(mwh, 0.0, "MWh/yr") for key, mwh in row.items()}
            for name, row in figures.items()
        },
        notes=() if production.is_exact else (_MEAN_AVAILABILITY_NOTE,),
    )


def _available_mwh(system: System) -> dict[str, float]:
    """Return what each row with a profile of wind or sun could produce."""
    available: dict[str, float] = {}
    for group in system.units:
        if group.is_hourly and group.profile is not None and not group.reservoir:
            hours = float(system.load.scenario_weights @ group.profile.sum(axis=1))
            energy_mwh = group.count * group.available_mw * hours
            available[group.name] = available.get(group.name, 0.0) + energy_mwh
    return available


def order_by_merit(system: System, schedule: Schedule | None) -> list[UnitGroup]:
    """Return the groups that follow the load, in their order under the schedule's shadow prices."""
    if schedule is None:
        return list(system.units)
    unscheduled = (group for group in system.units if group.name not in schedule.names)
    return sorted(unscheduled, key=schedule.shadow_prices.merit_cost_per_mwh)


def compute_production(
    system: System, schedule: Schedule | None, resolution: Resolution
) -> Production:
    """Convolve the units in merit order against the load that the schedule leaves."""
    load, groups = system.load, order_by_merit(system, schedule)
    steady = replace(system, units=tuple(group for group in groups if not group.is_hourly))
    components, curves = Components.build(steady, steady.units), build_curves(steady)
    periods, units = (
        [group_hours_by_profile(profiles) for profiles in components.profiles],
        len(components.key),
    )
    cells = max(resolution.min_cells, resolution.work // max(units * sum(map(len, periods)), 16))
    sets = Minimums(np.zeros(units + 1, np.int64), *np.empty((3, units + 1, resolution.max_sets)))
    leading = list(takewhile(lambda group: group.is_hourly, groups))
    stages = _split_at_hourly_groups(groups[len(leading) :])
    usage, unserved_mwh, is_exact = np.zeros_like(curves.output), 0.0, True
    hourly_mwh = dict.fromkeys((group for group in groups if group.is_hourly), 0.0)
    net_load_mw = load.by_level_mw if schedule is None else np.maximum(schedule.net_load_mw, 0.0)
    for scenario, weights in enumerate(load.weights):
        for shares, hours in periods[scenario].items():
            load_mw = net_load_mw[scenario][:, hours]
            cell_mw = cell_width_mw(load_mw.max(), cells)
            states = _states(components, np.frombuffer(shares)[components.profile])
            find_minimums(states, curves.output, resolution.min_probability, sets)
            taken = take(untaken(load_mw, weights), leading, scenario, hours, True)
            past_all = (values[0, : sets.size[0]] for values in sets[1:])
            for group, energy_mwh in zip(leading, energies_mwh(taken, *past_all), strict=True):
                hourly_mwh[group] += energy_mwh
            left_mwh = 0.0
            for hourly, first_unit, end_unit in stages:
                taken = take(taken, hourly, scenario, hours, False)
                equivalent_load = _residual(taken, cell_mw)
                convolve_units(
                    equivalent_load,
                    states.capacity_mw[:first_unit],
                    states.probability[:first_unit],
                )
                for group in hourly:  # its output is the fall in the load that is left
                    hourly_mwh[group] += max(left_mwh - equivalent_load.energy_mwh.sum(), 0.0)
                below = EquivalentLoad(cell_mw, *np.zeros((2, len(equivalent_load.hours) + 1)))
                convolve(curves, states, sets, first_unit, end_unit, equivalent_load, below, usage)
                left_mwh = float(equivalent_load.energy_mwh.sum())
            unserved_mwh += left_mwh
            is_exact &= taken.is_exact
    figures = np.zeros(FIRST_ENERGY + len(steady.unit_names))
    book_usage(curves, components.capacity_mw, usage, figures)
    energy = dict.fromkeys(system.unit_names, 0.0)
    energy |= dict(zip(steady.unit_names, figures[FIRST_ENERGY:].tolist(), strict=True))
    charged: dict[str, float] = {}
    for group in {g.name: g for g in system.scheduled_groups}.values() if schedule else ():
        output_mw = schedule.output_mw(group.name)  # type: ignore[union-attr]
        hourly_mwh[group] = _expected_mwh(system, np.maximum(output_mw, 0.0))
        if group.storage_mwh:
            charged[group.name] = _expected_mwh(system, np.maximum(-output_mw, 0.0))
    cost, emissions_t = float(figures[COST]) + system.fixed_cost, float(figures[EMISSION])
    for group, energy_mwh in hourly_mwh.items():
        energy[group.name] = energy.get(group.name, 0.0) + float(energy_mwh)
        cost += group.full_load_cost_per_mwh * float(energy_mwh)
        emissions_t += group.emission_t_per_mwh * float(energy_mwh)
    return Production(cost, emissions_t, unserved_mwh, energy, charged, is_exact)


def _expected_mwh(system: System, power_mw: np.ndarray) -> float:
    return float(np.sum(system.load.weights * power_mw.sum(axis=2)))


def _split_at_hourly_groups(groups: Sequence[UnitGroup]) -> list[tuple[list[UnitGroup], int, int]]:
    """Return stages of an hourly group (none in the first) and the range of steady units after it.

    An hourly group changes the load by a different amount in each hour, which a distribution of
    the load cannot follow. So each stage starts the convolution again from the hourly loads.
    """
    stages: list[tuple[list[UnitGroup], int, int]] = [([], 0, 0)]
    for group in groups:
        hourly, first_unit, end_unit = stages[-1]
        if group.is_hourly:
            stages.append(([group], end_unit, end_unit))
        else:
            stages[-1] = hourly, first_unit, end_unit + group.count
    return stages


def _residual(taken: Taken, cell_mw: float) -> EquivalentLoad:
    hours = np.broadcast_to(taken.weight[:, None], taken.left_mw.shape)
    return build_equivalent_load(taken.left_mw, hours, cell_mw)


def _states(components: Components, usable_share: np.ndarray) -> States:
    derated = components.unusual["derated_probability"]
    left = np.column_stack([np.ones_like(derated), 1 - components.unusual["derated_loss"]])
    share = usable_share[:, None] * left
    probability = np.column_stack([1 - components.unavailability - derated, derated]) * (share > 0)
    return States(share, share * components.capacity_mw[:, None], probability)
