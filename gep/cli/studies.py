"""The commands that run a study: plan, compare, evaluate, sweep and credit."""

from pathlib import Path
from typing import Annotated

import typer

import gep
from gep.cli.app import CaseArgument, EvaluatorOption
from gep.cli.running import SharedOptions, study_command

SearchOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The search method (default: benders). See gep plugins."),
]
PlanOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Include this named plan's builds (default: only the committed builds).",
    ),
]
YearOption = Annotated[
    int | None, typer.Option(metavar="Y", help="The year to evaluate (default: the study's first).")
]


def _read_share(option: str, text: str) -> float:
    """Return a share that is typed as a fraction or as a percentage."""
    from gep.tables.cells.values import to_number_or_none

    if (share := to_number_or_none(text.strip())) is None:
        raise gep.InputError(f"{option} {text}: Write it like 0.02 or 2%.")
    return float(share)


@study_command
def plan(
    shared: SharedOptions,
    case: CaseArgument,
    search: SearchOption = None,
    evaluator: EvaluatorOption = None,
    top: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of least-cost plans to rank (default: 5, or 1 with --alternatives).",
        ),
    ] = None,
    alternatives: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="Also find plans that differ in a whole technology: without, least, most or all.",
        ),
    ] = None,
    technology: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A technology for --alternatives (default: the best plan's main ones). Repeatable.",
        ),
    ] = None,
    extra_cost: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="How much more the plans with the least and the most may cost (default: 1%).",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Finish within this time, with the best plans found so far."
        ),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(
            metavar="G", help="Stop at this proved relative optimality gap (default: 0.001)."
        ),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The Pyomo MILP solver for the master problem (default: highs)."
        ),
    ] = None,
    write_model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the final master problem to this .lp or .mps file."
        ),
    ] = None,
    no_alone: Annotated[
        bool,
        typer.Option(
            "--no-alone", help="With zones, do not plan each alone to find what it gains."
        ),
    ] = False,
) -> None:
    """Find the least-cost plans that satisfy the limits.

    Without -o or --json, the results are also written to <case>-results.xlsx.
    """
    shared.run(
        gep.plan,
        case,
        default_suffix="results",
        search=search,
        evaluator=evaluator,
        top=top,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        write_model=write_model,
        alternatives=alternatives,
        technologies=technology,
        extra_cost=None if extra_cost is None else _read_share("--extra-cost", extra_cost),
        alone=not no_alone,
    )


@study_command
def compare(
    shared: SharedOptions,
    case: CaseArgument,
    convergence: Annotated[
        str,
        typer.Option(
            metavar="annual|horizon",
            help="Sample until each year converges, or until each plan's total cost does.",
        ),
    ] = "annual",
    evaluator: EvaluatorOption = None,
) -> None:
    """Evaluate and rank the plans that the case names.

    Its load-management programmes are ranked too. Without -o or --json, the results are also
    written to <case>-results.xlsx.
    """
    shared.run(
        gep.compare, case, default_suffix="results", convergence=convergence, evaluator=evaluator
    )


@study_command
def evaluate(
    shared: SharedOptions,
    case: CaseArgument,
    evaluator: EvaluatorOption = None,
    plan: PlanOption = None,
    year: YearOption = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The metrics to estimate, such as lole,eens (default: all of the evaluator's).",
        ),
    ] = None,
    interruptions: Annotated[
        bool,
        typer.Option(
            "--interruptions",
            help="List every simulated interruption in the workbook (-o) or the JSON.",
        ),
    ] = False,
) -> None:
    """Estimate one year's reliability indices and costs."""
    shared.run(
        gep.evaluate,
        case,
        default_suffix=None,
        evaluator=evaluator,
        plan=plan,
        year=year,
        metrics=metrics,
        interruptions=interruptions,
    )


@study_command
def sweep(
    shared: SharedOptions,
    case: CaseArgument,
    parameter: Annotated[
        str,
        typer.Argument(
            metavar="PARAMETER",
            help="What to vary: load, failure_rate or repair_rate (the values are factors); limit "
            "or risk, with :METRIC if several metrics have limits; delay:PROJECT (the values are "
            "years); or any setting.",
        ),
    ],
    values: Annotated[
        str,
        typer.Argument(metavar="VALUES", help="A list such as 1,1.1,1.2, or a range FROM:TO:STEP."),
    ],
    plan: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Evaluate this plan at every value (default: find the best plan for each).",
        ),
    ] = None,
    no_builds: Annotated[
        bool, typer.Option("--no-builds", help="Evaluate only the committed builds at every value.")
    ] = False,
    search: SearchOption = None,
    evaluator: EvaluatorOption = None,
) -> None:
    """Vary one parameter and show how the costs change.

    It reports the investment, production and interruption costs at each value. Without -o or
    --json, the results are also written to <case>-sweep.xlsx, with charts.
    """
    shared.run(
        gep.sweep,
        case,
        default_suffix="sweep",
        parameter=parameter,
        values=values,
        plan=plan,
        builds=not no_builds,
        search=search,
        evaluator=evaluator,
    )


@study_command
def credit(
    shared: SharedOptions,
    case: CaseArgument,
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The name of an existing unit or a candidate.")
    ],
    units: Annotated[
        int, typer.Option(metavar="N", help="The number of its units to credit together.")
    ] = 1,
    metric: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The reliability metric to keep constant, such as eens or lole."
        ),
    ] = "eens",
    evaluator: EvaluatorOption = None,
    plan: PlanOption = None,
    year: YearOption = None,
) -> None:
    """Find the capacity credit of a unit or a candidate.

    It reports the effective load-carrying capability (ELCC) and the equivalent firm capacity,
    both in MW.
    """
    shared.run(
        gep.credit,
        case,
        default_suffix=None,
        name=name,
        units=units,
        metric=metric,
        evaluator=evaluator,
        plan=plan,
        year=year,
    )
