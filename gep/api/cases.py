"""The functions that read, make, check, write and list cases."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gep.api.starter import build_starter_case
from gep.case.case import Case
from gep.errors import (
    InputError,
    OutputError,
    PluginError,
    UnsupportedError,
    suggest_name,
)
from gep.evaluation.evaluator_set import list_metrics, list_unsupported
from gep.evaluation.run import Run
from gep.planning.model.build_rules import BuildRules
from gep.planning.plans.problem import ExpansionProblem
from gep.plugin.registry import registry
from gep.results.overview import Overview, build_overview
from gep.tables.cells.sheet_names import find_table_name
from gep.tables.read.cases import make_empty_case, read_path
from gep.tables.write.csv_folder import write_folder
from gep.tables.write.saving import check_not_input, check_writable, write_atomically

#: A case, the path of its workbook or folder, or the name of a bundled case.
CaseLike = Case | str | os.PathLike[str]


def read_case(source: CaseLike, **settings: Any) -> Case:
    """Read and validate a case from a workbook, a folder of CSV files or the bundled cases.

    Parameters
    ----------
    source : Case, str or path-like
        The path of an Excel workbook or of a folder of CSV files, or the name of a bundled case
        (see `gep.cases`). An existing path takes precedence over a bundled case of the same
        name. A `Case` is returned as it is.
    **settings
        Values that replace the case's own, as in `Case.with_settings`. Those that say how to read
        the hourly tables, such as `load_columns`, apply before the tables are read.

    Returns
    -------
    Case
        The validated case. Its `warnings` list any input that is valid but implausible.

    Raises
    ------
    InputError
        If the source does not exist or the input is invalid. Its `problems` list every
        validation error, with the cell and the remedy.

    Examples
    --------
    >>> case = gep.read_case("rts79")
    >>> sum(unit.count * unit.capacity_mw for unit in case.units)
    3405.0
    """
    if isinstance(source, Case):
        # A sheet that was kept as the user's own may since have become a plugin's table.
        tables = registry().tables
        if unread_tables := [
            name for name in source._other_sheets if find_table_name(name, tables)
        ]:
            raise InputError(
                f"{unread_tables[0]}: This table was not read, because its plugin was loaded after "
                "the case. Read the case again."
            )
        return source.with_settings(**settings) if settings else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a case. Make one with gep.make_case.")
    path = Path(source).expanduser()
    installed = registry()
    if not os.path.lexists(path):
        if str(source) not in installed.cases:
            remedy = suggest_name(str(source), [*installed.cases, *_list_workbooks_beside(path)])
            raise InputError(f"'{source}' is not a workbook, a folder or a bundled case. {remedy}")
        path = installed.cases[str(source)]
    case = read_path(path, installed.tables, settings)
    return replace(case, warnings=(*installed.warnings, *case.warnings))


def make_case(base: CaseLike | None = None, /, **tables: Any) -> Case:
    """Make a case from tables in memory, which are validated like a workbook's sheets.

    Parameters
    ----------
    base : Case, str or path-like, optional
        A case to start from. The result is then `gep.read_case(base).with_tables(**tables)`.
    **tables
        The input tables by name, such as `units`, `load`, `candidates` and `limits`. Each is a
        pandas DataFrame, a list of dicts (one for each row) or a dict of columns. `study` may
        also be a dict of settings, and `load` a plain series of hourly values in MW. None
        deletes a table of the base case.

    Returns
    -------
    Case
        The validated case.

    Raises
    ------
    InputError
        If a table is unknown or invalid. Its `problems` list every validation error.

    Examples
    --------
    Two 100 MW units serve 150 MW, so load is lost unless both are available: 1 − 0.9² = 0.19.

    >>> units = {"name": "gas", "count": 2, "capacity_mw": 100, "forced_outage_rate": 0.1}
    >>> case = gep.make_case(units=[units | {"mttr_h": 20}], load=np.full(8760, 150.0))
    >>> print(f"{gep.evaluate(case, evaluator='analytic')['lolp'].value:.2f}")
    0.19
    """
    if base is not None:
        return read_case(base).with_tables(**tables)
    installed = registry()
    empty = replace(make_empty_case(installed.tables), warnings=tuple(installed.warnings))
    return empty.with_tables(**tables)


def _list_workbooks_beside(path: Path) -> list[str]:
    """Return the workbooks in the path's folder, to suggest in place of a misspelt name."""
    return [str(other) for other in path.parent.glob("*.xls[xm]")]


