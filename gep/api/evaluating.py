"""`gep.evaluate`: one year's reliability indices and costs."""

from collections.abc import Sequence
from typing import Unpack

from gep.api.cases import CaseLike, read_case
from gep.api.hook_calls import build_plugin_tables, load_policies
from gep.api.options import Options, start_run
from gep.api.provenance import build_provenance
from gep.case.case import Case
from gep.errors import InputError, UnsupportedError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.evaluation.system_metrics import list_system_metrics
from gep.evaluation.year_result import FleetState, YearResult, compare_with_limits, list_thresholds
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.alternatives import Alternative, list_alternatives, with_plans
from gep.planning.plans.plan import Plan
from gep.plugin.registry import registry
from gep.power.system.builder import SystemBuilder
from gep.power.system.features import has_trade
from gep.power.system.metrics import PRODUCTION
from gep.power.system.system import System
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
    """Estimate one year's reliability indices and costs, for the system and by bus, class and unit.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
    evaluator : str or Evaluator, optional
        The reliability evaluator, by name or as an object. The default is "sequential"
        (sequential Monte Carlo simulation). `gep.plugins` lists the others.
    plan : str or Plan, optional
        The plan whose builds are in service: a name from the case's `plans` table, or a `Plan`
        from an earlier result. By default, only the committed builds are.
    year : int, optional
        A year of the study, numbered as its `first_year` is. The default is the first year.
    metrics : sequence of str or str, optional
        The metrics to estimate, as `["lole", "eens"]` or `"lole,eens"`. The default is all of
        the evaluator's metrics, the reserve margin, and the quantities that targets limit.
    interruptions : bool, default False
        Whether to list every simulated interruption in the result's table "Interruptions", for
        audit. This needs an evaluator that simulates whole years.
    **options
        The run options, listed under Other Parameters. `gep.plan`, `gep.compare`, `gep.sweep`
        and `gep.credit` take the same ones.

    Returns
    -------
    Assessment
        An `Estimate` of each metric, as in `result["lole"]`, and the status of the year's limits.

    Other Parameters
    ----------------
    seed : int, default 0
        The seed of the random numbers. The same seed gives the same result.
    samples : int, optional
        A fixed number of Monte Carlo samples, at least 2. For the default evaluator, a sample
        is one simulated year. Give `samples` or `beta`, not both.
    beta : float, optional
        The coefficient of variation (standard error / mean) at which sampling stops, between 0
        and 1. The default is 0.02.
    workers : int, optional
        The number of threads. The default is one for each core. It never changes a result.
    executor : concurrent.futures.Executor, optional
        An executor that does the sampling in place of those threads, such as a process pool or
        a Dask client's `get_executor(pure=False)`. Set `workers` to its size. If the pool breaks
        or the cluster is lost, threads finish the sampling, with a warning.
    cache : bool, default True
        Whether to read and write the evaluation cache, which keeps evaluated years on disk. The
        environment variable GEP_CACHE_DIR sets its folder.
    progress : callable, optional
        A function that is called as `progress(text, done, total)`. `text` describes the current
        step. `done` and `total` count its work, and are None where that is unknown.

    Raises
    ------
    InputError
        If the case or an argument is invalid.
    UnsupportedError
        If the evaluator cannot run the case, does not give a requested metric, or cannot list
        interruptions.

    Examples
    --------
    The published loss-of-load expectation of the IEEE RTS-79 is 9.394 h/yr.

    >>> result = gep.evaluate("rts79", evaluator="analytic", metrics=["lole", "eens"])
    >>> print(f"{result['lole'].value:.3f} {result['lole'].unit}")
    9.394 h/yr
    """
    case, plan = read_case_and_plan(case, plan)
    with start_run(case, **options) as run:
        state = find_state(case, plan, year, run)
        system = state.build_system(SystemBuilder(case))
        evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
        bus_metrics = _assign_bus_limits(case.in_year(system.year), evaluator_set)
        named_metrics = _parse_metric_names(metrics, evaluator_set)
        system_metrics = (metric.name for metric in list_system_metrics(case))
        # With trade, production comes from the dispatch and is none of the evaluator's metrics.
        production = [metric.name for metric in PRODUCTION] if has_trade(case) else []
        defaults = [*evaluator_set.chosen_metrics, *production, *system_metrics, *bus_metrics]
        requested_metrics = tuple(dict.fromkeys(named_metrics or defaults))
        evaluator_set.require(requested_metrics)
        # Only an evaluator that simulates unweighted years has annual values of the frequency, lolf.
        if interruptions and not evaluator_set.has_distribution("lolf"):
            raise UnsupportedError(
                f"'{evaluator_set.chosen.name}' gives no values for single years, so it cannot list "
                "interruptions. Leave out --evaluator."
            )
        # A bus may be far more reliable than the system, so its metric must converge only if named.
        precise = tuple(m for m in requested_metrics if named_metrics or m not in bus_metrics)
        evaluation = _evaluate_system(
            evaluator_set, run, system, requested_metrics, precise, interruptions
        )
        checked_thresholds = []
        for threshold in list_thresholds(case, system):
            # A limit with a risk (a probability of exceedance) needs each sampled year's value.
            available = evaluation.metrics if threshold.risk is None else evaluation.annual
            if threshold.metric in available:
                checked_thresholds.append(threshold)
            elif not named_metrics:
                run.warn(
                    f"'{evaluator_set.chosen.name}' cannot check the limit on {threshold.metric}. "
                    "Use another evaluator to check it."
                )
        year_result = YearResult(
            evaluation, compare_with_limits(evaluation, tuple(checked_thresholds))
        )
        provenance = build_provenance("evaluate", evaluator_set, run, plan=plan, year=system.year)
        return Assessment(
            case,
            evaluator_set.metrics,
            provenance,
            evaluation.notes,
            tuple(run.warnings),
            system,
            year_result,
            _build_plugin_tables=build_plugin_tables,
        )


