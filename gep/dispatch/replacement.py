"""The cost of the energy with which reservoirs and stores cover outages."""

import math
from dataclasses import replace

from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation


def add_replacement_energy(system: System, found: Evaluation) -> Evaluation:
    """Return the evaluation with the cost and emissions of that energy added to production.

    The dispatch counts a shortfall whenever outages leave its fixed schedule short. An evaluator
    that lets reservoirs and stores react finds less, and the difference has to be generated again.
    """
    assert system.dispatch is not None
    rules, eens = system.dispatch_rules, found.metrics.get("eens", Estimate(0.0))
    energy_mwh = max(system.dispatch.unserved_mwh - eens.value, 0.0)
    energy_mwh = min(energy_mwh, system.dispatch.replaceable_mwh)
    error_mwh = min(eens.std_error, energy_mwh)
    # An emission cap allows for the most that can be replaced, so its margin needs no error.
    per_mwh = {
        "production_cost": (rules.replacement_cost_per_mwh, rules.replacement_cost_per_mwh),
        "emissions": (rules.replacement_t_per_mwh, 0.0),
    }
    totals, annual = {}, {}
    for name, (rate, error_rate) in per_mwh.items():
        if own := found.metrics.get(name):
            error = math.hypot(own.std_error, error_rate * error_mwh)
            samples = own.samples or (eens.samples if error else 0)
            value = own.value + rate * energy_mwh
            totals[name] = replace(own, value=value, std_error=error, samples=samples)
        if name in found.annual:
            annual[name] = found.annual[name] + rate * energy_mwh
    return found | Evaluation(totals, annual)
