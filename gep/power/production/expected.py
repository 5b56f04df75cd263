"""Expected production cost, emissions and energy, by convolution and without sampling.

The dispatch rule is that of `merit_order`. Reservoirs and storage follow their dispatch schedule,
and the other units serve the load that remains. Units whose capacity changes by the hour (hourly or
must-take units) are treated in `hourly_units`. The others, called steady here, are convolved.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gep.power.adequacy.components import Components
from gep.power.production.convolution import convolve_merit_order
from gep.power.production.equivalent_load import (
    EquivalentLoad,
    build_equivalent_load,
    choose_cell_width_mw,
    convolve_units,
)
from gep.power.production.hourly_units import (
    MustTakeOutput,
    compute_energies_mwh,
    dispatch_must_take,
    start_must_take,
)
from gep.power.production.merit_order import (
    COST,
    EMISSION,
    FIRST_ENERGY,
    build_curves,
    record_usage,
)
from gep.power.production.minimums import (
    MinimumSets,
    UnitStates,
    find_minimum_sets,
    sum_surplus_mwh,
)
from gep.power.system import metrics
from gep.power.system.availability import find_profile_changes
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, split_derated
from gep.sampling.estimate import Estimate, Evaluation

_MEAN_AVAILABILITY_NOTE = (
    "Expected production gives some units with an hourly profile their mean availability."
)


class Resolution(NamedTuple):
    """The settings that trade the accuracy of the convolution against its speed."""

    max_work: int  # the budget for cells × units × periods; it sets the cells of `EquivalentLoad`
    min_cells: int  # the minimum number of load cells, whatever the budget
    min_probability: float  # a less likely set in `MinimumSets` is dropped
    max_sets: int  # for each row of `MinimumSets`


# FINE is for detailed results. COARSE is for searches, and for the dispatch's trial schedules.
FINE = Resolution(max_work=2**24, min_cells=2**13, min_probability=1e-12, max_sets=4096)
COARSE = Resolution(max_work=2**19, min_cells=2**12, min_probability=1e-6, max_sets=256)


class Production(NamedTuple):
    """A year's expected production."""

    cost: float  # in currency/yr, including fixed operation and maintenance (O&M)
    emissions_t: float
    unserved_mwh: float  # if reservoirs and storage follow their dispatch schedule
    energy_mwh: Mapping[str, float]  # output, by unit name
    charged_mwh: Mapping[str, float]  # energy drawn by scheduled storage, by unit name
    is_exact: bool  # False if some hourly units were given their mean availability
    exported_mwh: Mapping[str, float] = {}  # by the neighbour's name
    cost_error: float = 0.0  # the standard error of the cost, of which zones sample a small part


def mix_production(weighted: Sequence[tuple[float, Production]]) -> Production:
    """Return the weighted sum of productions, which need not have the same units."""

    def add_up(field: str) -> float:
        return float(sum(weight * getattr(production, field) for weight, production in weighted))

    def add_up_by_name(field: str) -> dict[str, float]:
        totals: dict[str, float] = {}
        for weight, production in weighted:
            for name, energy_mwh in getattr(production, field).items():
                totals[name] = totals.get(name, 0.0) + weight * energy_mwh
        return totals

    return Production(
        cost=add_up("cost"),
        emissions_t=add_up("emissions_t"),
        unserved_mwh=add_up("unserved_mwh"),
        energy_mwh=add_up_by_name("energy_mwh"),
        charged_mwh=add_up_by_name("charged_mwh"),
        is_exact=all(production.is_exact for _, production in weighted),
        exported_mwh=add_up_by_name("exported_mwh"),
        cost_error=add_up("cost_error"),  # The parts of a mix share their sampled states.
    )


def group_hours_by_profile(profiles: np.ndarray) -> dict[bytes, np.ndarray]:
    """Group the hours in which profiles[profile, hour] has the same column of values.

    Return each group's hour indices, keyed by the bytes of that column.
    """
    starts = np.flatnonzero(find_profile_changes(profiles))
    periods: dict[bytes, list[np.ndarray]] = {}
    for hours in np.split(np.arange(profiles.shape[1]), starts[1:]):
        periods.setdefault(profiles[:, hours[0]].tobytes(), []).append(hours)
    return {shares: np.concatenate(matching) for shares, matching in periods.items()}


def evaluate_expected_production(system: System, detailed: bool = True) -> Evaluation:
    """Return the expected production cost, including fixed O&M, and the expected emissions.

    If `detailed`, the result also has the energy of each unit name.
    """
    if system.dispatch is not None:
        evaluation = system.dispatch.production
    else:
        evaluation = summarise_production(
            system, compute_production(system, None, FINE if detailed else COARSE)
        )
    return evaluation if detailed else replace(evaluation, parts={})


