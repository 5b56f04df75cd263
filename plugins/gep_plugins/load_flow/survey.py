"""Every branch's loading and every bus's voltage, over a fixed sample."""

from typing import Any

import numpy as np

from gep_plugins.load_flow.study import Flows, FlowStudy

_BINS = 20


def surveyed(study: FlowStudy, flows: Flows) -> np.ndarray:
    """[converged sample, each branch's MVA and then each bus's voltage]"""
    branch_mva = np.abs(study.circuit.branch_mva(flows.voltage_pu)).max(axis=2)
    return np.hstack([branch_mva, np.abs(flows.voltage_pu)])[~flows.diverged]


def survey_of(study: FlowStudy, values: np.ndarray) -> dict[str, list[dict[str, Any]]]:
    elements = [(f"branch {b.name}", "MVA", b.rating_mva) for b in study.circuit.branches]
    elements += [(f"bus {bus.bus}", "pu", None) for bus in study.circuit.buses]
    survey, histograms = [], []
    for (name, unit, rating), own in zip(elements if len(values) else (), values.T, strict=False):
        low, high = np.quantile(own, [0.01, 0.99]).tolist()
        label = {"Element": name, "Unit": unit}
        figures = {"Mean": float(own.mean()), "Std dev": float(own.std()), "1%": low, "99%": high}
        over = float(np.mean(own > rating)) if rating else None
        survey.append({**label, **figures, "Share over rating": over})
        is_constant = np.ptp(own) <= 1e-8
        counts, edges = ([len(own)], [low, high]) if is_constant else np.histogram(own, _BINS)
        histograms += [
            {**label, "From": float(a), "To": float(b), "Share": int(count) / len(own)}
            for a, b, count in zip(edges, edges[1:], counts, strict=False)
        ]
    return {"Survey": survey, "Survey histograms": histograms}
