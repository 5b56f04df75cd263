"""The result of `evaluate`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gep.errors import InputError, UnknownNameError, suggest_name
from gep.evaluation.prices import YearPrices
from gep.evaluation.year_result import YearResult
from gep.power.system.system import System
from gep.report.content import json_documents, year_tables
from gep.report.content.result_table import ResultTable
from gep.report.formats import terminal_output
from gep.sampling.estimate import Estimate, estimate_exceedance

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report
from gep.report.content.studies import YearData
from gep.report.formats import plots
from gep.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result, YearPrices):
    """One year's metrics. `assessment["lole"]` is an Estimate."""

    _system: System
    _year_result: YearResult

    @property
    def year(self) -> int:
        return self._system.year

    @property
    def peak_mw(self) -> float:
        return self._system.load.peak_mw

    @property
    def capacity_mw(self) -> float:
        return self._system.capacity_mw

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        return self._year_result.evaluation.metrics

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """Metrics by (kind, name), such as ("bus", "1"), ("class", "industrial") or ("unit", …)."""
        return self._year_result.evaluation.parts

    @property
    def annual(self) -> Mapping[str, np.ndarray]:
        """Each sampled year's value, as an array by metric, if the evaluator samples years."""
        return self._year_result.evaluation.annual

    def __getitem__(self, metric: str) -> Estimate:
        if metric not in self.metrics:
            raise UnknownNameError(
                f"There is no metric {metric!r}. {suggest_name(metric, self.metrics)}"
            )
        return self.metrics[metric]

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def risk(self, metric: str, level: float) -> Estimate:
        """The chance that a year's value of the metric is above the level."""
        if metric not in self.annual:
            raise InputError(
                f"There are no annual values of {metric}. {suggest_name(metric, self.annual)}"
            )
        if math.isnan(level):
            raise InputError("The level is NaN. Give a number.")
        return estimate_exceedance(self.annual[metric], level)

    @property
    def _data(self) -> YearData:
        return YearData(**vars(self._run_data), system=self._system, year_result=self._year_result)

    def _listings(self) -> dict[str, ResultTable]:
        return year_tables.build_year_tables(self._data)

    def _paint(self, figure: Any) -> None:
        plots.plot_assessment(figure, self._data)

    def _document(self) -> dict[str, Any]:
        spreads = {name: json_documents.spread(values) for name, values in self.annual.items()}
        return json_documents.year_document(self._system, self._year_result) | {
            "distributions": spreads
        }

    def _renderables(self) -> list[Any]:
        return terminal_output.assessment(self._data)

    def _write(self, report: "Report") -> None:
        from gep.report.formats.assessment_workbook import write_assessment

        write_assessment(report, self._data)
