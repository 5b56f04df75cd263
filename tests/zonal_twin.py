"""A plain, slow evaluation of zonal states by linear programming, and small zonal cases."""

from itertools import product

import numpy as np
from scipy.optimize import linprog
from studies import small_case, unit


def line(start, end, capacity_mw, outage_rate=0.0, **cells):
    return unit(f"{start}-{end}", capacity_mw, outage_rate, from_bus=start, to_bus=end) | cells


def zonal_case(loads, units, lines, study=None, priorities=None, zones=None, **tables):
    """Return a case with one consumer and one repeating load curve for each zone in `loads`."""
    consumers = [{"class": "all", "load_share": 1, "bus": z, "load_curve": z} for z in loads]
    buses = [{"bus": z, "priority": (priorities or {}).get(z)} for z in zones or loads]
    tables = {"consumers": consumers, "buses": buses, **tables}
    tables |= {"interconnectors": lines} if lines else {}
    return small_case(loads, units, {"network": "zones", **(study or {})}, **tables)


def curtail_by_programming(surplus_mw, load_mw, arcs, rule, priorities):
    """Return each zone's curtailment. `arcs` are (tail, head, capacity in MW, efficiency).

    Within each priority, the highest level of curtailment is minimised. The zones that cannot go
    below it are then fixed there, and the rest go on.
    """
    count, shortfall_mw = len(surplus_mw), np.maximum(-surplus_mw, 0)
    weights = load_mw if rule == "load" else shortfall_mw
    ranks = priorities if rule == "priority" else np.zeros(count)
    # The variables are the curtailments, the flows sent, and the level.
    balance = np.zeros((count, count + len(arcs) + 1))
    balance[:, :count] = -np.eye(count)
    for index, (tail, head, _, efficiency) in enumerate(arcs):
        balance[tail, count + index], balance[head, count + index] = 1, -efficiency
    upper_mw, variables = shortfall_mw.copy(), np.eye(balance.shape[1])

    def minimise(variable, levelled, max_level=None):
        rows = [variables[zone] - weights[zone] * variables[-1] for zone in levelled]
        bounds = [*((0, mw) for mw in upper_mw), *((0, arc[2]) for arc in arcs), (0, max_level)]
        limits = [*surplus_mw, *[0] * len(rows)]
        return linprog(variables[variable], [*balance, *rows], limits, bounds=bounds).fun

    for rank in sorted(set(ranks)):
        free = [zone for zone in range(count) if ranks[zone] == rank and shortfall_mw[zone] > 0]
        while free:
            level = minimise(-1, free) + 1e-10
            stuck = [
                zone
                for zone in free
                if level < 1e-9 or minimise(zone, free, level) > level * weights[zone] - 1e-5
            ]
            assert stuck
            upper_mw[stuck] = np.minimum(level * weights[stuck], shortfall_mw[stuck])
            free = [zone for zone in free if zone not in stuck]
    return np.where(upper_mw > 1e-5, upper_mw, 0.0)


def evaluate_slowly(system, is_up, hour):
    """Return each zone's curtailment, given the state of each unit and then of each line."""
    network, groups = system.network, system.consumers.load_groups
    group_mw = groups.share * system.load.curves_mw[0, groups.curve, hour]
    load_mw = np.bincount(groups.bus, group_mw, len(network.buses))
    surplus_mw, arcs = -load_mw, []
    components = [g for g in (*system.units, *system.interconnectors) for _ in range(g.count)]
    for group, up in zip(components, is_up, strict=True):
        bus, size_mw = network.buses.index(group.bus), up * group.capacity_mw
        if group.line:
            far, efficiency = network.buses.index(group.line.to_bus), 1 - group.line.loss
            arcs.append((bus, far, size_mw * group.line.forward_share, efficiency))
            arcs.append((far, bus, size_mw * group.line.reverse_share, efficiency))
        else:
            surplus_mw[bus] += size_mw
    rule, priorities = network.shortage_sharing, np.array(network.priorities)
    return curtail_by_programming(surplus_mw, load_mw, arcs, rule, priorities)


def enumerate_zones(system, period_h):
    """Return the exact LOLE, EENS and LOLF of each zone and then of the system, by metric.

    The load must repeat every `period_h` hours.
    """
    components = [g for g in (*system.units, *system.interconnectors) for _ in range(g.count)]
    choices = [(0, 1) if group.unavailability else (1,) for group in components]
    shed_mw = {}
    for state, hour in product(product(*choices), range(period_h)):
        by_zone = evaluate_slowly(system, state, hour)
        shed_mw[state, hour] = np.append(by_zone, by_zone.sum())
    totals = {"lole": 0.0, "eens": 0.0, "lolf": 0.0}
    for (state, hour), mw in shed_mw.items():
        pairs = list(zip(components, state, strict=True))
        hours = system.hours / period_h
        hours *= np.prod([1 - g.unavailability if up else g.unavailability for g, up in pairs])
        # An interruption ends at a change of hour, or at any failure or repair.
        exits_per_h = 1.0 * (shed_mw[state, (hour + 1) % period_h] == 0)
        for index, (group, up) in enumerate(pairs):
            if group.unavailability:
                share = 1 - group.unavailability if up else group.unavailability
                changed = (*state[:index], 1 - up, *state[index + 1 :])
                exits_per_h += group.failures_per_h / share * (shed_mw[changed, hour] == 0)
        totals["lole"] += hours * (mw > 0)
        totals["eens"] += hours * mw
        totals["lolf"] += hours * (mw > 0) * exits_per_h
    return totals
