"""The base class of study results, with their export to frames, JSON, workbooks and plots."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gep.case.case import Case
from gep.case.representative_days import describe_representative_days
from gep.errors import InputError, suggest_name
from gep.power.system.metrics import Metric
from gep.report.content import json_documents
from gep.report.content.chart import PluginSheet
from gep.report.content.result_table import ResultTable
from gep.report.content.studies import RunData
from gep.report.formats import terminal
from gep.report.formats.plots import draw_figure
from gep.tables.write.saving import check_output_path, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from gep.report.formats.sheets import Report


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """The base class of `Assessment`, `Ranking`, `Sweep` and `Credit`.

    Printing a result shows the same summary as the command line, followed by any warnings.
    A notebook shows the summary's tables as HTML.

    Attributes
    ----------
    case : Case
        The case that was run. In the result of `gep.plan`, its `plans` table also lists the plans
        that were found.
    run : mapping of str to object
        What is needed to repeat the run: the command, evaluator, seed, settings and software
        versions.
    notes : tuple of str
        Remarks on the method and its assumptions.
    warnings : tuple of str
        Possible problems with the input or the results.
    tables : list of str
        The table names that `frame` accepts.
    plots : list of str
        The kinds that `plot` accepts.

    Examples
    --------
    >>> result = gep.evaluate("rts79", evaluator="analytic", metrics=["lole"])
    >>> result.run["command"], result.run["evaluator"]
    ('evaluate', 'analytic')
    >>> round(result.to_dict()["metrics"]["lole"]["value"], 2)
    9.39
    """

    case: Case
    _definitions: Mapping[str, Metric]  # The title and unit of each metric, by name.
    run: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # This function returns the tables that plugins add to the workbook. It is passed in because
    # the plugin registry imports this module, which therefore cannot import the registry.
    _build_plugin_tables: Callable[["Result"], list[PluginSheet]] = field(kw_only=True)

    def __post_init__(self) -> None:
        # Every kind of result needs this note. A sweep already has it from its rankings.
        note = describe_representative_days(self.case)
        if note and note not in self.notes:
            object.__setattr__(self, "notes", (*self.notes, note))

    @property
    def _run_data(self) -> RunData:
        """Return the fields that all results share, in the form that the report code takes."""
        return RunData(self.case, self._definitions, self.run, self.notes, self.warnings)

    @abstractmethod
    def _draw_charts(self, figure: Any, kind: str) -> None:
        """Draw one of `plots` on a matplotlib figure."""

    @abstractmethod
    def _build_tables(self) -> Mapping[str, ResultTable]:
        """Return the result tables by name, with the main table first."""

    @abstractmethod
    def _build_document(self) -> dict[str, Any]:
        """Return the entries of the JSON document that are specific to this kind of result."""

    @abstractmethod
    def _build_renderables(self) -> list[Any]:
        """Return the text and tables to show in a terminal or a notebook, without the warnings."""

    @abstractmethod
    def _write_sheets(self, report: "Report") -> None:
        """Add this result's sheets to a workbook."""

    @property
    def tables(self) -> list[str]:
        """The table names that `frame` accepts, with the main table first."""
        return list(self._build_tables())

    @property
    def plots(self) -> list[str]:
        """The kinds that `plot` accepts."""
        return ["summary"]

    def frame(self, table: str | None = None) -> "DataFrame":
        """Return one of the result's tables as a pandas frame.

        Parameters
        ----------
        table : str, optional
            One of the names in `tables`, where a space may stand for an underscore, in any case.
            The default is the main table.

        Returns
        -------
        pandas.DataFrame
            The table. It has no rows if the result has nothing to report in it.

        Raises
        ------
        InputError
            If the result has no table of that name.

        Examples
        --------
        >>> result = gep.evaluate("rts79", evaluator="analytic", metrics=["lole"])
        >>> result.frame().set_index("metric").loc["lole", "unit"]
        'h/yr'
        """
        tables = self._build_tables()
        return tables[_choose_name("table", table, list(tables))].frame()

    def to_dict(self) -> dict[str, Any]:
        """Return the result as the document that the `--json` option prints.

        Returns
        -------
        dict
            Nested dicts and lists that `json.dumps` accepts. NaN and infinity become None.
        """
        head = {"format_version": 1, "case": self.case.name, "currency": self.case.study.currency}
        tail = {"notes": self.notes, "warnings": self.warnings, "run": self.run}
        return json_documents.to_json_types(head | self._build_document() | tail)

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write the results, their charts and the input to an Excel workbook.

        The workbook can itself be run as a case. A failed write leaves no partial file, and leaves
        any existing file unchanged.

        Parameters
        ----------
        path : str or path-like
            A file name that ends in .xlsx, in a folder that exists. An existing file is replaced.

        Returns
        -------
        pathlib.Path
            The file that was written. If `path` cannot be replaced, for example because it is open
            in Excel, this is a file beside it, such as "results (2).xlsx".

        Raises
        ------
        OutputError
            If the file cannot be written, or if `path` is the case's input file.

        Examples
        --------
        >>> gep.evaluate("rts79", evaluator="analytic").to_excel("results.xlsx").name
        'results.xlsx'
        """
        from gep.report.formats.workbook import write_report

        path = Path(path).expanduser()
        check_output_path(path, self.case.source)
        plugin_tables = self._build_plugin_tables(self)
        write = partial(write_report, self._run_data, self._write_sheets, plugin_tables)
        return write_atomically(path, write)

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw some of the result's charts.

        Parameters
        ----------
        kind : str, optional
            One of the names in `plots`. The default is "summary". A `Ranking` also has the pictures
            of its workbook, such as "capacity_mix", "energy_mix", "dispatch" and "why_this_plan".

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which can be saved with its `savefig` method.

        Raises
        ------
        InputError
            If the result has no plot of that kind.
        UnsupportedError
            If matplotlib is not installed. It comes with gep's optional extra `plot`.
        """
        kind = _choose_name("plot", kind, self.plots)
        return draw_figure(self.case.name, partial(self._draw_charts, kind=kind))

    def __repr__(self) -> str:
        return terminal.render_text(self._build_renderables(), self.warnings)

    def _repr_html_(self) -> str:
        return terminal.render_html(self._build_renderables(), self.warnings)


def _choose_name(noun: str, typed: str | None, names: list[str]) -> str:
    """Return the name that was meant, such as "capacity_mix" for "Capacity mix", or else the first."""
    if typed is None or typed in names:
        return typed or names[0]
    if (name := str(typed).strip().lower().replace(" ", "_").replace("-", "_")) not in names:
        raise InputError(f"There is no {noun} '{typed}'. {suggest_name(name, names)}")
    return name
