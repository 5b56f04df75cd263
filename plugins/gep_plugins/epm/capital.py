"""The capital charges of committed plant and lines, which enter the tariff but no plan's cost."""

import numpy as np

from gep_plugins.epm.draft import Draft
from gep_plugins.epm.source import Source


def spread_annuity(source: Source, capital: float, first_year: int, life: int) -> np.ndarray:
    """Return what is paid for an investment in each year of the horizon."""
    rate = source.settings.number("WACC", maximum=0.99)
    if rate is None:
        rate = source.settings.number("DR", maximum=0.99)
    annuity = capital * (rate / (1 - (1 + rate) ** -life) if rate else 1 / life)
    years = np.array(source.years)
    return annuity * ((first_year <= years) & (years < first_year + life))


def add_committed_cost(draft: Draft, name: str, kind: str, annuities: np.ndarray) -> None:
    """Add a row to other_costs, unless the annuities are all zero."""
    if annuities.any():
        cost = draft.add_by_year("other_costs", name, "cost_per_year", annuities)
        note = "The annuities of the rows with Status 2."
        draft.add("other_costs", name=name, kind=kind, cost_per_year=cost, notes=note)
