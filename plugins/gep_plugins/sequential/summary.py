"""What only whole years can tell: tails, the use of storage, and each interruption."""

from dataclasses import replace

import numpy as np

from gep.plugin import (
    Estimate,
    Evaluation,
    Indices,
    Request,
    SampleStatistics,
    System,
    estimate_cvar,
    metrics,
)

TAILS = {metrics.EENS_CVAR: "eens", metrics.LOLC_CVAR: "lolc"}
DISCHARGED, CHARGED = range(2)  # the columns of each storage row
STORAGE_COLUMNS = 2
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


def storage_prices(system: System) -> np.ndarray:
    """[store's column, (cost, emissions)] for each MWh. A store recharges right after a shortfall,
    when nearly all plant runs, so its energy is taken to come from the dearest unit."""
    dearest = max(system.units, key=lambda group: group.full_load_cost_per_mwh, default=None)
    prices = np.zeros((len(system.storage_names), STORAGE_COLUMNS, 2))
    for group in system.storage_units:
        for column, source in ((DISCHARGED, group), (CHARGED, dearest)):
            if source:
                storage_unit = system.storage_names.index(group.name)
                prices[storage_unit, column] = (
                    source.full_load_cost_per_mwh,
                    source.emission_t_per_mwh,
                )
    return prices.reshape(-1, 2)


def summarise(indices: Indices, statistics: SampleStatistics) -> Evaluation:
    found, system, request = indices.summarise(statistics), indices.system, indices.request
    tails = {
        tail.name: estimate_cvar(
            found.annual[source], system.cvar_level, request.beta, found.metrics[source]
        )
        for tail, source in TAILS.items()
        if tail.name in request.metrics
    }
    names = [group.name for group in request.candidates if not system.network.branches]
    savings_mwh = statistics.mean[indices.columns : indices.columns + len(names)]
    slopes = {"eens": dict(zip(names, (-savings_mwh).tolist(), strict=True))} if names else {}
    return found | Evaluation(tails, slopes=slopes) | _storage(indices, statistics)


def _storage(indices: Indices, statistics: SampleStatistics) -> Evaluation:
    """Return what stores that run only in a shortfall give, draw, and add to production."""
    system = indices.system
    if not system.storage_units or system.storage_is_economic:
        return Evaluation({})

    def estimate(column: int, unit: str = "MWh/yr") -> Estimate:
        return statistics.estimate(column, unit, 1.0, 0.0)

    first_column = indices.columns + len(indices.request.candidates)
    firsts = range(first_column, len(statistics.mean) - CAUSED_COLUMNS, STORAGE_COLUMNS)
    parts = {
        ("unit", name): {
            "energy": estimate(first + DISCHARGED),
            "charged": estimate(first + CHARGED),
        }
        for name, first in zip(indices.system.storage_names, firsts, strict=True)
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
