"""Finding a sampled year's shortfalls on a single bus.

A year has far fewer outages than hours. So each day's lost capacity is first bounded by the sum of
all outages that touch it, and only the days on which that could pass the margin are walked,
and those on which a store is not yet full again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gep.plugin import Tally
from gep.power.consumers import Blocks
from gep.power.indices import Indices, tally_years
from gep.power.ledger import Ledger, carry_in, close, record
from gep.power.outages import (
    Fleet,
    Lottery,
    Outages,
    components_of,
    draw_conditions,
    draw_outages,
    lottery_of,
    room_for_outages,
    usable_share,
)
from gep.power.shedding import shed
from gep.power.storage import Stores, are_full, charge, discharge, stores_of
from gep.power.system import TOLERANCE_MW
from gep.sampling.compiled import inline_subkernel, kernel, subkernel
from gep_plugins.sequential.summary import CAUSED_COLUMNS, store_prices

_INSTANT_H = 1e-10  # a store that runs out this near a step's end has lasted, but for rounding


class Balance(NamedTuple):
    blocks: Blocks
    curves_mw: np.ndarray  # [scenario, curve, hour]
    load_mw: np.ndarray  # [scenario, hour]
    usable_mw: np.ndarray  # [scenario, hour]
    margin_mw: np.ndarray  # [scenario, level, day]: the least of the day's hours


class Day(NamedTuple):
    """Working space for the day being walked."""

    bound_steps_mw: np.ndarray  # [day]: how the bound on lost capacity differs from the day before
    cursor: np.ndarray  # [unit]: its first outage that may not be over
    lost_mw: np.ndarray  # at the start of each hour
    change_h: np.ndarray  # the changes within hours, in order, ending with one at infinity
    change_mw: np.ndarray


@dataclass(frozen=True)
class ShortfallYears:
    """Called with sample indices, it tallies those years' ledgers."""

    fleet: Fleet
    lottery: Lottery
    balance: Balance
    indices: Indices

    @classmethod
    def of(cls, indices: Indices) -> "ShortfallYears":
        system, load = indices.system, indices.system.load
        spare_mw = system.usable_mw[:, None] - load.levels[:, None] * load.system_mw[:, None]
        margin_mw = np.minimum.reduceat(spare_mw, np.arange(0, system.hours, 24), axis=2)
        blocks = system.consumers.blocks
        balance = Balance(blocks, load.curves_mw, load.system_mw, system.usable_mw, margin_mw)
        lottery = lottery_of(system, indices.request.seed)
        return cls(components_of(system), lottery, balance, indices)

    def __call__(self, samples: range) -> Tally:
        system, hours = self.indices.system, self.indices.system.hours
        outages = room_for_outages(self.fleet, hours)
        changes = 2 * len(outages.start_h)
        cursor = np.zeros_like(outages.first)
        day = Day(np.zeros(hours // 24 + 2), cursor, np.zeros(24), *np.empty((2, changes)))
        stores = stores_of(system) if system.stores else None
        prices, first = store_prices(system), self.indices.columns
        columns = first + (len(prices) + CAUSED_COLUMNS if stores else 0)

        def simulate(ledger: Ledger) -> np.ndarray:
            rows, year = np.zeros((len(samples), columns)), (self.fleet, self.lottery, self.balance)
            _simulate(*year, samples.start, outages, day, stores, ledger, rows)
            if stores:
                rows[:, -CAUSED_COLUMNS:] = rows[:, first:-CAUSED_COLUMNS] @ prices
            return rows

        most_steps = (hours + changes) * (1 + sum(group.count for group in system.stores))
        return tally_years(self.indices, samples, most_steps, simulate)


@kernel
def _simulate(
    fleet: Fleet,
    lottery: Lottery,
    balance: Balance,
    first_sample: int,
    outages: Outages,
    work: Day,
    stores: Stores | None,
    ledger: Ledger,
    rows: np.ndarray,
) -> None:
    for index in range(len(rows)):
        key, scenario, level_index = draw_conditions(lottery, first_sample + index)
        draw_outages(fleet, key, balance.load_mw.shape[1], outages)
        _bound_daily_loss(fleet, outages, work)
        if stores is not None:  # numba drops such branches when it compiles for None
            for store in range(len(stores.group)):
                stores.stored_mwh[store] = stores.full_mwh[store]
        bound_mw, margin_mw, is_charging = 0.0, balance.margin_mw[scenario, level_index], False
        level, by_store = lottery.levels[level_index], rows[index, ledger.totals.size :]
        for day in range(len(margin_mw)):
            bound_mw += work.bound_steps_mw[day]
            if bound_mw > margin_mw[day] or is_charging:
                _lay_out_day(fleet, outages, scenario, day, work)
                if day == 0:
                    _look_back(fleet, outages, balance, scenario, level, work, stores, ledger)
                is_charging = _walk_day(
                    fleet, outages, balance, scenario, level, day, work, stores, ledger, by_store
                )
        close(ledger, rows[index])


@inline_subkernel
def _bound_daily_loss(fleet: Fleet, outages: Outages, work: Day) -> None:
    steps_mw = work.bound_steps_mw
    for day in range(len(steps_mw)):
        steps_mw[day] = 0.0
    for unit in range(len(fleet.key)):
        work.cursor[unit] = outages.first[unit]
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            steps_mw[int(outages.start_h[row]) // 24] += fleet.capacity_mw[unit]
            steps_mw[int(outages.end_h[row]) // 24 + 1] -= fleet.capacity_mw[unit]


@subkernel
def _lay_out_day(fleet: Fleet, outages: Outages, scenario: int, day: int, work: Day) -> None:
    dawn, changes = 24 * day, 0
    for hour in range(24):
        work.lost_mw[hour] = 0.0
    for unit in range(len(fleet.key)):
        row = work.cursor[unit]
        while outages.end_h[row] <= dawn:
            row += 1
        work.cursor[unit] = row
        while outages.start_h[row] < dawn + 24:
            capacity_mw = outages.loss[row] * fleet.capacity_mw[unit]
            start_h, end_h = max(outages.start_h[row], dawn), min(outages.end_h[row], dawn + 24)
            for hour in range(math.ceil(start_h), math.ceil(end_h)):
                work.lost_mw[hour - dawn] += capacity_mw * usable_share(fleet, unit, scenario, hour)
            for time_h, sign in ((start_h, 1.0), (end_h, -1.0)):
                if time_h != int(time_h):
                    step_mw = sign * capacity_mw * usable_share(fleet, unit, scenario, int(time_h))
                    _insert_change(work, changes, time_h, step_mw)
                    changes += 1
            row += 1
    work.change_h[changes] = np.inf


@inline_subkernel
def _insert_change(work: Day, position: int, time_h: float, step_mw: float) -> None:
    while position > 0 and work.change_h[position - 1] > time_h:
        work.change_h[position] = work.change_h[position - 1]
        work.change_mw[position] = work.change_mw[position - 1]
        position -= 1
    work.change_h[position], work.change_mw[position] = time_h, step_mw


@subkernel
def _walk_day(
    fleet: Fleet,
    outages: Outages,
    balance: Balance,
    scenario: int,
    level: float,
    day: int,
    work: Day,
    stores: Stores | None,
    ledger: Ledger,
    by_store: np.ndarray,
) -> bool:
    """Returns whether a store ends the day less than full."""
    change, curves_mw, is_charging = 0, balance.curves_mw[scenario], False
    if stores is not None:
        is_charging = not are_full(stores)
    for hour in range(24 * day, 24 * day + 24):
        supply_mw = balance.usable_mw[scenario, hour] - work.lost_mw[hour - 24 * day]
        now_h, shortfall_mw = float(hour), level * balance.load_mw[scenario, hour] - supply_mw
        while now_h < hour + 1:
            until_h, cut_mw = min(work.change_h[change], hour + 1.0), shortfall_mw
            if stores is not None and (is_charging or shortfall_mw > TOLERANCE_MW):
                _ready_stores(fleet, outages, scenario, now_h, hour, work, stores)
                until_h, cut_mw = _use_stores(stores, shortfall_mw, now_h, until_h, by_store)
                is_charging = not are_full(stores)
            if cut_mw > TOLERANCE_MW:
                shed(balance.blocks, curves_mw, hour, level, cut_mw, ledger.cut_mw)
                record(ledger, now_h, until_h)
            if until_h == work.change_h[change]:
                shortfall_mw += work.change_mw[change]
                change += 1
            now_h = until_h
    return is_charging


@subkernel
def _ready_stores(
    fleet: Fleet,
    outages: Outages,
    scenario: int,
    now_h: float,
    hour: int,
    work: Day,
    stores: Stores,
) -> None:
    """The stores are the fleet's last components. One that has failed neither gives nor takes."""
    for store in range(len(stores.group)):
        component = len(fleet.key) - len(stores.group) + store
        row = work.cursor[component]
        while outages.end_h[row] <= now_h:
            row += 1
        up = 1 - outages.loss[row] if outages.start_h[row] <= now_h else 1.0
        share = usable_share(fleet, component, scenario, hour)
        stores.usable_mw[store] = up * stores.power_mw[store] * share


@inline_subkernel
def _use_stores(
    stores: Stores, shortfall_mw: float, now_h: float, until_h: float, by_store: np.ndarray
) -> tuple[float, float]:
    """Until when things stay as they are now, and the shortfall that is left meanwhile."""
    if shortfall_mw <= TOLERANCE_MW:
        charge(stores, max(-shortfall_mw, 0.0), until_h - now_h, by_store)
        return until_h, 0.0
    lasts_h, given_mw = discharge(stores, shortfall_mw, until_h - now_h, by_store)
    runs_out = now_h + lasts_h < until_h - _INSTANT_H
    return now_h + lasts_h if runs_out else until_h, shortfall_mw - given_mw


@subkernel
def _look_back(
    fleet: Fleet,
    outages: Outages,
    balance: Balance,
    scenario: int,
    level: float,
    work: Day,
    stores: Stores | None,
    ledger: Ledger,
) -> None:
    """The year follows one like it, so a shortfall at its start may have begun in the last hour."""
    last = balance.load_mw.shape[1] - 1
    shortfall_mw = level * balance.load_mw[scenario, last] - balance.usable_mw[scenario, last]
    for unit in range(len(fleet.key)):
        if outages.start_h[outages.first[unit]] == 0:
            lost = outages.loss[outages.first[unit]] * usable_share(fleet, unit, scenario, last)
            shortfall_mw += lost * fleet.capacity_mw[unit]
    if stores is not None:
        _ready_stores(fleet, outages, scenario, 0.0, last, work, stores)
        for store in range(len(stores.group)):
            shortfall_mw -= stores.usable_mw[store]
    if shortfall_mw > TOLERANCE_MW:
        shed(balance.blocks, balance.curves_mw[scenario], last, level, shortfall_mw, ledger.cut_mw)
        carry_in(ledger)
