"""A plan's costs, divided among its zones so that they add up to the system's.

A zone pays for its own units, for half of each of its interconnectors, for its neighbours' power, and
for its trade with the other zones. What belongs to no zone is shared in proportion to demand.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.planning.explanation.pool.balances import YearTrade
from gep.planning.model.economics import Economics, sum_loan_payments
from gep.planning.plans.plan import Plan, PlanYear
from gep.power.production.expected import COARSE
from gep.power.production.exports import compute_production_with_exports
from gep.power.system.zones import split_into_zones
from gep.sampling.estimate import Estimate
from gep.schema.plant import Plant
from gep.schema.trade import CandidateLine, ExistingLine


class ZoneRevenue(NamedTuple):
    """The parts of a zone's revenue requirement in one year, which add up to it, in currency/yr."""

    running: float  # its units' fuel, variable O&M and carbon
    fixed_om: float
    annuities: float  # the payments on the loans for its new units
    interconnectors: float  # half of the loan payments and fixed O&M of each of its lines
    neighbours: float  # purchases less sales
    trade: float  # what it pays the other zones, less what they pay it
    shared: float  # its share of what belongs to no zone


class ZoneAccount(NamedTuple):
    """One zone's costs in one year, in currency/yr."""

    revenue: ZoneRevenue
    interruption: Estimate
    cost: float  # its part of `PlanYear.cost`, which has interruptions but no other_costs
    supplied_mwh: float
    sold_mwh: float


class _Capital(NamedTuple):
    """A zone's payments for what the plan builds, by year, in currency/yr."""

    plant_loans: np.ndarray
    line_loans: np.ndarray
    annuities: np.ndarray  # of both, spread over their lives


def _find_share(row: Plant, zone: str) -> float:
    """Return the share of a unit's or an interconnector's cost that a zone pays."""
    if isinstance(row, ExistingLine | CandidateLine):
        return 0.5 * (zone in (row.bus, row.to_bus))
    return float(row.bus == zone)


def _divide_capital(case: Case, schedule: np.ndarray, zone: str) -> _Capital:
    paid = schedule * [_find_share(row, zone) for row in case._fleet_plant]
    on_lines = paid * [isinstance(row, CandidateLine) for row in case._fleet_plant]
    plant_loans, line_loans = (
        sum_loan_payments(case, part) for part in (paid - on_lines, on_lines)
    )
    return _Capital(plant_loans, line_loans, Economics.of(case).investment(paid))


def settle_accounts(
    case: Case, plan: Plan, schedule: np.ndarray, trade: Sequence[YearTrade]
) -> list[dict[str, ZoneAccount]]:
    """Return each year's accounts by zone. `schedule` and `trade` are the plan's own."""
    capital = {zone: _divide_capital(case, schedule, zone) for zone in trade[0].zones}
    return [_settle_year(case, *pair, capital) for pair in zip(plan.years, trade, strict=True)]


def _settle_year(
    case: Case, year: PlanYear, trade: YearTrade, capital: dict[str, _Capital]
) -> dict[str, ZoneAccount]:
    system, index = year._system, year._system.year_index
    costs_per_mwh = {group.name: group.full_load_cost_per_mwh for group in system.plant}
    part_load = _find_part_load_costs(year) if case.heat_rates else {}
    own, costs = {}, {}
    for zone, balance in trade.zones.items():
        plant_loans, line_loans, annuities = (float(values[index]) for values in capital[zone])
        lines = (g for g in system.lines if g.line and zone in (g.bus, g.line.to_bus))
        plant = (g for g in system.plant if g.bus == zone)
        own[zone] = ZoneRevenue(
            running=part_load.get(zone, 0.0)
            + sum(costs_per_mwh[name] * mwh for name, mwh in balance.energy_mwh.items()),
            fixed_om=sum((g.count * g.fixed_cost_per_year for g in plant), 0.0),
            annuities=plant_loans,
            interconnectors=line_loans + sum(g.count * g.fixed_cost_per_year for g in lines) / 2,
            # At the dispatch's cost, so that the carbon in the imports is paid too.
            neighbours=sum(
                (
                    costs_per_mwh.get(link.name, 0.0) * link.imported_mwh - link.export_revenue
                    for link in balance.neighbours
                ),
                0.0,
            ),
            trade=balance.trade.net_payment,
            shared=0.0,
        )
        costs[zone] = sum(own[zone]) - plant_loans - line_loans + annuities
    interruptions = {z: b.metrics.get("lolc", Estimate(0.0)) for z, b in trade.zones.items()}
    # If whole horizons were sampled, the plan's interruption cost is a separate estimate.
    scale = year.cost.interruption / (sum(cost.value for cost in interruptions.values()) or 1.0)
    interruptions = {zone: cost.scaled(scale, cost.unit) for zone, cost in interruptions.items()}
    costs = {zone: cost + interruptions[zone].value for zone, cost in costs.items()}
    unowned_revenue = _subtract(year.revenue_requirement.total, list(map(sum, own.values())))
    unowned_cost = _subtract(year.cost.total, list(costs.values()))
    losses, accounts = case.in_year(year.year).study.network_losses, {}
    for zone, balance in trade.zones.items():
        share = balance.demand_mwh / system.load.energy_mwh
        supplied_mwh = balance.demand_mwh - balance.not_supplied_mwh
        accounts[zone] = ZoneAccount(
            own[zone]._replace(shared=share * unowned_revenue),
            interruptions[zone],
            costs[zone] + share * unowned_cost,
            supplied_mwh,
            supplied_mwh * (1 - losses),
        )
    return accounts


def _subtract(total: float, parts: Sequence[float]) -> float:
    """Return what is left of a total, or 0 if that is only rounding."""
    known = math.fsum(parts)
    return 0.0 if math.isclose(total, known, rel_tol=1e-9) else total - known


def _find_part_load_costs(year: PlanYear) -> dict[str, float]:
    """Return what each zone's units cost above their full-load rates, in currency/yr."""
    system = year._dispatch()
    assert system.dispatch is not None
    zones, costs = split_into_zones(system), dict[str, float]()
    for index, zone in enumerate(zones.systems):
        curved = [g for g in zone.units if g.curve.output_fraction != (0.0, 1.0)]
        for weight, schedule in system.dispatch.schedules if curved else ():
            own = replace(schedule, net_load_mw=zones.find_net_load_mw(schedule, index))
            production = compute_production_with_exports(zone, own, COARSE)
            energy_mwh, exported_mwh = production.energy_mwh, production.exported_mwh
            rates = {group.name: group.full_load_cost_per_mwh for group in zone.plant}
            extra = production.cost - zone.fixed_cost
            extra -= sum(rate * energy_mwh.get(name, 0.0) for name, rate in rates.items())
            extra += sum(
                g.full_load_cost_per_mwh * exported_mwh.get(g.name, 0.0) for g in zone.exports
            )
            # Zones that are dispatched as one share it by the output of such units.
            outputs_mwh = {(str(g.bus), g.name): energy_mwh[g.name] for g in curved}
            for (bus, _), output_mwh in outputs_mwh.items():
                share = output_mwh / (sum(outputs_mwh.values()) or 1.0)
                costs[bus] = costs.get(bus, 0.0) + weight * share * extra
    return costs
