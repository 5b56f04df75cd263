"""What one more unit of each candidate would save in one year of a plan.

The saving in production is what the unit would earn at the dispatch's hourly prices, which are the
duals that Benders cuts are made of. It is a tangent of a convex cost, so a whole unit that is added
saves somewhat less, and the last one built saves somewhat more. The saving in interruption cost
follows the evaluator's slope, along the exponential curve on which such costs fall. For a whole unit,
it comes from a convolution where that is exact.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.dispatch.hourly.scheduling import FINAL, solve
from gep.dispatch.operation import build_problem, solve_operation
from gep.dispatch.slopes import find_eens_slopes, find_log_reductions
from gep.dispatch.valuation import Valuation, value_fleet
from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.plans.plan import PlanYear
from gep.power.production.expected import Production
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import System
from gep.power.system.targets import name_bound
from gep.power.system.units import UnitGroup

# Where a unit's loss would multiply the shortfall by more than this, the exponential curve is checked.
_MAX_TRUSTED_RATIO = 3.0


class Savings(NamedTuple):
    """The savings from one more unit, in currency/yr, by candidate."""

    production: np.ndarray  # before the unit's own fixed costs
    interruption: np.ndarray
    limits: np.ndarray  # its further worth at the shadow prices of the limits and targets


class YearValuation:
    """Values the candidates in one year. `dispatched` is the year's system with its dispatch."""

    def __init__(
        self,
        case: Case,
        year: PlanYear,
        dispatched: System,
        candidates: Sequence[UnitGroup],
        prices: MasterPrices,
    ) -> None:
        self.case, self.year, self.candidates = case, year, candidates
        self._productions: dict[System, Production] = {}
        self._convolved_eens_mwh = (
            dispatched.dispatch or solve_operation(dispatched, ShadowPrices()).production
        ).unserved_mwh
        self._in_dispatch = (
            dispatched.dispatch.shadow_prices if dispatched.dispatch else ShadowPrices()
        )
        self._eens_mwh, self._eens_slopes = _find_eens_slopes(year, dispatched, candidates)
        self._reductions = find_log_reductions(self._eens_mwh, self._eens_slopes, candidates)
        if given := year._year_result.evaluation.slopes.get("lolc"):
            slopes = np.array([given.get(group.name, 0.0) for group in candidates])
            self._reductions = find_log_reductions(year.cost.interruption, slopes, candidates)
        self._dual_cost, production = self._value_fleet(year._system, self._in_dispatch)
        limits = prices.credits.get(year.year, np.zeros(len(candidates)))
        # With whole units, the dispatch may meet a cap or target cheaply that was costly to build for.
        if (long_run := self._find_long_run_prices(prices)) != self._in_dispatch:
            limits = limits + self._value_fleet(year._system, long_run).savings - production
        interruption = -year.cost.interruption * np.expm1(-self._reductions)
        production = production + self._find_overstated_cost()
        #: What one more unit of each candidate would save.
        self.savings = Savings(production, interruption, limits)

    def find_whole_unit_savings(self, index: int, step: int) -> float:
        """Return what a whole unit saves in production and interruption, by dispatching the year again.

        `step` is 1 for one more unit of the candidate, and -1 for the last one that is in service.
        """
        system, group = self.year._system, self.candidates[index]
        plant = [*system.plant, *system.lines, group]
        if step < 0:
            *plant, last = sorted(plant[:-1], key=lambda other: other.name == group.name)
            plant.append(replace(last, count=last.count - (last.name == group.name)))
        changed = replace(system, lines=()).with_units(plant)
        damage_per_mwh = system.dispatch_rules.shortfall_price_per_mwh * bool(self.case.damage)
        if self._eens_mwh > 0:
            damage_per_mwh = self.year.cost.interruption / self._eens_mwh
        # The dispatch's cost has the shortfall at its replacement price, in place of its damage.
        extra_per_mwh = damage_per_mwh - self._find_replacement_price(self._in_dispatch)
        rise_mwh = self._find_eens_rise(changed, np.exp(-step * self._reductions[index]))
        savings = float(step * (-self._find_cost_rise(changed) - rise_mwh * extra_per_mwh))
        self._productions.pop(changed, None)
        return savings

    def _find_production(self, system: System) -> Production:
        """Return a system's production at the year's shadow prices, dispatching it only once."""
        if system not in self._productions:
            self._productions[system] = solve_operation(system, self._in_dispatch).production
        return self._productions[system]

    def _find_cost_rise(self, changed: System) -> float:
        """Return the rise in the running cost with any shortfall replaced, in currency/yr."""
        prices = self._in_dispatch
        if prices != ShadowPrices() or not (
            self.case.rows("heat_rates") or changed.interconnectors
        ):
            return self._value_fleet(changed, prices).min_cost - self._dual_cost

        # The dual takes each unit at one cost per MWh, so it misses the cost of running at part load.
        # It also misses that flows react to outages.
        def find_cost(system: System) -> float:
            production = self._find_production(system)
            replaced = self._find_replacement_price(prices) * production.unserved_mwh
            return production.cost - system.fixed_cost + replaced

        return find_cost(changed) - find_cost(self.year._system)

    def _find_eens_rise(self, changed: System, ratio: float) -> float:
        """Return the rise in the energy not supplied, in MWh/yr. The slope suggests this `ratio`."""
        is_exact = not (_reacts_to_outages(changed) or _reacts_to_outages(self.year._system))
        if not is_exact and ratio < _MAX_TRUSTED_RATIO:
            return self._eens_mwh * (ratio - 1)

        def convolve(system: System) -> float:
            return self._find_production(system).unserved_mwh

        if is_exact:
            return convolve(changed) - self._convolved_eens_mwh
        # Far from the plan the curve is too steep, so convolutions limit it. One leaves out that
        # reservoirs and storage react. It misses the reservoirs' own outages, which the other counts.
        after_mwh, before_mwh = (
            solve_operation(
                system.with_units([replace(g, reservoir=None) for g in system.plant]),
                self._in_dispatch,
            ).production.unserved_mwh
            for system in (changed, self.year._system)
        )
        highest_mwh = max(convolve(changed) - self._eens_mwh, after_mwh - before_mwh, 0.0)
        return min(self._eens_mwh * (ratio - 1), highest_mwh)

    def _find_overstated_cost(self) -> np.ndarray:
        """Return the running cost of the shortfall that a slope counts and a whole unit would not meet."""
        prices, eens_mwh, slopes = self._in_dispatch, self._eens_mwh, self._eens_slopes
        met_mwh = -eens_mwh * np.expm1(-find_log_reductions(eens_mwh, slopes, self.candidates))
        is_economic, replacement = (
            self.year._system.storage_is_economic,
            self._find_replacement_price(prices),
        )
        costs = [
            replacement * is_economic if g.storage_mwh else prices.merit_cost_per_mwh(g)
            for g in self.candidates
        ]
        return np.asarray(costs * np.maximum(-slopes - met_mwh, 0.0))

    def _find_long_run_prices(self, prices: MasterPrices) -> ShadowPrices:
        """Return the dispatch's prices, with the search's on the annual limits where it has any."""
        limits, known = (
            self.year._system.dispatch_rules.annual_limits,
            dict(self._in_dispatch.on_limits),
        )
        levels = [
            prices.on_limits.get(
                (self.year.year, *name_bound(x.metric, x.sign < 0)), known.get(x, 0.0)
            )
            for x in limits
        ]
        return ShadowPrices.of_limits(limits, levels)._replace(per_mwh=self._in_dispatch.per_mwh)

    def _find_replacement_price(self, prices: ShadowPrices) -> float:
        """Return the price of the generation that would replace a shortfall, in currency/MWh."""
        system = self.year._system
        rules = system.dispatch_rules
        replacement = rules.replacement_cost_per_mwh + prices.per_t * rules.replacement_t_per_mwh
        return max(replacement, *map(prices.merit_cost_per_mwh, (*system.plant, *self.candidates)))

    def _value_fleet(self, system: System, prices: ShadowPrices) -> Valuation:
        """Return the running cost with any shortfall replaced, and each candidate's saving without it."""
        price = self._find_replacement_price(prices)
        problem = replace(
            build_problem(system, prices), valued=self.candidates, shortfall_price_per_mwh=price
        )
        cost, savings = value_fleet(problem, solve(problem, FINAL, only_prices=True))
        is_idle = [bool(g.storage_mwh) and not system.storage_is_economic for g in self.candidates]
        return Valuation(cost, np.where(is_idle, 0.0, savings + price * self._eens_slopes))


def _reacts_to_outages(system: System) -> bool:
    """Return whether reservoirs, storage or other zones may cover shortfalls that are convolved."""
    if system.storage_units and not system.storage_is_economic:
        return True
    is_firm = all(group.is_firm for group in (*system.plant, *system.interconnectors))
    return bool(system.scheduled_groups or system.interconnectors) and not is_firm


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