def _assign_bus_limits(case: Case, evaluator_set: EvaluatorSet) -> list[str]:
    """Return the names of the limited metrics of single buses that the chosen evaluator gives."""
    return [
        evaluator_set.assign_at_bus(limit.metric, limit.bus, with_distribution=False)
        for limit in case.limits
        if limit.bus and limit.metric in evaluator_set.chosen_metrics
        if limit.limited_metric not in evaluator_set.metrics
    ]


def _parse_metric_names(
    metrics: Sequence[str] | str | None, evaluator_set: EvaluatorSet
) -> list[str]:
    """Return the names in a list or in comma-separated text, reading "LOLE" as "lole"."""
    if metrics is None:
        return []
    listed = metrics.split(",") if isinstance(metrics, str) else metrics
    names = (str(name).strip() for name in listed)
    return [name if name in evaluator_set.metrics else name.lower() for name in names if name]


def read_case_and_plan(case: CaseLike, plan: str | Plan | None) -> tuple[Case, str | None]:
    """Return the case and the plan's name.

    A `Plan` object is added to the case's plans table, so that callers can treat it like any
    named plan.
    """
    if isinstance(plan, Plan):
        return with_plans(read_case(case), [plan]), plan.name
    if not isinstance(plan, str | None):
        raise InputError(f"A {type(plan).__name__} is not a plan. Give a Plan, or a plan's name.")
    return read_case(case), plan


def find_state(case: Case, plan: str | None, year: int | None, run: Run) -> FleetState:
    """Return a year with its fleet: the number of units of each candidate that a plan has in service.

    A `plan` of None means the committed builds, and a `year` of None the study's first. Violated
    build constraints and policies (constraints added by plugins) give warnings. If a policy
    constrains energy, the state also carries the shadow prices that steer that year's dispatch.
    """
    rules = BuildRules(case)
    year_index = 0 if year is None else case.study.index_of(year)
    alternatives = list_alternatives(rules)
    if plan is not None and plan not in alternatives:
        raise InputError(
            f"There is no plan '{plan}' in the plans table. {suggest_name(plan, alternatives)}"
        )
    alternative = Alternative(rules.committed) if plan is None else alternatives[plan]
    for violation in rules.find_violations(alternative.schedule):
        run.warn(f"The plan violates a build constraint. {violation}.")
    state = alternative.list_states(rules)[year_index]
    if not (policies := load_policies(case)):
        return state
    from gep.planning.plans.policy_dispatch import PolicyDispatch, name_violated_policies

    systems = SystemBuilder(case)
    policy_dispatch = PolicyDispatch(rules, systems, policies).apply_to_plan(alternative, run.map)
    if not policy_dispatch.is_satisfied:
        for name in name_violated_policies(rules, systems, policies, alternative):
            run.warn(f"The plan violates the policy '{name}'.")
    return state._replace(price_mix=policy_dispatch.price_mixes[year_index])


def _evaluate_system(
    evaluator_set: EvaluatorSet,
    run: Run,
    system: System,
    metrics: tuple[str, ...],
    precise: tuple[str, ...],
    interruptions: bool,
) -> Evaluation:
    """Evaluate the system, and warn of any estimate that did not converge."""
    request = Request(
        metrics,
        run.seed,
        run.samples,
        run.beta or Request.beta,  # The class attribute is the default.
        precise=None if precise == metrics else precise,
        distributions=tuple(filter(evaluator_set.has_distribution, metrics)),
        interruptions=interruptions,
        workers=run.workers,
        progress=lambda done, total: run.report_progress("Sampling", done, total),
    )
    # An evaluator that declares no metrics would otherwise never be run.
    evaluation = evaluator_set.evaluate(
        system, request, always_ask=not evaluator_set.chosen_metrics
    )
    # More samples do not help where the doubt comes from samples that have no solution.
    unconverged = [
        name
        for name, estimate in evaluation.metrics.items()
        if name in precise and not estimate.converged and estimate.unresolved <= estimate.std_error
    ]
    if unconverged and not run.samples:
        run.warn(
            f"Sampling stopped at the maximum number of samples before {', '.join(unconverged)} "
            f"reached β = {request.beta:g}. Ask for more with --samples, or use another evaluator."
        )
    return evaluation
