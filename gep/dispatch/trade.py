"""A dispatched year's expected trade: the flows on each interconnector, and each zone's marginal cost.

They come from sampled states (see `gep.power.production.hourly_states`). Power is valued at the marginal
cost where it leaves and where it arrives. The difference is the line's *congestion rent*. The two zones
share it equally, so the importer pays the exporter the mean of the two values.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.scheduling import FINAL, solve
from gep.dispatch.operation import build_problem
from gep.power.production.hourly_states import StateSampler, Totals
from gep.power.production.zonal import count_draws
from gep.power.system.system import System
from gep.power.system.zones import Zones, split_into_zones

# Prices and congestion need more states than the production cost, which has an exact first estimate.
_DRAWS_FACTOR = 3


class LineTrade(NamedTuple):
    """One interconnector's year. Each pair is (from its from_bus, towards its from_bus)."""

    from_bus: str
    to_bus: str
    capacity_mw: tuple[float, float]
    sent_mwh: tuple[float, float]
    congested_h: tuple[float, float]  # the time at its limit, while in service
    lost_mwh: float
    congestion_rent: float  # in currency/yr


class ZoneTrade(NamedTuple):
    """One zone's year. Power in transit counts as both imported and exported."""

    price_per_mwh: np.ndarray  # [hour]: the expected marginal cost
    marginal_cost_per_mwh: float  # its mean, weighted by any load that the zone has
    imported_mwh: float  # what arrives
    exported_mwh: float  # what is sent
    net_payment: float  # what it pays the other zones, less what they pay it, in currency/yr


class Trade(NamedTuple):
    """A year's trade between zones."""

    lines: Mapping[str, LineTrade]  # by name, for those that can carry power
    zones: Mapping[str, ZoneTrade]  # by name
    mean_price_per_mwh: np.ndarray  # [hour]: the zones' marginal costs, weighted by their loads


def sample_operation(
    system: System,
    draws: int,
    weights: np.ndarray,
    hours: np.ndarray | None = None,
    with_prices: bool = False,
) -> Iterator[tuple[float, StateSampler, Totals]]:
    """Yield the weight, the sampler and its totals for each schedule of a dispatched system.

    Each bus is its own zone here. `StateSampler.sample` explains the other arguments.
    """
    assert system.dispatch is not None
    zones = split_into_zones(system, merges=False)
    no_flows = np.zeros((len(zones.corridors), 1, 1, 1))
    for weight, schedule in system.dispatch.schedules:
        prices = []
        if with_prices:
            problem = build_problem(system, schedule.shadow_prices)
            solved = solve(problem, FINAL, only_prices=True).zones
            prices = [
                solved[problem.layout.index_by_bus[bus]].price_per_mwh for bus in zones.index_by_bus
            ]
        sampler = StateSampler(system, zones, replace(schedule, flow_mw=no_flows))
        yield weight, sampler, sampler.sample(draws, weights, hours, prices)


def find_trade(system: System) -> Trade:
    """Return the expected trade of a dispatched system of zones."""
    draws = _DRAWS_FACTOR * count_draws(system)
    sampled = list(sample_operation(system, draws, system.load.weights, with_prices=True))
    zones = sampled[0][1].zones

    def find_mean(field: str) -> np.ndarray:
        return np.asarray(sum(weight * getattr(totals, field) for weight, _, totals in sampled))

    # These are by [corridor, (forward, reverse)], and the values also by (sent, arrived).
    sent_mwh, congested_h = (
        find_mean(field).reshape(-1, 2) for field in ("sent_mwh", "congested_h")
    )
    values = find_mean("value").reshape(-1, 2, 2)
    assert system.dispatch is not None
    prices = find_mean("price_per_mwh").T
    if not system.dispatch.shadow_prices.pays_to_generate(system.plant):
        prices = prices.clip(min=0)
    loads_mw = np.array([z.load.scenario_weights @ z.load.system_mw for z in zones.systems])
    imported_mwh, exported_mwh, payments = np.zeros((3, len(prices)))
    for corridor, sent, value in zip(zones.corridors, sent_mwh, values, strict=True):
        senders, receivers = [corridor.first, corridor.second], [corridor.second, corridor.first]
        exported_mwh[senders] += sent
        imported_mwh[receivers] += corridor.efficiency * sent
        payments[senders] -= value.mean(axis=1)
        payments[receivers] += value.mean(axis=1)
    by_zone = {
        bus: ZoneTrade(
            prices[zone],
            float(
                np.average(prices[zone], weights=loads_mw[zone] if loads_mw[zone].any() else None)
            ),
            *(float(totals[zone]) for totals in (imported_mwh, exported_mwh, payments)),
        )
        for zone, bus in enumerate(system.network.buses)
    }
    lines = dict(_list_lines(zones, sent_mwh, congested_h, values[..., 1] - values[..., 0]))
    # The tiny weight gives an hour with no load a price too.
    return Trade(lines, by_zone, np.average(prices, axis=0, weights=loads_mw + 1e-12))


def _list_lines(
    zones: Zones, sent_mwh: np.ndarray, congested_h: np.ndarray, rents: np.ndarray
) -> Iterator[tuple[str, LineTrade]]:
    """Divide each corridor's totals among its lines, in proportion to their available capacity."""
    for index, corridor in enumerate(zones.corridors):
        available_mw = [group.count * group.available_mw for group in corridor.lines]
        by_line_mw = corridor.shares * np.array(available_mw)[:, None]
        shares = by_line_mw / np.maximum(by_line_mw.sum(axis=0), 1e-300)
        for group, limits, share in zip(corridor.lines, corridor.shares, shares, strict=True):
            assert group.bus is not None
            assert group.line is not None
            order = 1 if zones.locate(group) == corridor.first else -1
            by_direction = (
                group.count * group.capacity_mw * limits,
                share * sent_mwh[index],
                congested_h[index] * (share > 0),
            )
            capacity_mw, sent, hours = (tuple(pair[::order].tolist()) for pair in by_direction)
            rent = max(float(share @ rents[index]), 0.0)
            ends = group.bus, group.line.to_bus
            yield (
                group.name,
                LineTrade(*ends, capacity_mw, sent, hours, group.line.loss * sum(sent), rent),
            )
