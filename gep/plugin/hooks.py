"""Every way in which a plugin can extend gep.

A plugin is a module with one or more of these functions, each marked `@gep.hookimpl`. A package
announces it in the entry-point group `gep`; a single file is loaded with `--plugin FILE.py`.
The bundled evaluators, searches and cases arrive in the same way.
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
    from gep.results.result import Result

hookimpl = pluggy.HookimplMarker("gep")
_hookspec = pluggy.HookspecMarker("gep")
# mypy: disable-error-code="empty-body"


@_hookspec
def gep_evaluators() -> Iterable["Evaluator"]:
    """Reliability evaluators, for `--evaluator NAME`. Their metrics can be named in `limits`."""


@_hookspec
def gep_searches() -> Iterable["Search"]:
    """Searches, for `--search NAME`."""


@_hookspec
def gep_tables() -> Iterable["Table"]:
    """Input tables. They are read, checked and put in the template like gep's own.

    Hooks find them by `case.rows(name)`, `case.settings(name)` or `case.hourly(name)`, as their
    layout is. An evaluator finds the same in `system.tables[name]`.
    """


@_hookspec
def gep_policies(case: "Case") -> Iterable["Policy"]:
    """Constraints and cost terms on the Pyomo model. Return none if the case does not use them."""


@_hookspec
def gep_report_sheets(result: "Result") -> Mapping[str, "DataFrame"]:
    """Further sheets, by title, for the workbook of a Ranking, Assessment, Sweep or Credit."""


@_hookspec
def gep_cases() -> Iterable[Path]:
    """Folders of CSV tables, which can then be given by the folder's name."""


@_hookspec
def gep_importers() -> Iterable["Importer"]:
    """Readers of other formats, for `gep import NAME`."""
