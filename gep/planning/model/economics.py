"""Annuities, discounting and end effects: all calculations of the time value of money."""

import math
from dataclasses import dataclass

import numpy as np

from gep.case.case import Case
from gep.schema.study import Study
from gep.schema.units import Candidate


def capital_recovery_factor(interest_rate: float, life_years: int) -> float:
    """Return the annuity as a share of the capital, i / (1 - (1 + i)^-n), for a life of n years.

    `expm1` and `log1p` keep it accurate as the interest rate i approaches 0.
    """
    if interest_rate == 0:
        return 1 / life_years
    return interest_rate / -math.expm1(-life_years * math.log1p(interest_rate))


def find_construction_factor(interest_rate: float, lead_time_years: int) -> float:
    """Return the ratio of the capital with interest during construction to the overnight capital.

    The capital is paid in equal parts at the start of each year of construction.
    """
    growth = [(1 + interest_rate) ** years for years in range(1, lead_time_years + 1)]
    return sum(growth) / len(growth) if growth else 1.0


def find_capital_cost(candidate: Candidate) -> float:
    """Return the overnight capital cost of one unit, in the case's currency."""
    return candidate.investment_per_kw * candidate.capacity_mw * 1000


def find_annuity(candidate: Candidate, study: Study) -> float:
    """Return the investment cost of one unit in each year of its service, in currency/yr."""
    rate = study.discount_rate if candidate.interest_rate is None else candidate.interest_rate
    capital_at_entry = find_capital_cost(candidate) * find_construction_factor(
        rate, candidate.lead_time_years
    )
    return capital_at_entry * capital_recovery_factor(rate, candidate.life_years)


def find_discount_factors(study: Study) -> np.ndarray:
    """Return the factors that discount each year's costs to the first year.

    With perpetuity end effects, the last year's factor includes that year's repetition for ever.
    """
    factors = (1 + study.discount_rate) ** -np.arange(float(study.years))
    if study.end_effects == "perpetuity":
        factors[-1] *= 1 + 1 / study.discount_rate
    return factors


@dataclass(frozen=True)
class Economics:
    """The discount factors and annuities of a case."""

    weights: np.ndarray  # Discount factors, by year.
    annuities: np.ndarray  # The annuity of one unit, in currency/yr, by candidate.

    @classmethod
    def of(cls, case: Case) -> "Economics":
        """Return the discount factors and annuities of a case."""
        annuities = [find_annuity(candidate, case.study) for candidate in case.candidates]
        return cls(find_discount_factors(case.study), np.array(annuities, dtype=float))

    def investment(self, fleets: np.ndarray) -> np.ndarray:
        """Return the sum of the annuities of fleets[..., candidate], in currency/yr."""
        return np.asarray(fleets) @ self.annuities

    def present_value(self, yearly: "np.ndarray | list[float]") -> float:
        """Return the discounted sum of one value for each year."""
        return float(self.weights @ yearly)
