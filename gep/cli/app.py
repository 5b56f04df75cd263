"""The Typer application, and the arguments and options that several commands share."""

import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Annotated

import typer

import gep
from gep.errors import PluginError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A workbook, a folder of CSV files, or a bundled case's name."
    ),
]
EvaluatorOption = Annotated[
    str | None,
    typer.Option(
        "--evaluator",
        metavar="NAME",
        help="The reliability evaluator (default: sequential). See gep plugins.",
    ),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of the random numbers.")]
Samples = Annotated[
    int | None,
    typer.Option("--samples", metavar="N", help="Draw exactly this many Monte Carlo samples."),
]
Beta = Annotated[
    float | None,
    typer.Option(
        "--beta",
        metavar="B",
        help="Sample until the coefficient of variation is this small, such as 0.02.",
    ),
]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", help="The number of threads (default: one for each core)."
    ),
]


def _load_plugins(files: list[Path] | None) -> None:
    for file in files or ():
        # A plugin that fails is reported by the registry's warnings, and does not stop the command.
        with suppress(PluginError), redirect_stdout(sys.stderr):
            gep.load_plugin(file)


# The callback loads the files while the options are parsed, so commands do not use this argument.
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        callback=_load_plugins,
        help="Load a plugin from a file. May be repeated.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Sample on the Dask cluster whose scheduler has this address.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="SETTING=VALUE",
        help="Override a setting of the case, such as load_growth=0.03. May be repeated.",
    ),
]
NoCache = Annotated[
    bool, typer.Option("--no-cache", help="Do not read or write the evaluation cache.")
]
Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE.xlsx", help="Write the results to this workbook."),
]
AsJson = Annotated[
    bool,
    typer.Option(
        "--json", help="Print the result as one JSON document, with nothing else on stdout."
    ),
]


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(f"gep {gep.__version__}")
        raise typer.Exit


@app.callback()
def _gep(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
    plugin: Plugins = None,
) -> None:
    """Generation expansion planning: what to build and when, at least cost and within
    reliability limits.

    Start with: gep plan national

    That plans a bundled example. Use "gep init -o study.xlsx" to start your own study, and
    "gep COMMAND --help" for a command's options.
    """
