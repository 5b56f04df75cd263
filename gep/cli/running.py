"""What all computing commands do around their one call."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import gep
from gep.cli import screen
from gep.errors import InputError

if TYPE_CHECKING:
    from gep.report.results import Result

_Result = TypeVar("_Result", bound="Result")


def read_with_settings(source: "str | gep.Case", assignments: list[str] | None) -> "gep.Case":
    from gep.tables.reading import parse_setting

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
    seed: int
    samples: int | None
    beta: float | None
    workers: int | None
    settings: list[str] | None
    no_cache: bool
    output: Path | None
    as_json: bool

    def run(
        self,
        function: Callable[..., _Result],
        source: "str | gep.Case",
        default_name: str | None,
        **arguments: Any,
    ) -> _Result:
        """Without -o or --json the workbook is `<case>-<default_name>.xlsx`, if that is given."""
        from gep.tables.output import check_writable

        case, output = read_with_settings(source, self.settings), self.output
        if output is None and default_name and not self.as_json:
            output = Path(re.sub(r'[<>:"/\\|?*]', "_", f"{case.label}-{default_name}.xlsx"))
        if output:
            check_writable(output, case.source)
        screen.warn(case.warnings)
        options = {
            "seed": self.seed,
            "samples": self.samples,
            "beta": self.beta,
            "workers": self.workers,
        }
        with screen.progress() as progress:
            result = function(
                case, **arguments, **options, cache=not self.no_cache, progress=progress
            )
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
