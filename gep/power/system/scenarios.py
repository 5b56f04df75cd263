"""Weather years and kinds of hydrological year. A sampled year draws one of each."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.schema.hourly import Hourly


class Scenario(NamedTuple):
    weather_year: str | None
    hydrology: str | None
    weight: float


def list_scenarios(case: Case) -> list[Scenario]:
    """Weather years are equally likely, and independent of the hydrology."""
    profiles = case.hourly("profiles")
    named = case.load.years or (profiles.years if profiles else ())
    years: Sequence[str | None] = sorted(named) or [None]
    kinds = sorted((kind.name, kind.probability) for kind in case.rows("hydrology"))
    kinds = kinds or [(None, 1.0)]
    total = len(years) * sum(probability for _, probability in kinds)
    return [
        Scenario(year, name, probability / total)
        for year, (name, probability) in product(years, kinds)
    ]


def by_scenario(case: Case, table: Hourly) -> np.ndarray:
    """[scenario, curve, hour]. A table with one year serves for all."""
    years = [scenario.weather_year for scenario in list_scenarios(case)]
    return table.by_year[[table.years.index(year) if year in table.years else 0 for year in years]]
