"""The commands that compute."""

from pathlib import Path
from typing import Annotated

import typer

import gep
from gep.cli.app import (
    CaseArgument,
    EvaluatorOption,
)
from gep.cli.running import Shared, computing

SearchOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="benders unless named; see gep plugins.")
]
PlanOption = Annotated[str | None, typer.Option(metavar="NAME", help="Include this plan's builds.")]
YearOption = Annotated[
    int | None, typer.Option(metavar="Y", help="The study's first unless given.")
]


@computing
def plan(
    shared: Shared,
    case: CaseArgument,
    search: SearchOption = None,
    evaluator: EvaluatorOption = None,
    top: Annotated[int, typer.Option(metavar="N", help="How many plans to rank.")] = 5,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Finish by then, with the best plans so far."),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="G", help="Stop at this proved relative gap; 0.001 unless given."),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A Pyomo MILP solver; highs unless named."),
    ] = None,
    write_model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the final master problem, as .lp or .mps."),
    ] = None,
) -> None:
    """Find the cheapest plans that keep to the limits."""
    shared.run(
        gep.plan,
        case,
        "results",
        search=search,
        evaluator=evaluator,
        top=top,
        time_limit_s=time_limit,
        gap=gap,
        solver=solver,
        write_model=write_model,
    )


@computing
def compare(
    shared: Shared,
    case: CaseArgument,
    convergence: Annotated[
        str,
        typer.Option(
            metavar="annual|horizon", help="Sample each year on its own, or whole horizons."
        ),
    ] = "annual",
    evaluator: EvaluatorOption = None,
) -> None:
    """Rank the plans that the case names."""
    shared.run(gep.compare, case, "results", convergence=convergence, evaluator=evaluator)


@computing
def evaluate(
    shared: Shared,
    case: CaseArgument,
    evaluator: EvaluatorOption = None,
    plan: PlanOption = None,
    year: YearOption = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="A,B", help="All of the evaluator's unless named.")
    ] = None,
    interruptions: Annotated[
        bool, typer.Option("--interruptions", help="List each simulated one, in -o and --json.")
    ] = False,
) -> None:
    """Estimate one year's reliability and costs."""
    shared.run(
        gep.evaluate,
        case,
        None,
        evaluator=evaluator,
        plan=plan,
        year=year,
        metrics=metrics,
        interruptions=interruptions,
    )


@computing
def sweep(
    shared: Shared,
    case: CaseArgument,
    parameter: Annotated[
        str,
        typer.Argument(
            metavar="PARAMETER",
            help="load, failure_rate or repair_rate (by a factor); risk or limit, with :METRIC if "
            "there are several; delay:PROJECT (by years); or any setting.",
        ),
    ],
    values: Annotated[
        str, typer.Argument(metavar="VALUES", help="As 1,1.1,1.2 or as FROM:TO:STEP.")
    ],
    plan: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Hold this plan fixed; else plan each value anew."),
    ] = None,
    no_builds: Annotated[
        bool, typer.Option("--no-builds", help="Build only what is committed.")
    ] = False,
    search: SearchOption = None,
    evaluator: EvaluatorOption = None,
) -> None:
    """Vary one parameter and chart the three costs."""
    shared.run(
        gep.sweep,
        case,
        "sweep",
        parameter=parameter,
        values=values,
        plan=plan,
        builds=not no_builds,
        search=search,
        evaluator=evaluator,
    )


@computing
def credit(
    shared: Shared,
    case: CaseArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A unit or a candidate.")],
    units: Annotated[int, typer.Option(metavar="N", help="How many of it, together.")] = 1,
    metric: Annotated[
        str, typer.Option(metavar="NAME", help="The measure of reliability.")
    ] = "eens",
    evaluator: EvaluatorOption = None,
    plan: PlanOption = None,
    year: YearOption = None,
) -> None:
    """Find a plant's ELCC and equivalent firm capacity."""
    shared.run(
        gep.credit,
        case,
        None,
        name=name,
        units=units,
        metric=metric,
        evaluator=evaluator,
        plan=plan,
        year=year,
    )
