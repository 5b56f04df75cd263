"""Finding plans, and ranking the planner's own."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Literal, Unpack

import numpy as np

from gep.api.cases import CaseLike, read_case
from gep.api.options import Options, start_run
from gep.case.case import Case
from gep.errors import InfeasibleError, InputError, PluginError, UnsupportedError, suggest
from gep.planning.alternatives import Alternative, alternatives_of
from gep.planning.expansion import Expansion, Found
from gep.planning.panel import Panel
from gep.planning.plans import Plan
from gep.planning.ranking import rank
from gep.planning.run import Run
from gep.plugin.protocols import Search
from gep.plugin.registry import blamed_on, registry
from gep.report.provenance import provenance
from gep.report.results import Ranking


def plan(
    case: CaseLike,
    *,
    search: str | None = None,
    evaluator: str | None = None,
    top: int = 5,
    time_limit_s: float | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Find the `top` cheapest plans that keep to the limits, checked on fresh random numbers.

    After `time_limit_s` the search returns the best that it has. Raises InfeasibleError, naming
    the year and the limit, if no plan keeps to them.
    """
    case, searcher = read_case(case), registry().search(search)
    if top < 1:
        raise InputError("top must be at least 1.")
    if not case.damage and not case.limits:
        raise InputError(
            "Nothing makes reliability count, so leaving all load unserved would be cheapest. "
            "Add a damage table, a limits table, or both."
        )
    with start_run(case, time_limit_s, **options) as run:
        expansion = _expansion(case, evaluator, run)
        found = _searched(expansion, searcher, top)
        distinct = {str(schedule.tolist()): Alternative(schedule) for schedule in found.schedules}
        plans = rank(expansion, distinct) if distinct else []
        plans = [each for each in plans if each.feasible][:top]
        if not plans:
            from gep.planning.diagnosis import explain

            raise InfeasibleError(explain(expansion, searcher.name))
        if case.rows("programmes"):
            found.notes.append(
                "A search uses no load-management programme; gep compare ranks those."
            )
        if expansion.timed_out:
            run.warn(
                "The time limit ended the search early. These are the best plans found so far."
            )
        names = _free_names(searcher.name, alternatives_of(expansion.rules))
        plans = [replace(each, name=name) for each, name in zip(plans, names, strict=False)]
        found.lower_bound = _checked_bound(found.lower_bound, plans[0], run)
        for candidate, most in zip(case.candidates, expansion.rules.max_units, strict=True):
            built = sum(b.units for b in plans[0].builds if b.candidate == candidate.name)
            if candidate.max_units is None and 0 < built == most:
                run.warn(
                    f"'{candidate.name}' is built to the most that is assumed, {most}. Give max_units."
                )
        settings = {"search": searcher.name, "top": top, "time_limit_s": time_limit_s}
        return _ranking("plan", expansion, plans, found, **settings, timed_out=expansion.timed_out)


def compare(
    case: CaseLike,
    *,
    convergence: Literal["annual", "horizon"] = "annual",
    evaluator: str | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Rank the case's named plans and load-management programmes, the feasible ones first.

    `annual` samples each year to its own β. `horizon` samples whole horizons until each total
    converges, and so also gives the totals' distributions.
    """
    case = read_case(case)
    if convergence not in ("annual", "horizon"):
        raise InputError(
            f"'{convergence}' is no convergence. {suggest(convergence, ['annual', 'horizon'])}"
        )
    with start_run(case, **options) as run:
        expansion = _expansion(case, evaluator, run)
        if not (alternatives := alternatives_of(expansion.rules)):
            raise InputError(
                "plans: There is nothing to compare. Name your alternatives in this table."
            )
        if convergence == "horizon":
            for metric in ("production_cost", *(["lolc"] if case.damage else [])):
                expansion.panel.appoint(metric, True, "it in whole horizons")
        plans = rank(expansion, alternatives, by_horizon=convergence == "horizon")
        return _ranking("compare", expansion, plans, Found([]), convergence=convergence)


def _checked_bound(bound: float | None, best: Plan, run: Run) -> float | None:
    """A sampled total may fall a little below a true bound, but not far."""
    total = best.cost.total
    if bound is not None and bound > total + 4 * best.std_error + 1e-6 * abs(total):
        run.warn("The search's lower bound is above a feasible plan's cost, so it is left out.")
        return None
    return None if bound is None else float(min(bound, total))


def _expansion(case: Case, evaluator: str | None, run: Run) -> Expansion:
    policies = [p for answer in registry().call("gep_policies", case=case) for p in answer]
    if not case.damage:
        run.warn("There is no damage table, so interruptions cost nothing.")
    return Expansion(case, Panel(registry(), case, evaluator, run.store), run, policies)


def _searched(expansion: Expansion, searcher: Search, top: int) -> Found:
    if expansion.policies and not searcher.honours_policies:
        able = [name for name, other in registry().searches.items() if other.honours_policies]
        names = ", ".join(f"'{policy.name}'" for policy in expansion.policies)
        raise UnsupportedError(
            f"The search '{searcher.name}' cannot honour the policy {names}. "
            f"Use --search {' or '.join(able)}."
        )
    if not expansion.case.candidates:
        return Found([expansion.rules.committed], notes=["There are no candidates to build."])
    with blamed_on(f"Search '{searcher.name}'"):
        found = searcher.run(expansion, top)
        found.schedules = [np.asarray(schedule, dtype=np.int64) for schedule in found.schedules]
    if any(each.shape != expansion.rules.shape or (each < 0).any() for each in found.schedules):
        raise PluginError(f"Search '{searcher.name}' returned no counts by [year, candidate].")
    return found


def _free_names(search: str, taken: Iterable[str]) -> Iterable[str]:
    """A results workbook that is run again already has plans named after the search."""
    stems = (search if run == 1 else f"{search} run {run}, plan" for run in count(1))
    stem = next(s for s in stems if not any(name.startswith(f"{s} ") for name in taken))
    return (f"{stem} {rank}" for rank in count(1))


def _ranking(
    command: str, expansion: Expansion, plans: list[Plan], found: Found, **settings: object
) -> Ranking:
    panel, run = expansion.panel, expansion.run
    evaluated = (note for p in plans for year in p.years for note in year.outcome.evaluation.notes)
    return Ranking(
        expansion.case,
        panel.metrics,
        provenance(command, panel, run, **settings),
        tuple(dict.fromkeys([*panel.notes, *found.notes, *evaluated])),
        tuple(run.warnings),
        tuple(plans),
        found.lower_bound,
        tuple(expansion.steps),
        tuple(expansion.trials.values()),
        found.details,
    )
