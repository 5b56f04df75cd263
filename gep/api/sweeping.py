"""How the costs answer to one parameter."""

from collections.abc import Iterable
from typing import Any, Unpack

from gep.api import planning
from gep.api.cases import CaseLike, read_case
from gep.api.options import Options
from gep.case.case import Case
from gep.case.schema import given_cells
from gep.case.variations import varied
from gep.errors import InfeasibleError, InputError, suggest
from gep.report.results import Ranking
from gep.report.sweep import Point, Sweep

_NO_BUILDS = "no further builds"


def sweep(
    case: CaseLike,
    parameter: str,
    values: Iterable[Any],
    *,
    plan: str | None = None,
    builds: bool = True,
    search: str | None = None,
    evaluator: str | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Vary one parameter, on the same random numbers, and report the three costs.

    The parameter is `load`, `failure_rate` or `repair_rate` (its values are factors), `limit` or
    `risk` (with `:METRIC` if there are several), `delay:PROJECT` (in years), or any setting.
    Each value is planned anew, unless a named `plan` is held fixed or `builds` is False.
    """
    case, values = read_case(case), list(values)
    if not values:
        raise InputError("Give at least one value.")
    fixed = plan is not None or not builds or not case.candidates
    cases = [varied(_with_one_plan(case, plan) if fixed else case, parameter, v) for v in values]
    points, rankings = list[Point](), list[Ranking]()
    for value, each in zip(values, cases, strict=True):
        if tell := options.get("progress"):
            tell(f"{parameter} = {value}", len(points), len(values))
        try:
            if fixed:
                rankings.append(planning.compare(each, evaluator=evaluator, **options))
            else:
                rankings.append(
                    planning.plan(each, search=search, evaluator=evaluator, top=1, **options)
                )
            points.append(
                Point(value, rankings[-1][plan or _NO_BUILDS] if fixed else rankings[-1].best, "")
            )
        except InfeasibleError as error:
            points.append(Point(value, None, " ".join(str(error).splitlines()[:2])))
    if not rankings:
        raise InfeasibleError(f"No value of {parameter} has a feasible plan. {points[-1].refusal}")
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
        case, rankings[0]._definitions, about, notes, tuple(warnings), parameter, tuple(points)
    )


def _with_one_plan(case: Case, name: str | None) -> Case:
    if name is None:
        rows = [given_cells(entry) | {"plan": _NO_BUILDS} for entry in case.rows("committed")]
        return case.with_tables(plans=rows or [{"plan": _NO_BUILDS}], programmes=[])
    if not (rows := [given_cells(entry) for entry in case.rows("plans") if entry.plan == name]):
        known = (entry.plan for entry in case.rows("plans"))
        raise InputError(f"There is no plan '{name}' in the plans table. {suggest(name, known)}")
    return case.with_tables(plans=rows)
