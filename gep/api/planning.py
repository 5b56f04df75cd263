"""Finding plans, and ranking the planner's own."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from os import PathLike
from typing import Literal, Unpack

import numpy as np

from gep.api.cases import CaseLike, read_case
from gep.api.hook_calls import build_plugin_tables, load_policies
from gep.api.options import Options, check_master_options, start_run, whole
from gep.api.provenance import provenance
from gep.case.case import Case
from gep.errors import (
    InfeasibleError,
    InputError,
    PluginError,
    UnsupportedError,
    suggest_name,
    wrap_plugin_errors,
)
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.output_checks import to_plain_rows, to_sentences
from gep.evaluation.run import Run
from gep.planning.plans.alternatives import Alternative, list_alternatives, with_plans
from gep.planning.plans.plan import Plan, relative_gap
from gep.planning.plans.problem import ExpansionProblem, MasterOptions
from gep.planning.plans.ranking import rank
from gep.planning.plans.search import Search, SearchResult
from gep.plugin.registry import registry
from gep.results.ranking import Ranking


def plan(
    case: CaseLike,
    *,
    search: str | Search | None = None,
    evaluator: str | Evaluator | None = None,
    top: int = 5,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    write_model: str | PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Find the cheapest plans that satisfy the limits, and check them on independent samples.

    Parameters
    ----------
    top : int
        The most plans to return.
    time_limit_s : float, optional
        The time for the whole call. The search ends early and the final checks take fewer samples
        if they must, and the result says so. A search goes on until it has one feasible plan.
    gap : float, optional
        The proved relative gap at which `benders` stops; 0.001 unless given.
    solver : str, optional
        The name of a Pyomo MILP solver for the master problem; "highs" unless given.
    write_model : path, optional
        An .lp or .mps file for the final master problem.

    Raises
    ------
    InfeasibleError
        If no feasible plan is found. It names the year and the limit.
    """
    case, searcher = read_case(case), registry().search(search)
    top = whole("top", top, minimum=1)
    if not case.damage and not case.limits:
        raise InputError(
            "Nothing makes reliability count, so leaving all load unserved would be cheapest. "
            "Add a damage table, a limits table, or both."
        )
    with start_run(case, time_limit_s, **options) as run:
        master_options = check_master_options(searcher, gap, solver, write_model, run)
        expansion = _expansion(case, evaluator, run, master_options)
        found = _searched(expansion, searcher, top)
        distinct = {str(schedule.tolist()): Alternative(schedule) for schedule in found.schedules}
        plans = rank(expansion, distinct) if distinct else []
        plans = [each for each in plans if each.feasible][:top]
        if not plans:
            from gep.planning.plans.diagnosis import explain

            raise InfeasibleError(explain(expansion, searcher.name))
        if case.rows("programmes"):
            found.notes.append(
                "A search uses no load-management programme; gep compare ranks those."
            )
        if expansion.timed_out:
            run.warn(
                "The time limit ended the search early. These are the best plans found so far."
            )
        names = _free_names(searcher.name, list_alternatives(expansion.rules))
        plans = [replace(each, name=name) for each, name in zip(plans, names, strict=False)]
        found.lower_bound = _checked_bound(found.lower_bound, plans[0], run)
        if searcher.has_master_problem and case.candidates and not expansion.timed_out:
            found.notes += _note_any_stall(found.lower_bound, plans[0], master_options.gap)
        _warn_of_assumed_ceilings(expansion, plans[0])
        settings = {"search": searcher.name, "top": top, "time_limit_s": time_limit_s}
        if searcher.has_master_problem:
            settings |= {"gap": master_options.gap, "solver": master_options.solver}
        result = _ranking(
            "plan", expansion, plans, found, **settings, timed_out=expansion.timed_out
        )
        return replace(result, case=with_plans(case, plans))


