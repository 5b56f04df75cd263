"""Meeting a year's emission cap and its targets on energy, by Lagrangian relaxation.

A shadow price on each limit changes the merit order. Output jumps where the order changes, so the
operations on either side of a limit are mixed to meet it exactly. The prices come from a cutting-plane
method. With the operations k found so far, a small linear programme finds

    the prices that maximise  min over k of  cost[k] + sum over limits i of price[i] × excess[k, i]

and its duals are the weights of the mix. The year is dispatched at those prices, until that gives no
cheaper operation. Each price is kept within a range that widens whenever the price reaches its end.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from gep.dispatch.hourly.scheduling import FINAL, Accuracy
from gep.dispatch.operation import Operation, solve_operation
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import System

# The maximum number of operations: this many, and as many again for each limit.
_MAX_OPERATIONS = 20
# The first and the highest shadow price to try, as multiples of `DispatchRules.find_price_scale`.
_FIRST_PRICE = 0.2
HIGHEST_PRICE = 1e3
# A range widens by the first factor about a guessed price. The factor is squared each time it is used,
# up to the second.
_FIRST_WIDENING, _MAX_WIDENING = 1.1, 8.0
_ROUNDING_SHARE = 1e-4  # of a limit's tolerance
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}

#: A convex combination of operations, as (weight, operation) pairs whose weights add up to 1.
Mix = list[tuple[float, Operation]]


class _PriceRanges:
    """The range within which each limit's price is sought, as multiples of its scale."""

    def __init__(self, guesses: np.ndarray, highest: float) -> None:
        self.highest = highest
        self.factor = np.where(guesses > 0, _FIRST_WIDENING, _MAX_WIDENING)
        self.low = guesses / self.factor
        self.high = np.minimum(np.where(guesses > 0, guesses * self.factor, _FIRST_PRICE), highest)

    def widen(self, prices: np.ndarray) -> bool:
        """Widen each range whose end a price has reached, and return whether there was any."""
        is_low = (prices <= self.low) & (self.low > 0)
        is_high = (prices >= self.high) & (self.high < self.highest)
        self.factor[is_low | is_high] = np.minimum(self.factor**2, _MAX_WIDENING)[is_low | is_high]
        # Once the steps have grown large, test whether the limit binds at all.
        self.low[is_low] = np.where(self.factor < 2, self.low / self.factor, 0.0)[is_low]
        self.high[is_high] = np.minimum(self.high * self.factor, self.highest)[is_high]
        return bool((is_low | is_high).any())


def meet_annual_limits(
    system: System,
    accuracy: Accuracy = FINAL,
    guess: ShadowPrices | None = None,
    highest_price: float = HIGHEST_PRICE,
) -> tuple[Mix, ShadowPrices]:
    """Return the cheapest mix of operations that satisfies the annual limits, and their prices.

    The search starts at any `guess`, and goes up to `highest_price` times each limit's scale. If that
    is not enough, the mix exceeds the limit.
    """
    rules, limits = system.dispatch_rules, system.dispatch_rules.annual_limits
    scales = np.array([rules.find_price_scale(limit) for limit in limits])
    guessed = dict(guess.on_limits) if guess else {}
    prices = np.array([guessed.get(limit, 0.0) for limit in limits]) / scales
    operations = [
        solve_operation(system, ShadowPrices.of_limits(limits, prices * scales), accuracy)
    ]
    if not prices.any() and all(operations[0].find_excess(x) <= x.tolerance / 2 for x in limits):
        return [(1.0, operations[0])], ShadowPrices()

    def list_terms(operation: Operation) -> list[float]:
        """Return the cost, and each limit's excess times its scale, all in currency/yr."""
        # Aiming just within the tolerance lets a limit be met that only rounding would violate.
        excesses = [operation.find_excess(x) - _ROUNDING_SHARE * x.tolerance for x in limits]
        return [operation.cost, *(scales * excesses)]

    ranges, terms = _PriceRanges(prices, highest_price), [list_terms(operations[0])]
    tried = {prices.tobytes()}
    has_converged = False
    while True:
        prices, weights = _find_best_prices(np.array(terms), ranges)
        is_at_end = ranges.widen(prices)
        is_repeated = prices.tobytes() in tried
        if (has_converged or is_repeated) and not is_at_end:
            break
        if is_repeated:
            continue
        if len(operations) >= _MAX_OPERATIONS * (1 + len(limits)):
            break
        tried.add(prices.tobytes())
        trial = solve_operation(system, ShadowPrices.of_limits(limits, prices * scales), accuracy)
        operations.append(trial)
        terms.append(list_terms(trial))
        *earlier, latest = np.array(terms) @ np.append(1.0, prices)
        tolerance = accuracy.cost_tolerance * abs(operations[0].cost)
        has_converged = not is_at_end and min(earlier) - latest <= tolerance
    mix = [(float(w), operation) for w, operation in zip(weights, operations, strict=True) if w]
    return mix, ShadowPrices.of_limits(limits, prices * scales)


def _find_best_prices(
    terms: np.ndarray, ranges: _PriceRanges
) -> tuple[np.ndarray, Sequence[float]]:
    """Return the prices and the weights that solve the linear programme in the module's docstring.

    `terms` is by [operation, (cost, then each limit's scaled excess)].
    """
    costs, excesses = terms[:, 0] - terms[:, 0].min(), terms[:, 1:]
    size = max(costs.max(), np.abs(excesses).max()) or 1.0
    # The variables are the prices, and then the value of the minimum.
    result = linprog(
        np.append(np.zeros(len(ranges.low)), -1.0),
        np.column_stack([-excesses / size, np.ones(len(costs))]),
        costs / size,
        bounds=[*zip(ranges.low, ranges.high, strict=True), (None, None)],
        method="highs-ds",
        options=_LP_OPTIONS,
    )
    weights = np.maximum(-result.ineqlin.marginals, 0.0)
    return np.clip(result.x[:-1], ranges.low, ranges.high), weights / weights.sum()
