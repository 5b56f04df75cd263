"""Solves that run on several threads, or that stop before they find a solution."""

import logging
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from generated import small_study
from hard_model import build_hard_model
from studies import growing, noiseless

import gep
from gep.planning.model.solver import Solver, SolverLimitError, SolverLimits
from gep.search.benders import iteration


def test_plans_on_two_threads_match_those_on_one_and_leave_the_streams_alone(capfd):
    def plan(number):
        def progress(*_):
            print("tick")
            ticks.append(number)

        case = growing(cheap={"max_units": number})
        return gep.plan(case, evaluator="analytic", top=2, progress=progress).to_dict()["plans"]

    ticks = []
    expected = [plan(1), plan(2)]
    before = sys.stdout, sys.stderr, logging.getLogger("pyomo").level
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(plan, [1, 2, 1, 2])) == 2 * expected
    assert (sys.stdout, sys.stderr, logging.getLogger("pyomo").level) == before
    out, err = capfd.readouterr()
    assert (out.replace("\n", ""), err) == ("tick" * len(ticks), "")


@pytest.fixture(params=["highs", "appsi_highs", "cbc", "glpk"])
def solver_name(request):
    if not pyo.SolverFactory(request.param).available(exception_flag=False):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def test_a_feasible_model_that_runs_out_of_time_is_not_called_infeasible(solver_name):
    with pytest.raises(gep.SolverError, match="ran out of time"):
        Solver(build_hard_model(), solver_name).solve(SolverLimits(time_s=0.05))


def test_an_infeasible_model_has_no_solution_within_a_time_limit(solver_name):
    model = build_hard_model()
    model.too_many = pyo.Constraint(expr=sum(model.chosen.values()) >= len(model.chosen) + 1)
    assert Solver(model, solver_name).solve(SolverLimits(time_s=60)) is None


def test_the_limit_on_nodes_is_not_called_infeasibility_or_a_lack_of_time():
    with pytest.raises(SolverLimitError, match="limit on iterations"):
        Solver(build_hard_model(), "highs").solve(SolverLimits(branch_nodes=1))


def make_solves_time_out(monkeypatch, is_affected):
    """Make each mixed-integer solve whose limits satisfy `is_affected` run out of time."""
    solve = Solver.solve

    def solve_or_time_out(solver, limits):
        if is_affected(limits):
            return solve(Solver(build_hard_model()), SolverLimits(time_s=1e-6))
        return solve(solver, limits)

    monkeypatch.setattr(Solver, "solve", solve_or_time_out)


def test_a_search_whose_timed_solves_find_nothing_says_so_and_keeps_a_true_bound(monkeypatch):
    case, options = noiseless(small_study(1, years=3)), {"evaluator": "analytic", "top": 1}
    optimum = gep.plan(case, search="exact", **options).best.cost.total
    monkeypatch.setattr(iteration, "FLEETS_TO_RANK", 0)
    monkeypatch.setattr(iteration, "FLEETS_TO_PROVE", 0)
    make_solves_time_out(monkeypatch, lambda limits: limits.time_s is not None)
    ranking = gep.plan(case, time_limit_s=600, gap=0, **options)
    assert ranking.best.feasible
    assert ranking.lower_bound <= optimum
    assert any("time limit" in warning for warning in ranking.warnings)


def test_a_solver_that_always_runs_out_of_time_is_not_an_infeasible_study(monkeypatch):
    make_solves_time_out(monkeypatch, lambda limits: True)
    with pytest.raises(gep.SolverError, match="ran out of time"):
        gep.plan(growing(), evaluator="analytic")