def compare(
    case: CaseLike,
    *,
    convergence: Literal["annual", "horizon"] = "annual",
    evaluator: str | Evaluator | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Rank the case's named plans and load-management programmes, the feasible ones first.

    `annual` samples each year to its own β. `horizon` samples whole horizons until each total
    converges, and so also gives the totals' distributions.
    """
    case = read_case(case)
    if convergence not in ("annual", "horizon"):
        raise InputError(
            f"'{convergence}' is no convergence. {suggest_name(convergence, ['annual', 'horizon'])}"
        )
    with start_run(case, **options) as run:
        expansion = _expansion(case, evaluator, run)
        if not (alternatives := list_alternatives(expansion.rules)):
            raise InputError(
                "plans: There is nothing to compare. Name your alternatives in this table."
            )
        if convergence == "horizon":
            for metric in ("production_cost", *(["lolc"] if case.damage else [])):
                expansion.evaluator_set.assign(metric, True, "it in whole horizons")
        plans = rank(expansion, alternatives, by_horizon=convergence == "horizon")
        return _ranking("compare", expansion, plans, SearchResult([]), convergence=convergence)


def _checked_bound(bound: float | None, best: Plan, run: Run) -> float | None:
    """A sampled total may fall a little below a true bound, but not far."""
    total = best.cost.total
    if bound is not None and bound > total + 4 * best.std_error + 1e-6 * abs(total):
        run.warn("The search's lower bound is above a feasible plan's cost, so it is left out.")
        return None
    return None if bound is None else float(min(bound, total))


def _note_any_stall(bound: float | None, best: Plan, target_gap: float) -> list[str]:
    if bound is None:
        return ["The search stopped when its plans no longer improved. It could prove no bound."]
    total = best.cost.total
    if relative_gap(total, bound) <= target_gap + 1e-9:
        return []
    return [
        f"The search stalled at a proved gap of {relative_gap(total, bound):.2%}, above the target of "
        f"{100 * target_gap:g}%: further steps improved neither the plan nor the bound."
    ]


def _warn_of_assumed_ceilings(expansion: ExpansionProblem, best: Plan) -> None:
    for candidate, maximum in zip(
        expansion.case.candidates, expansion.rules.max_units, strict=True
    ):
        built = sum(build.units for build in best.builds if build.candidate == candidate.name)
        if candidate.max_units is None and 0 < built == maximum:
            words = f"'{candidate.name}' is built to the most that is assumed, {maximum}."
            expansion.run.warn(f"{words} Give max_units.")


def _expansion(
    case: Case,
    evaluator: str | Evaluator | None,
    run: Run,
    master_options: MasterOptions | None = None,
) -> ExpansionProblem:
    policies = load_policies(case)
    if not case.damage:
        run.warn("There is no damage table, so interruptions cost nothing.")
    evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
    return ExpansionProblem(case, evaluator_set, run, policies, master_options)


def _searched(expansion: ExpansionProblem, searcher: Search, top: int) -> SearchResult:
    if expansion.policies and not searcher.honours_policies:
        able = [name for name, other in registry().searches.items() if other.honours_policies]
        names = ", ".join(f"'{policy.name}'" for policy in expansion.policies)
        raise UnsupportedError(
            f"The search '{searcher.name}' cannot honour the policy {names}. "
            f"Use --search {' or '.join(able)}."
        )
    if not expansion.case.candidates:
        if path := expansion.master_options.model_file:
            expansion.run.warn(f"With no candidates there is no master problem to write to {path}.")
        return SearchResult(
            [expansion.rules.committed], notes=["There are no candidates to build."]
        )
    with wrap_plugin_errors(f"Search '{searcher.name}'"):
        found = searcher.run(expansion, top)
        counts = [np.asarray(schedule, dtype=float) for schedule in found.schedules]
        found.notes = list(to_sentences(found.notes))
        found.details = {title: to_plain_rows(rows) for title, rows in found.details.items()}
    for each in counts:
        is_whole = np.allclose(each, np.abs(each.round()), rtol=0, atol=1e-5)  # as from a solver
        if each.shape != expansion.rules.shape or not is_whole:
            raise PluginError(f"Search '{searcher.name}' returned no counts by [year, candidate].")
    return replace(found, schedules=[each.round().astype(np.int64) for each in counts])


def _free_names(search: str, taken: Iterable[str]) -> Iterable[str]:
    """A results workbook that is run again already has plans named after the search."""
    stems = (search if run == 1 else f"{search} run {run}, plan" for run in count(1))
    stem = next(s for s in stems if not any(name.startswith(f"{s} ") for name in taken))
    return (f"{stem} {rank}" for rank in count(1))


def _ranking(
    command: str,
    expansion: ExpansionProblem,
    plans: list[Plan],
    found: SearchResult,
    **settings: object,
) -> Ranking:
    evaluator_set, run = expansion.evaluator_set, expansion.run
    evaluated = (
        note for p in plans for year in p.years for note in year._year_result.evaluation.notes
    )
    return Ranking(
        expansion.case,
        evaluator_set.metrics,
        provenance(command, evaluator_set, run, **settings),
        tuple(dict.fromkeys([*evaluator_set.notes, *found.notes, *evaluated])),
        tuple(run.warnings),
        tuple(plans),
        found.lower_bound,
        tuple(expansion.steps),
        tuple(expansion.evaluated_plans.values()),
        found.details,
        _build_plugin_tables=build_plugin_tables,
    )
