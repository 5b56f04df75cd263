"""Exact reliability indices for the system and for each reporting group (bus, area or class).

The indices are the loss-of-load probability, expectation, frequency, duration and cost (LOLP, LOLE,
LOLF, LOLD, LOLC), and the expected power and energy not supplied (EPNS, EENS).

A *load group* is load that is curtailed as one (see `Consumers`). The lowest shed order is curtailed
first, and load groups of one order share its curtailment in proportion to their load. A *load level*
is a multiplier of the whole year's load that represents forecast uncertainty.
"""

import numpy as np

from gep.plugin import Consumers, Estimate, Evaluation, System, metrics
from gep_plugins.analytic.hourly import compute_hourly_risk


def evaluate_adequacy(system: System, detailed: bool) -> Evaluation:
    """Return the system's indices and, if `detailed`, those of each reporting group.

    The LOLC is correct only if the interruption cost per kWh does not depend on duration.
    """
    consumers = system.consumers if detailed else system.consumers.system_only
    totals = np.zeros((5, len(consumers.reporting_groups)))  # as in `_compute_scenario_totals`
    merged_mw = 0.0
    for scenario, weight in enumerate(system.load.scenario_weights):
        scenario_totals, width_mw = _compute_scenario_totals(system, consumers, scenario)
        merged_mw = max(merged_mw, width_mw)
        totals += weight * scenario_totals
    group_indices = [
        _build_indices(system, system.demand_mwh[reporting_group], *column)
        for reporting_group, column in zip(
            consumers.reporting_groups, totals.T.tolist(), strict=True
        )
    ]
    note = (
        f"There are too many capacity states to list; those within {merged_mw:.2g} MW were merged."
    )
    # The first reporting group is the whole system.
    parts = dict(zip(consumers.reporting_groups[1:], group_indices[1:], strict=True))
    return Evaluation(group_indices[0], parts=parts, notes=(note,) if merged_mw else ())


def _compute_scenario_totals(
    system: System, consumers: Consumers, scenario: int
) -> tuple[np.ndarray, float]:
    """Return a weather or hydrology scenario's annual totals, and `CapacityOutageTable.merged_mw`.

    The totals are [(LOLE, daily-peak LOLE, LOLF, EENS, LOLC), reporting group]. Load of one shed
    order is curtailed when capacity is below that load plus the load of all later orders.
    """
    load = system.load
    load_groups = consumers.load_groups
    shares = consumers.find_reporting_shares()  # [reporting group, load group]
    # [load group, hour]
    group_mw = load_groups.share[:, None] * load.curves_mw[scenario, load_groups.curve]
    # rank[load group] is the position of its shed order in `orders`.
    orders, rank = np.unique(load_groups.shed_order, return_inverse=True)
    order_mw = np.array([group_mw[rank == index].sum(axis=0) for index in range(len(orders))])
    # Each shed order is curtailed when the available capacity is below its threshold.
    order_threshold_mw = np.cumsum(order_mw[::-1], axis=0)[::-1]
    # A reporting group loses load as soon as any of its load groups with nonzero load does.
    group_threshold_mw = np.where(group_mw > 0, order_threshold_mw[rank], 0.0)
    reporting_threshold_mw = [
        group_threshold_mw[group_shares > 0].max(axis=0, initial=0.0) for group_shares in shares
    ]
    # Many hourly series of thresholds are identical, so each distinct one is evaluated once.
    distinct_rows: dict[bytes, int] = {}  # each series' row in `distinct_mw`
    series_rows = [
        distinct_rows.setdefault(mw.tobytes(), len(distinct_rows))
        for mw in (*order_threshold_mw, *reporting_threshold_mw)
    ]
    distinct_mw = np.array([np.frombuffer(series) for series in distinct_rows])
    risk = compute_hourly_risk(system, scenario, load.levels[:, None, None] * distinct_mw)

    def average_over_levels(values: np.ndarray) -> np.ndarray:
        """Average values[load level, distinct series, ...] over the load levels.

        The result has a row for each shed order, and then for each reporting group.
        """
        return np.einsum("l,l...->...", load.level_weights, values)[series_rows]

    # The shortfall below an order's threshold includes the curtailment of all later orders.
    cumulative_curtailment_mw = average_over_levels(risk.shortfall_mw)[: len(orders)]
    order_curtailment_mw = -np.diff(cumulative_curtailment_mw, axis=0, append=0.0)
    curtailed_share = np.divide(
        order_curtailment_mw, order_mw, out=np.zeros_like(order_mw), where=order_mw > 0
    )
    group_mwh = (group_mw * curtailed_share[rank]).sum(axis=1)
    # The daily-peak LOLE counts each day's riskiest hour.
    by_day = risk.probability.reshape(*risk.probability.shape[:2], -1, 24)
    daily_peak_probability = by_day.max(axis=3)
    lole, lole_daily_peak, lolf = (
        average_over_levels(values.sum(axis=2))[len(orders) :]
        for values in (risk.probability, daily_peak_probability, risk.frequency)
    )
    # Column 0 is each class's minimum cost per MWh, which is then also its only one.
    lolc = consumers.find_reporting_shares(consumers.cost_per_mwh_ranges[:, 0]) @ group_mwh
    eens = shares @ group_mwh
    return np.array([lole, lole_daily_peak, lolf, eens, lolc]), risk.merged_mw


def _build_indices(
    system: System,
    demand_mwh: float,
    lole: float,
    lole_daily_peak: float,
    lolf: float,
    eens: float,
    lolc: float,
) -> dict[str, Estimate]:
    """Return one reporting group's indices by metric name, from its annual totals."""
    # A smaller LOLF is only the rounding error of incremental frequencies that cancel.
    lolf = lolf if lolf > 1e-12 * lole else 0.0
    values = {
        metrics.LOLP: lole / system.hours,
        metrics.LOLE: lole,
        metrics.LOLE_DAILY_PEAK: lole_daily_peak,
        metrics.LOLF: lolf,
        metrics.LOLD: lole / lolf if lolf else lole,
        metrics.EPNS: eens / system.hours,
        metrics.EENS: eens,
        metrics.NORMALISED_EENS: 1e6 * eens / (demand_mwh or 1),  # in parts per million
        metrics.LOLC: lolc,
    }
    return {m.name: Estimate(value, 0.0, system.format_unit(m)) for m, value in values.items()}
