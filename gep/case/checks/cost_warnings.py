"""Warnings about costs in the wrong unit, such as per MW for per kW, in any currency.

Each kind of cost has a wide plausible range, in a notional currency near the US dollar. A case is
plausible if one exchange rate puts all of its costs within their ranges. If none does, the rate
that suits most of them is taken, and the others get a warning. So only ratios of costs matter.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.plant import Plant


class _Kind(NamedTuple):
    """A column of costs."""

    column: str
    weight: float  # how far it is trusted when columns disagree
    if_high: str  # the likely mistake in a value that is too high
    if_low: str


_INVESTMENT = _Kind("investment_per_kw", 1.0, "per MW, or for the whole unit", "in millions per MW")
_FIXED = _Kind("fixed_cost_per_kw_year", 0.9, "per MW, or for the whole unit", "in millions per MW")
_VARIABLE = _Kind("variable_cost_per_mwh", 2.1, "per GWh, or in another currency", "per kWh")
_LINE_INVESTMENT = _Kind(
    "investment_per_kw", 0.4, "per MW, per km or for the whole line", "in millions per MW"
)
_IMPORT_PRICE = _VARIABLE._replace(column="import_price_per_mwh", weight=0.4)
_EXPORT_PRICE = _IMPORT_PRICE._replace(column="export_price_per_mwh")
_FUEL = _Kind("price_per_mmbtu", 1.7, "per tonne, barrel or MWh", "per kWh, kg or litre")
_DAMAGE = _Kind("cost_per_kwh", 0.8, "per MWh", "in thousands")
_EMISSION_PRICE = _Kind("emission_price_per_t", 0.5, "in another currency", "per kg")

# The plausible price per MMBtu, by a word in the fuel's name. The first match counts.
_FUEL_RANGES = (
    (re.compile(r"bio|waste|bagasse|wood|landfill|furnace|flare|hydrogen"), (0.02, 100.0)),
    (re.compile(r"uran|nuclear"), (0.2, 4.0)),
    (re.compile(r"lignite|brown"), (0.3, 8.0)),
    (re.compile(r"coal"), (0.6, 10.0)),
    (re.compile(r"oil|diesel|[hl]fo|kerosene"), (1.5, 70.0)),
    (re.compile(r"gas|lng"), (1.0, 40.0)),
)
_OTHER_FUEL_RANGE = (0.1, 80.0)
_FOSSIL = re.compile(r"(?<![a-z])(coal|lignite|gas|oil|diesel|[co]cgt|[hl]fo|peaker)(?![a-z])")
_CHEAP_TO_RUN = re.compile(r"hydr|water|dam|river|geo|nuc|wind|solar|pv|waste")


class _Cost(NamedTuple):
    """One cell, with its plausible range in the notional currency."""

    kind: _Kind
    table: str
    row: int
    owner: str  # the row's name
    value: float
    low: float  # 0 if no value is too low
    high: float

    @property
    def min_rate(self) -> float:
        """The lowest exchange rate at which the value is plausible."""
        return self.value / self.high

    @property
    def max_rate(self) -> float:
        """The highest exchange rate at which the value is plausible."""
        return self.value / self.low if self.low else math.inf

    def describe(self) -> str:
        owner = f" for '{self.owner}'" if self.owner else ""
        return f"{self.kind.column} of {self.value:,.10g}{owner}"


def find_cost_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield one warning for each column with costs that are out of proportion to the others."""
    reported = set()
    variants = case._list_variants()
    # A price that by_year raises from 0 is rightly tiny at first, so its highest value is tested.
    price_per_t = max(variant.study.emission_price_per_t for variant in variants)
    for year, variant in zip(case.study.horizon, variants, strict=False):
        costs = [cost for cost in _list_costs(variant, price_per_t) if cost.value > 0]
        for cost, message in _find_outliers(costs):
            if (key := (cost.table, cost.kind)) not in reported:
                reported.add(key)
                when = f"With the values of year {year}: " if len(variants) > 1 else ""
                yield ValidationIssue(cost.table, cost.row, cost.kind.column, when + message)