def summarise_production(system: System, production: Production) -> Evaluation:
    """Return the production as metrics, with the energy, charging and curtailment by unit name."""
    energies_mwh = {name: {"energy": energy} for name, energy in production.energy_mwh.items()}
    for name, charged_mwh in production.charged_mwh.items():
        energies_mwh[name]["charged"] = charged_mwh
    for name, exported_mwh in production.exported_mwh.items():
        energies_mwh.setdefault(name, {})["exported"] = exported_mwh
    for name, available_mwh in _compute_available_mwh(system).items():
        unused_mwh = available_mwh - energies_mwh[name]["energy"]
        energies_mwh[name]["curtailed"] = unused_mwh if unused_mwh > 1e-12 * available_mwh else 0.0
    cost, emissions = metrics.PRODUCTION
    return Evaluation(
        {
            cost.name: Estimate(production.cost, production.cost_error, system.format_unit(cost)),
            emissions.name: Estimate(production.emissions_t, 0.0, system.format_unit(emissions)),
        },
        parts={
            ("unit", name): {key: Estimate(mwh, 0.0, "MWh/yr") for key, mwh in by_metric.items()}
            for name, by_metric in energies_mwh.items()
        },
        notes=() if production.is_exact else (_MEAN_AVAILABILITY_NOTE,),
    )


def _compute_available_mwh(system: System) -> dict[str, float]:
    """Return the expected energy that each wind or solar unit name could produce if never curtailed."""
    available_mwh: dict[str, float] = {}
    for group in system.units:
        is_renewable = group.is_hourly and group.steady_shape is None and not group.reservoir
        if is_renewable and group.profile is not None:
            full_load_h = float(system.load.scenario_weights @ group.profile.sum(axis=1))
            energy_mwh = group.count * group.available_mw * full_load_h
            available_mwh[group.name] = available_mwh.get(group.name, 0.0) + energy_mwh
    return available_mwh


def order_by_merit(system: System, schedule: Schedule | None) -> list[UnitGroup]:
    """Return the groups that follow the load, in merit order under the schedule's shadow prices."""
    if schedule is None:
        return list(system.units)
    unscheduled = (group for group in system.units if group.name not in schedule.names)
    return sorted(unscheduled, key=schedule.shadow_prices.merit_cost_per_mwh)