def check(case: CaseLike) -> Overview:
    """Validate a case and summarise it, without running a study.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.

    Returns
    -------
    Overview
        Each year's existing and committed capacity against its load, the evaluators that can
        run the case, and any warnings.

    Raises
    ------
    InputError
        If the input is invalid or no evaluator can run the case.

    Examples
    --------
    >>> overview = gep.check("rts79")
    >>> print(f"{overview.years[0]['reserve_margin']:.1%}")  # 3,405 MW / 2,850 MW − 1
    19.5%
    >>> "sequential" in overview.evaluators
    True
    """
    case = read_case(case)
    installed = registry()
    usable_evaluators = []
    notes = []
    for name, evaluator in installed.evaluators.items():
        with suppress(PluginError):
            if not (reasons := list_unsupported(evaluator, case)):
                usable_evaluators.append(name)
            elif evaluator.is_default:
                notes.append(f"'{name}' cannot run this case. {reasons[0]}")
    with Run(use_cache=False, worker_count=1) as run:
        # If no evaluator can run the case, the default one is kept, and raises with its reasons.
        chosen = installed.choose_evaluator(None).name
        if usable_evaluators and chosen not in usable_evaluators:
            chosen = usable_evaluators[0]
        evaluator_set = installed.build_evaluator_set(case, chosen, None)
        try:
            # Building the problem checks that an evaluator gives every metric in the limits table.
            ExpansionProblem(case, evaluator_set, run)
        except UnsupportedError as error:
            notes.append(f"This case can be evaluated, but not planned. {error}")
    rules = BuildRules(case)  # the build constraints, such as budgets and max_units
    notes += [
        f"{violation} by the committed builds alone."
        for violation in rules.find_violations(rules.committed)
    ]
    return build_overview(rules, usable_evaluators, [*case.warnings, *notes])


def init(
    case: CaseLike | None = None, *, output: str | os.PathLike[str], force: bool = False
) -> Path:
    """Write a case, or the template for a new one, as a workbook or a folder of CSV files.

    Parameters
    ----------
    case : Case, str or path-like, optional
        The case to copy, or its path or bundled name. The default is the template, which holds
        a small made-up example.
    output : str or path-like
        A name that ends in .xlsx for a workbook, or the name of a new or empty folder.
    force : bool, default False
        Whether to replace an existing workbook. The case's own source and a folder that is not
        empty are never replaced.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Raises
    ------
    InputError
        If the case cannot be read.
    OutputError
        If the output already exists, has another file type or cannot be written.

    Examples
    --------
    >>> folder = gep.init("rts79", output="my-study")
    >>> (folder / "units.csv").exists()
    True
    >>> gep.read_case(folder).study.peak_mw
    2850.0
    """
    case = build_starter_case() if case is None else read_case(case)
    path = Path(output).expanduser()
    check_not_input(path, case.source)
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".csv"):
        raise OutputError(f"{path}: Give a name that ends in .xlsx, or a folder's name.")
    if path.suffix.lower() != ".xlsx":
        if path.exists() and (path.is_file() or any(path.iterdir())):
            raise OutputError(f"{path}: It exists and is not an empty folder. Give a new name.")
        return write_atomically(path.resolve(), partial(write_folder, case))
    if path.exists() and not force:
        raise OutputError(f"{path}: It exists. Give a new name, or --force to replace it.")
    check_writable(path, case.source)
    from gep.tables.write.template import write_template

    # The workbook suggests these metrics in the metric column of the limits table. The interruption
    # cost, lolc, is always among them, since the user may yet add a damage table.
    metrics = ["reserve_margin", "firm_reserve_margin"]
    for evaluator in registry().evaluators.values():
        with suppress(PluginError):
            metrics += list_metrics(evaluator, case)
    suggestions = {("limits", "metric"): sorted({*metrics, "lolc"})}
    return write_atomically(path, lambda draft: write_template(case, draft, suggestions))


def cases() -> dict[str, str]:
    """List the bundled cases, including those that plugins provide.

    Returns
    -------
    dict of str to str
        The first line of each case's ORIGIN.md file (empty if it has none), by name. Every function
        that takes a case accepts these names.

    Examples
    --------
    >>> gep.cases()["rts79"]
    'The RTS-79 generating system at 2,850 MW, ...'
    """

    def read_description(folder: Path) -> str:
        origin = folder / "ORIGIN.md"
        return origin.read_text("utf-8").partition("\n")[0] if origin.exists() else ""

    return {name: read_description(folder) for name, folder in registry().cases.items()}
