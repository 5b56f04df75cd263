"""The base class of all results."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.power.system.metrics import Metric
from gep.report.content import json_documents
from gep.report.content.result_table import ResultTable
from gep.report.content.studies import RunData
from gep.report.formats import terminal
from gep.report.formats.plots import draw_figure
from gep.tables.write.saving import check_folder, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from gep.report.formats.sheets import Report


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """What all results have. `case` is the one that was run. That of `plan` also lists the plans found."""

    case: Case
    _definitions: Mapping[str, Metric]
    run: Mapping[str, Any]  # the seed, settings and versions
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # It is passed in because the plugin registry imports this module.
    _build_plugin_tables: Callable[["Result"], list[ResultTable]] = field(kw_only=True)

    @property
    def _run_data(self) -> RunData:
        return RunData(self.case, self._definitions, self.run, self.notes, self.warnings)

    @abstractmethod
    def _paint(self, figure: Any) -> None: ...

    @abstractmethod
    def _listings(self) -> dict[str, ResultTable]: ...

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _renderables(self) -> list[Any]: ...

    @abstractmethod
    def _write(self, report: "Report") -> None: ...

    @property
    def tables(self) -> list[str]:
        """The names that `frame` takes."""
        return list(self._listings())

    def frame(self, table: str | None = None) -> "DataFrame":
        """One of `tables` as a pandas frame; the main one unless named."""
        listings = self._listings()
        if table is not None and table not in listings:
            raise InputError(f"There is no table '{table}'. {suggest_name(table, listings)}")
        return listings[table or next(iter(listings))].frame()

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        head = {"format_version": 1, "case": self.case.name, "currency": self.case.study.currency}
        tail = {"notes": self.notes, "warnings": self.warnings, "run": self.run}
        return json_documents.plain(head | self._document() | tail)

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write the results workbook, whole or not at all.

        Returns where it went: beside `path` if that is open in Excel.
        """
        from gep.report.formats.workbook import write_report

        path = Path(path).expanduser()
        check_folder(path, self.case.source)
        plugin_tables = self._build_plugin_tables(self)
        return write_whole(path, partial(write_report, self._run_data, self._write, plugin_tables))

    def plot(self) -> "Figure":
        """The main charts as a matplotlib figure; it needs the extra `plot`."""
        return draw_figure(self.case.name, self._paint)

    def __repr__(self) -> str:
        return terminal.as_text(self._renderables(), self.warnings)

    def _repr_html_(self) -> str:
        return terminal.as_html(self._renderables(), self.warnings)
