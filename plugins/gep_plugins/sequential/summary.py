"""What only whole years can tell: tails, the use of storage, and each interruption."""

from dataclasses import replace

import numpy as np

from gep.plugin import Estimate, Evaluation, Request, System, Tally
from gep.power import metrics
from gep.power.indices import Indices
from gep.power.ledger import LOG_COLUMNS
from gep.power.storage import DRAWN, GIVEN, STORE_COLUMNS
from gep.sampling.estimate import tail_mean

TAILS = {metrics.EENS_CVAR: "eens", metrics.LOLC_CVAR: "lolc"}
# After the stores' own columns come the cost and the emissions that their use causes.
CAUSED_COLUMNS = 2
_CAUSED_COST, _CAUSED_EMISSION = range(-CAUSED_COLUMNS, 0)


def with_tail_sources(request: Request) -> Request:
    sources = tuple(source for tail, source in TAILS.items() if tail.name in request.metrics)
    return replace(
        request,
        metrics=(*request.metrics, *sources),
        distributions=(*request.distributions, *sources),
    )


def store_prices(system: System) -> np.ndarray:
    """[store's column, (cost, emissions)] for each MWh. A store recharges right after a shortfall,
    when nearly all plant runs, so its energy is taken to come from the dearest unit."""
    dearest = max(system.units, key=lambda group: group.full_load_cost_per_mwh, default=None)
    prices = np.zeros((len(system.store_names), STORE_COLUMNS, 2))
    for group in system.stores:
        for column, source in ((GIVEN, group), (DRAWN, dearest)):
            if source:
                per_h = source.curve.cost_per_h[-1], source.curve.emission_t_per_h[-1]
                store = system.store_names.index(group.name)
                prices[store, column] = np.divide(per_h, source.capacity_mw)
    return prices.reshape(-1, 2)


def summarise(indices: Indices, tally: Tally) -> Evaluation:
    found, system, request = indices.summarise(tally), indices.system, indices.request
    tails = {
        tail.name: tail_mean(
            found.annual[source], system.cvar_level, request.beta, found.metrics[source]
        )
        for tail, source in TAILS.items()
        if tail.name in request.metrics
    }
    details = {}
    if request.interruptions:
        rows = np.concatenate(tally.logs).tolist()
        titles = [title.replace("currency", system.currency) for title in LOG_COLUMNS]
        details["Interruptions"] = [
            dict(zip(titles, (int(row[0]), *row[1:]), strict=True)) for row in rows
        ]
    names = [group.name for group in request.candidates if not system.network.branches]
    savings_mwh = tally.mean[indices.columns : indices.columns + len(names)]
    slopes = {"eens": dict(zip(names, (-savings_mwh).tolist(), strict=True))} if names else {}
    return found | Evaluation(tails, details=details, slopes=slopes) | _storage(indices, tally)


def _storage(indices: Indices, tally: Tally) -> Evaluation:
    """Return what stores that run only in a shortfall give, draw, and add to production."""
    system = indices.system
    if not system.stores or system.dispatch_rules.stores_are_economic:
        return Evaluation({})

    def estimate(column: int, unit: str = "MWh/yr") -> Estimate:
        return tally.estimate(column, unit, 1.0, 0.0)

    first_column = indices.columns + len(indices.request.candidates)
    firsts = range(first_column, len(tally.mean) - CAUSED_COLUMNS, STORE_COLUMNS)
    parts = {
        ("unit", name): {"energy": estimate(first + GIVEN), "charged": estimate(first + DRAWN)}
        for name, first in zip(indices.system.store_names, firsts, strict=True)
    }
    caused = {
        "stored production_cost": estimate(_CAUSED_COST),
        "stored emissions": estimate(_CAUSED_EMISSION),
    }
    # Beside reservoirs, their energy is part of what the dispatch replaces.
    caused = {} if system.scheduled_groups else caused
    return Evaluation(caused, parts=parts if indices.request.detailed else {})


def with_storage_costs(found: Evaluation) -> Evaluation:
    totals, annual = {}, {}
    for name in (metric.name for metric in metrics.PRODUCTION):
        if (own := found.metrics.get(name)) and (added := found.metrics.get(f"stored {name}")):
            totals[name] = replace(
                own,
                value=own.value + added.value,
                std_error=float(np.hypot(own.std_error, added.std_error)),
                samples=own.samples or added.samples,
            )
            if name in found.annual:
                annual[name] = found.annual[name] + added.value
    return found | Evaluation(totals, annual)
