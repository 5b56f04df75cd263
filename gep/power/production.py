"""Expected production without sampling: the rule of `dispatch`, convolved in merit order."""

from collections.abc import Iterator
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


class Period(NamedTuple):
    """Hours in which every unit has the same usable share of its capacity."""

    share: np.ndarray  # [unit]
    load_mw: np.ndarray  # of each hour, at each load level
    hours: np.ndarray  # the weight of each


def periods_of(system: System, fleet: Fleet) -> Iterator[Period]:
    load = system.load
    for weight, profiles, load_mw in zip(
        load.scenario_weights, fleet.profiles, load.system_mw, strict=True
    ):
        starts = np.flatnonzero(profile_changes(profiles))
        stretches: dict[bytes, list[np.ndarray]] = {}
        for start, stretch in zip(starts, np.split(load_mw, starts[1:]), strict=True):
            stretches.setdefault(profiles[:, start].tobytes(), []).append(stretch)
        for shares, alike in stretches.items():
            loads = np.outer(load.levels, np.concatenate(alike))
            hours = np.repeat(weight * load.level_weights, loads.shape[1])
            yield Period(np.frombuffer(shares)[fleet.profile], loads.ravel(), hours)


def expected_production(system: System, detailed: bool = True) -> Evaluation:
    """Production cost with fixed O&M, emissions, and, if `detailed`, each group's energy."""
    resolution = _FINE if detailed else _COARSE
    fleet, curves = fleet_of(system), curves_of(system)
    periods, units = list(periods_of(system, fleet)), len(fleet.key)
    cells = max(resolution.least_cells, resolution.work // max(units * len(periods), 16))
    usage = np.zeros_like(curves.output)
    minimums = Minimums(
        np.zeros(units + 1, np.int64), *np.empty((3, units + 1, resolution.most_sets))
    )
    for share, load_mw, hours in periods:
        residual = residual_of(load_mw, hours, cell_width_mw(load_mw.max(), cells))
        usable_mw, availability = share * fleet.capacity_mw, 1 - fleet.unavailability
        _find_minimums(usable_mw, curves.output, availability, resolution.least_chance, minimums)
        below = Residual(residual.cell_mw, *np.zeros((2, len(residual.hours) + 1)))
        _convolve(curves, share, usable_mw, availability, minimums, residual, below, usage)
    figures = np.zeros(FIRST_ENERGY + len(system.units))
    book_usage(curves, fleet.capacity_mw, usage, figures)
    figures[COST] += system.fixed_cost
    return production_evaluation(system, [Estimate(float(f)) for f in figures], detailed)


def production_evaluation(system: System, figures: list[Estimate], detailed: bool) -> Evaluation:
    totals = zip(metrics.PRODUCTION, (figures[COST], figures[EMISSION]), strict=True)
    energies = zip(system.units, figures[FIRST_ENERGY:], strict=True) if detailed else ()
    return Evaluation(
        {metric.name: figure.scaled(1, system.unit_of(metric)) for metric, figure in totals},
        parts={("unit", group.name): {"energy": e.scaled(1, "MWh/yr")} for group, e in energies},
    )


@kernel
def _find_minimums(
    usable_mw: np.ndarray,
    output: np.ndarray,
    availability: np.ndarray,
    least_chance: float,
    sets: Minimums,
) -> None:
    """From the dearest unit back: a unit is out, or marginal, or below the marginal one."""
    for unit in range(len(usable_mw) - 1, 0, -1):
        later, up = unit + 1, availability[unit] if usable_mw[unit] > 0 else 0.0
        minimum_mw, floor = output[unit, 0] * usable_mw[unit], least_chance
        while True:
            sets.size[unit] = 0
            fits = _add_set(sets, unit, 0.0, minimum_mw, up, floor)
            for s in range(sets.size[later]):
                from_mw, to_mw, chance = (
                    sets.from_mw[later, s],
                    sets.to_mw[later, s],
                    sets.chance[later, s],
                )
                fits &= _add_set(sets, unit, from_mw, to_mw, chance * (1 - up), floor)
                fits &= _add_set(
                    sets, unit, from_mw + usable_mw[unit], to_mw + minimum_mw, chance * up, floor
                )
            if fits:
                break
            floor *= 4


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
    share: np.ndarray,
    usable_mw: np.ndarray,
    availability: np.ndarray,
    sets: Minimums,
    residual: Residual,
    below: Residual,
    usage: np.ndarray,
) -> None:
    for unit in range(len(usable_mw)):
        full_mw, weight, row = usable_mw[unit], availability[unit] * share[unit], unit + 1
        if full_mw <= 0:
            continue
        _accumulate(residual, below)
        _run_between(curves, unit, full_mw, below, 0.0, np.inf, 0.0, weight, usage)
        for s in range(sets.size[row]):
            from_mw, to_mw = full_mw + sets.from_mw[row, s], full_mw + sets.to_mw[row, s]
            chance = weight * sets.chance[row, s]
            usage[unit, -1] -= chance * (_up_to(below, to_mw)[0] - _up_to(below, from_mw)[0])
            _run_between(
                curves, unit, full_mw, below, from_mw, to_mw, to_mw - full_mw, chance, usage
            )
        serve(residual, full_mw, availability[unit])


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
