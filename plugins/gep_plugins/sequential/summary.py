"""The results that need whole simulated years: risk measures, slopes and the use of storage.

The risk measure is the conditional value at risk (CVaR), the mean of the worst years. A slope is the
change in unserved energy per added unit of a candidate; see `slopes`. Storage is *kept for
shortfalls* if it is not dispatched to lower the cost.
"""

from dataclasses import replace

import numpy as np

from gep.plugin import (
    Estimate,
    Evaluation,
    Indices,
    Request,
    SampleStatistics,
    StorageUnits,
    System,
    estimate_cvar,
    inline_subkernel,
    metrics,
)

# Each CVaR metric, and the metric whose annual values it is computed from.
_CVAR_SOURCES = {metrics.EENS_CVAR: "eens", metrics.LOLC_CVAR: "lolc"}
# A simulated year's row has these two columns, in MWh/yr, for each of `System.storage_names`, if
# storage is kept for shortfalls.
DISCHARGED, CHARGED = range(2)
STORAGE_COLUMNS = 2
# After the storage columns come the production cost and the emissions that using storage adds.
ADDED_COLUMNS = 2
_ADDED_COST, _ADDED_EMISSIONS = range(-ADDED_COLUMNS, 0)  # counted from the row's end


def add_cvar_sources(request: Request) -> Request:
    """Return the request extended with the annual distributions that its CVaR metrics need."""
    sources = {m.name: source for m, source in _CVAR_SOURCES.items() if m.name in request.metrics}
    by_bus = ((sources[name], bus) for name, bus in request.bus_metrics if name in sources)
    return replace(
        request,
        metrics=(*request.metrics, *sources.values()),
        distributions=(*request.distributions, *sources.values()),
        bus_metrics=tuple(dict.fromkeys((*request.bus_metrics, *by_bus))),
    )


def list_slope_buses(indices: Indices) -> list[str]:
    """Return the zones whose own unserved energy gets slopes, besides the system's."""
    network, bus_metrics = indices.system.network, indices.request.bus_metrics
    return [bus for metric, bus in bus_metrics if metric == "eens" and network.is_zonal]


def find_first_storage_column(indices: Indices) -> int:
    """Return where the slopes end: the system's for each candidate, and then each zone's."""
    return indices.columns + len(indices.request.candidates) * (1 + len(list_slope_buses(indices)))


def _is_kept_for_shortfalls(system: System) -> bool:
    """Return whether there is storage that has no schedule, so that its use must be simulated."""
    return bool(system.storage_units) and not system.storage_is_economic


def allocate_rows(indices: Indices, samples: range) -> tuple[np.ndarray, np.ndarray]:
    """Return zeros by [year, column], and the part to simulate: one year, if all are the same."""
    names = indices.system.storage_names
    storage_columns = (
        len(names) * STORAGE_COLUMNS + ADDED_COLUMNS
        if _is_kept_for_shortfalls(indices.system)
        else 0
    )
    rows = np.zeros((len(samples), find_first_storage_column(indices) + storage_columns))
    is_repeated = indices.is_deterministic and not indices.request.interruptions
    return rows, rows[:1] if is_repeated else rows


@inline_subkernel
def move_storage_energy(storage_units: StorageUnits, columns: np.ndarray) -> None:
    """Copy the year's discharged and charged MWh to `columns`, and reset them for the next year."""
    for index in range(len(storage_units.discharged_mwh) if len(columns) else 0):
        columns[index * STORAGE_COLUMNS + DISCHARGED] = storage_units.discharged_mwh[index]
        columns[index * STORAGE_COLUMNS + CHARGED] = storage_units.charged_mwh[index]
        storage_units.discharged_mwh[index] = storage_units.charged_mwh[index] = 0.0


def complete_rows(indices: Indices, rows: np.ndarray, simulated_count: int) -> np.ndarray:
    """Copy the first year to those that were not simulated, and price the use of storage."""
    rows[simulated_count:] = rows[0]
    if _is_kept_for_shortfalls(indices.system):
        energy_mwh = rows[:, find_first_storage_column(indices) : -ADDED_COLUMNS]
        rows[:, -ADDED_COLUMNS:] = energy_mwh @ _find_storage_prices(indices.system)
    return rows


