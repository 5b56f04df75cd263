"""What one more unit of each candidate would save in one year of a plan.

The saving in production is what the unit would earn at the dispatch's hourly prices, which are the
duals that Benders cuts are made of. It is a tangent of a convex cost, so a whole unit that is added
saves somewhat less, and the last one built saves somewhat more. The saving in interruption cost
follows the evaluator's slope, along the exponential curve on which such costs fall.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.scheduling import FINAL, solve
from gep.dispatch.operation import build_problem
from gep.dispatch.slopes import find_eens_slopes, find_log_reductions
from gep.dispatch.valuation import value_fleet
from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.plans.plan import PlanYear
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import System
from gep.power.system.targets import name_bound
from gep.power.system.units import UnitGroup


class Savings(NamedTuple):
    """The savings from one more unit, in currency/yr, by candidate."""

    production: np.ndarray  # before the unit's own fixed costs
    interruption: np.ndarray
    limits: np.ndarray  # its further worth at the shadow prices of the limits and targets


def find_savings(
    year: PlanYear, system: System, candidates: Sequence[UnitGroup], prices: MasterPrices
) -> Savings:
    """Return the savings in a year. `system` is the year's own, with its dispatch."""
    eens_mwh, slopes = _find_eens_slopes(year, system, candidates)
    given = year._year_result.evaluation.slopes.get("lolc")
    cost = year.cost.interruption
    cost_slopes = np.array([given.get(g.name, 0.0) for g in candidates]) if given else None
    reductions = find_log_reductions(
        *((eens_mwh, slopes) if cost_slopes is None else (cost, cost_slopes)), candidates
    )
    in_dispatch = system.dispatch.shadow_prices if system.dispatch else ShadowPrices()
    production = _find_production_savings(system, candidates, in_dispatch, slopes)
    limits = prices.credits.get(year.year, np.zeros(len(candidates)))
    # With whole units, the dispatch may meet a cap or target cheaply that was costly to build for.
    annual = system.dispatch_rules.annual_limits
    keys = [(year.year, *name_bound(limit.metric, limit.sign < 0)) for limit in annual]
    if any(key in prices.on_limits for key in keys):
        known = dict(in_dispatch.on_limits)
        pairs = zip(keys, annual, strict=True)
        levels = [prices.on_limits.get(key, known.get(limit, 0.0)) for key, limit in pairs]
        long_run = ShadowPrices.of_limits(annual, levels)._replace(per_mwh=in_dispatch.per_mwh)
        if long_run != in_dispatch:
            at_long_run = _find_production_savings(system, candidates, long_run, slopes)
            limits = limits + at_long_run - production
    return Savings(production, -cost * np.expm1(-reductions), limits)


def _find_eens_slopes(
    year: PlanYear, system: System, candidates: Sequence[UnitGroup]
) -> tuple[float, np.ndarray]:
    """Return the expected energy not supplied (EENS) and its slopes, in MWh/yr.

    The slopes are the evaluator's if it gives them and met enough shortfalls. Otherwise they are
    found by convolution, and scaled to the evaluator's EENS.
    """
    eens, given = year.metrics.get("eens"), year._year_result.evaluation.slopes.get("eens")
    if given and eens and eens.std_error < 0.5 * eens.value:
        return eens.value, np.array([given.get(group.name, 0.0) for group in candidates])
    eens_mwh, slopes = find_eens_slopes(system, candidates)
    return (eens.value, slopes * eens.value / (eens_mwh or 1.0)) if eens else (eens_mwh, slopes)


def _find_production_savings(
    system: System, candidates: Sequence[UnitGroup], prices: ShadowPrices, eens_slopes: np.ndarray
) -> np.ndarray:
    """Return each candidate's saving in running costs, with the annual limits at these prices."""
    rules = system.dispatch_rules
    # A shortfall is priced as the generation that would replace it, and that part is then taken off.
    replacement = rules.replacement_cost_per_mwh + prices.per_t * rules.replacement_t_per_mwh
    price = max(replacement, *map(prices.merit_cost_per_mwh, (*system.plant, *candidates)))
    problem = replace(
        build_problem(system, prices), valued=candidates, shortfall_price_per_mwh=price
    )
    savings = value_fleet(problem, solve(problem, FINAL, only_prices=True)).savings
    is_idle = [bool(g.storage_mwh) and not system.storage_is_economic for g in candidates]
    return np.asarray(
        np.where(is_idle, 0.0, savings) + price * eens_slopes * np.logical_not(is_idle)
    )