def compute_production(
    system: System, schedule: Schedule | None, resolution: Resolution
) -> Production:
    """Return the expected production of all units, given the dispatch schedule if there is one."""
    load, groups = system.load, split_derated(order_by_merit(system, schedule))
    steady_system = replace(system, units=tuple(group for group in groups if not group.is_hourly))
    components = Components.build(steady_system, steady_system.units)
    curves = build_curves(steady_system)
    unit_count = len(components.key)
    # A period is a set of hours in which every steady unit's usable capacity is constant.
    periods = [group_hours_by_profile(profiles) for profiles in components.profiles]
    # The divisor is at least 16, so that a very small system does not get millions of cells.
    cells = max(
        resolution.min_cells, resolution.max_work // max(unit_count * sum(map(len, periods)), 16)
    )
    sets = MinimumSets(
        np.zeros(unit_count + 1, np.int64), *np.empty((3, unit_count + 1, resolution.max_sets))
    )
    # The hourly groups at the top of the merit order serve the load before any convolution.
    leading_groups = list(takewhile(lambda group: group.is_hourly, groups))
    stages = _split_at_hourly_groups(groups[len(leading_groups) :])
    usage = np.zeros_like(curves.output)
    unserved_mwh, is_exact = 0.0, True
    hourly_mwh = dict.fromkeys((group for group in groups if group.is_hourly), 0.0)
    net_load_mw = load.by_level_mw if schedule is None else np.maximum(schedule.net_load_mw, 0.0)
    for scenario, level_weights in enumerate(load.weights):
        # A period's key is the bytes of its usable share of capacity, by availability profile.
        for share_bytes, hours in periods[scenario].items():
            load_mw = net_load_mw[scenario][:, hours]
            cell_mw = choose_cell_width_mw(load_mw.max(), cells)
            states = _build_unit_states(components, np.frombuffer(share_bytes)[components.profile])
            find_minimum_sets(states, curves.output, resolution.min_probability, sets)
            must_take = dispatch_must_take(
                start_must_take(load_mw, level_weights),
                leading_groups,
                scenario,
                hours,
                with_outputs=True,
            )
            in_use = np.s_[0, : sets.size[0]]  # Row 0 has the sets of all the steady units.
            leading_mwh = compute_energies_mwh(
                must_take, sets.from_mw[in_use], sets.to_mw[in_use], sets.probability[in_use]
            )
            for group, energy_mwh in zip(leading_groups, leading_mwh, strict=True):
                hourly_mwh[group] += energy_mwh
            remaining_mwh = surplus_mwh = 0.0
            for hourly_groups, first_unit, end_unit in stages:
                must_take = dispatch_must_take(
                    must_take, hourly_groups, scenario, hours, with_outputs=False
                )
                equivalent_load = _build_residual_distribution(must_take, cell_mw)
                # The distribution starts again from hourly loads, so repeat the earlier stages' units.
                convolve_units(
                    equivalent_load,
                    states.capacity_mw[:first_unit],
                    states.probability[:first_unit],
                )
                for group in hourly_groups:
                    # Its energy is the fall in the remaining load, less the surplus from later units'
                    # minimums that the cheaper units have not already been backed down for.
                    fall_mwh = remaining_mwh - equivalent_load.energy_mwh.sum()
                    added_mwh = sum_surplus_mwh(sets, first_unit, equivalent_load) - surplus_mwh
                    hourly_mwh[group] += max(fall_mwh - max(added_mwh, 0.0), 0.0)
                cumulative = EquivalentLoad(cell_mw, *np.zeros((2, len(equivalent_load.hours) + 1)))
                convolve_merit_order(
                    curves, states, sets, first_unit, end_unit, equivalent_load, cumulative, usage
                )
                remaining_mwh = float(equivalent_load.energy_mwh.sum())
                surplus_mwh = sum_surplus_mwh(sets, end_unit, equivalent_load)
            unserved_mwh += remaining_mwh
            is_exact &= must_take.is_exact

    # Total the steady units first, and then add the hourly and the scheduled groups.
    totals = np.zeros(FIRST_ENERGY + len(steady_system.unit_names))
    record_usage(curves, components.capacity_mw, usage, totals)
    energy_by_name_mwh = dict.fromkeys(system.unit_names, 0.0)
    energy_by_name_mwh |= dict(
        zip(steady_system.unit_names, totals[FIRST_ENERGY:].tolist(), strict=True)
    )
    charged_by_name_mwh: dict[str, float] = {}
    # A schedule covers all the groups of one name, so take one group for each name.
    for name, group in {g.name: g for g in system.scheduled_groups}.items() if schedule else ():
        assert schedule is not None
        hourly_mwh[group] = float(np.sum(load.weights * schedule.sum_energy_mwh(name)))
        if group.storage_mwh:
            drawn_mwh = schedule.sum_energy_mwh(name, is_charging=True)
            charged_by_name_mwh[name] = float(np.sum(load.weights * drawn_mwh))
    cost = float(totals[COST]) + system.fixed_cost
    emissions_t = float(totals[EMISSION])
    for group, energy_mwh in hourly_mwh.items():
        energy_by_name_mwh[group.name] = energy_by_name_mwh.get(group.name, 0.0) + float(energy_mwh)
        cost += group.full_load_cost_per_mwh * float(energy_mwh)
        emissions_t += group.emission_t_per_mwh * float(energy_mwh)
    return Production(
        cost, emissions_t, unserved_mwh, energy_by_name_mwh, charged_by_name_mwh, is_exact
    )


def _split_at_hourly_groups(groups: Sequence[UnitGroup]) -> list[tuple[list[UnitGroup], int, int]]:
    """Split the merit order into stages of (hourly groups, first steady unit, end steady unit).

    The steady units of a stage are range(first, end), counted as individual units in merit order.
    The first stage has no hourly group, and each other stage starts with one. An hourly group changes
    the load by a different amount in each hour, which a load distribution cannot represent. Each stage
    therefore restarts the convolution from the hourly loads.
    """
    stages: list[tuple[list[UnitGroup], int, int]] = [([], 0, 0)]
    for group in groups:
        hourly, first_unit, end_unit = stages[-1]
        if group.is_hourly:
            stages.append(([group], end_unit, end_unit))
        else:
            stages[-1] = hourly, first_unit, end_unit + group.count
    return stages


def _build_residual_distribution(must_take: MustTakeOutput, cell_mw: float) -> EquivalentLoad:
    """Return the distribution of the load that the must-take groups leave."""
    hours = np.broadcast_to(must_take.weight[:, None], must_take.residual_load_mw.shape)
    return build_equivalent_load(must_take.residual_load_mw, hours, cell_mw)


def _build_unit_states(components: Components, usable_share: np.ndarray) -> UnitStates:
    """Return the units' full and derated states, given usable_share[unit] in one period."""
    parameters = components.derating_and_repair
    derated_probability = parameters["derated_probability"]
    full_probability = 1 - components.unavailability - derated_probability
    remaining_share = np.column_stack(
        [np.ones_like(derated_probability), 1 - parameters["derated_lost_share"]]
    )
    share = usable_share[:, None] * remaining_share
    probability = np.column_stack([full_probability, derated_probability]) * (share > 0)
    return UnitStates(share, share * components.capacity_mw[:, None], probability)
