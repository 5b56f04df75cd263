"""One zone of a case as a single-bus study of its own, with exactly the load that it has in the pool.

It keeps its units, candidates, committed builds, neighbours, limits and targets. It also takes on the
system's limits on reliability, margins and emissions, since without them it might supply nothing.
The system's targets, budgets and build limits cannot be divided fairly, and are left out.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gep.case.by_year import YearlyCell
from gep.case.case import Case
from gep.case.catalog import CORE_TABLES
from gep.case.demand import YearDemand
from gep.power.demand.load import build_load, find_component_shares, list_consumer_components
from gep.power.system import metrics
from gep.schema.hourly import Hourly
from gep.schema.planning import MARGINS, Limit

# A system's limit on one of these is shared among the zones in proportion to their demand.
_AMOUNTS = ("eens", "epns", "lolc", "eens_cvar", "lolc_cvar", "emissions")
# A system's limit on one of these applies to each zone as it stands.
_RATES = (*(m.name for m in (*metrics.ADEQUACY, *metrics.ANNUAL)), "lole_daily_peak", *MARGINS)
_BUDGETS = ("capital_budget", "capital_budget_per_year", "max_builds_per_year")
_POOL_TABLES = ("interconnectors", "interconnector_candidates", "plans", "programmes", "by_year")


@dataclass(frozen=True, repr=False)
class ZoneCase(Case):
    """A zone's own study. It is cut from each year of a valid case, so it is not validated again."""

    # Each year's tables and demand. The by_year and forecast tables name rows that may be gone.
    _by_year: tuple[tuple[dict[str, Any], YearDemand], ...] = field(default=(), compare=False)
    _pool_cells: tuple[YearlyCell, ...] = field(default=(), compare=False)

    @property
    def _yearly_cells(self) -> list[YearlyCell]:
        return list(self._pool_cells)

    @property
    def _demand(self) -> list[YearDemand]:
        return [demand for _, demand in self._by_year]

    @cached_property
    def _year_cases(self) -> list[Case]:
        return [replace(self, _contents=contents) for contents, _ in self._by_year]

    def in_year(self, year: int) -> Case:
        """Return the zone as it stands in a year. Its share of a system's limit varies by year."""
        return self._year_cases[self.study.index_of(year)]

    def _list_variants(self) -> list[Case]:
        return self._year_cases


def has_load(case: Case, zone: str) -> bool:
    """Return whether a zone has any load. No forecast can give it some, or take all of it away."""
    return _cut_load(case, zone, case.study.first_year)[1] > 0


def build_zone_case(case: Case, zone: str, free_years: Collection[int] = ()) -> ZoneCase:
    """Return the study of a zone that `has_load`, with no limits or targets in `free_years`."""
    by_year = []
    for year in case.study.horizon:
        load, demand_share = _cut_load(case, zone, year)
        contents = _cut_tables(case.in_year(year), zone, demand_share)
        contents["load"] = load
        if year in free_years:  # The rows stay, since the first year's choose the evaluators.
            ended = {"last_year": year - 1}
            lifted = {
                name: tuple(row.model_copy(update=ended) for row in contents.get(name, ()))
                for name in ("limits", "targets")
                if case._schema[name] in CORE_TABLES
            }
            contents = _replace_tables(case, contents, **lifted)
        by_year.append((contents, YearDemand(load, load.mean_peak)))
    shared = {item.name: getattr(case, item.name) for item in fields(Case) if item.init}
    shared |= {"_contents": by_year[0][0], "_places": {}}
    return ZoneCase(**shared, _by_year=tuple(by_year), _pool_cells=tuple(case._yearly_cells))


def list_left_out(case: Case) -> list[str]:
    """Return the kinds of the system's own constraint that the case has, and a zone alone has not."""
    has_budget = any(
        getattr(variant.study, name) is not None
        for variant in case._list_variants()
        for name in _BUDGETS
    ) or any((row.capital_budget, row.max_builds) != (None, None) for row in case.rows("forecast"))
    limits = (x.metric for x in case.limits if not x.bus and x.metric not in (*_AMOUNTS, *_RATES))
    return [
        *(["targets"] if any(not target.bus for target in case.targets) else []),
        *(["budgets and build limits"] if has_budget else []),
        *(f"limit on {metric}" for metric in dict.fromkeys(limits)),
    ]


