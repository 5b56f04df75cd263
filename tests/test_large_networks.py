"""The methods that save memory on a large DC network give the results of the plain ones."""

from dataclasses import replace

import numpy as np
import pytest
from generated import meshed_system, ring_system

import gep
from gep.power.adequacy import indices, state_evaluation
from gep.power.network import dc_flow


def test_the_sparse_solve_gives_the_ptdf_of_the_dense_one(monkeypatch):
    network = dc_flow.build_network(meshed_system(60))
    dense = network.grid.ptdf
    monkeypatch.setattr(dc_flow, "_MAX_DENSE_BUSES", 0)
    monkeypatch.setattr(dc_flow, "_BRANCHES_AT_ONCE", 7)
    np.testing.assert_allclose(replace(network).grid.ptdf, dense, rtol=0, atol=1e-12)


def test_the_sparse_solve_refuses_reactances_that_cancel(monkeypatch):
    line = dc_flow.build_network(ring_system(20)).branches[0]
    branches = line, line.model_copy(update={"x_pu": -line.x_pu})
    monkeypatch.setattr(dc_flow, "_MAX_DENSE_BUSES", 0)
    with pytest.raises(gep.InputError, match="Reactances cancel"):
        _ = dc_flow.Network((line.from_bus, line.to_bus), branches).grid


def count_calls(monkeypatch, module, name):
    """Return a list that gains an item at each call of a module's function."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(name) or function(*given))
    return calls


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("mrts", {"samples": 4, "interruptions": True}),
        ("mrts", {"samples": 3_000, "evaluator": "pseudo-chronological"}),
        ("rts79-hydro", {"samples": 100}),
    ],
)
def test_working_arrays_that_have_to_grow_change_no_result(case, options, monkeypatch):
    def evaluate():
        allocations = [
            count_calls(monkeypatch, state_evaluation, "allocate_tableau"),
            count_calls(monkeypatch, indices, "allocate_accumulator"),
        ]
        document = gep.evaluate(case, cache=False, workers=1, **options).to_dict()
        return document, sum(map(len, allocations))

    expected, usual_allocations = evaluate()
    monkeypatch.setattr(state_evaluation, "_FIRST_ROWS", 1)
    monkeypatch.setattr(indices, "_FIRST_SLICES", 1)
    document, allocations = evaluate()
    assert allocations > usual_allocations
    assert document == expected
