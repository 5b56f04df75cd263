"""`gep.sweep`: the sensitivity of a study's costs to one parameter."""

from collections.abc import Iterable
from typing import Any, Unpack

from gep.api import planning
from gep.api.cases import CaseLike
from gep.api.evaluating import read_case_and_plan
from gep.api.hook_calls import build_plugin_tables
from gep.api.options import Options, check_progress
from gep.api.sweep_values import parse_sweep_values
from gep.case.case import Case
from gep.case.variations import vary
from gep.errors import InfeasibleError, InputError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.planning.plans.plan import Plan
from gep.planning.plans.search import Search
from gep.results.ranking import Ranking
from gep.results.sweep import Sweep, SweepPoint, add_reliability_prices
from gep.schema.columns import list_given_cells

# The name of the plan that has only the committed builds.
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
    """Vary one parameter, and report the investment, production and interruption costs.

    By default, the least-cost plan is found for each value. All values use common random numbers,
    which keeps most of the sampling noise out of the differences between them.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
    parameter : str
        What to vary:

        - "load", "failure_rate" or "repair_rate": the values are factors, so 1.1 is 10% more.
          The two rates are those of full outages, and derated states do not change.
        - "limit" or "risk": the values replace that column of the `limits` table. Add the
          metric, as in "limit:lole" or "limit:lole at North", if several have limits. Further rows
          of the same metric keep their ratio to its first row, except for an upper limit beside a
          minimum margin.
        - "delay:PROJECT": the values are the years by which the candidate or future unit named
          PROJECT is delayed.
        - Any setting, such as "discount_rate": the values replace it.
    values : iterable or str
        The parameter's values. They may be text as on the command line: a list such as "1,1.1",
        or an inclusive range FROM:TO:STEP such as "1:1.2:0.05".
    plan : str or Plan, optional
        A plan to evaluate at every value, in place of a search: a name from the case's `plans`
        table, or a `Plan` from an earlier result.
    builds : bool, default True
        If False and no `plan` is given, evaluate only the committed builds at every value, as is
        also done for a case without candidates.
    search : str or Search, optional
        The search method, as in `gep.plan`. It is not used if the plan is fixed.
    evaluator : str or Evaluator, optional
        The reliability evaluator, by name or as an object. The default is "sequential"
        (sequential Monte Carlo simulation). `gep.plugins` lists the others.
    **options
        The run options `seed`, `samples`, `beta`, `workers`, `executor`, `cache` and `progress`,
        which `gep.evaluate` describes in full. They apply to each value in turn.

    Returns
    -------
    Sweep
        One point for each value, with its plan or the reason why no plan is feasible. A sweep
        of a limit or a risk also gives the price of reliability: the extra investment and
        production cost per MWh of unserved energy avoided, from one point to the next.

    Raises
    ------
    InputError
        If the case, the parameter, a value or another argument is invalid.
    UnsupportedError
        If the evaluator or the search cannot run the case.
    InfeasibleError
        If the search finds no feasible plan for any value.

    Examples
    --------
    With 10% more load, the loss-of-load expectation (h/yr) of the IEEE RTS-79 rises sharply.

    >>> case = gep.read_case("rts79").with_tables(damage=None)
    >>> result = gep.sweep(case, "load", [1, 1.1], evaluator="analytic")
    >>> [round(point.plan.years[0].metrics["lole"].value, 1) for point in result.points]
    [9.4, 49.2]
    """
    case, plan = read_case_and_plan(case, plan)
    values = parse_sweep_values(case, parameter, values)
    is_plan_fixed = plan is not None or not builds or not case._fleet_plant
    base_case = _keep_only_plan(case, plan) if is_plan_fixed else case
    varied_cases = [vary(base_case, parameter, value) for value in values]
    points: list[SweepPoint] = []
    rankings: list[Ranking] = []
    progress = check_progress(options.get("progress"))
    for value, varied_case in zip(values, varied_cases, strict=True):
        if progress:
            progress(f"{parameter} = {value}", len(points), len(values))
        try:
            if is_plan_fixed:
                ranking = planning.compare(varied_case, evaluator=evaluator, **options)
            else:
                ranking = planning.plan(
                    varied_case, search=search, evaluator=evaluator, top=1, alone=False, **options
                )
        except InfeasibleError as error:
            # Keep the message's heading and its first cause.
            reason = " ".join(str(error).splitlines()[:2])
            points.append(SweepPoint(value, None, reason))
        else:
            rankings.append(ranking)
            chosen_plan = ranking[plan or _NO_BUILDS] if is_plan_fixed else ranking.best
            points.append(SweepPoint(value, chosen_plan))
    if not rankings:
        raise InfeasibleError(
            f"No value of {parameter} has a feasible plan. {points[-1].infeasibility_reason}"
        )
    provenance = {**rankings[0].run, "command": "sweep", "parameter": parameter, "plan": plan}
    shared_notes = [
        note for note in rankings[0].notes if all(note in ranking.notes for ranking in rankings)
    ]
    notes = (
        f"The plan is held fixed: {plan or _NO_BUILDS}."
        if is_plan_fixed
        else "Each value has its own best plan.",
        *shared_notes,
    )
    warnings = dict.fromkeys(warning for ranking in rankings for warning in ranking.warnings)
    return Sweep(
        case,
        rankings[0]._definitions,  # of the metrics
        provenance,
        notes,
        tuple(warnings),
        parameter,
        add_reliability_prices(parameter, points),
        _build_plugin_tables=build_plugin_tables,
    )


def _keep_only_plan(case: Case, name: str | None) -> Case:
    """Return the case with only the named plan or, if the name is None, the committed builds."""
    if name is None:
        rows = [list_given_cells(entry) | {"plan": _NO_BUILDS} for entry in case.rows("committed")]
        tables = {"plans": rows or [{"plan": _NO_BUILDS}], "programmes": []}
        if cells := case._yearly_cells:
            tables["by_year"] = [
                list_given_cells(c.entry) for c in cells if c.table != "programmes"
            ]
        return case.with_tables(**tables)
    rows = [list_given_cells(entry) for entry in case.rows("plans") if entry.plan == name]
    if not rows:
        plan_names = (entry.plan for entry in case.rows("plans"))
        raise InputError(
            f"There is no plan '{name}' in the plans table. {suggest_name(name, plan_names)}"
        )
    return case.with_tables(plans=rows)
