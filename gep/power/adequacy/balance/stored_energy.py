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
from gep.power.adequacy.zones import Zones, build_zones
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
    relief : numpy.ndarray
        A result, if there are zones and candidates, after a step with curtailment. By [zone or
        candidate line, zone], the fall in the zone's curtailment for one more MW of the first.
    saving_bus, saving_share : numpy.ndarray
        Results, if there are zones and candidates. By zone, the zone whose stored energy one more
        MW would raise, and the share of that MW that would arrive there, which may be 0.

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
    bus_values: np.ndarray  # [bus]: a working array
    tolerance_mw: float
    zones: Zones | None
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
            surplus_mw, discharge_mw, bus_values = np.zeros((3, len(network.buses)))
            is_zonal = state_evaluator is None
            return work(
                cls(
                    surplus_mw,
                    discharge_mw,
                    np.zeros(len(reservoir_buses), _WATER),
                    offers,
                    load_groups,
                    system.load.curves_mw,
                    np.zeros(len(load_groups.bus)),
                    bus_values,
                    TOLERANCE_MW if is_zonal and not len(reservoir_buses) else _ROUNDING_MW,
                    build_zones(system) if is_zonal else None,
                    build_offer_programme(state_evaluator, offer_bus) if state_evaluator else None,
                    state_evaluator,
                    allocate_relief(system, candidates) if is_zonal and candidates else None,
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
    if _is_plainly_supplied(balance.zones, balance.surplus_mw):
        return True
    return _start(balance, scenario, load_multiplier, hour) <= balance.tolerance_mw


@inline_subkernel
def _is_plainly_supplied(zones: Zones | None, surplus_mw: np.ndarray) -> bool:
    return False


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
    return networks.find_deficit_mw(balance.zones, balance.dc, balance.state_evaluator)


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
    zones, dc, tolerance_mw = balance.zones, balance.dc, balance.tolerance_mw
    duration_h, total_mw = max_h, 0.0
    for index in range(len(balance.offers)):
        balance.offers[index].mw = 0.0
    for reservoir in range(len(balance.water)):
        balance.water[reservoir].change_mw = 0.0
    has_deficit = _start(balance, scenario, load_multiplier, hour) > tolerance_mw
    if has_deficit:
        _raise_reservoirs(balance, storage_units)
        if _discharge(balance, storage_units, max_h) > tolerance_mw:
            _set_loads(balance, scenario, load_multiplier, hour)
            duration_h, total_mw = _shed_load(balance, storage_units, max_h, curtailment_mw)
    _mark_used(balance.relief, balance.offers, balance.water)
    if has_deficit:
        _book_discharge(balance, storage_units, duration_h)
    _recharge(balance, storage_units, duration_h, not has_deficit)
    _save_water(balance)
    _find_savings(zones, balance.relief)
    return duration_h, total_mw
