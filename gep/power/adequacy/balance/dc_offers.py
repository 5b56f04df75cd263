"""Taking offers on a DC network, by linear programming. See `transport` for offers and levels.

Each offer is a further load group of `redispatch`. For an offer to take power, the group's
"curtailment" is the part that is refused. An offer of supply comes with a fixed injection that
cancels the group's load, so its "curtailment" is its output. The objectives are, in turn: the least
deficit, the least supply or refusal, and levels as equal as the branch ratings allow.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.redispatch import (
    MAX_RETRIES,
    NetworkState,
    allocate_network_state,
    monitor_overloads,
    set_up_tableau,
)
from gep.power.adequacy.simplex import (
    Tableau,
    allocate_tableau,
    minimise,
    minimise_squares,
    restrict_to_optima,
)
from gep.power.adequacy.state_evaluation import StateEvaluator
from gep.power.network.dc_flow import Grid, TooFewRowsError, Topology


class OfferProgramme(NamedTuple):
    """The linear programme of a network state whose load groups are followed by the offers."""

    grid: Grid
    topology: Topology  # It is shared with the state evaluator.
    state: NetworkState
    tableau: Tableau


def build_offer_programme(state_evaluator: StateEvaluator, offer_bus: np.ndarray) -> OfferProgramme:
    """Return working arrays with room for as many overloads as the state evaluator has."""
    grid = state_evaluator.grid
    state = allocate_network_state(grid, np.append(state_evaluator.load_groups.bus, offer_bus))
    tableau = allocate_tableau(len(state_evaluator.tableau.slopes), len(state.variable_bus) + 1)
    return OfferProgramme(grid, state_evaluator.topology, state, tableau)


@subkernel
def take_dc_offers(
    programme: OfferProgramme,
    offers: np.ndarray,
    first: int,
    end: int,
    are_supply: bool,
    worth: np.ndarray,
) -> float:
    """Set the `mw` of offers[first:end], add it to the state, and return the deficit left, in MW.

    `worth[bus]` becomes the fall in that deficit for one more MW at the bus.
    """
    grid, topology, state, tableau = programme
    buses, first_group = len(state.available_mw), len(state.load_mw) - len(offers)
    for bus in range(buses):
        tableau.value[bus] = state.available_mw[bus]
    for load_group in range(len(state.load_mw)):
        tableau.value[buses + load_group] = 0.0
    for index in range(first, end):
        offer = offers[index]
        state.load_mw[first_group + index] = offer.rate_mw * offer.span
        state.fixed_mw[offer.bus] += are_supply * offer.rate_mw * offer.span
    first_variable = buses + first_group + first
    monitored_count, _ = monitor_overloads(grid, topology, state, tableau.value, 0)
    deficit_mw, is_feasible, retries = 0.0, False, 0
    while not is_feasible:
        if monitored_count >= len(tableau.slopes):  # One row is the power balance.
            raise TooFewRowsError("More branches are overloaded than the tableau has rows for.")
        set_up_tableau(grid, topology, state, monitored_count, tableau)
        rows = monitored_count + 1
        deficit_mw = _minimise_deficit(tableau, rows, first_variable, end - first, worth)
        _level_offers(tableau, rows, first_variable, offers[first:end], are_supply)
        new_count, is_feasible = monitor_overloads(
            grid, topology, state, tableau.value, monitored_count
        )
        retries += new_count == monitored_count
        monitored_count = new_count
        if retries > MAX_RETRIES:
            raise ArithmeticError("A network state could not be solved accurately.")
    for index in range(first, end):
        offer, load_group = offers[index], first_group + index
        offer.mw = tableau.value[buses + load_group]
        if are_supply:
            state.available_mw[offer.bus] += offer.mw
            state.load_mw[load_group] = state.fixed_mw[offer.bus] = 0.0
        else:
            offer.mw = state.load_mw[load_group] = state.load_mw[load_group] - offer.mw
    return deficit_mw


@subkernel
def _minimise_range(tableau: Tableau, rows: int, first: int, end: int, gap: range) -> float:
    """Minimise and return the sum of the variables in range(first, end) that are not in `gap`."""
    for variable in range(len(tableau.gradient) + rows):
        tableau.cost[variable] = first <= variable < end and not gap.start <= variable < gap.stop
    if not minimise(tableau, rows):
        raise ArithmeticError("A network state could not be solved.")
    total = 0.0
    for variable in range(first, end):
        total += tableau.cost[variable] * tableau.value[variable]
    return total


@inline_subkernel
def _minimise_deficit(
    tableau: Tableau, rows: int, first_offer: int, offer_count: int, worth: np.ndarray
) -> float:
    """Minimise and return the curtailment of all but the offers, and write the buses' `worth`."""
    buses, artificial = len(worth), len(tableau.gradient) - 1
    _minimise_range(tableau, rows, artificial, artificial + 1, range(0))
    tableau.upper[artificial] = 0.0
    offered = range(first_offer, first_offer + offer_count)
    deficit_mw = _minimise_range(tableau, rows, buses, artificial, offered)
    for bus in range(buses):
        worth[bus] = 0.0
    for column in range(len(tableau.gradient)):
        if tableau.column_variable[column] < buses:
            worth[tableau.column_variable[column]] = max(-tableau.gradient[column], 0.0)
    restrict_to_optima(tableau)
    return deficit_mw


@inline_subkernel
def _level_offers(
    tableau: Tableau, rows: int, first: int, offers: np.ndarray, are_supply: bool
) -> None:
    """Minimise the offers' variables, which start at `first`, and then level them.

    A variable's marginal cost in the sum of (variable + offset)² / rate is its offer's level,
    counted from the end at which the variable is 0.
    """
    _minimise_range(tableau, rows, first, first + len(offers), range(0))
    restrict_to_optima(tableau)
    lowest = np.inf
    for index in range(len(offers)):
        if offers[index].rate_mw * offers[index].span > 0:
            lowest = min(lowest, _find_zero_level(offers, index, are_supply))
    for sign in (1.0, -1.0):  # Add the offsets, solve, and take them off again.
        for index in range(len(offers)):
            variable, rate_mw = first + index, offers[index].rate_mw
            tableau.cost[variable] = 0.0
            if rate_mw * offers[index].span > 0:
                offset_mw = sign * rate_mw * (_find_zero_level(offers, index, are_supply) - lowest)
                tableau.cost[variable] = 1 / rate_mw
                tableau.value[variable] += offset_mw
                tableau.lower[variable] += offset_mw
                tableau.upper[variable] += offset_mw
        if sign > 0 and not minimise_squares(tableau, rows):
            raise ArithmeticError("A network state's stored energy could not be shared out.")


@inline_subkernel
def _find_zero_level(offers: np.ndarray, index: int, are_supply: bool) -> float:
    """Return the level at which an offer's variable is 0, signed so that it rises with the variable."""
    offer = offers[index]
    return -offer.start_level if are_supply else offer.start_level - offer.span
