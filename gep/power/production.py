"""Expected production without sampling: the rule of `dispatch`, convolved in merit order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.power import metrics
from gep.power.dispatch import (
    COST,
    EMISSION,
    FIRST_ENERGY,
    Curves,
    book_usage,
    curves_of,
    profile_changes,
)
from gep.power.minimums import Minimums, States, find_minimums
from gep.power.must_take import energies_mwh, take
from gep.power.outages import Fleet, fleet_of
from gep.power.residual import Residual, cell_of, cell_width_mw, residual_of, serve
from gep.power.system import TOLERANCE_MW, System
from gep.sampling.compiled import inline_subkernel, kernel, subkernel
from gep.sampling.estimate import Estimate, Evaluation


class Resolution(NamedTuple):
    work: int  # cells × units × periods
    least_cells: int
    least_chance: float  # of a set of units that makes a cheaper one back down
    most_sets: int


_FINE, _COARSE = Resolution(2**24, 2**13, 1e-12, 4096), Resolution(2**19, 2**12, 1e-6, 256)


def periods_of(profiles: np.ndarray) -> dict[bytes, np.ndarray]:
    """The hours in which profiles[profile, hour] are the same, by those values."""
    starts = np.flatnonzero(profile_changes(profiles))
    stretches: dict[bytes, list[np.ndarray]] = {}
    for hours in np.split(np.arange(profiles.shape[1]), starts[1:]):
        stretches.setdefault(profiles[:, hours[0]].tobytes(), []).append(hours)
    return {shares: np.concatenate(alike) for shares, alike in stretches.items()}


def expected_production(system: System, detailed: bool = True) -> Evaluation:
    """Production cost with fixed O&M, emissions, and, if `detailed`, each group's energy."""
    resolution, load, names = _FINE if detailed else _COARSE, system.load, system.unit_names
    first = [group for group in system.units if group.is_must_take]
    dispatched = replace(system, units=system.units[len(first) :])
    fleet, curves = fleet_of(dispatched), curves_of(dispatched)
    curves.group[:] += len(names) - len(dispatched.unit_names)
    periods, units = [periods_of(profiles) for profiles in fleet.profiles], len(fleet.key)
    cells = max(resolution.least_cells, resolution.work // max(units * sum(map(len, periods)), 16))
    sets = Minimums(np.zeros(units + 1, np.int64), *np.empty((3, units + 1, resolution.most_sets)))
    usage, figures = np.zeros_like(curves.output), np.zeros(FIRST_ENERGY + len(names))
    are_free = not any(g.curve.cost_per_h[-1] or g.curve.emission_t_per_h[-1] for g in first)
    with_outputs, is_exact = detailed or not are_free, True
    for scenario, weight in enumerate(load.scenario_weights):
        for shares, hours in periods[scenario].items():
            load_mw = np.outer(load.levels, load.system_mw[scenario, hours])
            taken = take(first, scenario, hours, load_mw, weight * load.level_weights, with_outputs)
            residual = residual_of(taken.left_mw, taken.weight, cell_width_mw(load_mw.max(), cells))
            below = Residual(residual.cell_mw, *np.zeros((2, len(residual.hours) + 1)))
            states = _states(fleet, np.frombuffer(shares)[fleet.profile])
            find_minimums(states, curves.output, resolution.least_chance, sets)
            _convolve(curves, states, sets, residual, below, usage)
            past_all = (values[0, : sets.size[0]] for values in sets[1:])
            for group, energy_mwh in zip(first, energies_mwh(taken, *past_all), strict=False):
                figures[COST] += group.curve.cost_per_h[-1] * energy_mwh / group.capacity_mw
                figures[EMISSION] += (
                    group.curve.emission_t_per_h[-1] * energy_mwh / group.capacity_mw
                )
                figures[FIRST_ENERGY + names.index(group.name)] += energy_mwh
            is_exact &= taken.is_exact
    book_usage(curves, fleet.capacity_mw, usage, figures)
    figures[COST] += system.fixed_cost
    note = "Expected production gives some units with an hourly profile their mean availability."
    found = production_evaluation(system, [Estimate(float(figure)) for figure in figures], detailed)
    return found if is_exact else replace(found, notes=(note,))


def _states(fleet: Fleet, usable_share: np.ndarray) -> States:
    derated = fleet.unusual["derated_chance"]
    left = np.column_stack([np.ones_like(derated), 1 - fleet.unusual["derated_loss"]])
    share = usable_share[:, None] * left
    chance = np.column_stack([1 - fleet.unavailability - derated, derated]) * (share > 0)
    return States(share, share * fleet.capacity_mw[:, None], chance)


def production_evaluation(system: System, figures: list[Estimate], detailed: bool) -> Evaluation:
    totals = zip(metrics.PRODUCTION, (figures[COST], figures[EMISSION]), strict=True)
    energies = zip(system.unit_names, figures[FIRST_ENERGY:], strict=True) if detailed else ()
    return Evaluation(
        {metric.name: figure.scaled(1, system.unit_of(metric)) for metric, figure in totals},
        parts={("unit", name): {"energy": energy.scaled(1, "MWh/yr")} for name, energy in energies},
    )


@kernel
def _convolve(
    curves: Curves,
    states: States,
    sets: Minimums,
    residual: Residual,
    below: Residual,
    usage: np.ndarray,
) -> None:
    for unit in range(len(usage)):
        if states.chance[unit, 0] == 0:
            continue
        _accumulate(residual, below)
        for state in range(1 + (states.chance[unit, 1] > 0)):
            full_mw, row = states.capacity_mw[unit, state], unit + 1
            weight = states.chance[unit, state] * states.share[unit, state]
            _run_between(curves, unit, full_mw, below, 0.0, np.inf, 0.0, weight, usage)
            for s in range(sets.size[row]):
                from_mw, to_mw = full_mw + sets.from_mw[row, s], full_mw + sets.to_mw[row, s]
                chance = weight * sets.chance[row, s]
                usage[unit, -1] -= chance * (_up_to(below, to_mw)[0] - _up_to(below, from_mw)[0])
                _run_between(
                    curves, unit, full_mw, below, from_mw, to_mw, to_mw - full_mw, chance, usage
                )
        sizes_mw, chances = states.capacity_mw[unit], states.chance[unit]
        serve(residual, sizes_mw[0], chances[0], sizes_mw[1], chances[1])


@inline_subkernel
def _accumulate(residual: Residual, below: Residual) -> None:
    hours = energy_mwh = 0.0
    for cell in range(len(residual.hours)):
        hours += residual.hours[cell]
        energy_mwh += residual.energy_mwh[cell]
        below.hours[cell + 1], below.energy_mwh[cell + 1] = hours, energy_mwh


@subkernel
def _up_to(below: Residual, load_mw: float) -> tuple[float, float]:
    """The hours and the energy of the loads up to this one."""
    cells = len(below.hours) - 1
    cell = cell_of(below, min(load_mw, (cells + 1) * below.cell_mw))
    if 0 <= cell < cells:
        hours = below.hours[cell + 1] - below.hours[cell]
        energy_mwh = below.energy_mwh[cell + 1] - below.energy_mwh[cell]
        at_edge = load_mw >= (cell + 1) * below.cell_mw
        cell += at_edge or energy_mwh <= (load_mw + TOLERANCE_MW) * hours
    cell = min(max(cell, 0), cells)
    return below.hours[cell], below.energy_mwh[cell]


@subkernel
def _run_between(
    curves: Curves,
    unit: int,
    full_mw: float,
    below: Residual,
    from_mw: float,
    to_mw: float,
    others_mw: float,
    weight: float,
    usage: np.ndarray,
) -> None:
    """Book a unit for the loads in a range. It gives what the others leave, within its curve."""
    points = usage.shape[1]
    hours_before, energy_before = _up_to(below, from_mw)
    for point in range(points + 1):
        edge_mw = others_mw + curves.output[unit, point] * full_mw if point < points else to_mw
        hours_after, energy_after = _up_to(below, min(max(edge_mw, from_mw), to_mw))
        hours, lower, upper_h = hours_after - hours_before, max(point - 1, 0), 0.0
        if 0 < point < points:
            output_h = (energy_after - energy_before - others_mw * hours) / full_mw
            above_h = output_h - curves.output[unit, lower] * hours
            upper_h = above_h * curves.per_width[unit, lower]
            usage[unit, point] += weight * upper_h
        usage[unit, lower] += weight * (hours - upper_h)
        hours_before, energy_before = hours_after, energy_after
