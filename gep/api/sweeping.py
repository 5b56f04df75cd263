"""How the costs answer to one parameter."""

from collections.abc import Iterable
from typing import Any, Unpack

from gep.api import planning
from gep.api.cases import CaseLike
from gep.api.evaluating import with_named_plan
from gep.api.hook_calls import build_plugin_tables
from gep.api.options import Options, checked_progress
from gep.api.sweep_values import sweep_values
from gep.case.case import Case
from gep.case.variations import vary
from gep.errors import InfeasibleError, InputError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.planning.plans.plan import Plan
from gep.planning.plans.search import Search
from gep.results.ranking import Ranking
from gep.results.sweep import Sweep, SweepPoint, priced
from gep.schema.columns import list_given_cells

_NO_BUILDS = "no further builds"


def sweep(
    case: CaseLike,
    parameter: str,
    values: Iterable[Any],
    *,
    plan: str | Plan | None = None,
    builds: bool = True,
    search: str | Search | None = None,
    evaluator: str | Evaluator | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Vary one parameter, on the same random numbers, and report the three costs.

    The parameter is `load`, `failure_rate` or `repair_rate` (its values are factors), `limit` or
    `risk` (with `:METRIC` if there are several), `delay:PROJECT` (in years), or any setting.
    The values may also be text, as on the command line: "1,1.1" or "1:1.2:0.05".
    Each value is planned anew, unless a `plan` is held fixed or `builds` is False.
    """
    case, plan = with_named_plan(case, plan)
    values = sweep_values(case, parameter, values)
    fixed = plan is not None or not builds or not case.candidates
    base = _with_one_plan(case, plan) if fixed else case
    cases = [vary(base, parameter, value) for value in values]
    points, rankings = list[SweepPoint](), list[Ranking]()
    tell = checked_progress(options.get("progress"))
    for value, each in zip(values, cases, strict=True):
        if tell:
            tell(f"{parameter} = {value}", len(points), len(values))
        try:
            if fixed:
                ranking = planning.compare(each, evaluator=evaluator, **options)
            else:
                ranking = planning.plan(each, search=search, evaluator=evaluator, top=1, **options)
        except InfeasibleError as error:
            points.append(SweepPoint(value, None, " ".join(str(error).splitlines()[:2])))
        else:
            rankings.append(ranking)
            points.append(SweepPoint(value, ranking[plan or _NO_BUILDS] if fixed else ranking.best))
    if not rankings:
        raise InfeasibleError(
            f"No value of {parameter} has a feasible plan. {points[-1].infeasibility_reason}"
        )
    about = {**rankings[0].run, "command": "sweep", "parameter": parameter, "plan": plan}
    shared = [note for note in rankings[0].notes if all(note in r.notes for r in rankings)]
    notes = (
        f"The plan is held fixed: {plan or _NO_BUILDS}."
        if fixed
        else "Each value has its own best plan.",
        *shared,
    )
    warnings = dict.fromkeys(warning for ranking in rankings for warning in ranking.warnings)
    return Sweep(
        case,
        rankings[0]._definitions,
        about,
        notes,
        tuple(warnings),
        parameter,
        priced(parameter, points),
        _build_plugin_tables=build_plugin_tables,
    )


def _with_one_plan(case: Case, name: str | None) -> Case:
    if name is None:
        rows = [list_given_cells(entry) | {"plan": _NO_BUILDS} for entry in case.rows("committed")]
        return case.with_tables(plans=rows or [{"plan": _NO_BUILDS}], programmes=[])
    if not (
        rows := [list_given_cells(entry) for entry in case.rows("plans") if entry.plan == name]
    ):
        known = (entry.plan for entry in case.rows("plans"))
        raise InputError(
            f"There is no plan '{name}' in the plans table. {suggest_name(name, known)}"
        )
    return case.with_tables(plans=rows)
