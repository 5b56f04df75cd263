"""One year's reliability and costs."""

from collections.abc import Sequence
from typing import Unpack

from gep.api.cases import CaseLike, read_case
from gep.api.hook_calls import build_plugin_tables, load_policies
from gep.api.options import Options, start_run
from gep.api.provenance import provenance
from gep.case.case import Case
from gep.errors import InputError, UnsupportedError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.evaluation.year_result import FleetState, YearResult, compare_with_limits, list_thresholds
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.alternatives import Alternative, list_alternatives, with_plans
from gep.planning.plans.plan import Plan
from gep.plugin.registry import registry
from gep.power.system.system import System, Systems
from gep.results.assessment import Assessment
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request


def evaluate(
    case: CaseLike,
    *,
    evaluator: str | Evaluator | None = None,
    plan: str | Plan | None = None,
    year: int | None = None,
    metrics: Sequence[str] | str | None = None,
    interruptions: bool = False,
    **options: Unpack[Options],
) -> Assessment:
    """Estimate one year's metrics, for the system and by bus, class and unit.

    The year is the first unless given. The fleet is the existing one, with the plan's
    builds or else the committed ones. The metrics are all of the evaluator's unless given.
    With `interruptions`, each simulated one is listed in the table "Interruptions", for audit.
    """
    case, plan = with_named_plan(case, plan)
    with start_run(case, **options) as run:
        state = find_state(case, plan, year, run)
        system = state.build_system(Systems(case))
        evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
        listed = metrics.split(",") if isinstance(metrics, str) else metrics
        typed = (str(name).strip() for name in (() if listed is None else listed))
        names = [name if name in evaluator_set.metrics else name.lower() for name in typed if name]
        wanted = tuple(dict.fromkeys(names or [*evaluator_set.own, "reserve_margin"]))
        evaluator_set.require(wanted)
        if interruptions and not evaluator_set.has_distribution("lolf"):
            raise UnsupportedError(
                f"'{evaluator_set.chosen.name}' simulates no whole years to list. Leave out --evaluator."
            )
        evaluation = _assess(evaluator_set, run, system, wanted, interruptions)
        judged = []
        for threshold in list_thresholds(case, system.year):
            given = evaluation.metrics if threshold.risk is None else evaluation.annual
            if threshold.metric in given:
                judged.append(threshold)
            elif not names:
                run.warn(
                    f"'{evaluator_set.chosen.name}' cannot judge the limit on {threshold.metric}."
                )
        year_result = YearResult(evaluation, compare_with_limits(evaluation, tuple(judged)))
        about = provenance("evaluate", evaluator_set, run, plan=plan, year=system.year)
        return Assessment(
            case,
            evaluator_set.metrics,
            about,
            evaluation.notes,
            tuple(run.warnings),
            system,
            year_result,
            _build_plugin_tables=build_plugin_tables,
        )


def with_named_plan(case: CaseLike, plan: str | Plan | None) -> tuple[Case, str | None]:
    """A plan that was found is added to the case, so that it can be named like the others."""
    if isinstance(plan, Plan):
        return with_plans(read_case(case), [plan]), plan.name
    if not isinstance(plan, str | None):
        raise InputError(f"A {type(plan).__name__} is no plan. Give a Plan, or a plan's name.")
    return read_case(case), plan


def find_state(case: Case, plan: str | None, year: int | None, run: Run) -> FleetState:
    rules, index = BuildRules(case), 0 if year is None else case.study.index_of(year)
    named = list_alternatives(rules)
    if plan is not None and plan not in named:
        raise InputError(
            f"There is no plan '{plan}' in the plans table. {suggest_name(plan, named)}"
        )
    alternative = Alternative(rules.committed) if plan is None else named[plan]
    for violation in rules.find_violations(alternative.schedule):
        run.warn(f"The plan breaks a rule. {violation}.")
    state = alternative.list_states(rules)[index]
    if not (policies := load_policies(case)):
        return state
    from gep.planning.plans.policy_dispatch import PolicyDispatch, name_broken_policies

    systems = Systems(case)
    found = PolicyDispatch(rules, systems, policies).apply_to_plan(alternative, run.map)
    for name in (
        () if found.is_honoured else name_broken_policies(rules, systems, policies, alternative)
    ):
        run.warn(f"The plan breaks the policy '{name}'.")
    return state._replace(price_mix=found.price_mixes[index])


def _assess(
    evaluator_set: EvaluatorSet,
    run: Run,
    system: System,
    metrics: tuple[str, ...],
    interruptions: bool,
) -> Evaluation:
    request = Request(
        metrics,
        run.seed,
        run.samples,
        run.beta or Request.beta,
        distributions=tuple(filter(evaluator_set.has_distribution, metrics)),
        interruptions=interruptions,
        workers=run.workers,
        progress=lambda done, total: run.tell("Sampling", done, total),
    )
    evaluation = evaluator_set.evaluate(system, request, always_ask=not evaluator_set.own)
    rough = [name for name, estimate in evaluation.metrics.items() if not estimate.converged]
    if rough and not run.samples:
        run.warn(
            f"Sampling stopped at its ceiling before {', '.join(rough)} reached "
            f"β = {request.beta:g}. Ask for more with --samples, or use another evaluator."
        )
    return evaluation
