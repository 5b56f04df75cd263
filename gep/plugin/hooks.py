"""The hooks through which a plugin extends gep.

A plugin is a module that defines one or more of these functions, each marked `@gep.hookimpl`. A
package declares the module in the entry-point group `gep`. A single file is loaded with
`--plugin FILE.py` or `gep.load_plugin`. The bundled evaluators, searches, importers and cases use
the same hooks.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from pandas import DataFrame

    from gep.case.case import Case, Table
    from gep.evaluation.evaluator import Evaluator
    from gep.planning.model.policy import Policy
    from gep.planning.plans.search import Search
    from gep.plugin.importer import Importer
    from gep.report.content.chart import ReportSheet
    from gep.results.result import Result

#: The decorator that marks a plugin's function as a hook: `@gep.hookimpl`.
hookimpl = pluggy.HookimplMarker("gep")
_hookspec = pluggy.HookspecMarker("gep")
# mypy: disable-error-code="empty-body"


@_hookspec
def gep_evaluators() -> Iterable["Evaluator"]:
    """Provide reliability evaluators. gep calls this once, when it loads the plugin.

    Returns
    -------
    iterable of Evaluator
        Instances, each with a `name` that no other evaluator has. Users select one with
        `--evaluator NAME`, and can name its metrics in the `limits` table.
    """


@_hookspec
def gep_searches() -> Iterable["Search"]:
    """Provide methods that search for plans. gep calls this once, when it loads the plugin.

    Returns
    -------
    iterable of Search
        Instances, each with a `name` that no other search has. Users select one with
        `--search NAME`.
    """


@_hookspec
def gep_tables() -> Iterable["Table"]:
    """Declare further input tables. gep calls this once, when it loads the plugin.

    The tables are read, validated and written to the template like gep's own. In a hook, read a
    table of records with `case.rows(name)`, one of settings with `case.settings(name)`, and one of
    hourly series with `case.hourly(name)`.
    An evaluator finds the same data in `system.tables[name]`.

    Returns
    -------
    iterable of Table
        The tables, each with a `name` that no other table has. Any case may lack them, so none
        can be required, and every setting needs a default.
    """


@_hookspec
def gep_policies(case: "Case") -> Iterable["Policy"]:
    """Provide policies: further linear constraints and costs in the Pyomo planning model.

    A renewable target is one example. gep calls this whenever it runs a study.

    Parameters
    ----------
    case : Case
        The case that is being studied, including the plugin's own tables.

    Returns
    -------
    iterable of Policy
        Instances, each with a `name`. Return an empty list if no policy applies to this case,
        because some searches refuse a case that has any policy.
    """


@_hookspec
def gep_report_sheets(result: "Result") -> Mapping[str, "DataFrame | ReportSheet"]:
    """Provide further sheets for a results workbook. gep calls this when it writes one.

    Parameters
    ----------
    result : Result
        The `Ranking`, `Assessment`, `Sweep` or `Credit` (capacity credit) that is being written.

    Returns
    -------
    mapping of str to pandas.DataFrame or ReportSheet
        The contents of each sheet, by its title. A `ReportSheet` has charts too. Return
        an empty dict to add none.
    """


@_hookspec
def gep_cases() -> Iterable[Path]:
    """Provide cases that users can open by name. gep calls this once, when it loads the plugin.

    Returns
    -------
    iterable of pathlib.Path
        Folders of CSV tables. Users can then give a folder's name wherever a case is needed.
        `gep cases` shows the first line of a folder's ORIGIN.md as its description.
    """


@_hookspec
def gep_importers() -> Iterable["Importer"]:
    """Provide readers of other tools' file formats. gep calls this once, when it loads the plugin.

    Returns
    -------
    iterable of Importer
        Instances, each with a `name` that no other importer has. Users select one with
        `gep import NAME` or `gep.import_case`.
    """
