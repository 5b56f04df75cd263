"""The rule by which storage and reservoirs act on a network, zonal or DC.

It is the rule of a single bus, with each resource giving what the network can carry. A deficit is
covered by spare capacity anywhere, then by the scheduled discharge of storage, further reservoir
output and further discharge. Spare capacity recharges storage, and then saves water. If load must be
shed, `evaluate_state`'s rule says where, with all stored energy counted as capacity at its bus.
See `storage` for the levelling of times to empty, and `transport` for offers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.balance import networks
from gep.power.adequacy.balance.dc_offers import OfferProgramme, build_offer_programme
from gep.power.adequacy.balance.relief import Relief, allocate_relief, find_relief, find_savings
from gep.power.adequacy.state_evaluation import StateEvaluator
from gep.power.adequacy.storage import EMPTY_MWH, StorageUnits
from gep.power.adequacy.zonal_state import ZonalState, build_zonal_state
from gep.power.demand.consumers import LoadGroups
from gep.power.network.transport import NEGLIGIBLE_MW, OFFER
from gep.power.system.system import TOLERANCE_MW, System
from gep.power.system.units import UnitGroup

# A dispatch schedule or a linear programme meets the load only to within this rounding error.
_ROUNDING_MW = 1e-5
_MAX_SHORTENINGS = 50  # of one step; a few are usual
_WATER = np.dtype(
    [(name, float) for name in ("headroom_mw", "lasts_h", "spill_mw", "saving_mw", "change_mw")]
)
_Result = TypeVar("_Result")


class NetworkBalance(NamedTuple):
    """The inputs, results and working arrays of `balance_network`, for zones or a DC network.

    Get one from `NetworkBalance.run`. Each thread or batch of samples needs its own.

    Attributes
    ----------
    surplus_mw : numpy.ndarray
        An input, by bus: the available capacity less the load, with reservoirs at their scheduled
        output and without storage.
    discharge_mw : numpy.ndarray
        An input, by bus: the discharge of storage that comes before further reservoir output.
    water : numpy.ndarray
        A record for each reservoir. The inputs are `headroom_mw`, by which its output can rise;
        `lasts_h`, how long its water would last, of which the longest is used first; `spill_mw`,
        the part of the headroom that may recharge storage; and `saving_mw`, by which its output
        should fall if other plant can replace it. The result is `change_mw`, the rise in output.
    state_evaluator : StateEvaluator or None
        On a DC network, it holds the last state with curtailment, for `record_branches`.
    relief : tuple or None
        Results for the slopes, if there are zones and candidates. After a step with curtailment,
        `shares[source, zone]` is the fall in the zone's curtailment for one more MW of a source:
        each zone, and then each candidate line. After any step, one more MW in a zone would raise
        the stored energy of `saving_bus[zone]` by `saving_share[zone]` MW, which may be 0.

    Examples
    --------
    >>> from gep.plugin import NetworkBalance
    >>> system = gep.testing.build_system("mrts")
    >>> NetworkBalance.run(system, lambda balance: len(balance.surplus_mw))
    24
    """

    surplus_mw: np.ndarray
    discharge_mw: np.ndarray
    water: np.ndarray
    offers: np.ndarray  # records of OFFER: the reservoirs', and then the storage units'
    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, curve, hour]
    load_mw: np.ndarray  # [load group]
    scratch_mw: np.ndarray  # [load group]: a working array
    bus_mw: np.ndarray  # [bus]: a working array
    bus_values: np.ndarray  # [bus]: how much of the last deficit one more MW there would cover
    tolerance_mw: float
    zones: ZonalState | None
    dc: OfferProgramme | None
    state_evaluator: StateEvaluator | None
    relief: Relief | None

    @classmethod
    def run(
        cls,
        system: System,
        work: Callable[["NetworkBalance"], _Result],
        reservoir_buses: Sequence[int] = (),
        candidates: Sequence[UnitGroup] = (),
    ) -> _Result:
        """Call a function with the working arrays for a system, with its whole network in service.

        Parameters
        ----------
        system : System
            A system with zones or a DC network.
        work : callable
            It takes a new `NetworkBalance`. As with `StateEvaluator.run`, it may be stopped and
            called again with a larger one.
        reservoir_buses : sequence of int, optional
            The bus index of each record of `water`.
        candidates : sequence of UnitGroup, optional
            The candidates for which `relief` is wanted, usually `Request.candidates`.

        Returns
        -------
        object
            The result of `work`.
        """
        network, load_groups = system.network, system.consumers.load_groups
        stores = [group for group in system.storage_units for _ in range(group.count)]
        offer_bus = np.array([*reservoir_buses, *(network.bus_index[g.bus] for g in stores)], int)

        def work_on(state_evaluator: StateEvaluator | None) -> _Result:
            offers = np.zeros(len(offer_bus), OFFER)
            offers["bus"] = offer_bus
            surplus_mw, discharge_mw, bus_mw, bus_values = np.zeros((4, len(network.buses)))
            load_mw, scratch_mw = np.zeros((2, len(load_groups.bus)))
            is_zonal = state_evaluator is None
            return work(
                cls(
                    surplus_mw,
                    discharge_mw,
                    np.zeros(len(reservoir_buses), _WATER),
                    offers,
                    load_groups,
                    system.load.curves_mw,
                    load_mw,
                    scratch_mw,
                    bus_mw,
                    bus_values,
                    TOLERANCE_MW if is_zonal and not len(reservoir_buses) else _ROUNDING_MW,
                    build_zonal_state(system) if is_zonal else None,
                    build_offer_programme(state_evaluator, offer_bus) if state_evaluator else None,
                    state_evaluator,
                    allocate_relief(system, candidates) if is_zonal else None,
                )
            )

        if network.is_zonal:
            return work_on(None)
        return StateEvaluator.run(replace(system, storage_units=()), work_on)


@inline_subkernel
def set_link_outages(balance: NetworkBalance, lost_share: np.ndarray) -> None:
    """Set which interconnectors or branches are out, for the states that follow.

    This is a subkernel: the length of the array is not checked.

    Parameters
    ----------
    balance : NetworkBalance
        From `NetworkBalance.run`.
    lost_share : numpy.ndarray
        Floats: 1 for each interconnector or branch that is out, and 0 for the others. They are in
        the order of `Components.build(system)`.

    Examples
    --------
    >>> from gep.plugin import NetworkBalance, set_link_outages
    >>> system = gep.testing.build_system("mrts")
    >>> NetworkBalance.run(system, lambda balance: set_link_outages(balance, np.zeros(38)))
    """
    networks.set_links(balance.zones, balance.dc, lost_share)


@inline_subkernel
def is_supplied(balance: NetworkBalance, scenario: int, load_multiplier: float, hour: int) -> bool:
    """Return whether `balance.surplus_mw` can serve all the load without stored energy.

    This is a subkernel, and much quicker than `balance_network`.

    Parameters
    ----------
    balance : NetworkBalance
        With `surplus_mw` set.
    scenario, load_multiplier, hour
        As for `evaluate_state`. Zones ignore them, so there `surplus_mw` may be the worst case
        of a longer period.

    Returns
    -------
    bool
        True if no load would be shed.

    Examples
    --------
    With a surplus of 0, each bus has just enough for its own load:

    >>> from gep.plugin import NetworkBalance, is_supplied
    >>> system = gep.testing.build_system("mrts")
    >>> bool(NetworkBalance.run(system, lambda balance: is_supplied(balance, 0, 1.0, 0)))
    True
    """
    return _start(balance, scenario, load_multiplier, hour) <= balance.tolerance_mw


@subkernel
def find_curtailment(
    balance: NetworkBalance,
    scenario: int,
    load_multiplier: float,
    hour: int,
    curtailment_mw: np.ndarray,
) -> float:
    """Find the load curtailment that `balance.surplus_mw` leaves, without using stored energy.

    The result is that of `evaluate_state`, but the capacity is given by bus. This is a subkernel.

    Parameters
    ----------
    balance : NetworkBalance
        With `surplus_mw` set.
    scenario, load_multiplier, hour, curtailment_mw
        As for `evaluate_state`.

    Returns
    -------
    float
        The total curtailment, in MW, or 0.

    Examples
    --------
    >>> from gep.plugin import NetworkBalance, find_curtailment
    >>> system = gep.testing.build_system("mrts")
    >>> curtailment_mw = np.zeros(len(system.consumers.load_groups.share))
    >>> def evaluate(balance):
    ...     balance.surplus_mw[0] = -10.0  # Every other bus has just enough for its own load.
    ...     return find_curtailment(balance, 0, 1.0, 0, curtailment_mw)
    >>> round(NetworkBalance.run(system, evaluate))
    10
    """
    _set_loads(balance, scenario, load_multiplier, hour)
    return _curtail(balance, balance.surplus_mw, curtailment_mw)


@inline_subkernel
def _curtail(balance: NetworkBalance, surplus_mw: np.ndarray, curtailment_mw: np.ndarray) -> float:
    return networks.curtail(
        balance.zones,
        balance.dc,
        balance.state_evaluator,
        surplus_mw,
        balance.load_groups,
        balance.load_mw,
        balance.tolerance_mw,
        curtailment_mw,
    )


@inline_subkernel
def _set_loads(balance: NetworkBalance, scenario: int, load_multiplier: float, hour: int) -> None:
    load_groups = balance.load_groups
    for load_group in range(len(balance.load_mw)):
        curve_mw = balance.curves_mw[scenario, load_groups.curve[load_group], hour]
        balance.load_mw[load_group] = load_multiplier * load_groups.share[load_group] * curve_mw


@inline_subkernel
def _start(balance: NetworkBalance, scenario: int, load_multiplier: float, hour: int) -> float:
    """Start a state, and return its deficit in MW before stored energy is used."""
    if balance.state_evaluator is not None:
        _set_loads(balance, scenario, load_multiplier, hour)
    networks.start_state(balance.zones, balance.dc, balance.surplus_mw, balance.load_mw)
    return networks.find_deficit_mw(
        balance.zones, balance.dc, balance.state_evaluator, balance.scratch_mw
    )


@inline_subkernel
def balance_network(
    balance: NetworkBalance,
    storage_units: StorageUnits,
    scenario: int,
    load_multiplier: float,
    hour: int,
    max_h: float,
    curtailment_mw: np.ndarray,
) -> tuple[float, float]:
    """Run storage and reservoirs within the network's limits, for as long as the result can be held.

    They cover any deficit, and otherwise recover from spare capacity. If the time returned is less
    than `max_h`, a storage unit has emptied, so call again for the rest of the period. This is a
    subkernel: no index or array length is checked.

    Parameters
    ----------
    balance : NetworkBalance
        With its inputs set. Its results are overwritten.
    storage_units : StorageUnits
        With `usable_mw` set for the period. Its energies are updated.
    scenario, load_multiplier, hour
        As for `evaluate_state`.
    max_h : float
        How long the state lasts, in hours.
    curtailment_mw : numpy.ndarray
        Floats, one for each load group. If load is shed, it receives their curtailment, in MW.

    Returns
    -------
    duration_h : float
        How long the result holds, in hours; at most `max_h`.
    total_mw : float
        The total curtailment, in MW, or 0.

    Examples
    --------
    A zone with a load of 70 MW and no plant imports 50 MW from a battery, which lasts two hours:

    >>> from gep.plugin import NetworkBalance, StorageUnits, balance_network
    >>> battery = {"name": "battery", "bus": "A", "capacity_mw": 80, "storage_mwh": 100}
    >>> line = {"name": "AB", "from_bus": "A", "to_bus": "B", "capacity_mw": 50}
    >>> case = gep.make_case(
    ...     study={"network": "zones", "storage_dispatch": "reliability"},
    ...     buses={"bus": ["A", "B"]},
    ...     interconnectors=[line | {"forced_outage_rate": 0}],
    ...     units=[battery | {"forced_outage_rate": 0}],
    ...     consumers=[{"bus": "B", "class": "all", "load_share": 1}],
    ...     load=np.full(8736, 70.0),
    ... )
    >>> system = gep.testing.build_system(case)
    >>> storage_units = StorageUnits.build(system)
    >>> storage_units.usable_mw[:] = 80
    >>> def simulate(balance):
    ...     balance.surplus_mw[:] = 0, -70
    ...     return balance_network(balance, storage_units, 0, 1.0, 0, 5.0, np.zeros(1))
    >>> np.round(NetworkBalance.run(system, simulate), 6).tolist()
    [2.0, 20.0]
    """
    tolerance_mw, reservoirs = balance.tolerance_mw, len(balance.water)
    duration_h, total_mw = max_h, 0.0
    for index in range(len(balance.offers)):
        balance.offers[index].mw = 0.0
    for reservoir in range(reservoirs):
        balance.water[reservoir].change_mw = 0.0
    has_deficit = _start(balance, scenario, load_multiplier, hour) > tolerance_mw
    # The first round tries to serve all the load. If it cannot, the second serves what is not shed.
    for is_second_round in range(2 * has_deficit):
        if is_second_round:
            _set_loads(balance, scenario, load_multiplier, hour)
            total_mw = _shed_load(balance, storage_units, curtailment_mw)
        if len(balance.offers):
            _raise_reservoirs(balance, storage_units)
            duration_h, deficit_mw = _discharge(balance, storage_units, max_h, is_second_round > 0)
            if deficit_mw <= tolerance_mw:
                break
    _mark_savings(balance.relief, balance.offers)
    for unit in range(len(storage_units.row) if has_deficit else 0):
        discharged_mwh = balance.offers[reservoirs + unit].mw * duration_h
        storage_units.stored_mwh[unit] -= discharged_mwh
        storage_units.discharged_mwh[storage_units.row[unit]] += discharged_mwh
    _recharge(balance, storage_units, duration_h, not has_deficit)
    _save_water(balance)
    _find_savings(balance.zones, balance.relief)
    return duration_h, total_mw


@inline_subkernel
def _set_offer(offers: np.ndarray, index: int, level: float, span: float, rate_mw: float) -> None:
    offer = offers[index]
    offer.start_level, offer.span, offer.rate_mw, offer.mw = level, span, rate_mw, 0.0


@inline_subkernel
def _set_ranked_offer(offers: np.ndarray, index: int, rank: int, offered_mw: float) -> None:
    """Make an offer that is taken only after those of lower rank."""
    _set_offer(offers, index, -1.0 * rank, 1.0 * (offered_mw > NEGLIGIBLE_MW), offered_mw)


@inline_subkernel
def _cover_deficit(balance: NetworkBalance, first: int, end: int) -> float:
    return networks.cover_deficit(
        balance.zones, balance.dc, balance.offers, first, end, balance.bus_values
    )


@inline_subkernel
def _add_storage_power(
    balance: NetworkBalance, storage_units: StorageUnits, bus_mw: np.ndarray
) -> None:
    """Add the power that the storage units can deliver at this instant to `bus_mw`."""
    for unit in range(len(storage_units.row)):
        if storage_units.stored_mwh[unit] > EMPTY_MWH:
            bus_mw[balance.offers[len(balance.water) + unit].bus] += storage_units.usable_mw[unit]


@inline_subkernel
def _raise_reservoirs(balance: NetworkBalance, storage_units: StorageUnits) -> None:
    """Cover from the reservoirs what the scheduled discharge of storage would leave."""
    water, offers, counted_mw = balance.water, balance.offers, balance.bus_mw
    if not len(water):
        return
    for reservoir in range(len(water)):
        rank = 0
        for other in range(len(water)):
            margin_h = water[other].lasts_h - water[reservoir].lasts_h
            rank += (margin_h > 0) | ((margin_h == 0) & (other < reservoir))
        _set_ranked_offer(offers, reservoir, rank, water[reservoir].headroom_mw)
    for bus in range(len(counted_mw)):
        counted_mw[bus] = 0.0
    _add_storage_power(balance, storage_units, counted_mw)
    networks.send_spare(balance.zones)
    for bus in range(len(counted_mw)):
        counted_mw[bus] = min(counted_mw[bus], max(balance.discharge_mw[bus], 0.0))
        networks.add_supply(balance.zones, balance.dc, bus, counted_mw[bus])
    _cover_deficit(balance, 0, len(water))
    for bus in range(len(counted_mw)):  # `_discharge` chooses which units give this power.
        networks.add_supply(balance.zones, balance.dc, bus, -counted_mw[bus])
    for reservoir in range(len(water)):
        water[reservoir].change_mw = offers[reservoir].mw


@inline_subkernel
def _discharge(
    balance: NetworkBalance, storage_units: StorageUnits, duration_h: float, may_shorten: bool
) -> tuple[float, float]:
    """Cover the deficit from storage, and return the time in hours and the MW left.

    With `may_shorten`, the time is cut by Newton's method until the energy lasts through it.
    """
    offers, first = balance.offers, len(balance.water)
    stored_mwh, usable_mw = storage_units.stored_mwh, storage_units.usable_mw
    shortenings = 0
    while True:
        for unit in range(len(stored_mwh)):
            has_energy = usable_mw[unit] > 0 and stored_mwh[unit] > EMPTY_MWH
            lasts_h = stored_mwh[unit] / usable_mw[unit] if has_energy else 0.0
            span_h = min(lasts_h, duration_h)
            _set_offer(offers, first + unit, lasts_h, span_h, usable_mw[unit] / duration_h)
        deficit_mw = _cover_deficit(balance, first, len(offers))
        if deficit_mw <= balance.tolerance_mw or not may_shorten:
            return duration_h, deficit_mw
        # Only the units that would empty give more power in a shorter time.
        limited_mwh, first_empty_h = 0.0, duration_h
        for unit in range(len(stored_mwh)):
            offer = offers[first + unit]
            if 0 < offer.span < duration_h:
                limited_mwh += balance.bus_values[offer.bus] * stored_mwh[unit]
                first_empty_h = min(first_empty_h, offer.span)
        if limited_mwh == 0:
            return duration_h, deficit_mw
        shortenings += 1
        newton_h = 1 / (1 / duration_h + deficit_mw / limited_mwh)
        duration_h = max(newton_h * (shortenings < _MAX_SHORTENINGS), first_empty_h)
        for index in range(first, len(offers)):
            networks.add_supply(balance.zones, balance.dc, offers[index].bus, -offers[index].mw)


@inline_subkernel
def _shed_load(
    balance: NetworkBalance, storage_units: StorageUnits, curtailment_mw: np.ndarray
) -> float:
    """Find the curtailment with all stored energy in use, and restart the state without that load."""
    zones, dc, surplus_mw = balance.zones, balance.dc, balance.bus_mw
    for bus in range(len(surplus_mw)):
        surplus_mw[bus] = balance.surplus_mw[bus]
    for reservoir in range(len(balance.water)):
        surplus_mw[balance.offers[reservoir].bus] += balance.water[reservoir].headroom_mw
    _add_storage_power(balance, storage_units, surplus_mw)
    total_mw = _curtail(balance, surplus_mw, curtailment_mw)
    if total_mw > 0:
        _find_relief(zones, balance.relief)
    networks.start_state(zones, dc, balance.surplus_mw, balance.load_mw)
    networks.remove_load(zones, dc, curtailment_mw)
    return total_mw


@inline_subkernel
def _recharge(
    balance: NetworkBalance, storage_units: StorageUnits, duration_h: float, may_spill: bool
) -> None:
    """Charge the units that have not just discharged, the emptiest first."""
    zones, dc, offers, water = balance.zones, balance.dc, balance.offers, balance.water
    first, is_wanted = len(water), False
    for unit in range(len(storage_units.row)):
        power_mw, stored_mwh = storage_units.usable_mw[unit], storage_units.stored_mwh[unit]
        room_mwh = storage_units.capacity_mwh[unit] - stored_mwh
        if power_mw > 0 and room_mwh > 0 and offers[first + unit].mw <= NEGLIGIBLE_MW:
            full_h = duration_h * storage_units.efficiency[unit]  # the rise in the time to empty
            span_h, is_wanted = min(full_h, room_mwh / power_mw), True
            _set_offer(offers, first + unit, -stored_mwh / power_mw, span_h, power_mw / full_h)
        else:
            _set_offer(offers, first + unit, 0.0, 0.0, 0.0)
    if not is_wanted:
        return
    spill_mw = 0.0
    for reservoir in range(len(water) if may_spill else 0):
        spill_mw += water[reservoir].spill_mw
        networks.add_supply(zones, dc, offers[reservoir].bus, water[reservoir].spill_mw)
    networks.use_spare(zones, dc, offers, first, len(offers), balance.bus_values)
    for unit in range(len(storage_units.row)):
        drawn_mwh = offers[first + unit].mw * duration_h
        storage_units.stored_mwh[unit] += drawn_mwh * storage_units.efficiency[unit]
        storage_units.charged_mwh[storage_units.row[unit]] += drawn_mwh
    _mark_unfilled(balance.relief, offers[first:])
    if spill_mw > 0:  # Use only as much of that water as other spare capacity leaves needed.
        for reservoir in range(len(water)):
            networks.add_supply(zones, dc, offers[reservoir].bus, -water[reservoir].spill_mw)
            _set_ranked_offer(offers, reservoir, reservoir, water[reservoir].spill_mw)
        _cover_deficit(balance, 0, first)
        for reservoir in range(len(water)):
            water[reservoir].change_mw = offers[reservoir].mw


@inline_subkernel
def _save_water(balance: NetworkBalance) -> None:
    """Replace the output of the reservoirs that are short of water with spare capacity."""
    offers, water, total_mw = balance.offers, balance.water, 0.0
    for reservoir in range(len(water)):
        saving_mw = water[reservoir].saving_mw * (water[reservoir].change_mw <= NEGLIGIBLE_MW)
        _set_ranked_offer(offers, reservoir, reservoir, saving_mw)
        total_mw += saving_mw
    if total_mw > NEGLIGIBLE_MW:
        networks.use_spare(balance.zones, balance.dc, offers, 0, len(water), balance.bus_values)
        for reservoir in range(len(water)):
            water[reservoir].change_mw -= offers[reservoir].mw
        _mark_unfilled(balance.relief, offers[: len(water)])


@inline_subkernel
def _find_relief(zones: ZonalState | None, relief: Relief | None) -> None:
    if zones is not None and relief is not None and relief.is_wanted:
        find_relief(zones, relief)


@inline_subkernel
def _mark_savings(relief: Relief | None, offers: np.ndarray) -> None:
    """Mark the zones whose stored energy is being drawn on, and no others."""
    if relief is not None and relief.is_wanted:
        for zone in range(len(relief.saving_share)):
            relief.saving_share[zone] = 0.0
        for index in range(len(offers)):
            if offers[index].mw > NEGLIGIBLE_MW:
                relief.saving_share[offers[index].bus] = 1.0


@inline_subkernel
def _mark_unfilled(relief: Relief | None, offers: np.ndarray) -> None:
    """Also mark the zones whose offers would have taken more spare power."""
    if relief is not None and relief.is_wanted:
        for index in range(len(offers)):
            if offers[index].mw < offers[index].rate_mw * offers[index].span - _ROUNDING_MW:
                relief.saving_share[offers[index].bus] = 1.0


@inline_subkernel
def _find_savings(zones: ZonalState | None, relief: Relief | None) -> None:
    if zones is not None and relief is not None and relief.is_wanted:
        find_savings(zones, relief)
