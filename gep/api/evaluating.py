"""One year's reliability and costs."""

from collections.abc import Sequence
from typing import Unpack

from gep.api.cases import CaseLike, read_case
from gep.api.options import Options, start_run
from gep.api.policies import load_policies
from gep.case.case import Case
from gep.errors import InputError, UnsupportedError, suggest
from gep.planning.alternatives import Alternative, alternatives_of, with_plans
from gep.planning.outcome import Node, Outcome, checks_of, thresholds_of
from gep.planning.panel import Panel
from gep.planning.plans import Plan
from gep.planning.rules import Rules
from gep.planning.run import Run
from gep.plugin.protocols import Evaluator
from gep.plugin.registry import registry
from gep.power.system import System, Systems
from gep.report.provenance import provenance
from gep.report.results import Assessment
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
        node = node_of(case, plan, year, run)
        system = node.build_system(Systems(case))
        panel = Panel(registry(), case, evaluator, run.store)
        listed = metrics.split(",") if isinstance(metrics, str) else metrics
        typed = (str(name).strip() for name in (() if listed is None else listed))
        names = [name if name in panel.metrics else name.lower() for name in typed if name]
        wanted = tuple(dict.fromkeys(names or [*panel.own, "reserve_margin"]))
        panel.require(wanted)
        if interruptions and not panel.has_distribution("lolf"):
            raise UnsupportedError(
                f"'{panel.chosen.name}' simulates no whole years to list. Leave out --evaluator."
            )
        evaluation = _assess(panel, run, system, wanted, interruptions)
        judged = []
        for threshold in thresholds_of(case, system.year):
            given = evaluation.metrics if threshold.risk is None else evaluation.annual
            if threshold.metric in given:
                judged.append(threshold)
            elif not names:
                run.warn(f"'{panel.chosen.name}' cannot judge the limit on {threshold.metric}.")
        outcome = Outcome(evaluation, checks_of(evaluation, tuple(judged)))
        about = provenance("evaluate", panel, run, plan=plan, year=system.year)
        return Assessment(
            case, panel.metrics, about, evaluation.notes, tuple(run.warnings), system, outcome
        )


def with_named_plan(case: CaseLike, plan: str | Plan | None) -> tuple[Case, str | None]:
    """A plan that was found is added to the case, so that it can be named like the others."""
    if isinstance(plan, Plan):
        return with_plans(read_case(case), [plan]), plan.name
    if not isinstance(plan, str | None):
        raise InputError(f"A {type(plan).__name__} is no plan. Give a Plan, or a plan's name.")
    return read_case(case), plan


def node_of(case: Case, plan: str | None, year: int | None, run: Run) -> Node:
    rules, index = Rules(case), 0 if year is None else case.study.index_of(year)
    named = alternatives_of(rules)
    if plan is not None and plan not in named:
        raise InputError(f"There is no plan '{plan}' in the plans table. {suggest(plan, named)}")
    alternative = Alternative(rules.committed) if plan is None else named[plan]
    for breach in rules.breaches(alternative.schedule):
        run.warn(f"The plan breaks a rule. {breach}.")
    node = alternative.nodes(rules)[index]
    if not (policies := load_policies(case)):
        return node
    from gep.planning.policy_dispatch import PolicyDispatch, name_broken_policies

    systems = Systems(case)
    found = PolicyDispatch(rules, systems, policies).apply_to_plan(alternative, run.map)
    for name in (
        () if found.is_honoured else name_broken_policies(rules, systems, policies, alternative)
    ):
        run.warn(f"The plan breaks the policy '{name}'.")
    return node._replace(price_mix=found.price_mixes[index])


def _assess(
    panel: Panel, run: Run, system: System, metrics: tuple[str, ...], interruptions: bool
) -> Evaluation:
    request = Request(
        metrics,
        run.seed,
        run.samples,
        run.beta or Request.beta,
        distributions=tuple(filter(panel.has_distribution, metrics)),
        interruptions=interruptions,
        workers=run.workers,
        progress=lambda done, total: run.tell("Sampling", done, total),
    )
    evaluation = panel.evaluate(system, request, always_ask=not panel.own)
    rough = [name for name, estimate in evaluation.metrics.items() if not estimate.converged]
    if rough and not run.samples:
        run.warn(
            f"Sampling stopped at its ceiling before {', '.join(rough)} reached "
            f"β = {request.beta:g}. Ask for more with --samples, or use another evaluator."
        )
    return evaluation
