"""A small mixed-integer programme that keeps any solver busy for hours."""

import numpy as np
import pyomo.environ as pyo


def build_hard_model():
    """Return a market-split problem. It is built around a solution, which no solver finds soon."""
    random = np.random.default_rng(0)
    weights = random.integers(100, size=(7, 60))
    totals = weights @ random.integers(2, size=60)
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(range(60), domain=pyo.Binary)

    @model.Constraint(range(7))
    def split(m, row):
        return sum(int(w) * m.chosen[k] for k, w in enumerate(weights[row])) == int(totals[row])

    model.total_cost = pyo.Objective(expr=sum(model.chosen.values()))
    return model
