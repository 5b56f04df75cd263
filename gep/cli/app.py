"""The command line's frame, and the options that its commands share."""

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
    typer.Option("--evaluator", metavar="NAME", help="sequential unless named; see gep plugins."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the random numbers.")]
Samples = Annotated[
    int | None, typer.Option("--samples", metavar="N", help="Draw exactly this many samples.")
]
Beta = Annotated[
    float | None,
    typer.Option(
        "--beta", metavar="B", help="Sample to this coefficient of variation, such as 0.02."
    ),
]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Threads; all cores unless given.")
]


def _load_plugins(files: list[Path] | None) -> None:
    for file in files or ():
        with suppress(PluginError), redirect_stdout(sys.stderr):  # the registry's warnings name it
            gep.load_plugin(file)


Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", callback=_load_plugins, help="Load a plugin from a file."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SETTING=VALUE", help="Replace a setting. May be repeated."),
]
NoCache = Annotated[
    bool, typer.Option("--no-cache", help="Neither read nor write stored evaluations.")
]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE.xlsx", help="The results workbook.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def _print_version(asked: bool) -> None:
    if asked:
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
    """Generation expansion planning: what to build and when, at least cost and within a limit on risk.

    Start with: gep plan rts79-expansion
    """
