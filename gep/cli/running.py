"""What all computing commands do around their one call."""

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
from gep.cli.cluster import cluster_options
from gep.errors import InputError

if TYPE_CHECKING:
    from gep.results.result import Result

_Result = TypeVar("_Result", bound="Result")


def read_with_settings(source: str, assignments: list[str] | None) -> "gep.Case":
    from gep.tables.read.cases import parse_setting

    case, settings = gep.read_case(source), {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(
                f"--set {assignment}: Write it as SETTING=VALUE, such as load_growth=0.03."
            )
        settings[name.strip()] = parse_setting(case, name.strip(), text)
    return case.with_settings(**settings) if settings else case


@dataclass
class Shared:
    """The options of every command that computes."""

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
        default_name: str | None,
        **arguments: Any,
    ) -> _Result:
        """Without -o or --json the workbook is `<case>-<default_name>.xlsx`, if that is given."""
        started = time.monotonic()
        from gep.evaluation.run import command_started
        from gep.tables.write.saving import check_writable

        case, output = read_with_settings(source, self.settings), self.output
        if output is None and default_name and not self.as_json:
            output = Path(re.sub(r'[<>:"/\\|?*]', "_", f"{case._label}-{default_name}.xlsx"))
        if output:
            check_writable(output, case.source)
        screen.warn(case.warnings)
        options: dict[str, Any] = {
            "seed": self.seed,
            "samples": self.samples,
            "beta": self.beta,
            "workers": self.workers,
        }
        with cluster_options(self.scheduler) as cluster, screen.progress() as progress:
            options |= cluster
            options |= {"cache": not self.no_cache, "progress": progress}
            context = copy_context()
            context.run(command_started.set, started)
            result = context.run(function, case, **arguments, **options)
        screen.warn(warning for warning in result.warnings if warning not in case.warnings)
        if self.as_json:
            screen.show_json(result.to_dict())
        else:
            screen.show(result._renderables())
        if output:
            written = result.to_excel(output)
            screen.say(
                f"Wrote {written}" + ("" if written == output else f", as {output} is in use.")
            )
        return result


def computing(command: Callable[..., None]) -> Callable[..., None]:
    """Register a command whose first parameter stands for all the Shared options."""
    own, shared = inspect.signature(command).parameters, inspect.signature(Shared).parameters

    def with_shared(**arguments: Any) -> None:
        command(Shared(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*list(own.values())[1:], *shared.values()]
    with_shared.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_shared.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(command.__name__, help=command.__doc__)(with_shared)
    return command
