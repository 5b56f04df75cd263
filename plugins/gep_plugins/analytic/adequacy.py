"""Exact reliability indices for the system and its zones."""

import numpy as np

from gep.plugin import Consumers, Estimate, Evaluation, System, metrics
from gep_plugins.analytic.hourly import hourly_risk


def exact_adequacy(system: System, detailed: bool) -> Evaluation:
    """The LOLC is right only if damage per kWh does not depend on duration."""
    consumers = system.consumers if detailed else system.consumers.system_only
    totals, merged_mw = np.zeros((5, len(consumers.reporting_groups))), 0.0
    for scenario, weight in enumerate(system.load.scenario_weights):
        of_scenario, merged_mw = _scenario_totals(system, consumers, scenario)
        totals += weight * of_scenario
    found = [
        _indices(system, system.demand_mwh[reporting_group], *column)
        for reporting_group, column in zip(
            consumers.reporting_groups, totals.T.tolist(), strict=True
        )
    ]
    note = (
        f"There are too many capacity states to list; those within {merged_mw:.2g} MW were merged."
    )
    parts = dict(zip(consumers.reporting_groups[1:], found[1:], strict=True))
    return Evaluation(found[0], parts=parts, notes=(note,) if merged_mw else ())


def _scenario_totals(
    system: System, consumers: Consumers, scenario: int
) -> tuple[np.ndarray, float]:
    """An order is cut when capacity is below its own load plus that of all later orders."""
    load, load_groups, shares = (
        system.load,
        consumers.load_groups,
        consumers.find_reporting_shares(),
    )
    group_mw = load_groups.share[:, None] * load.curves_mw[scenario, load_groups.curve]
    orders, rank = np.unique(load_groups.shed_order, return_inverse=True)
    order_mw = np.array([group_mw[rank == index].sum(axis=0) for index in range(len(orders))])
    curtailment_below_mw = np.cumsum(order_mw[::-1], axis=0)[::-1]
    # A zone is out when the first of its blocks that has any load is.
    reach_mw = np.where(group_mw > 0, curtailment_below_mw[rank], 0.0)
    reporting_mw = [reach_mw[inside > 0].max(axis=0, initial=0.0) for inside in shares]
    rows: dict[bytes, int] = {}
    row_of = [
        rows.setdefault(mw.tobytes(), len(rows)) for mw in (*curtailment_below_mw, *reporting_mw)
    ]
    distinct_mw = np.array([np.frombuffer(series) for series in rows])
    risk = hourly_risk(system, scenario, load.levels[:, None, None] * distinct_mw)

    def expected(figure: np.ndarray) -> np.ndarray:
        return np.einsum("l,l...->...", load.level_weights, figure)[row_of]

    from_order_mw = expected(risk.shortfall_mw)[: len(orders)]
    order_curtailment_mw = -np.diff(from_order_mw, axis=0, append=0.0)
    depth = np.divide(
        order_curtailment_mw, order_mw, out=np.zeros_like(order_mw), where=order_mw > 0
    )
    group_mwh = (group_mw * depth[rank]).sum(axis=1)
    daily = risk.probability.reshape(*risk.probability.shape[:2], -1, 24).max(axis=3)
    counts = [
        expected(f.sum(axis=2))[len(orders) :] for f in (risk.probability, daily, risk.onsets)
    ]
    cost = consumers.find_reporting_shares(consumers.cost_per_mwh_ranges[:, 0]) @ group_mwh
    return np.array([*counts, shares @ group_mwh, cost]), risk.merged_mw


def _indices(
    system: System,
    demand_mwh: float,
    lole: float,
    peaks: float,
    lolf: float,
    eens: float,
    lolc: float,
) -> dict[str, Estimate]:
    lolf = lolf if lolf > 1e-12 * lole else 0.0  # all that is left of flows that cancel
    values = {
        metrics.LOLP: lole / system.hours,
        metrics.LOLE: lole,
        metrics.LOLE_DAILY_PEAK: peaks,
        metrics.LOLF: lolf,
        metrics.LOLD: lole / lolf if lolf else lole,
        metrics.EPNS: eens / system.hours,
        metrics.EENS: eens,
        metrics.NORMALISED_EENS: 1e6 * eens / (demand_mwh or 1),
        metrics.LOLC: lolc,
    }
    return {m.name: Estimate(value, 0.0, system.format_unit(m)) for m, value in values.items()}