def _cut_load(case: Case, zone: str, year: int) -> tuple[Hourly, float]:
    """Return a zone's load in MW, and its share of the demand.

    The load has a curve for each of the pool's, named by its number, of which the zone has its share.
    """
    load, components = build_load(case, year), list(find_component_shares(case))
    shares = np.zeros((2, len(components)))  # of all consumers, and of the zone's
    for row, component in zip(case.consumers, list_consumer_components(case), strict=False):
        shares[:, components.index(component)] += row.load_share, row.load_share * (row.bus == zone)
    curves_mw = load.curves_mw * (shares[1] / np.where(shares[0] > 0, shares[0], 1))[:, None]
    demand_mwh = float(load.scenario_weights @ curves_mw.sum(axis=(1, 2)))
    used, years = np.flatnonzero(shares[1]), case.load.years
    scenarios = [load.weather_years.index(name) for name in years] or [0]
    steps = np.concatenate(curves_mw[scenarios][:, used], axis=1)
    return Hourly(tuple(map(str, used)), steps, years=years), demand_mwh / load.energy_mwh


def _cut_tables(case: Case, zone: str, demand_share: float) -> dict[str, Any]:
    """Return one year's tables of a zone, except the load."""

    def select(rows: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(row for row in rows if row.bus == zone)

    components = list(find_component_shares(case))
    consumers = tuple(
        row.model_copy(update={"load_curve": str(components.index(component))})
        for row, component in zip(case.consumers, list_consumer_components(case), strict=True)
        if row.bus == zone and row.load_share > 0
    )
    candidates = _keep_buildable(case, select(case.rows("candidates")))
    names = {row.name for row in candidates}
    no_budget = {"capital_budget": None, "max_builds": None}
    contents = _replace_tables(
        case,
        dict(case._contents),
        **dict.fromkeys(_POOL_TABLES, ()),
        units=select(case.units),
        candidates=candidates,
        neighbours=select(case.neighbours),
        buses=select(case.buses),
        consumers=consumers,
        limits=tuple(_list_limits(case, zone, demand_share)),
        targets=tuple(row.model_copy(update={"bus": None}) for row in select(case.targets)),
        committed=tuple(row for row in case.rows("committed") if row.candidate in names),
        bundles=tuple(row for row in case.rows("bundles") if row.candidate in names),
        forecast=tuple(row.model_copy(update=no_budget) for row in case.rows("forecast")),
    )
    settings = dict.fromkeys(_BUDGETS) | {"network": "single-bus"}
    return contents | {"study": case.study.model_copy(update=settings)}


def _replace_tables(case: Case, contents: dict[str, Any], **tables: Any) -> dict[str, Any]:
    """Return the contents with other rows in these tables, unless a plugin's table has the name."""
    own = {name: rows for name, rows in tables.items() if case._schema[name] in CORE_TABLES}
    return {name: rows for name, rows in (contents | own).items() if name not in own or rows}


def _keep_buildable(case: Case, candidates: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the candidates without those that require a line, or a project in another zone."""
    names = {row.name for row in candidates}
    if not (cut_off := [row for row in candidates if row.requires and row.requires not in names]):
        return candidates
    committed = {row.candidate for row in case.rows("committed")}
    kept = (
        row.model_copy(update={"requires": None}) if row in cut_off else row
        for row in candidates
        if row not in cut_off or row.name in committed
    )
    return _keep_buildable(case, tuple(kept))


def _list_limits(case: Case, zone: str, demand_share: float) -> Iterator[Limit]:
    for limit in case.limits:
        if limit.bus == zone:
            yield limit.model_copy(update={"bus": None})
        elif not limit.bus and limit.metric in _AMOUNTS:
            yield limit.model_copy(update={"limit": limit.limit * demand_share})
        elif not limit.bus and limit.metric in _RATES:
            yield limit
