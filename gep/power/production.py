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
from gep.power.must_take import energies_mwh, take
from gep.power.outages import Fleet, fleet_of
from gep.power.residual import Residual, cell_of, cell_width_mw, residual_of, serve
from gep.power.system import TOLERANCE_MW, System
from gep.sampling.compiled import inline_kernel, kernel
from gep.sampling.estimate import Estimate, Evaluation


class Resolution(NamedTuple):
    work: int  # cells × units × periods
    least_cells: int
    least_chance: float  # of a set of units that makes a cheaper one back down
    most_sets: int


_FINE, _COARSE = Resolution(2**24, 2**13, 1e-12, 4096), Resolution(2**19, 2**12, 1e-6, 256)


class Minimums(NamedTuple):
    """For each unit, the sets of dearer units whose technical minimums make it back down.

    With this chance, a load left between `from_mw` and `to_mw` commits units whose minimums add
    up to `to_mw`. Row u + 1 is for the units after unit u.
    """

    size: np.ndarray
    from_mw: np.ndarray
    to_mw: np.ndarray
    chance: np.ndarray


class States(NamedTuple):
    """Each is [unit, whole or derated]."""

    share: np.ndarray
    capacity_mw: np.ndarray
    chance: np.ndarray


def periods_of(profiles: np.ndarray) -> dict[bytes, np.ndarray]:
    """The hours in which profiles[profile, hour] are the same, by those values."""
    starts = np.flatnonzero(profile_changes(profiles))
    stretches: dict[bytes, list[np.ndarray]] = {}
    for start, hours in zip(
        starts, np.split(np.arange(profiles.shape[1]), starts[1:]), strict=True
    ):
        stretches.setdefault(profiles[:, start].tobytes(), []).append(hours)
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
    usage, figures, is_exact = (
        np.zeros_like(curves.output),
        np.zeros(FIRST_ENERGY + len(names)),
        True,
    )
    with_outputs = detailed or any(
        g.curve.cost_per_h[-1] or g.curve.emission_t_per_h[-1] for g in first
    )
    for scenario, weight in enumerate(load.scenario_weights):
        for shares, hours in periods[scenario].items():
            load_mw = np.outer(load.levels, load.system_mw[scenario, hours])
            taken = take(first, scenario, hours, load_mw, weight * load.level_weights, with_outputs)
            residual = residual_of(taken.left_mw, taken.weight, cell_width_mw(load_mw.max(), cells))
            below = Residual(residual.cell_mw, *np.zeros((2, len(residual.hours) + 1)))
            states = _states(fleet, np.frombuffer(shares)[fleet.profile])
            _find_minimums(states, curves.output, resolution.least_chance, sets)
            _convolve(curves, states, sets, residual, below, usage)
            past_all = (values[0, : sets.size[0]] for values in sets[1:])
            for group, energy_mwh in zip(first, energies_mwh(taken, *past_all), strict=False):
                per_h = np.array(
                    [
                        group.curve.cost_per_h[-1],
                        group.curve.emission_t_per_h[-1],
                        group.capacity_mw,
                    ]
                )
                figures[[COST, EMISSION, FIRST_ENERGY + names.index(group.name)]] += (
                    per_h * energy_mwh / group.capacity_mw
                )
            is_exact &= taken.is_exact
    book_usage(curves, fleet.capacity_mw, usage, figures)
    figures[COST] += system.fixed_cost
    note = "Expected production gives some units with an hourly profile their mean availability."
    found = production_evaluation(system, [Estimate(float(figure)) for figure in figures], detailed)
    return found if is_exact else replace(found, notes=(note,))


def _states(fleet: Fleet, usable_share: np.ndarray) -> States:
    derated = fleet.unusual["derated_chance"]
    share = usable_share[:, None] * np.column_stack(
        [np.ones_like(derated), 1 - fleet.unusual["derated_loss"]]
    )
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
def _find_minimums(states: States, output: np.ndarray, least_chance: float, sets: Minimums) -> None:
    """From the dearest unit back: a unit is out, or marginal, or below the marginal one."""
    for unit in range(len(output) - 1, -1, -1):
        floor = least_chance
        while not _extend_sets(states, unit, output[unit, 0], floor, sets):
            floor *= 4


@inline_kernel
def _extend_sets(states: States, unit: int, minimum: float, floor: float, sets: Minimums) -> bool:
    later, out, fits = unit + 1, 1 - states.chance[unit, 0] - states.chance[unit, 1], True
    sets.size[unit] = 0
    for s in range(sets.size[later]):
        fits &= _add_set(
            sets,
            unit,
            sets.from_mw[later, s],
            sets.to_mw[later, s],
            sets.chance[later, s] * out,
            floor,
        )
    for state in range(2):
        full_mw, chance = states.capacity_mw[unit, state], states.chance[unit, state]
        fits &= _add_set(sets, unit, 0.0, minimum * full_mw, chance, floor)
        for s in range(sets.size[later] if chance > 0 else 0):
            from_mw, to_mw = (
                sets.from_mw[later, s] + full_mw,
                sets.to_mw[later, s] + minimum * full_mw,
            )
            fits &= _add_set(sets, unit, from_mw, to_mw, sets.chance[later, s] * chance, floor)
    return fits


@kernel
def _add_set(
    sets: Minimums, row: int, from_mw: float, to_mw: float, chance: float, floor: float
) -> bool:
    """False if there is no room for it."""
    count = sets.size[row]
    if chance < floor or to_mw - from_mw <= TOLERANCE_MW:
        return True
    for s in range(count):
        if abs(sets.from_mw[row, s] - from_mw) + abs(sets.to_mw[row, s] - to_mw) < TOLERANCE_MW:
            sets.chance[row, s] += chance
            return True
    if count == sets.chance.shape[1]:
        return False
    sets.from_mw[row, count], sets.to_mw[row, count], sets.chance[row, count] = (
        from_mw,
        to_mw,
        chance,
    )
    sets.size[row] += 1
    return True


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


@inline_kernel
def _accumulate(residual: Residual, below: Residual) -> None:
    hours = energy_mwh = 0.0
    for cell in range(len(residual.hours)):
        hours += residual.hours[cell]
        energy_mwh += residual.energy_mwh[cell]
        below.hours[cell + 1], below.energy_mwh[cell + 1] = hours, energy_mwh


@kernel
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


@kernel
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
            upper_h = (output_h - curves.output[unit, lower] * hours) * curves.per_width[
                unit, lower
            ]
            usage[unit, point] += weight * upper_h
        usage[unit, lower] += weight * (hours - upper_h)
        hours_before, energy_before = hours_after, energy_after
