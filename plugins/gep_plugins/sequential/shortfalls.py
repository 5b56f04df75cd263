"""Finding a sampled year's shortfalls on a single bus.

A year has far fewer outages than hours. So each day's lost capacity is first bounded by the sum of
all outages that touch it. Only the days on which that could exceed the margin are walked, and
those on which a store is not yet full again or a reservoir is short of water.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.plugin import System, Tally
from gep.power.indices import Indices, tally_years
from gep.power.ledger import Ledger, close
from gep.power.outages import (
    Fleet,
    Lottery,
    Outages,
    draw_conditions,
    draw_outages,
    fleet_of,
    lottery_of,
    room_for_outages,
)
from gep.power.storage import Stores, stores_of
from gep.sampling.compiled import kernel
from gep_plugins.sequential.day import Day, allocate_day, bound_daily_loss, lay_out_day
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, close_slopes
from gep_plugins.sequential.summary import CAUSED_COLUMNS, store_prices
from gep_plugins.sequential.walk import Balance, Year, look_back, walk_day
from gep_plugins.sequential.water import (
    Reservoirs,
    WaterSchedule,
    allocate_reservoirs,
    build_water_schedule,
    start_year,
)


class Components(NamedTuple):
    """All that can fail: the plain units, then the reservoirs' units, then the stores."""

    fleet: Fleet
    slot: np.ndarray
    bound_mw: np.ndarray


@dataclass(frozen=True)
class ShortfallYears:
    """Called with sample indices, it tallies those years' ledgers.

    A row has the ledger's columns, the candidates' slopes, and then any stores' columns.
    """

    components: Components
    lottery: Lottery
    balance: Balance
    water: WaterSchedule | None
    indices: Indices

    @classmethod
    def of(cls, indices: Indices) -> "ShortfallYears":
        system, load = indices.system, indices.system.load
        names = list(dict.fromkeys(group.name for group in system.units if group.reservoir))
        water = build_water_schedule(system, names) if names else None
        plain = replace(system, units=tuple(group for group in system.units if not group.reservoir))
        spare_mw = plain.usable_mw[:, None] - load.by_level_mw
        scheduled_mw = spare_mw + (water.output_mw.sum(axis=3) if water else 0.0)
        margin_mw = np.minimum.reduceat(scheduled_mw, np.arange(0, system.hours, 24), axis=2)
        discharge_mw = np.zeros_like(spare_mw)
        if system.dispatch and system.dispatch_rules.stores_are_economic:
            discharge_mw += sum(map(system.dispatch.output_mw, system.store_names))
        blocks = system.consumers.blocks
        balance = Balance(blocks, load.curves_mw, -spare_mw, margin_mw, discharge_mw)
        lottery = lottery_of(system, indices.request.seed)
        return cls(_list_components(system, names), lottery, balance, water, indices)

    def __call__(self, samples: range) -> Tally:
        system, (fleet, slot, bound_mw) = self.indices.system, self.components
        outages = room_for_outages(fleet, system.hours)
        day = allocate_day(slot, bound_mw, system.hours, outages)
        stores = stores_of(system) if system.stores or self.water else None
        reservoirs = allocate_reservoirs(self.water) if self.water else None
        slopes = allocate_slopes(system, self.indices.request.candidates)
        prices, first = store_prices(system), self.indices.columns + len(slopes.energy_mwh)
        columns = first + (len(prices) + CAUSED_COLUMNS if system.stores else 0)
        is_repeated = self.indices.is_certain and not self.indices.request.interruptions

        def simulate(ledger: Ledger) -> np.ndarray:
            rows, given = np.zeros((len(samples), columns)), (fleet, self.lottery, self.balance)
            walked = rows[:1] if is_repeated else rows
            _simulate(
                *given, samples.start, outages, day, stores, reservoirs, slopes, ledger, walked
            )
            rows[len(walked) :] = rows[0]
            if system.stores:
                rows[:, -CAUSED_COLUMNS:] = rows[:, first:-CAUSED_COLUMNS] @ prices
            return rows

        most_steps = (system.hours + len(day.changes)) * day.lost_mw.shape[1]
        return tally_years(self.indices, samples, most_steps, simulate)


def _list_components(system: System, reservoir_names: list[str]) -> Components:
    plain = [group for group in system.units if not group.reservoir]
    at_full_power = [replace(g, shape=g.reservoir.power_share) for g in system.units if g.reservoir]
    fleet = fleet_of(replace(system, units=(*plain, *at_full_power, *system.stores)))
    slots = [0 for group in plain for _ in range(group.count)]
    slots += [1 + reservoir_names.index(g.name) for g in at_full_power for _ in range(g.count)]
    generators, first_store = len(slots), 1 + len(reservoir_names)
    slots += range(first_store, first_store + len(fleet.key) - generators)
    bound_mw = np.maximum(fleet.capacity_mw, 0.0) * (np.arange(len(slots)) < generators)
    return Components(fleet, np.array(slots, dtype=np.int64), bound_mw)


@kernel
def _simulate(
    fleet: Fleet,
    lottery: Lottery,
    balance: Balance,
    first_sample: int,
    outages: Outages,
    work: Day,
    stores: Stores | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    ledger: Ledger,
    rows: np.ndarray,
) -> None:
    first_store_column = ledger.totals.size + len(slopes.energy_mwh)
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(lottery, first_sample + index)
        draw_outages(fleet, key, balance.deficit_mw.shape[2], outages)
        bound_daily_loss(outages, work)
        if stores is not None:  # numba drops such branches when it compiles for None
            for store in range(len(stores.group)):
                stores.stored_mwh[store] = stores.full_mwh[store]
        if reservoirs is not None:
            start_year(reservoirs)
        year = Year(scenario, level, lottery.levels[level], rows[index, first_store_column:])
        bound_mw, margin_mw, is_recovering = 0.0, balance.margin_mw[scenario, level], False
        for day in range(len(margin_mw)):
            bound_mw += work.bound_steps_mw[day]
            if bound_mw > margin_mw[day] or is_recovering:
                lay_out_day(fleet, outages, scenario, day, work)
                if day == 0:
                    look_back(fleet, outages, balance, year, work, ledger)
                is_recovering = walk_day(
                    fleet, balance, year, day, work, stores, reservoirs, slopes, ledger
                )
        close(ledger, rows[index])
        close_slopes(slopes, scenario, rows[index, ledger.totals.size : first_store_column])
