"""`gep.plan`, which searches for least-cost plans, and `gep.compare`, which ranks given ones."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, count
from os import PathLike
from typing import Literal, Unpack

import numpy as np

from gep.api.cases import CaseLike, read_case
from gep.api.hook_calls import build_plugin_tables, load_policies
from gep.api.options import (
    Options,
    check_contrasts,
    check_master_options,
    start_run,
    to_whole_number,
)
from gep.api.provenance import build_provenance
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
from gep.planning.explanation.explanation import Explanation
from gep.planning.explanation.pool.alone import (
    ALONE_GAP,
    POOL_SHARE,
    ZonePlan,
    ZoneProblem,
    plan_zones_alone,
)
from gep.planning.explanation.pool.zone_case import list_left_out
from gep.planning.explanation.shortfall_hours import simulate_shortfall_hours
from gep.planning.model.economics import describe_conventions
from gep.planning.plans.alternatives import Alternative, list_alternatives, with_plans
from gep.planning.plans.costing import build_plan
from gep.planning.plans.plan import Plan, relative_gap
from gep.planning.plans.problem import ExpansionProblem, MasterOptions
from gep.planning.plans.ranking import rank_plans
from gep.planning.plans.search import Search, SearchResult
from gep.plugin.registry import registry
from gep.power.system.targets import name_bound
from gep.report.content.studies import TargetPrices
from gep.results.ranking import Ranking
from gep.schema.words import join_words


def plan(
    case: CaseLike,
    *,
    search: str | Search | None = None,
    evaluator: str | Evaluator | None = None,
    top: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    write_model: str | PathLike[str] | None = None,
    alternatives: str | Iterable[str] | None = None,
    technologies: str | Iterable[str] | None = None,
    extra_cost: float | None = None,
    alone: bool = True,
    **options: Unpack[Options],
) -> Ranking:
    """Find the least-cost expansion plans that satisfy the case's limits and build constraints.

    A plan's cost is the present value of its investment, production and interruption costs. The
    plans that the search finds are evaluated again on independent samples, and those estimates
    are the ones reported.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
        It needs a `damage` table, a `limits` table or both.
    search : str or Search, optional
        The search method, by name or as an object: "benders" (Benders decomposition, the
        default), "exact" (dynamic programming), the heuristics "longest-cover" and
        "risk-weighted", or a plugin's.
    evaluator : str or Evaluator, optional
        The reliability evaluator, by name or as an object. The default is "sequential"
        (sequential Monte Carlo simulation). `gep.plugins` lists the others.
    top : int, optional
        The maximum number of least-cost plans to return. The default is 5, or 1 if there are
        `alternatives`.
    time_limit_s : float, optional
        The time limit for the whole call, in seconds. If necessary, the search ends early and
        the final evaluations draw fewer samples, and the result says so. A search that has no
        feasible plan yet continues until it has one.
    gap : float, optional
        The relative gap between the best plan's cost and the proved lower bound at which
        "benders" stops. The default is 0.001.
    solver : str, optional
        The name of a Pyomo solver for the master problem, which is a mixed-integer linear
        programme (MILP). The default is "highs".
    write_model : str or path-like, optional
        An .lp or .mps file to which the final master problem is written.
    alternatives : {"without", "least", "most", "all"} or a list of these, optional
        Further plans that differ from the best in a whole technology: the least-cost plan without
        new units of it, and the plans with the least and the most of it within `extra_cost`. They
        have names such as "without coal". Only "benders" finds them.
    technologies : str or list of str, optional
        The technologies for `alternatives`. The default is the main ones that the best plan builds.
    extra_cost : float, optional
        How much more than the best plan a "least" or "most" plan may cost, as a share of the best
        plan's present cost. The default is 0.01.
    alone : bool, default True
        Whether to plan each zone of a zonal case on its own too, for the table "zone_gains".
    **options
        The run options `seed`, `samples`, `beta`, `workers`, `executor`, `cache` and `progress`,
        which `gep.evaluate` describes in full. `samples` or `beta` applies to the evaluation of
        each year; the search makes its preliminary evaluations with fewer samples.

    Returns
    -------
    Ranking
        The feasible plans, cheapest first, and a `lower_bound` on the cost if the search proved
        one. Its `case` has these plans in its `plans` table.

    Raises
    ------
    InputError
        If the case or an argument is invalid.
    UnsupportedError
        If the evaluator or the search cannot run the case.
    InfeasibleError
        If no feasible plan is found. The message names the year and the limit.
    OutputError
        If `write_model` cannot be written.
    SolverError
        If the solver fails.

    Examples
    --------
    With 5% load growth, the IEEE RTS-79 needs another unit to keep LOLE within 20 h/yr in year 2.

    >>> case = gep.read_case("rts79-alternatives").with_settings(years=2)
    >>> case = case.with_tables(limits=[{"metric": "lole", "limit": 20}], damage=None, plans=None)
    >>> gep.plan(case, evaluator="analytic", top=1).best.builds
    (Build(year=2, candidate='new oil steam 100', units=1),)
    """
    case = read_case(case)
    search_method = registry().choose_search(search)
    contrasts = check_contrasts(case, search_method, alternatives, technologies, extra_cost)
    default_top = 1 if contrasts.kinds else 5
    top = default_top if top is None else to_whole_number("top", top, minimum=1)
    if not case.damage and not case.limits:
        raise InputError(
            "The case has neither interruption costs nor limits, so leaving all load unserved "
            "would be cheapest. Add a damage table, a limits table, or both."
        )
    if alone not in (True, False):
        raise InputError("alone must be True or False.")
    alone = alone and case.study.network == "zones"
    with start_run(case, time_limit_s, **options) as run:
        master_options = check_master_options(search_method, gap, solver, write_model, run)
        if alone and time_limit_s:
            run.time_limit_s = POOL_SHARE * time_limit_s
        expansion = _build_problem(
            case, evaluator, run, master_options._replace(contrasts=contrasts)
        )
        search_result = _run_search(expansion, search_method, top)
        # A schedule's text serves as its provisional name, which merges duplicates.
        distinct_schedules = {
            str(schedule.tolist()): Alternative(schedule) for schedule in search_result.schedules
        }
        plans = rank_plans(expansion, distinct_schedules) if distinct_schedules else []
        plans = [ranked for ranked in plans if ranked.feasible][:top]
        if not plans:
            from gep.planning.plans.diagnosis import explain_infeasibility

            raise InfeasibleError(explain_infeasibility(expansion, search_method))
        if case.rows("programmes"):
            search_result.notes.append(
                "The search does not use load-management programmes. Rank them with gep compare."
            )
        if expansion.timed_out:
            run.warn(
                "The time limit ended the search early. These are the best plans found so far."
            )
        names = _generate_plan_names(search_method.name, list_alternatives(expansion.rules))
        plans = [replace(ranked, name=name) for ranked, name in zip(plans, names, strict=False)]
        plans = _add_contrasting_plans(expansion, plans)
        search_result.lower_bound = _check_lower_bound(search_result.lower_bound, plans[0], run)
        if search_method.has_master_problem and expansion.rules.names and not expansion.timed_out:
            search_result.notes += _describe_stall(
                search_result.lower_bound, plans[0], master_options.gap
            )
        _warn_of_assumed_max_units(expansion, plans[0])
        settings = {"search": search_method.name, "top": top, "time_limit_s": time_limit_s}
        if search_method.has_master_problem:
            settings |= {"gap": master_options.gap, "solver": master_options.solver}
        if contrasts.kinds:
            settings |= {
                "alternatives": ", ".join(contrasts.kinds),
                "extra_cost": contrasts.extra_cost,
            }
        result = _build_ranking(
            "plan", expansion, plans, search_result, **settings, timed_out=expansion.timed_out
        )
        if alone:
            run.time_limit_s = time_limit_s
            result = _add_zones_alone(result, expansion, evaluator, search_method)
        return replace(result, case=with_plans(case, plans))


def compare(
    case: CaseLike,
    *,
    convergence: Literal["annual", "horizon"] = "annual",
    evaluator: str | Evaluator | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Evaluate and rank the plans and load-management programmes that the case names.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
        The alternatives are in its `plans` and `programmes` tables.
    convergence : {"annual", "horizon"}, default "annual"
        "annual" samples each year until its own estimates converge. "horizon" samples whole
        planning horizons until each plan's total cost converges, and so also gives the
        probability distribution of every total.
    evaluator : str or Evaluator, optional
        The reliability evaluator, by name or as an object. The default is "sequential"
        (sequential Monte Carlo simulation). `gep.plugins` lists the others.
    **options
        The run options `seed`, `samples`, `beta`, `workers`, `executor`, `cache` and `progress`,
        which `gep.evaluate` describes in full. With "horizon" convergence, `samples` counts
        horizons, and `beta` applies to each total cost and defaults to 0.001.

    Returns
    -------
    Ranking
        The feasible plans, cheapest first, followed by the infeasible ones with their
        `violations`.

    Raises
    ------
    InputError
        If the case or an argument is invalid, or the case has nothing to compare.
    UnsupportedError
        If the evaluator cannot run the case, or no evaluator gives a metric that is needed.

    Examples
    --------
    If interruptions cost nothing and there is no limit, the later a unit is built, the cheaper.

    >>> case = gep.read_case("rts79-alternatives").with_tables(damage=None)
    >>> [plan.name for plan in gep.compare(case, evaluator="analytic")]
    ['never', 'year 4', 'year 3', 'year 2', 'year 1']
    """
    case = read_case(case)
    if convergence not in ("annual", "horizon"):
        remedy = suggest_name(convergence, ["annual", "horizon"])
        raise InputError(f"'{convergence}' is not a convergence mode. {remedy}")
    with start_run(case, **options) as run:
        expansion = _build_problem(case, evaluator, run)
        if not (alternatives := list_alternatives(expansion.rules)):
            raise InputError(
                "plans: There is nothing to compare. Name your alternatives in this table."
            )
        if convergence == "horizon":
            # Horizon totals need each sampled year's production and interruption (lolc) costs, if
            # necessary from another evaluator. `purpose` ends the note that says so.
            for metric in ("production_cost", *(["lolc"] if case.damage else [])):
                expansion.evaluator_set.assign(
                    metric, with_distribution=True, purpose="it in whole horizons"
                )
        plans = rank_plans(expansion, alternatives, by_horizon=convergence == "horizon")
        no_search = SearchResult([])
        return _build_ranking("compare", expansion, plans, no_search, convergence=convergence)


