"""docs/formulation.md names exactly the components of the Pyomo models that gep solves."""

import re
from pathlib import Path

import pyomo.environ as pyo
import pytest
from studies import growing

import gep
from gep.planning.model.solver import Solver
from gep.plugin import Policy

PAGE = Path(__file__).parents[1] / "docs" / "formulation.md"


class EnergyCap(Policy):
    name = "energy cap"

    def add_to(self, model):
        model.constrain(model.energy_mwh(2033, "cheap") <= 1e9)


@pytest.fixture(scope="module")
def components():
    """Each component of every model that is given to a solver in two plans, by its name."""
    seen = {}

    def recording(solve):
        def record_and_solve(solver, *arguments):
            seen.update({each.name: each for each in solver.model.component_objects()})
            return solve(solver, *arguments)

        return record_and_solve

    with pytest.MonkeyPatch.context() as patch:
        for method in ("solve", "solve_linear"):
            patch.setattr(Solver, method, recording(getattr(Solver, method)))
        gep.plan(growing(), evaluator="analytic", top=2, alternatives="least")
        patch.setattr("gep.api.planning.load_policies", lambda case: [EnergyCap()])
        gep.plan(growing(), evaluator="analytic", top=1)
    return seen


def test_the_page_has_a_row_for_each_component_and_for_nothing_else(components):
    rows = set(re.findall(r"(?m)^\| `([\w.]+)` \|", PAGE.read_text("utf-8")))
    assert {"builds", "cuts.dispatch", "evaluated.cost", "mix.weight"} <= components.keys()
    assert rows == components.keys()


def test_each_component_has_a_doc_and_none_is_an_unnamed_list(components):
    assert [name for name, each in components.items() if not each.doc] == []
    assert not any(isinstance(each, pyo.ConstraintList) for each in components.values())
