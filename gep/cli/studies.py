"""The commands that compute."""

from typing import Annotated

import typer

import gep
from gep.cli.app import (
    AsJson,
    Beta,
    CaseArgument,
    EvaluatorOption,
    NoCache,
    Output,
    Samples,
    Seed,
    Settings,
    WorkerCount,
    app,
)
from gep.cli.running import Shared

SearchOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="benders unless named; see gep plugins.")
]
PlanOption = Annotated[str | None, typer.Option(metavar="NAME", help="Include this plan's builds.")]
YearOption = Annotated[
    int | None, typer.Option(metavar="Y", help="The study's first unless given.")
]


@app.command()
def plan(
    case: CaseArgument,
    search: SearchOption = None,
    evaluator: EvaluatorOption = None,
    top: Annotated[int, typer.Option(metavar="N", help="How many plans to rank.")] = 5,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="End the search then, with the best so far."),
    ] = None,
    seed: Seed = 0,
    samples: Samples = None,
    beta: Beta = None,
    workers: WorkerCount = None,
    settings: Settings = None,
    no_cache: NoCache = False,
    output: Output = None,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest plans that keep to the limits."""
    shared = Shared(seed, samples, beta, workers, settings, no_cache, output, as_json)
    shared.run(
        gep.plan,
        case,
        "results",
        search=search,
        evaluator=evaluator,
        top=top,
        time_limit_s=time_limit,
    )


@app.command()
def compare(
    case: CaseArgument,
    convergence: Annotated[
        str,
        typer.Option(
            metavar="annual|horizon", help="Sample each year on its own, or whole horizons."
        ),
    ] = "annual",
    evaluator: EvaluatorOption = None,
    seed: Seed = 0,
    samples: Samples = None,
    beta: Beta = None,
    workers: WorkerCount = None,
    settings: Settings = None,
    no_cache: NoCache = False,
    output: Output = None,
    as_json: AsJson = False,
) -> None:
    """Rank the plans that the case names."""
    shared = Shared(seed, samples, beta, workers, settings, no_cache, output, as_json)
    shared.run(gep.compare, case, "results", convergence=convergence, evaluator=evaluator)


@app.command()
def evaluate(
    case: CaseArgument,
    evaluator: EvaluatorOption = None,
    plan: PlanOption = None,
    year: YearOption = None,
    metrics: Annotated[
        str | None, typer.Option(metavar="A,B", help="All of the evaluator's unless named.")
    ] = None,
    seed: Seed = 0,
    samples: Samples = None,
    beta: Beta = None,
    workers: WorkerCount = None,
    settings: Settings = None,
    no_cache: NoCache = False,
    output: Output = None,
    as_json: AsJson = False,
) -> None:
    """Estimate one year's reliability and costs."""
    shared = Shared(seed, samples, beta, workers, settings, no_cache, output, as_json)
    shared.run(gep.evaluate, case, None, evaluator=evaluator, plan=plan, year=year, metrics=metrics)


@app.command()
def sweep(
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
    seed: Seed = 0,
    samples: Samples = None,
    beta: Beta = None,
    workers: WorkerCount = None,
    settings: Settings = None,
    no_cache: NoCache = False,
    output: Output = None,
    as_json: AsJson = False,
) -> None:
    """Vary one parameter and chart the three costs."""
    from gep.cli.values import sweep_values

    read = gep.read_case(case)
    Shared(seed, samples, beta, workers, settings, no_cache, output, as_json).run(
        gep.sweep,
        read,
        "sweep",
        parameter=parameter,
        values=sweep_values(read, parameter, values),
        plan=plan,
        builds=not no_builds,
        search=search,
        evaluator=evaluator,
    )
