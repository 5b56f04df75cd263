"""The interconnectors and interconnector_candidates tables, for the lines between chosen zones."""

from typing import Any

import numpy as np

from gep_plugins.epm.capital import add_committed_cost, spread_annuity
from gep_plugins.epm.draft import Draft, round_off
from gep_plugins.epm.source import Source
from gep_plugins.epm.trade.corridors import Corridor, NewLines, read_losses

_DEFAULT_LIFE_YEARS = 30  # EPM's own


def add_lines(source: Source, draft: Draft, corridors: list[Corridor]) -> None:
    """Add the existing, committed and candidate lines of the corridors between chosen zones."""
    annuities = np.zeros(len(source.years))
    for corridor in corridors:
        losses, new = read_losses(source, draft, corridor), corridor.new_lines
        draft.assume(
            "Interconnectors never fail, since EPM has no outages. To count their risk, give them "
            "a forced_outage_rate and an mttr_h.",
            is_major=True,
        )
        if any(map(np.any, corridor.limits_mw.values())):
            _add_existing(draft, corridor, losses)
        if new and new.is_committed:
            annuities += _add_committed(source, draft, corridor, new, losses)
        elif new and new.cost is None:
            draft.leave_out(
                "Candidate lines with no CostPerLine, which would be free", corridor.name
            )
        elif new:
            _add_candidate(source, draft, corridor, new, losses)
    add_committed_cost(draft, "Committed lines", "transmission", annuities)


def _add_line(
    draft: Draft, table: str, name: str, corridor: Corridor, losses: np.ndarray, **cells: Any
) -> None:
    from_bus, to_bus = corridor.ends
    loss = draft.add_by_year(table, name, "loss", losses)
    draft.add(table, name=name, from_bus=from_bus, to_bus=to_bus, loss=loss, **cells)


def _add_existing(draft: Draft, corridor: Corridor, losses: np.ndarray) -> None:
    forward_mw, reverse_mw = (corridor.limits_mw[zone] for zone in corridor.ends)
    limits_mw = {"capacity_mw": forward_mw}
    if not np.array_equal(forward_mw, reverse_mw):
        limits_mw["reverse_capacity_mw"] = reverse_mw
    cells = {
        column: draft.add_by_year("interconnectors", corridor.name, column, values)
        for column, values in limits_mw.items()
    }
    _add_line(draft, "interconnectors", corridor.name, corridor, losses, notes="Existing.", **cells)


def _add_committed(
    source: Source, draft: Draft, corridor: Corridor, new: NewLines, losses: np.ndarray
) -> np.ndarray:
    """Add committed lines as one interconnector, and return their annuity in each year."""
    draft.assume(
        "Committed lines all enter in their EarliestEntry. Their capital cost is in other_costs, "
        "for the tariff, and not in a plan's cost."
    )
    _add_line(
        draft,
        "interconnectors",
        f"{corridor.name} (committed)",
        corridor,
        losses,
        capacity_mw=new.number * new.capacity_mw,
        first_year=new.first_year or None,
        notes="Committed.",
    )
    if not new.cost:
        return np.zeros(len(source.years))
    life = _find_life(draft, corridor, new)
    return spread_annuity(source, new.number * new.cost, new.first_year or source.years[0], life)


def _add_candidate(
    source: Source, draft: Draft, corridor: Corridor, new: NewLines, losses: np.ndarray
) -> None:
    first_year, life = max(new.first_year, source.years[0]), _find_life(draft, corridor, new)
    if first_year + life <= source.years[-1]:
        draft.assume("A candidate line retires after its Life. EPM keeps it to the last year.")
    _add_line(
        draft,
        "interconnector_candidates",
        f"{corridor.name} (new)",
        corridor,
        losses,
        capacity_mw=new.capacity_mw,
        investment_per_kw=round_off((new.cost or 0) / new.capacity_mw / 1000),
        life_years=life,
        interest_rate=source.settings.number("WACC", maximum=0.99),
        max_units=new.number,
        earliest_year=first_year,
    )


def _find_life(draft: Draft, corridor: Corridor, new: NewLines) -> int:
    if new.life_years is None:
        draft.assume(f"New lines with no Life last {_DEFAULT_LIFE_YEARS} years", corridor.name)
    return new.life_years or _DEFAULT_LIFE_YEARS
