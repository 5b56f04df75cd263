"""The prices of an evaluated year, which are found only when they are asked for."""

from functools import cached_property

import numpy as np

from gep.dispatch.year import find_prices
from gep.power.system.system import System


class YearPrices:
    """A base for results that hold one year's system."""

    _system: System

    @cached_property
    def _prices(self) -> tuple[np.ndarray, float]:
        return find_prices(self._system)

    @property
    def hourly_prices(self) -> np.ndarray:
        """The expected cost of one more MWh in each hour of the year, in currency/MWh.

        It includes the expected damage of a shortfall, and the shadow prices of annual limits.
        """
        return self._prices[0].copy()

    @property
    def emission_cap_price(self) -> float:
        """The shadow price of the year's emission cap, in currency/t; 0 if no cap binds."""
        return self._prices[1]
