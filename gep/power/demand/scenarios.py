"""Scenarios: the combinations of a weather year and a hydrological condition, such as wet or dry."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.schema.hourly import Hourly


class Scenario(NamedTuple):
    """The conditions of one sampled year. A name is None if the case has no such alternatives."""

    weather_year: str | None
    hydrology: str | None
    weight: float  # the scenario's probability


def list_scenarios(case: Case) -> list[Scenario]:
    """Return all scenarios. Weather years are equally likely, and independent of the hydrology."""
    profiles = case.hourly("profiles")
    named_years = case.load.years or (profiles.years if profiles else ())
    weather_years: Sequence[str | None] = sorted(named_years) or [None]
    hydrologies = sorted((row.name, row.probability) for row in case.rows("hydrology"))
    hydrologies = hydrologies or [(None, 1.0)]
    total_weight = len(weather_years) * sum(probability for _, probability in hydrologies)
    return [
        Scenario(weather_year, name, probability / total_weight)
        for weather_year, (name, probability) in product(weather_years, hydrologies)
    ]


def arrange_by_scenario(case: Case, table: Hourly) -> np.ndarray:
    """Return a table's values by [scenario, curve, hour]. A table with no weather years serves all."""
    weather_years = [scenario.weather_year for scenario in list_scenarios(case)]
    return table.by_year[
        [table.years.index(year) if year in table.years else 0 for year in weather_years]
    ]
