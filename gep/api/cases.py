"""Reading, making, checking and copying cases."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gep.api.starter import starter_case
from gep.case.case import Case
from gep.errors import (
    InputError,
    OutputError,
    PluginError,
    UnsupportedError,
    suggest_name,
    wrap_plugin_errors,
)
from gep.evaluation.evaluator_set import list_metrics, list_unsupported
from gep.evaluation.output_checks import to_sentences
from gep.evaluation.run import Run
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.problem import ExpansionProblem
from gep.plugin.importer import Imported
from gep.plugin.registry import registry
from gep.results.overview import Overview, build_overview
from gep.tables.cells.sheet_names import table_named
from gep.tables.read.cases import empty_case, read_path
from gep.tables.write.csv_folder import write_folder
from gep.tables.write.saving import check_writable, refuse_input, write_whole

CaseLike = Case | str | os.PathLike[str]


def read_case(source: CaseLike) -> Case:
    """Read a workbook, a folder of CSV files, or a bundled case by its name.

    Raises InputError, listing every problem with its cell and remedy.
    """
    if isinstance(source, Case):
        if late := [name for name in source._other_sheets if table_named(name, registry().tables)]:
            raise InputError(
                f"{late[0]}: Its plugin was loaded after the case. Read the case again."
            )
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no case. Make one with gep.make_case.")
    path, known = Path(source).expanduser(), registry()
    if not os.path.lexists(path):
        if str(source) not in known.cases:
            message = f"'{source}' is no workbook, folder or bundled case."
            raise InputError(
                f"{message} {suggest_name(str(source), [*known.cases, *_cases_beside(path)])}"
            )
        path = known.cases[str(source)]
    case = read_path(path, known.tables)
    return replace(case, warnings=(*known.warnings, *case.warnings))


def make_case(base: CaseLike | None = None, /, **tables: Any) -> Case:
    """A case from pandas frames, lists of dicts or dicts of columns, by table name.

    `study` may be a dict of settings, and `load` a plain series of MW. They are read and checked
    just like a workbook's sheets. With a `base`, this is `base.with_tables(**tables)`.
    """
    if base is not None:
        return read_case(base).with_tables(**tables)
    known = registry()
    return replace(empty_case(known.tables), warnings=tuple(known.warnings)).with_tables(**tables)


def import_case(kind: str, path: str | os.PathLike[str]) -> Imported:
    """Read another tool's files: the case, and a list of what could not be carried over."""
    importers, source = registry().importers, Path(path).expanduser()
    if kind not in importers:
        raise InputError(f"'{kind}' cannot be imported. {suggest_name(kind, importers)}")
    if not source.exists():
        raise InputError(f"{source}: There is no such file or folder.")
    with wrap_plugin_errors(f"Importer '{kind}'"):
        case, left_out = importers[kind].read(source)
        named = replace(case, _label=source.stem, source=source.resolve())
        return Imported(named, to_sentences(left_out))


def _cases_beside(path: Path) -> list[str]:
    return [str(other) for other in path.parent.glob("*.xls[xm]")]


def check(case: CaseLike) -> Overview:
    """Read a case and sum up what it holds. Raises InputError if it could not be run."""
    case, known = read_case(case), registry()
    able, notes = [], []
    for name, evaluator in known.evaluators.items():
        with suppress(PluginError):
            if not (reasons := list_unsupported(evaluator, case)):
                able.append(name)
            elif evaluator.is_default:
                notes.append(f"'{name}' cannot run this case. {reasons[0]}")
    with Run(use_cache=False, worker_count=1) as run:
        default = known.evaluator(None).name
        evaluator_set = known.build_evaluator_set(
            case, default if default in able or not able else able[0], None
        )
        try:
            ExpansionProblem(case, evaluator_set, run)  # this checks the limits' metrics
        except UnsupportedError as error:
            notes.append(f"It can be evaluated, but not planned. {error}")
    rules = BuildRules(case)
    notes += [
        f"{violation} by the committed builds alone."
        for violation in rules.find_violations(rules.committed)
    ]
    return build_overview(rules, able, [*case.warnings, *notes])


def init(
    case: CaseLike | None = None, *, output: str | os.PathLike[str], force: bool = False
) -> Path:
    """Write a case as a workbook (a name in .xlsx) or a folder of CSV files, to be edited.

    Without a case, write the blank template with its small example. An existing workbook is
    replaced only with `force`, and a folder that holds anything never.
    """
    case, path = starter_case() if case is None else read_case(case), Path(output).expanduser()
    refuse_input(path, case.source)
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".csv"):
        raise OutputError(f"{path}: Give a name that ends in .xlsx, or a folder's name.")
    if path.suffix.lower() != ".xlsx":
        if path.exists() and (path.is_file() or any(path.iterdir())):
            raise OutputError(f"{path}: It exists and is not an empty folder. Give a new name.")
        return write_whole(path.resolve(), partial(write_folder, case))
    if path.exists() and not force:
        raise OutputError(f"{path}: It exists. Give a new name, or --force to replace it.")
    check_writable(path, case.source)
    from gep.tables.write.template import write_template

    metrics = ["reserve_margin"]
    for evaluator in registry().evaluators.values():
        with suppress(PluginError):
            metrics += list_metrics(evaluator, case)
    suggestions = {("limits", "metric"): sorted({*metrics, "lolc"})}
    return write_whole(path, lambda draft: write_template(case, draft, suggestions))


def cases() -> dict[str, str]:
    """The bundled cases, each with a line about it."""

    def about(folder: Path) -> str:
        origin = folder / "ORIGIN.md"
        return origin.read_text("utf-8").partition("\n")[0] if origin.exists() else ""

    return {name: about(folder) for name, folder in registry().cases.items()}
