"""The standard metrics, which gep and the bundled evaluators share.

This module is public as `gep.plugin.metrics`. An evaluator returns these constants from
`Evaluator.metrics` for the standard indices that it estimates. Each metric's `name` is the name of
its constant in lower case.

Attributes
----------
LOLP : Metric
    Loss-of-load probability: the probability that any load is curtailed at a random moment.
LOLE : Metric
    Loss-of-load expectation: the expected time with any curtailment, in h/yr.
LOLE_DAILY_PEAK : Metric
    The sum over all days of the loss-of-load probability in the day's riskiest hour, in d/yr.
LOLF : Metric
    Loss-of-load frequency: the expected number of interruptions, in 1/yr. An interruption is an
    unbroken period of curtailment, however its depth varies.
LOLD : Metric
    Loss-of-load duration: the mean length of an interruption, LOLE / LOLF, in h.
EPNS : Metric
    Expected power not supplied: the mean curtailment over all hours, in MW.
EENS : Metric
    Expected energy not supplied, in MWh/yr.
NORMALISED_EENS : Metric
    EENS divided by the annual demand, in parts per million.
LOLC : Metric
    Loss-of-load cost: the expected cost of interruptions to consumers, in currency/yr. It is a
    plan's interruption cost.
SHORTFALL_DAYS : Metric
    The expected number of days with any curtailment, in d/yr.
EENS_CVAR : Metric
    The conditional value at risk (CVaR) of the energy not supplied: its mean in the years above the
    quantile `System.cvar_level`, in MWh/yr.
LOLC_CVAR : Metric
    The CVaR of the loss-of-load cost, in currency/yr.
PRODUCTION_COST : Metric
    The expected fuel, variable, emission and fixed operating costs, in currency/yr.
EMISSIONS : Metric
    The expected emissions, in t/yr.
RESERVE_MARGIN : Metric
    The installed capacity above the peak load, as a fraction of the peak load. A limit on it is a
    minimum, unless the limit says otherwise.
FIRM_RESERVE_MARGIN : Metric
    The same, with each unit counted at its `firm_share`.
ADEQUACY : tuple of Metric
    The basic adequacy indices: LOLP, LOLE, LOLF, LOLD, EPNS, EENS and NORMALISED_EENS.
ANNUAL : tuple of Metric
    The indices whose value in each simulated year `Indices` can keep: LOLP, LOLE, LOLF, EPNS, EENS,
    NORMALISED_EENS, LOLC and SHORTFALL_DAYS.
PRODUCTION : tuple of Metric
    The results of production costing: PRODUCTION_COST and EMISSIONS.
PRODUCTION_NAMES : frozenset of str
    The names of the metrics in PRODUCTION.

Examples
--------
>>> from gep.plugin import metrics
>>> metrics.EENS.name, metrics.EENS.unit
('eens', 'MWh/yr')
>>> [metric.name for metric in metrics.ADEQUACY]
['lolp', 'lole', 'lolf', 'lold', 'epns', 'eens', 'normalised_eens']
"""

from dataclasses import dataclass

__all__ = [
    "ADEQUACY",
    "ANNUAL",
    "EENS",
    "EENS_CVAR",
    "EMISSIONS",
    "EPNS",
    "FIRM_RESERVE_MARGIN",
    "LOLC",
    "LOLC_CVAR",
    "LOLD",
    "LOLE",
    "LOLE_DAILY_PEAK",
    "LOLF",
    "LOLP",
    "NORMALISED_EENS",
    "PRODUCTION",
    "PRODUCTION_COST",
    "PRODUCTION_NAMES",
    "RESERVE_MARGIN",
    "SHORTFALL_DAYS",
]


@dataclass(frozen=True)
class Metric:
    """An annual quantity that an evaluator estimates, and that the `limits` table can name.

    The standard metrics are in `gep.plugin.metrics`. The class is a frozen dataclass, so
    `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    name : str
        The identifier in requests, results and the `limits` table, such as "eens".
    title : str
        The description shown in reports.
    unit : str, default ""
        The unit of measurement. The word "currency" in it stands for the study's currency.
    falls_with_capacity : bool, default False
        Set it only if adding a unit can never raise the metric. If a fleet violates a limit on such
        a metric, a search rules out every subset of that fleet without evaluating it.

    Examples
    --------
    >>> penalty = gep.plugin.Metric("penalty", "Regulatory penalty", "currency/yr", True)
    >>> case = gep.read_case("rts79").with_settings(currency="EUR")
    >>> gep.testing.build_system(case).format_unit(penalty)
    'EUR/yr'
    """

    name: str
    title: str
    unit: str = ""
    falls_with_capacity: bool = False

    def format_unit(self, currency: str) -> str:
        """Return the unit of measurement in a given currency.

        Parameters
        ----------
        currency : str
            The name of the currency, such as "EUR".

        Returns
        -------
        str
            `unit`, with the word "currency" replaced by that name.
        """
        return self.unit.replace("currency", currency)


LOLP = Metric("lolp", "Loss-of-load probability", "", True)
LOLE = Metric("lole", "Loss-of-load expectation", "h/yr", True)
LOLE_DAILY_PEAK = Metric("lole_daily_peak", "Loss-of-load expectation on daily peaks", "d/yr", True)
LOLF = Metric("lolf", "Loss-of-load frequency", "1/yr")
LOLD = Metric("lold", "Loss-of-load duration", "h")
EPNS = Metric("epns", "Expected power not supplied", "MW", True)
EENS = Metric("eens", "Expected energy not supplied", "MWh/yr", True)
LOLC = Metric("lolc", "Loss-of-load cost", "currency/yr", True)
NORMALISED_EENS = Metric("normalised_eens", "EENS as a share of demand", "ppm", True)
SHORTFALL_DAYS = Metric("shortfall_days", "Days with a shortfall", "d/yr", True)
EENS_CVAR = Metric("eens_cvar", "Mean energy not supplied in the worst years", "MWh/yr", True)
LOLC_CVAR = Metric("lolc_cvar", "Mean loss-of-load cost in the worst years", "currency/yr", True)
PRODUCTION_COST = Metric("production_cost", "Production cost", "currency/yr")
EMISSIONS = Metric("emissions", "Emissions", "t/yr")
RESERVE_MARGIN = Metric("reserve_margin", "Reserve margin", "", False)
FIRM_RESERVE_MARGIN = Metric("firm_reserve_margin", "Firm reserve margin", "", False)

ADEQUACY = (LOLP, LOLE, LOLF, LOLD, EPNS, EENS, NORMALISED_EENS)
ANNUAL = (LOLP, LOLE, LOLF, EPNS, EENS, NORMALISED_EENS, LOLC, SHORTFALL_DAYS)
PRODUCTION = (PRODUCTION_COST, EMISSIONS)
PRODUCTION_NAMES = frozenset(metric.name for metric in PRODUCTION)
