"""Annuities, discounting and end effects: the one place where money is moved through time."""

import math
from dataclasses import dataclass

import numpy as np

from gep.case.case import Case
from gep.schema.study import Study
from gep.schema.units import Candidate


def capital_recovery_factor(interest_rate: float, life_years: int) -> float:
    """i / (1 - (1 + i)^-n), written so that it keeps its digits as i nears 0."""
    if interest_rate == 0:
        return 1 / life_years
    return interest_rate / -math.expm1(-life_years * math.log1p(interest_rate))


def construction_factor(interest_rate: float, lead_time_years: int) -> float:
    """Capital is paid in equal parts at the start of each year of construction."""
    growth = [(1 + interest_rate) ** years for years in range(1, lead_time_years + 1)]
    return sum(growth) / len(growth) if growth else 1.0


def capital(candidate: Candidate) -> float:
    return candidate.investment_per_kw * candidate.capacity_mw * 1000


def annuity(candidate: Candidate, study: Study) -> float:
    """What one unit costs in each year of its service."""
    rate = study.discount_rate if candidate.interest_rate is None else candidate.interest_rate
    at_entry = capital(candidate) * construction_factor(rate, candidate.lead_time_years)
    return at_entry * capital_recovery_factor(rate, candidate.life_years)


def year_weights(study: Study) -> np.ndarray:
    """The present value, in the first year, of one unit of each year's money."""
    weights = (1 + study.discount_rate) ** -np.arange(float(study.years))
    if study.end_effects == "perpetuity":
        weights[-1] *= 1 + 1 / study.discount_rate
    return weights


@dataclass(frozen=True)
class Economics:
    weights: np.ndarray  # [year]
    annuities: np.ndarray  # [candidate]

    @classmethod
    def of(cls, case: Case) -> "Economics":
        annuities = [annuity(candidate, case.study) for candidate in case.candidates]
        return cls(year_weights(case.study), np.array(annuities, dtype=float))

    def investment(self, fleets: np.ndarray) -> np.ndarray:
        """A year's annuities, for fleets[..., candidate] in service."""
        return np.asarray(fleets) @ self.annuities

    def present_value(self, yearly: "np.ndarray | list[float]") -> float:
        return float(self.weights @ yearly)