def _add_zones_alone(
    result: Ranking, pool: ExpansionProblem, evaluator: str | Evaluator | None, search: Search
) -> Ranking:
    """Return the result with each zone's own least cost, found as cheaply as the gains allow."""
    options = MasterOptions(max(pool.master_options.gap, ALONE_GAP), pool.master_options.solver)

    def plan_zone(case: Case, run: Run) -> ZonePlan:
        evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
        expansion = ZoneProblem(case, evaluator_set, run, (), options)
        is_hopeless = expansion.is_clearly_short()
        found = SearchResult([]) if is_hopeless else _run_search(expansion, search, top=1)
        plans = (build_plan(expansion, "", Alternative(s), horizons={}) for s in found.schedules)
        best = next((each for each in plans if each.feasible), None)
        if best is None:
            failed_years = expansion.list_unreachable_years()
            return ZonePlan(None, None, expansion.timed_out, failed_years)
        bound = found.lower_bound if expansion.rules.names else best.cost.total
        return ZonePlan(best, _check_lower_bound(bound, best, run), expansion.timed_out)

    alone = plan_zones_alone(pool.case, pool.run, plan_zone)
    notes = result.notes
    if left_out := list_left_out(pool.case) + ["plugins' policies"] * bool(pool.policies):
        notes += (
            f"A zone alone is free of the system's {join_words(left_out)}, which may understate "
            "its gain.",
        )
    return replace(result, notes=notes, _explanation=replace(result._explanation, alone=alone))


