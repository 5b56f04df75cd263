"""Converting results to the JSON documents that `to_dict` returns and `--json` prints."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from gep.evaluation.year_result import YearResult
from gep.planning.plans.plan import Plan
from gep.power.system.system import System
from gep.sampling.estimate import Estimate


def to_json_types(value: Any) -> Any:
    """Return a copy of a nested value that uses only the types of strict JSON.

    Estimates become dicts, tuples become lists, NumPy scalars become Python scalars, and NaN and
    infinity become None.
    """
    if isinstance(value, Estimate):
        return to_json_types(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): to_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_types(item) for item in value]
    scalar = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(scalar, float) and not math.isfinite(scalar) else scalar


def build_year_document(system: System, year_result: YearResult) -> dict[str, Any]:
    """Return one evaluated year's metrics, limit checks and detail tables."""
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


def build_plan_document(plan: Plan, best: Plan) -> dict[str, Any]:
    """Return a plan's builds, costs and yearly results, with its cost difference from `best`."""
    difference = plan.difference_from(best)
    years = [
        build_year_document(year._system, year._year_result)
        | {
            "discount_factor": year.discount_factor,
            "supplied_mwh": year.supplied_mwh,
            "cost": year.cost.to_dict(),
            "tariff": year.tariff.to_dict(),
            "revenue_requirement": year.revenue_requirement.to_dict(),
        }
        for year in plan.years
    ]
    return {
        "name": plan.name,
        "feasible": plan.feasible,
        "violations": plan.violations,
        "builds": [build._asdict() for build in plan.builds],
        "retirements": [retirement._asdict() for retirement in plan.retirements],
        "programmes": plan.programmes,
        "cost": plan.cost.to_dict(),
        "std_error": plan.std_error,
        "above_best": {"value": difference.value, "std_error": difference.std_error},
        "tariff": plan.tariff.to_dict(),
        "average_price": plan.average_price,
        "average_incremental_cost": plan.average_incremental_cost,
        "distributions": {kind: summarise_samples(costs) for kind, costs in plan.horizons.items()},
        "years": years,
    }


def summarise_samples(values: np.ndarray) -> dict[str, float]:
    """Return the mean, standard deviation, percentiles and maximum of sampled values."""
    probabilities = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}
    quantiles = {
        name: float(np.quantile(values, probability)) for name, probability in probabilities.items()
    }
    return {
        "mean": float(values.mean()),
        "std_dev": float(values.std()),
        **quantiles,
        "max": float(values.max()),
    }
