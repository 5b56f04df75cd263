"""A year's hourly dispatch as one linear programme: the reference for `gep.dispatch`."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class OptimalDispatch(NamedTuple):
    """The optimal dispatch of a year."""

    cost: float  # The cost of production, including fixed O&M, and of unserved energy.
    energy_mwh: dict  # The expected output, by unit name.
    prices: np.ndarray  # The marginal cost per MWh, by hour. With zones, it is by [zone, hour].
    cap_price: float  # The shadow price of the emission cap, per tonne.


def capacity_states(groups, hours):
    """Return each combination of outages: its probability, and each group's MW by hour."""
    states_by_group = []
    for group in groups:
        share = np.ones(hours) if group.power_share is None else group.power_share[0, :hours]
        up = 1 - group.unavailability
        if group.is_hourly or not group.unavailability:
            states_by_group.append([(1.0, group.count * group.capacity_mw * up * share)])
        else:
            assert group.count == 1
            states_by_group.append([(up, group.capacity_mw * share), (1 - up, 0 * share)])
    return [
        (np.prod([p for p, _ in state]), [mw for _, mw in state])
        for state in product(*states_by_group)
    ]


def solve_year(system, damage_per_mwh, cap_t=None, max_mwh=None, hours=None):
    """Return the dispatch with the least expected cost.

    Reservoirs and storage follow one schedule. The other units, the flows between any zones and
    any exports are dispatched in each outage state.
    `cap_t` limits the emissions, and `max_mwh` the annual energy of units, by name.
    If `hours` is given, the year must repeat with that period, and only one period is solved.
    """
    hours = hours or system.hours
    repeats, identity = system.hours / hours, sparse.identity(hours, format="csr")
    costs, upper_bounds, emission_rates, owners = [], [], [], []

    def add(cost, max_mw, owner=None, weight=1.0, rate=0.0):
        """Add a variable for each hour, and return its position."""
        costs.append(np.full(hours, repeats * weight * cost))
        upper_bounds.append(np.broadcast_to(max_mw, hours))
        emission_rates.append(np.full(hours, repeats * weight * rate))
        owners.append((owner, repeats * weight))
        return len(costs) - 1

    def add_output(group, max_mw, weight=1.0):
        rate = group.emission_t_per_mwh
        return add(group.full_load_cost_per_mwh, max_mw, group.name, weight, rate)

    # A block of constraints is ({variable position: coefficient matrix}, right-hand side).
    equalities, inequalities = [], []
    zones = system.network.buses
    scheduled = {zone: {} for zone in zones}

    def locate(bus):
        return bus if system.network.is_zonal else zones[0]

    load_mw, load_groups = np.zeros((len(zones), hours)), system.consumers.load_groups
    for _, curve, zone, share in zip(*load_groups, strict=True):
        load_mw[zone] += share * system.load.curves_mw[0, curve, :hours]
    for group in (g for g in system.plant if g.reservoir or g.storage_mwh):
        share = 1.0 if group.power_share is None else group.power_share[0, :hours]
        power_mw = group.count * group.available_mw * share
        scheduled[locate(group.bus)][output := add_output(group, power_mw)] = identity
        if group.storage_mwh:
            charge, stored = add(0, power_mw), add(0, group.count * group.storage_mwh)
            scheduled[locate(group.bus)][charge] = -identity
            change = identity - identity[np.roll(np.arange(hours), 1)]
            equalities.append(
                ({stored: change, output: identity, charge: -group.efficiency * identity}, 0)
            )
        else:
            edges, energies = group.reservoir.edges[0], group.reservoir.energy_mwh[0]
            for start, stop, energy in zip(edges, edges[1:], energies, strict=False):
                inside = (start <= np.arange(hours)) & (np.arange(hours) < stop)
                inequalities.append(({output: inside[None] * repeats}, group.count * energy))
    others, balances = [g for g in system.units if not g.reservoir], []
    others += [*system.interconnectors, *system.exports]
    for probability, available_mw in capacity_states(others, hours):
        terms = {zone: dict(scheduled[zone]) for zone in zones}
        for group, mw in zip(others, available_mw, strict=True):
            if group.line:
                to_bus, forward, reverse, loss = group.line
                for sender, receiver, share in (
                    (group.bus, to_bus, forward),
                    (to_bus, group.bus, reverse),
                ):
                    sent = add(0, share * mw)
                    terms[sender][sent], terms[receiver][sent] = -identity, (1 - loss) * identity
            elif group in system.exports:
                sold = add(-group.full_load_cost_per_mwh, mw, weight=probability)
                terms[locate(group.bus)][sold] = -identity
            else:
                terms[locate(group.bus)][add_output(group, mw, probability)] = identity
        for zone, zone_mw in zip(zones, load_mw, strict=True):
            terms[zone][add(damage_per_mwh, np.inf, weight=probability)] = identity
            if system.trades:  # A schedule may count on a line that is then out.
                terms[zone][add(0, np.inf)] = -identity
            balances.append((terms[zone], zone_mw))
    for name, limit_mwh in (max_mwh or {}).items():
        unit_terms = {
            i: np.full((1, hours), w) for i, (owner, w) in enumerate(owners) if owner == name
        }
        inequalities.append((unit_terms, limit_mwh))
    emissions = {i: rate[None] for i, rate in enumerate(emission_rates)}
    inequalities.append((emissions, 1e12 if cap_t is None else cap_t))

    def stack(rows):
        heights = [next(iter(terms.values())).shape[0] for terms, _ in rows]
        blocks = [
            [sparse.csr_matrix(terms.get(i, (height, hours))) for i in range(len(costs))]
            for (terms, _), height in zip(rows, heights, strict=True)
        ]
        right_sides = [np.broadcast_to(side, n) for (_, side), n in zip(rows, heights, strict=True)]
        return sparse.bmat(blocks), np.concatenate(right_sides)

    bounds = np.column_stack([np.zeros(hours * len(costs)), np.concatenate(upper_bounds)])
    solution = linprog(
        np.concatenate(costs), *stack(inequalities), *stack(balances + equalities), bounds
    )
    assert solution.success
    energy_mwh = dict.fromkeys((owner for owner, _ in owners), 0.0)
    for (owner, weight), output_mw in zip(owners, solution.x.reshape(-1, hours), strict=True):
        energy_mwh[owner] += weight * output_mw.sum()
    duals = solution.eqlin.marginals[: hours * len(balances)].reshape(-1, len(zones), hours)
    prices = duals.sum(axis=0).squeeze() / repeats
    return OptimalDispatch(
        solution.fun + system.fixed_cost, energy_mwh, prices, -solution.ineqlin.marginals[-1]
    )