def _add_contrasting_plans(expansion: ExpansionProblem, plans: list[Plan]) -> list[Plan]:
    """Return the least-cost plans and those that were asked to differ from them, cheapest first."""
    taken = list_alternatives(expansion.rules)
    for name, schedule in expansion.contrasting_plans.items():
        # A results workbook that is used as a case may have a plan of this name already.
        names = chain([name], (f"{name}, run {number}" for number in count(2)))
        free_name = next(free for free in names if free not in taken)
        plans = [*plans, build_plan(expansion, free_name, Alternative(schedule), horizons={})]
    return sorted((plan for plan in plans if plan.feasible), key=lambda plan: plan.cost.total)


def _check_lower_bound(bound: float | None, best: Plan, run: Run) -> float | None:
    """Return the lower bound, capped at the best plan's cost, or None if that cost disproves it."""
    total = best.cost.total
    # A sampled total may fall a little below a valid bound, but not by four standard errors.
    if bound is not None and bound > total + 4 * best.std_error + 1e-6 * abs(total):
        run.warn("The search's lower bound is above a feasible plan's cost, so it is left out.")
        return None
    return None if bound is None else float(min(bound, total))


def _describe_stall(bound: float | None, best: Plan, target_gap: float) -> list[str]:
    """Return a note if the search stopped without a lower bound, or short of the target gap."""
    if bound is None:
        return ["The search stopped when its plans no longer improved. It proved no lower bound."]
    gap = relative_gap(best.cost.total, bound)
    if gap <= target_gap + 1e-9:
        return []
    return [
        f"The search stalled at a proved gap of {gap:.2%}, above the target of "
        f"{100 * target_gap:g}%: further iterations improved neither the plan nor the bound."
    ]