def _list_costs(case: Case, price_per_t: float) -> Iterator[_Cost]:
    """Yield the costs of one year's case. A column's extreme value has a narrower range."""
    plant = [*case.units, *case.rows("candidates")]
    top_fixed = max((row.fixed_cost_per_kw_year for row in plant), default=0.0)
    top_variable = max((row.variable_cost_per_mwh for row in plant), default=0.0)
    has_fuel = any(row.fuel for row in plant)
    for table in ("units", "candidates"):
        for row, unit in enumerate(case.rows(table)):
            fixed, variable = unit.fixed_cost_per_kw_year, unit.variable_cost_per_mwh
            low = 2.0 if fixed == top_fixed else 0.05
            yield _Cost(_FIXED, table, row, unit.name, fixed, low, 500.0)
            low = _find_lowest_variable_cost(unit, variable == top_variable and not has_fuel)
            # A unit may stand for load shedding, at the value of lost load.
            yield _Cost(_VARIABLE, table, row, unit.name, variable, low, 3000.0)
    top_investment = max((row.investment_per_kw for row in case.rows("candidates")), default=0.0)
    for row, candidate in enumerate(case.rows("candidates")):
        investment = candidate.investment_per_kw
        low = 200.0 if investment == top_investment else 15.0
        yield _Cost(_INVESTMENT, "candidates", row, candidate.name, investment, low, 12_000.0)
    for row, line in enumerate(case._candidate_lines):
        cells = "interconnector_candidates", row, line.name, line.investment_per_kw
        yield _Cost(_LINE_INVESTMENT, *cells, 5.0, 6000.0)
    for row, neighbour in enumerate(case.neighbours):
        for kind in (_IMPORT_PRICE, _EXPORT_PRICE):
            price = getattr(neighbour, kind.column) or 0.0
            yield _Cost(kind, "neighbours", row, neighbour.name, price, 1.0, 3000.0)
    for row, fuel in enumerate(case.fuels):
        ranges = (pair for words, pair in _FUEL_RANGES if words.search(fuel.name.casefold()))
        low, high = next(ranges, _OTHER_FUEL_RANGE)
        yield _Cost(_FUEL, "fuels", row, fuel.name, fuel.price_per_mmbtu, low, high)
    lowest_damage = min((point.cost_per_kwh for point in case.damage), default=0.0)
    for row, point in enumerate(case.damage):
        # A short interruption costs much for each kWh, since it loses so few.
        high = (50.0 if point.cost_per_kwh == lowest_damage else 500.0) / min(point.duration_h, 1)
        yield _Cost(_DAMAGE, "damage", row, point.consumer_class, point.cost_per_kwh, 0.01, high)
    yield _Cost(_EMISSION_PRICE, "study", 0, "", price_per_t, 1.0, 2000.0)


def _find_lowest_variable_cost(unit: Plant, is_most_expensive: bool) -> float:
    """Return a unit's lowest plausible variable cost. With no fuel named, it includes the fuel's."""
    labels = " ".join(unit.labels).casefold()
    if unit.fuel:
        return 0.05
    if unit.storage_mwh or unit.energy_limit or _CHEAP_TO_RUN.search(labels):
        return 0.0
    if unit.emission_t_per_mwh > 0.3 or _FOSSIL.search(labels):
        return 5.0
    return 8.0 if is_most_expensive and not unit.profile else 0.0


def _find_outliers(costs: Sequence[_Cost]) -> Iterator[tuple[_Cost, str]]:
    """Yield the worst of each column's implausible costs, with its warning."""
    if not costs or max(c.min_rate for c in costs) <= min(c.max_rate for c in costs):
        return
    rate = _choose_exchange_rate(costs)
    plausible = [cost for cost in costs if cost.min_rate <= rate <= cost.max_rate]
    by_column: dict[tuple[str, _Kind], list[_Cost]] = {}
    for cost in costs:
        if not cost.min_rate <= rate <= cost.max_rate:
            by_column.setdefault((cost.table, cost.kind), []).append(cost)
    for outliers in by_column.values():
        worst = max(outliers, key=lambda cost: max(cost.min_rate / rate, rate / cost.max_rate))
        kind = worst.kind
        if worst.min_rate > rate:
            other = min(plausible, key=lambda cost: cost.max_rate)
            size, mistake, other_mistake = "high", kind.if_high, other.kind.if_low
        else:
            other = max(plausible, key=lambda cost: cost.min_rate)
            size, mistake, other_mistake = "low", kind.if_low, other.kind.if_high
        count = f" The column has {len(outliers):,} such values." if len(outliers) > 1 else ""
        yield (
            worst,
            f"The {worst.describe()} is very {size} beside the {other.describe()}.{count} "
            f"Is it {mistake}? If it is right, is the other {other_mistake}?",
        )


def _choose_exchange_rate(costs: Sequence[_Cost]) -> float:
    """Return the rate that suits the greatest weight of costs. A column's cells share its weight."""
    counts = Counter(cost.kind for cost in costs)
    weights = np.array([cost.kind.weight / counts[cost.kind] for cost in costs])
    # Each cost's weight counts from its lowest rate to its highest. Starts sort before ends.
    rates = np.array([*(cost.min_rate for cost in costs), *(cost.max_rate for cost in costs)])
    order = np.argsort(rates, kind="stable")
    suited = np.cumsum(np.append(weights, -weights)[order])
    return float(rates[order[np.argmax(suited.round(9))]])
