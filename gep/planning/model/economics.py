"""Annuities, discounting and end effects: all calculations of the time value of money."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gep.case.case import Case
from gep.planning.model.service import Service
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


def find_loan_payment(candidate: Candidate, study: Study) -> float:
    """Return the payment for one unit in each year of its loan, in currency/yr."""
    rate = study.discount_rate if candidate.interest_rate is None else candidate.interest_rate
    capital_at_entry = find_capital_cost(candidate) * find_construction_factor(
        rate, candidate.lead_time_years
    )
    return capital_at_entry * capital_recovery_factor(rate, _get_loan_years(candidate))


def find_annuity(candidate: Candidate, study: Study) -> float:
    """Return the investment cost of one unit in each year of its service, in currency/yr.

    The payments on a shorter loan are spread over the life, at the same present value. Otherwise a
    plan's cost would depend on whether the loan happens to end within the horizon.
    """
    rate = study.discount_rate
    spread = capital_recovery_factor(rate, candidate.life_years) / capital_recovery_factor(
        rate, _get_loan_years(candidate)
    )
    return find_loan_payment(candidate, study) * spread


def _get_loan_years(candidate: Candidate) -> int:
    return candidate.loan_years or candidate.life_years


def sum_loan_payments(case: Case, schedule: np.ndarray) -> np.ndarray:
    """Return the payments on the loans for a build schedule's units, by year, in currency/yr."""
    payments = np.zeros(case.study.years)
    for entry_index, index in np.argwhere(schedule[:, : len(case.candidates)]).tolist():
        candidate = case.in_year(case.study.horizon[entry_index]).candidates[index]
        payment = schedule[entry_index, index] * find_loan_payment(candidate, case.study)
        payments[entry_index : entry_index + _get_loan_years(candidate)] += payment
    return payments


def find_discount_factors(study: Study) -> np.ndarray:
    """Return the factors that discount each year's costs to the first year.

    All of a year's costs count as paid at its start. An annuity is sized as if it were paid at the
    end, so at equal interest and discount rates r, a unit's annuities are worth (1 + r) × its capital.

    With perpetuity end effects, the last year's factor includes that year's repetition for ever.
    """
    factors = (1 + study.discount_rate) ** -np.arange(float(study.years))
    if study.end_effects == "perpetuity":
        factors[-1] *= 1 + 1 / study.discount_rate
    return factors


def describe_conventions(case: Case) -> list[str]:
    """Return the notes on how investment is counted, for a report with new units."""
    notes = []
    if rate := case.study.discount_rate:
        notes.append(
            "All of a year's costs count as paid at its start. So annuities at the discount rate are "
            f"worth {1 + rate:.6g} times the capital that they repay."
        )
    candidates = (row for variant in case._list_variants() for row in variant.candidates)
    if any(_get_loan_years(row) < row.life_years for row in candidates):
        notes.append(
            "The revenue requirement has each loan's own payments. The investment cost spreads those "
            "of a short loan over the unit's life, at the same present value."
        )
    return notes


@dataclass(frozen=True)
class Economics:
    """The discount factors and annuities of a case."""

    weights: np.ndarray  # Discount factors, by year.
    # The annuity of one unit, in currency/yr, by [year of entry, candidate]. A retirement has none.
    annuities: np.ndarray
    service: Service

    @classmethod
    def of(cls, case: Case) -> "Economics":
        """Return the discount factors and annuities of a case."""
        service = Service.of(case)
        annuities = np.zeros(service.unchanged.shape)
        for year_annuities, year in zip(annuities, case.study.horizon, strict=True):
            candidates = case.in_year(year).candidates
            year_annuities[: len(candidates)] = [find_annuity(c, case.study) for c in candidates]
        return cls(find_discount_factors(case.study), annuities, service)

    def investment(self, schedule: np.ndarray) -> np.ndarray:
        """Return the annuities of a build schedule's units in service, by year, in currency/yr."""
        return np.asarray(np.einsum("yec,ec->y", self.service.effects, self.annuities * schedule))

    @cached_property
    def rents(self) -> np.ndarray:
        """The cost of having one unit in service, by [year, candidate], in currency/yr.

        Charging these on any plan's fleets gives the present value of its annuities, so a search can
        cost a fleet without knowing its units' ages. A rent equals the annuity if that is constant.
        If it falls, the rent is higher by what waiting another year would save.
        """
        effects = self.service.effects.clip(min=0)
        first_annuities = self.annuities[0]
        # Each year of entry gives one equation, on the rents of the years that its units serve.
        extra_costs = (self.annuities - first_annuities) * np.einsum(
            "y,yec->ec", self.weights, effects
        )
        extra_rents = np.zeros_like(extra_costs)  # These are present values.
        for entry in reversed(range(len(extra_rents))):
            extra_rents[entry] = extra_costs[entry] - (effects[:, entry] * extra_rents).sum(axis=0)
        return np.asarray(first_annuities + extra_rents / self.weights[:, None])

    def present_value(self, yearly: "np.ndarray | list[float]") -> float:
        """Return the discounted sum of one value for each year."""
        return float(self.weights @ yearly)
