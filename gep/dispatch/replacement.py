"""The cost and emissions of replacing the energy with which reservoirs and storage cover outages."""

import math
from dataclasses import replace

from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation


def add_replacement_energy(system: System, evaluation: Evaluation) -> Evaluation:
    """Return the evaluation with the replacement energy's cost and emissions added to production.

    The energy is also added to each target that counts it.

    The dispatch fixes the hourly output of reservoirs and storage before outages are known. An
    evaluator that lets them react to outages finds a lower expected energy not supplied (EENS).
    The difference is the replacement energy: it was drawn from them, and must be generated again.
    """
    assert system.dispatch is not None
    rules = system.dispatch_rules
    eens = evaluation.metrics.get("eens", Estimate(0.0))
    replaced_mwh = max(system.dispatch.unserved_mwh - eens.value, 0.0)
    replaced_mwh = min(replaced_mwh, system.dispatch.replaceable_mwh)
    error_mwh = min(eens.std_error, replaced_mwh)
    # Each metric has a rate for its value and a rate for its standard error. Emissions get no added
    # error, because an emission cap already allows for the maximum energy that can be replaced.
    rates_per_mwh = {
        "production_cost": (rules.replacement_cost_per_mwh, rules.replacement_cost_per_mwh),
        "emissions": (rules.replacement_t_per_mwh, 0.0),
    }
    for limit in rules.annual_limits:
        if limit.counts_replacement:
            rates_per_mwh[limit.metric] = 1 / system.target_groups[limit.metric].divisor, 0.0
    totals, annual = {}, {}
    for name, (rate, error_rate) in rates_per_mwh.items():
        if estimate := evaluation.metrics.get(name):
            error = math.hypot(estimate.std_error, error_rate * error_mwh)
            samples = estimate.samples or (eens.samples if error else 0)
            value = estimate.value + rate * replaced_mwh
            totals[name] = replace(estimate, value=value, std_error=error, samples=samples)
        if name in evaluation.annual:
            annual[name] = evaluation.annual[name] + rate * replaced_mwh
    return evaluation | Evaluation(totals, annual)