def _warn_of_assumed_max_units(expansion: ExpansionProblem, best: Plan) -> None:
    """Warn of each candidate that is limited only by the max_units that gep assumed for it."""
    for candidate, maximum in zip(
        expansion.case.candidates, expansion.rules.max_units, strict=False
    ):
        built = sum(build.units for build in best.builds if build.candidate == candidate.name)
        if candidate.max_units is None and 0 < built == maximum:
            expansion.run.warn(
                f"Candidate '{candidate.name}' has no max_units, so gep allowed {maximum} units, "
                f"and the best plan builds all {maximum}. Set a higher max_units in the "
                "candidates table."
            )


def _build_problem(
    case: Case,
    evaluator: str | Evaluator | None,
    run: Run,
    master_options: MasterOptions | None = None,
) -> ExpansionProblem:
    """Return the case's expansion problem, with its evaluators and plugins' constraints (policies)."""
    policies = load_policies(case)
    if not case.damage:
        run.warn("There is no damage table, so interruptions cost nothing.")
    evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
    return ExpansionProblem(case, evaluator_set, run, policies, master_options)


def _run_search(expansion: ExpansionProblem, search_method: Search, top: int) -> SearchResult:
    """Run the search and validate its result. The build schedules become ints [year, candidate]."""
    if expansion.policies and not search_method.honours_policies:
        capable_searches = [
            name for name, other in registry().searches.items() if other.honours_policies
        ]
        names = ", ".join(f"'{policy.name}'" for policy in expansion.policies)
        raise UnsupportedError(
            f"The search '{search_method.name}' cannot honour the policy {names}. "
            f"Use --search {' or '.join(capable_searches)}."
        )
    if not expansion.rules.names:
        if path := expansion.master_options.model_file:
            expansion.run.warn(f"With no candidates there is no master problem to write to {path}.")
        return SearchResult(
            [expansion.rules.committed], notes=["There are no candidates to build."]
        )
    with wrap_plugin_errors(f"Search '{search_method.name}'"):
        search_result = search_method.run(expansion, top)
        schedules = [
            expansion.rules.complete(np.asarray(schedule, dtype=float))
            for schedule in search_result.schedules
        ]
        search_result.notes = list(to_sentences(search_result.notes))
        search_result.details = {
            title: to_plain_rows(rows) for title, rows in search_result.details.items()
        }
    for schedule in schedules:
        # Counts must be whole and not negative, to within a MILP solver's integrality tolerance.
        is_whole = np.allclose(schedule, np.abs(schedule.round()), rtol=0, atol=1e-5)
        if schedule.shape != expansion.rules.shape or not is_whole:
            raise PluginError(
                f"Search '{search_method.name}' returned an invalid build schedule. Each must be "
                "an array [year, candidate] of whole, non-negative numbers of units."
            )
    if expansion.case._retirable_units and not search_method.decides_retirements:
        expansion.run.warn(
            f"The search '{search_method.name}' retires no unit early, whatever its "
            "may_retire_from. To decide retirements, use --search benders."
        )
    rounded = [schedule.round().astype(np.int64) for schedule in schedules]
    return replace(search_result, schedules=rounded)


