"""Results as JSON documents."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from gep.evaluation.year_result import YearResult
from gep.planning.plans.plan import Plan
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


def plain(thing: Any) -> Any:
    """Only what strict JSON has: no NaN, no tuple, no numpy type."""
    if isinstance(thing, Estimate):
        return plain(asdict(thing))
    if isinstance(thing, Mapping):
        return {str(key): plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [plain(item) for item in thing]
    thing = thing.item() if isinstance(thing, np.generic) else thing
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing


def year_document(system: System, year_result: YearResult) -> dict[str, Any]:
    parts: dict[str, dict[str, Any]] = {}
    for (kind, name), estimates in year_result.evaluation.parts.items():
        parts.setdefault(kind, {})[name] = estimates
    limits = [
        {
            "metric": check.threshold.metric,
            "limit": check.threshold.level,
            "risk": check.threshold.risk,
            "measured": check.measured,
            "verdict": check.verdict,
        }
        for check in year_result.checks
    ]
    return {
        "year": system.year,
        "peak_mw": system.load.peak_mw,
        "capacity_mw": system.capacity_mw,
        "metrics": year_result.evaluation.metrics,
        "limits": limits,
        "parts": parts,
        "details": year_result.evaluation.details,
    }


def plan_document(plan: Plan, best: Plan) -> dict[str, Any]:
    difference = plan.difference_from(best)
    years = [
        year_document(year._system, year._year_result)
        | {
            "discount_factor": year.discount_factor,
            "supplied_mwh": year.supplied_mwh,
            "cost": year.cost.to_dict(),
            "tariff": year.tariff.to_dict(),
        }
        for year in plan.years
    ]
    return {
        "name": plan.name,
        "feasible": plan.feasible,
        "violations": plan.violations,
        "builds": [build._asdict() for build in plan.builds],
        "programmes": plan.programmes,
        "cost": plan.cost.to_dict(),
        "std_error": plan.std_error,
        "above_best": {"value": difference.value, "std_error": difference.std_error},
        "tariff": plan.tariff.to_dict(),
        "distributions": {kind: spread(values) for kind, values in plan.horizons.items()},
        "years": years,
    }


def spread(values: np.ndarray) -> dict[str, float]:
    levels = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}
    quantiles = {name: float(np.quantile(values, level)) for name, level in levels.items()}
    return {
        "mean": float(values.mean()),
        "std_dev": float(values.std()),
        **quantiles,
        "max": float(values.max()),
    }
