"""A year's dispatch as a plain linear programme over every hour: the twin of `gep.dispatch`."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Solved(NamedTuple):
    cost: float  # of production, with fixed O&M, and of unserved energy
    energy_mwh: dict
    prices: np.ndarray  # by hour
    cap_price: float


def capacity_states(groups, hours):
    """Return each combination of outages: its probability, and each group's MW by hour."""
    each = []
    for group in groups:
        share = np.ones(hours) if group.power_share is None else group.power_share[0, :hours]
        up = 1 - group.unavailability
        if group.is_hourly or not group.unavailability:
            each.append([(1.0, group.count * group.capacity_mw * up * share)])
        else:
            assert group.count == 1
            each.append([(up, group.capacity_mw * share), (1 - up, 0 * share)])
    return [(np.prod([p for p, _ in state]), [mw for _, mw in state]) for state in product(*each)]


def solve_year(system, damage_per_mwh, cap_t=None, max_mwh=None, hours=None):
    """Reservoirs and stores have one schedule, and the other units follow each state of outages.

    With `hours`, the year must repeat with that period, and only the first is solved.
    """
    hours = hours or system.hours
    repeats, eye = system.hours / hours, sparse.identity(hours, format="csr")
    costs, highest, rates, owners = [], [], [], []

    def add(cost, max_mw, owner=None, weight=1.0, rate=0.0):
        """Add a variable for each hour, and return its position."""
        costs.append(np.full(hours, repeats * weight * cost))
        highest.append(np.broadcast_to(max_mw, hours))
        rates.append(np.full(hours, repeats * weight * rate))
        owners.append((owner, repeats * weight))
        return len(costs) - 1

    def add_output(group, max_mw, weight=1.0):
        rate = group.emission_t_per_mwh
        return add(group.full_load_cost_per_mwh, max_mw, group.name, weight, rate)

    scheduled, equal, within = {}, [], []
    for group in (g for g in system.plant if g.reservoir or g.storage_mwh):
        share = 1.0 if group.power_share is None else group.power_share[0, :hours]
        power_mw = group.count * group.available_mw * share
        scheduled[output := add_output(group, power_mw)] = eye
        if group.storage_mwh:
            charge, held = add(0, power_mw), add(0, group.count * group.storage_mwh)
            scheduled[charge] = -eye
            change = eye - eye[np.roll(np.arange(hours), 1)]
            equal.append(({held: change, output: eye, charge: -group.efficiency * eye}, 0))
        else:
            edges, energies = group.reservoir.edges[0], group.reservoir.energy_mwh[0]
            for start, stop, energy in zip(edges, edges[1:], energies, strict=False):
                inside = (start <= np.arange(hours)) & (np.arange(hours) < stop)
                within.append(({output: inside[None] * repeats}, group.count * energy))
    others, balances = [g for g in system.units if not g.reservoir], []
    for probability, available_mw in capacity_states(others, hours):
        pairs = zip(others, available_mw, strict=True)
        serving = [add_output(group, mw, probability) for group, mw in pairs]
        serving.append(add(damage_per_mwh, np.inf, weight=probability))
        balances.append((scheduled | dict.fromkeys(serving, eye), system.load.system_mw[0, :hours]))
    for name, most in (max_mwh or {}).items():
        own = {i: np.full((1, hours), w) for i, (owner, w) in enumerate(owners) if owner == name}
        within.append((own, most))
    within.append(({i: rate[None] for i, rate in enumerate(rates)}, cap_t or 1e12))

    def stack(rows):
        heights = [next(iter(terms.values())).shape[0] for terms, _ in rows]
        blocks = [
            [sparse.csr_matrix(terms.get(i, (height, hours))) for i in range(len(costs))]
            for (terms, _), height in zip(rows, heights, strict=True)
        ]
        sides = [np.broadcast_to(side, n) for (_, side), n in zip(rows, heights, strict=True)]
        return sparse.bmat(blocks), np.concatenate(sides)

    bounds = np.column_stack([np.zeros(hours * len(costs)), np.concatenate(highest)])
    found = linprog(np.concatenate(costs), *stack(within), *stack(balances + equal), bounds)
    assert found.success
    energy_mwh = dict.fromkeys((owner for owner, _ in owners), 0.0)
    for (owner, weight), output_mw in zip(owners, found.x.reshape(-1, hours), strict=True):
        energy_mwh[owner] += weight * output_mw.sum()
    prices = found.eqlin.marginals[: hours * len(balances)].reshape(-1, hours).sum(axis=0) / repeats
    return Solved(found.fun + system.fixed_cost, energy_mwh, prices, -found.ineqlin.marginals[-1])
