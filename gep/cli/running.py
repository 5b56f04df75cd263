"""The steps that all study commands share: read the case, run the study and write the result."""

import inspect
import re
import time
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import gep
from gep.cli import screen
from gep.cli.app import (
    AsJson,
    Beta,
    NoCache,
    Output,
    Plugins,
    Samples,
    Scheduler,
    Seed,
    Settings,
    WorkerCount,
    app,
)
from gep.cli.cluster import connect_cluster
from gep.errors import InputError

if TYPE_CHECKING:
    from gep.results.result import Result

_Result = TypeVar("_Result", bound="Result")


def read_with_settings(source: str, assignments: list[str] | None) -> "gep.Case":
    """Read a case, and apply the SETTING=VALUE assignments that were given with `--set`."""
    from gep.plugin.registry import registry
    from gep.tables.read.cases import make_empty_case, parse_setting

    empty = make_empty_case(registry().tables)
    settings = {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(
                f"--set {assignment}: Write it as SETTING=VALUE, such as load_growth=0.03."
            )
        settings[name.strip()] = parse_setting(empty, name.strip(), text)
    return gep.read_case(source, **settings)


@dataclass
class SharedOptions:
    """The command-line options that every study command takes."""

    seed: Seed = 0
    samples: Samples = None
    beta: Beta = None
    workers: WorkerCount = None
    scheduler: Scheduler = None
    settings: Settings = None
    no_cache: NoCache = False
    output: Output = None
    as_json: AsJson = False
    plugin: Plugins = None

    def run(
        self,
        function: Callable[..., _Result],
        source: str,
        default_suffix: str | None,
        **arguments: Any,
    ) -> _Result:
        """Call a study function on the case at `source`, print its result and write any workbook.

        Without -o or --json, the workbook is `<case>-<default_suffix>.xlsx`, or is not written if
        `default_suffix` is None. The `arguments` are passed on to the function.
        """
        started = time.monotonic()
        from gep.evaluation.run import command_started
        from gep.tables.write.saving import check_writable

        case = read_with_settings(source, self.settings)
        output = self.output
        if output is None and default_suffix and not self.as_json:
            # Replace the characters that Windows forbids in a file name.
            output = Path(re.sub(r'[<>:"/\\|?*]', "_", f"{case._label}-{default_suffix}.xlsx"))
        if output:
            check_writable(output, case.source)
        screen.print_warnings(case.warnings)
        options: dict[str, Any] = {
            "seed": self.seed,
            "samples": self.samples,
            "beta": self.beta,
            "workers": self.workers,
        }
        with connect_cluster(self.scheduler) as cluster_options, screen.show_progress() as progress:
            options |= cluster_options
            options |= {"cache": not self.no_cache, "progress": progress}
            # The time limit counts from the start of the command, so it covers reading the case.
            context = copy_context()
            context.run(command_started.set, started)
            result = context.run(function, case, **arguments, **options)
        screen.print_warnings(
            warning for warning in result.warnings if warning not in case.warnings
        )
        # The workbook comes first, so that it does not depend on whatever reads stdout.
        try:
            written = result.to_excel(output) if output else None
        except Exception:
            self._print_result(result)
            raise
        self._print_result(result)
        if written:
            screen.print_message(
                f"Wrote {written}" + ("" if written == output else f", as {output} is in use.")
            )
        return result

    def _print_result(self, result: "Result") -> None:
        if self.as_json:
            screen.print_json(result.to_dict())
        else:
            screen.print_results(result._build_renderables())


def study_command(command: Callable[..., None]) -> Callable[..., None]:
    """Register a study command whose first parameter is a `SharedOptions`.

    Typer reads a command's options from its signature, so the registered wrapper has the
    command's other parameters followed by the fields of `SharedOptions`.
    """
    own_parameters = inspect.signature(command).parameters
    shared_parameters = inspect.signature(SharedOptions).parameters

    def run_command(**arguments: Any) -> None:
        shared = SharedOptions(**{name: arguments.pop(name) for name in shared_parameters})
        command(shared, **arguments)

    parameters = [*list(own_parameters.values())[1:], *shared_parameters.values()]
    run_command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run_command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(command.__name__, help=command.__doc__)(run_command)
    return command
