"""The hourly prices and the emission shadow price of an evaluated year, computed on first use."""

import numpy as np

from gep.dispatch.trade import Trade, find_trade
from gep.dispatch.year import dispatch, find_prices
from gep.power.system.system import System


class YearPrices:
    """A base class that adds prices to a result that holds one year's system."""

    _system: System

    def _dispatch(self) -> System:
        """Return the system with its dispatch. That is large, so only its prices and trade are kept."""
        system = dispatch(self._system)
        found = vars(self)  # A subclass may be frozen.
        if "_found_prices" in found:
            return system
        if system.dispatch and system.network.is_zonal:
            trade = found["_found_trade"] = find_trade(system)
            found["_found_prices"] = trade.mean_price_per_mwh, system.dispatch.shadow_prices.per_t
        else:
            found["_found_prices"] = find_prices(system)
        return system

    @property
    def _prices(self) -> tuple[np.ndarray, float]:
        """The hourly prices in currency/MWh, and the emission cap's price in currency/t."""
        if "_found_prices" not in vars(self):
            self._dispatch()
        prices: tuple[np.ndarray, float] = vars(self)["_found_prices"]
        return prices

    @property
    def _trade(self) -> Trade | None:
        """The trade between zones, or None if the network is not zonal."""
        if self._system.network.is_zonal and "_found_trade" not in vars(self):
            self._dispatch()
        return vars(self).get("_found_trade")

    @property
    def hourly_prices(self) -> np.ndarray:
        """The expected marginal cost of energy in each hour of the year.

        It includes the expected cost of a shortfall, and the shadow prices of any emission cap,
        target or plugin's `Policy` on energy. With zones, it is the mean of theirs, weighted by their
        loads. The first use of this or of `emission_cap_price` solves the year's dispatch.

        Returns
        -------
        numpy.ndarray
            The expected cost of serving one more MWh, by hour, in currency/MWh.

        Examples
        --------
        The price is highest in an hour of peak load.

        >>> year = gep.evaluate("rts79", evaluator="analytic")
        >>> load_mw = gep.testing.build_system("rts79").load.system_mw[0]
        >>> year.hourly_prices.shape
        (8736,)
        >>> round(float(load_mw[year.hourly_prices.argmax()]))
        2850
        """
        return self._prices[0].copy()

    @property
    def emission_cap_price(self) -> float:
        """The shadow price of the year's emission cap.

        Returns
        -------
        float
            The cost saved by allowing one more tonne, in currency/t. It is 0 if no cap binds.

        Examples
        --------
        This case has no emission cap.

        >>> gep.evaluate("rts79", evaluator="analytic").emission_cap_price
        0.0
        """
        return self._prices[1]