def _find_storage_prices(system: System) -> np.ndarray:
    """Return the cost and the emissions (t) per MWh, as [storage column, (cost, emissions)].

    Storage recharges right after a shortfall, when nearly all units run, so its charging energy is
    priced at the most expensive generating unit. Discharge has the storage unit's own cost.
    """
    most_expensive = max(system.units, key=lambda group: group.full_load_cost_per_mwh, default=None)
    prices = np.zeros((len(system.storage_names), STORAGE_COLUMNS, 2))
    for group in system.storage_units:
        for column, source in ((DISCHARGED, group), (CHARGED, most_expensive)):
            if source:
                name_index = system.storage_names.index(group.name)
                prices[name_index, column] = (
                    source.full_load_cost_per_mwh,
                    source.emission_t_per_mwh,
                )
    # Covering a shortfall earns nothing, as the bounds of the searches assume.
    prices[:, CHARGED] = np.maximum(prices[:, CHARGED], 0.0)
    return prices.reshape(-1, 2)


def summarise(indices: Indices, statistics: SampleStatistics) -> Evaluation:
    """Return the indices, the requested CVaR metrics, the slopes and the use of storage."""
    system, request = indices.system, indices.request
    evaluation = indices.summarise(statistics)
    cvars = {}
    parts: dict[tuple[str, str], dict[str, Estimate]] = {}
    for cvar_metric, source in _CVAR_SOURCES.items():
        if cvar_metric.name in request.metrics:
            cvars[cvar_metric.name] = estimate_cvar(
                evaluation.annual[source],
                system.cvar_level,
                request.beta,
                evaluation.metrics[source],
            )
        for name, bus in request.bus_metrics:
            annual = evaluation.annual.get(f"{source} at {bus}")
            if name == cvar_metric.name and annual is not None:
                mean = evaluation.parts["bus", bus][source]
                cvar = estimate_cvar(annual, system.cvar_level, request.beta, mean)
                parts["bus", bus] = parts.get(("bus", bus), {}) | {name: cvar}
    slopes = _summarise_slopes(indices, statistics)
    added = Evaluation(cvars, parts=parts, slopes=slopes)
    return evaluation | added | _summarise_storage(indices, statistics)


def _summarise_slopes(
    indices: Indices, statistics: SampleStatistics
) -> dict[str, dict[str, float]]:
    """Return the change in unserved energy by metric and candidate. A DC network gives none."""
    names = [group.name for group in indices.request.candidates]
    if not names or indices.system.network.branches:
        return {}
    targets = ["eens", *(f"eens at {bus}" for bus in list_slope_buses(indices))]
    savings_mwh = statistics.mean[indices.columns : find_first_storage_column(indices)]
    by_target = zip(targets, (-savings_mwh).reshape(len(targets), -1).tolist(), strict=True)
    return {target: dict(zip(names, row, strict=True)) for target, row in by_target}


def _summarise_storage(indices: Indices, statistics: SampleStatistics) -> Evaluation:
    """Return the energy, cost and emissions of storage that is kept for shortfalls."""
    system = indices.system
    if not _is_kept_for_shortfalls(system):
        return Evaluation({})

    def estimate(column: int, unit: str = "MWh/yr") -> Estimate:
        return statistics.estimate(column, unit, beta=1.0, event_size=0.0)

    first_column = find_first_storage_column(indices)
    first_columns = range(first_column, len(statistics.mean) - ADDED_COLUMNS, STORAGE_COLUMNS)
    parts = {
        ("unit", name): {
            "energy": estimate(first + DISCHARGED),
            "charged": estimate(first + CHARGED),
        }
        for name, first in zip(indices.system.storage_names, first_columns, strict=True)
    }
    # `add_storage_costs` reads these. It uses only their values and errors, not their unit.
    added = {
        "stored production_cost": estimate(_ADDED_COST),
        "stored emissions": estimate(_ADDED_EMISSIONS),
    }
    # With reservoirs, storage energy is part of what the dispatch replaces, so nothing is added.
    added = {} if system.scheduled_groups else added
    return Evaluation(added, parts=parts if indices.request.detailed else {})


def add_storage_costs(evaluation: Evaluation) -> Evaluation:
    """Add the cost and emissions of storage kept for shortfalls to the production metrics."""
    totals, annual = {}, {}
    for name in (metric.name for metric in metrics.PRODUCTION):
        if (production := evaluation.metrics.get(name)) and (
            added := evaluation.metrics.get(f"stored {name}")
        ):
            totals[name] = replace(
                production,
                value=production.value + added.value,
                std_error=float(np.hypot(production.std_error, added.std_error)),
                samples=production.samples or added.samples,
            )
            if name in evaluation.annual:
                annual[name] = evaluation.annual[name] + added.value
    return evaluation | Evaluation(totals, annual)
