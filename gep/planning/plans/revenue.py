"""A year's revenue requirement: the costs that a regulator would let the utility recover."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from gep.case.case import Case
from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.schema.study import OtherCost


@dataclass(frozen=True)
class RevenueRequirement:
    """The costs that customers pay through the tariff in one year, in the case's currency.

    The cost of interruptions is not among them, since customers bear that themselves.

    Attributes
    ----------
    fuel : float
        The expected cost of the fuels in the fuels table.
    variable_om, fixed_om : float
        The expected variable, and the fixed, operation and maintenance (O&M) costs.
    carbon : float
        The expected emissions at the year's emission price.
    annuities : float
        The payments on the loans for new units.
    other_costs : mapping of str to float
        The other_costs table by kind, with any "load management" and plugins' "policy charges".
    sold_mwh : float
        The energy supplied, less the network losses.
    purchased_power : float
        The expected cost of imports from neighbours outside the study.
    export_revenue : float
        The expected revenue from exports to them.
    total : float
        The sum of all the costs, less `export_revenue`.
    price : float
        `total` divided by `sold_mwh`, in currency/MWh.

    Examples
    --------
    A load of 100 MW is served at 30 per MWh. The networks cost 10 per MWh, and lose a fifth of it:

    >>> case = gep.make_case(
    ...     study={"network_losses": 0.2},
    ...     units=[{"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0, "variable_cost_per_mwh": 30}],
    ...     load=np.full(8760, 100.0),
    ...     other_costs=[{"name": "grid", "kind": "transmission", "cost_per_year": 8_760_000}],
    ...     plans=[{"plan": "no builds"}],
    ... )
    >>> year = gep.compare(case, evaluator="analytic").best.years[0]
    >>> round(year.revenue_requirement.price, 6)
    50.0
    """

    fuel: float
    variable_om: float
    fixed_om: float
    carbon: float
    annuities: float
    other_costs: Mapping[str, float]
    sold_mwh: float
    purchased_power: float = 0.0
    export_revenue: float = 0.0

    @property
    def total(self) -> float:
        """The sum of all the costs, less the revenue from exports."""
        production = self.fuel + self.variable_om + self.fixed_om + self.carbon
        production += self.purchased_power - self.export_revenue
        return production + self.annuities + sum(self.other_costs.values())

    @property
    def price(self) -> float:
        """The revenue requirement per MWh sold, which is NaN if none is sold."""
        return self.total / self.sold_mwh if self.sold_mwh > 0 else math.nan

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes by name.

        Returns
        -------
        dict
            The costs, "sold_mwh", "total" and "price".
        """
        return vars(self) | {"total": self.total, "price": self.price}


class NeighbourTrade(NamedTuple):
    """One year's expected trade with a neighbour outside the study. Money is in currency/yr."""

    name: str
    bus: str | None
    imported_mwh: float
    exported_mwh: float
    import_cost: float  # at its price, without any price on its emissions
    export_revenue: float


def list_neighbour_trade(
    case: Case, system: System, parts: Mapping[tuple[str, str], Mapping[str, Estimate]]
) -> dict[str, NeighbourTrade]:
    """Return the trade with each neighbour whose link is in service, from the results by unit."""
    by_name = {}
    for row in case.in_year(system.year).neighbours:
        if row.to_unit().in_service(system.year):
            part = parts.get(("unit", row.name), {})
            bought, sold = (part.get(key, Estimate(0.0)).value for key in ("energy", "exported"))
            money = bought * (row.import_price_per_mwh or 0), sold * (row.export_price_per_mwh or 0)
            by_name[row.name] = NeighbourTrade(row.name, row.bus, bought, sold, *money)
    return by_name


def split_production_cost(
    case: Case, system: System, cost: float, production: Evaluation
) -> dict[str, float]:
    """Return the parts of a production cost, by their names in `RevenueRequirement`.

    `production` has the year's emissions, and the energy of each unit.
    """
    case = case.in_year(system.year)
    price_per_t = case._get_forecast_value(
        system.year, "emission_price_per_t", case.study.emission_price_per_t
    )
    carbon = price_per_t * production.metrics["emissions"].value
    links = list_neighbour_trade(case, system, production.parts).values()
    purchases = sum((link.import_cost for link in links), 0.0)
    sales = sum((link.export_revenue for link in links), 0.0)
    running_cost = cost - system.fixed_cost - carbon - purchases + sales
    in_service = {group.name for group in system.plant}
    plant = [row for row in (*case.units, *case.candidates) if row.name in in_service]
    variable_om = sum(
        row.variable_cost_per_mwh * part["energy"].value
        for row in plant
        if "energy" in (part := production.parts.get(("unit", row.name), {}))
    )
    # Fuel is the remainder, since its use depends on how each unit is loaded in each hour.
    burnt = {row.fuel for row in plant}
    prices = [row.price_per_mmbtu for row in case.fuels if row.name in burnt]
    fuel = running_cost - variable_om if prices else 0.0
    fuel = fuel if min(prices, default=0.0) < 0 else max(fuel, 0.0)
    return {
        "fuel": fuel,
        "variable_om": running_cost - fuel,
        "fixed_om": system.fixed_cost,
        "carbon": carbon,
        "purchased_power": purchases,
        "export_revenue": sales,
    }


def sum_other_costs(case: Case, year: int, extra: Mapping[str, float]) -> dict[str, float]:
    """Return a calendar year's other costs by kind, with those of `extra` that are not 0."""
    rows = case.in_year(year)._get_added_rows("other_costs", OtherCost)
    costs = [*((row.kind, row.cost_per_year) for row in rows), *(p for p in extra.items() if p[1])]
    spellings: dict[str, str] = {}  # A kind is spelt as it was first typed.
    by_kind: dict[str, float] = {}
    for typed, cost in costs:
        kind = spellings.setdefault(typed.casefold(), typed)
        by_kind[kind] = by_kind.get(kind, 0.0) + cost
    return by_kind
