"""The metrics that the core and the bundled evaluators have in common."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    """A yearly figure that can be reported, and named in `limits`.

    `falls_with_capacity` says that adding a unit never raises it, so that a fleet which breaks a
    limit on it rules out all of its subsets.
    """

    name: str
    title: str
    unit: str = ""
    falls_with_capacity: bool = False

    def unit_in(self, currency: str) -> str:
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

ADEQUACY = (LOLP, LOLE, LOLF, LOLD, EPNS, EENS, NORMALISED_EENS)
#: Those that have a value in each simulated year, which `Indices` can keep.
ANNUAL = (LOLP, LOLE, LOLF, EPNS, EENS, NORMALISED_EENS, LOLC, SHORTFALL_DAYS)
PRODUCTION = (PRODUCTION_COST, EMISSIONS)
PRODUCTION_NAMES = frozenset(metric.name for metric in PRODUCTION)
