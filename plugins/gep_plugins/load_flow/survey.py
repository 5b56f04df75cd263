"""Survey mode: statistics of every branch flow and bus voltage over a fixed number of samples."""

from typing import Any

import numpy as np

from gep_plugins.load_flow.study import Flows, FlowStudy

_BINS = 20  # in each histogram


def collect_survey_values(study: FlowStudy, flows: Flows) -> np.ndarray:
    """Return [converged sample, element]: each branch's flow, then each bus's voltage.

    A flow is in MVA at the more loaded end, and a voltage is a magnitude in pu.
    """
    flow_mva = np.abs(study.network.find_branch_mva(flows.voltage_pu)).max(axis=2)
    return np.hstack([flow_mva, np.abs(flows.voltage_pu)])[~flows.diverged]


def build_survey_tables(study: FlowStudy, values: np.ndarray) -> dict[str, list[dict[str, Any]]]:
    """Return the tables of statistics and histograms, from `collect_survey_values` rows."""
    elements = [(f"branch {b.name}", "MVA", b.rating_mva) for b in study.network.branches]
    elements += [(f"bus {bus.bus}", "pu", None) for bus in study.network.buses]
    survey, histograms = [], []
    # The tables stay empty if no sample converged.
    for (name, unit, rating), column in zip(
        elements if len(values) else (), values.T, strict=False
    ):
        low, high = np.quantile(column, [0.01, 0.99]).tolist()
        label = {"Element": name, "Unit": unit}
        statistics = {
            "Mean": float(column.mean()),
            "Std dev": float(column.std()),
            "1%": low,
            "99%": high,
        }
        overload_share = float(np.mean(column > rating)) if rating else None
        survey.append({**label, **statistics, "Share over rating": overload_share})
        is_constant = np.ptp(column) <= 1e-8  # such as a PV bus's voltage; it gets a single bin
        counts, edges = ([len(column)], [low, high]) if is_constant else np.histogram(column, _BINS)
        histograms += [
            {**label, "From": float(start), "To": float(end), "Share": int(count) / len(column)}
            for start, end, count in zip(edges, edges[1:], counts, strict=False)
        ]
    return {"Survey": survey, "Survey histograms": histograms}