def _find_target_prices(expansion: ExpansionProblem, best: Plan) -> TargetPrices:
    """Return the targets' shadow prices from the search, and from the best plan's dispatch."""
    in_dispatch: dict[tuple[int, str, str], float] = {}
    for system in (year._system for year in best.years):
        if limits := [limit for limit in system.dispatch_rules.annual_limits if limit.names]:
            dispatch = expansion.evaluator_set.dispatch(system).dispatch
            found = dict(dispatch.shadow_prices.on_limits) if dispatch else {}
            in_dispatch |= {
                (system.year, *name_bound(limit.metric, limit.sign < 0)): found.get(limit, 0.0)
                for limit in limits
            }
    # With nothing to build or retire, the dispatch is the only way to meet a target.
    return TargetPrices(
        expansion.prices.on_limits if expansion.rules.names else in_dispatch, in_dispatch
    )


def _generate_plan_names(search: str, taken: Iterable[str]) -> Iterable[str]:
    """Generate the names "benders 1", "benders 2" and so on, avoiding those in `taken`.

    A results workbook that is used as a case already has such plans, so the names are then
    "benders run 2, plan 1" and so on.
    """
    stems = (
        search if run_number == 1 else f"{search} run {run_number}, plan" for run_number in count(1)
    )
    free_stem = next(
        stem for stem in stems if not any(name.startswith(f"{stem} ") for name in taken)
    )
    return (f"{free_stem} {number}" for number in count(1))


def _build_ranking(
    command: str,
    expansion: ExpansionProblem,
    plans: list[Plan],
    search_result: SearchResult,
    **settings: object,
) -> Ranking:
    """Return the result of `plan` or `compare`. The `settings` are recorded in its provenance."""
    evaluator_set = expansion.evaluator_set
    run = expansion.run
    evaluation_notes = (
        note
        for ranked in plans
        for year in ranked.years
        for note in year._year_result.evaluation.notes
    )
    explanation = Explanation(
        expansion.case,
        plans[0],
        [expansion.systems.candidates(year) for year in expansion.years],
        expansion.prices,
        simulate_shortfall_hours(expansion, plans[0]),
        run.workers.count,
    )
    money_notes = describe_conventions(expansion.case) if any(p.builds for p in plans) else []
    return Ranking(
        expansion.case,
        evaluator_set.metrics,
        build_provenance(command, evaluator_set, run, **settings),
        tuple(
            dict.fromkeys(
                [*evaluator_set.notes, *search_result.notes, *evaluation_notes, *money_notes]
            )
        ),
        tuple(run.warnings),
        tuple(plans),
        search_result.lower_bound,
        tuple(expansion.steps),
        tuple(expansion.evaluated_plans.values()),
        search_result.details,
        _find_target_prices(expansion, plans[0]),
        explanation,
        _build_plugin_tables=build_plugin_tables,
    )
