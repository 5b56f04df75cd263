"""The result of `gep.evaluate`: one year's reliability indices and production costs."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gep.case.technologies import Technologies
from gep.errors import InputError, UnknownNameError, suggest_name
from gep.evaluation.prices import YearPrices
from gep.evaluation.year_result import YearResult
from gep.planning.explanation.pool.balances import YearTrade, has_partners, summarise_trade
from gep.power.system.system import System
from gep.report.content import json_documents, year_tables
from gep.report.content.result_table import ResultTable
from gep.report.content.studies import YearData
from gep.report.formats import picture_plots, plots, terminal_output
from gep.report.presentation.pool.presentation import POOL_PLOT_KINDS, PoolPresentation
from gep.report.presentation.technology_columns import TechnologyColumns
from gep.results.result import Result
from gep.sampling.estimate import Estimate, estimate_exceedance

if TYPE_CHECKING:
    from gep.report.formats.sheets import Report


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result, YearPrices):
    """The reliability indices and other metrics of one year, as returned by `gep.evaluate`.

    Indexing by a metric's name, as in `assessment["lole"]`, gives its `Estimate`. Iterating gives
    the metrics' names. See `Result` for the members that all results share.

    Attributes
    ----------
    year : int
        The calendar year that was evaluated.
    peak_mw : float
        The system's peak load, in MW, averaged over any weather scenarios.
    capacity_mw : float
        The installed capacity, in MW.
    metrics : mapping of str to Estimate
        The estimates for the whole system, by metric.
    parts : mapping of (str, str) to mapping of str to Estimate
        The estimates for each bus, area, consumer class or generating unit, by (kind, name).
    annual : mapping of str to numpy.ndarray
        The value in every sampled year, for the metrics whose annual distribution the evaluator
        gives. It is empty unless the evaluator samples whole years.
    hourly_prices : numpy.ndarray
        The expected marginal cost of energy in each hour, in currency/MWh.
    emission_cap_price : float
        The shadow price of the year's emission cap, in currency/t.

    Examples
    --------
    The loss-of-load expectation (LOLE) of the IEEE Reliability Test System is 9.39 h/yr:

    >>> assessment = gep.evaluate("rts79", evaluator="analytic")
    >>> print(f"{assessment.capacity_mw:.0f} MW for a peak of {assessment.peak_mw:.0f} MW")
    3405 MW for a peak of 2850 MW
    >>> print(f"{assessment['lole'].value:.2f} {assessment['lole'].unit}")
    9.39 h/yr
    """

    _system: System
    _year_result: YearResult

    @property
    def year(self) -> int:
        """The calendar year that was evaluated."""
        return self._system.year

    @property
    def peak_mw(self) -> float:
        """The system's peak load in the year, in MW."""
        return self._system.load.peak_mw

    @property
    def capacity_mw(self) -> float:
        """The installed capacity in the year, in MW."""
        return self._system.capacity_mw

    @property
    def metrics(self) -> Mapping[str, Estimate]:
        """The estimates for the whole system, by metric, such as "lole" or "eens"."""
        return self._year_result.evaluation.metrics

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """The estimates for each part of the system, by (kind, name) and then by metric.

        Examples of keys are ("bus", "1"), ("class", "industrial") and ("unit", "coal 350").
        """
        return self._year_result.evaluation.parts

    @property
    def annual(self) -> Mapping[str, np.ndarray]:
        """The value in every sampled year, as one array for each metric.

        It is empty unless the evaluator samples whole years.
        """
        return self._year_result.evaluation.annual

    def __getitem__(self, metric: str) -> Estimate:
        """Return the system's estimate of a metric, or raise `InputError` if there is none."""
        if metric not in self.metrics:
            raise UnknownNameError(
                f"There is no metric {metric!r}. {suggest_name(metric, self.metrics)}"
            )
        return self.metrics[metric]

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def risk(self, metric: str, level: float) -> Estimate:
        """Estimate the probability that a metric's annual value exceeds a level.

        Parameters
        ----------
        metric : str
            A key of `annual`, such as "eens".
        level : float
            In the metric's unit: MWh/yr for "eens", h/yr for "lole".

        Returns
        -------
        Estimate
            The probability, from 0 to 1, with its standard error.

        Raises
        ------
        InputError
            If the metric has no annual values, or if the level is NaN.

        Examples
        --------
        The risk is the share of the sampled years that exceed the level:

        >>> assessment = gep.evaluate("rts79", metrics=["eens"], samples=200)
        >>> risk = assessment.risk("eens", 2_000)
        >>> risk.value == float(np.mean(assessment.annual["eens"] > 2_000))
        True
        >>> 0.1 < risk.value < 0.3
        True
        """
        if metric not in self.annual:
            raise InputError(
                f"There are no annual values of {metric}. {suggest_name(metric, self.annual)}"
            )
        if math.isnan(level):
            raise InputError("The level is NaN. Give a number.")
        return estimate_exceedance(self.annual[metric], level)

    @property
    def _year_data(self) -> YearData:
        """Return the assessment in the form that the report code takes."""
        return YearData(**vars(self._run_data), system=self._system, year_result=self._year_result)

    @cached_property
    def _pool(self) -> PoolPresentation:
        """The tables and pictures of the zones and trade, which are kept once they are built."""
        columns = TechnologyColumns(Technologies.of(self.case))
        return PoolPresentation(self.case, columns, self._find_trade)

    def _find_trade(self) -> list[YearTrade]:
        years = [self] if has_partners(self.case) else []
        return [summarise_trade(self.case, year, self._year_result) for year in years]

    @property
    def plots(self) -> list[str]:
        """The kinds that `plot` accepts."""
        return ["summary", *(POOL_PLOT_KINDS if has_partners(self.case) else ())]

    def _build_tables(self) -> Mapping[str, ResultTable]:
        tables = year_tables.build_year_tables(self._year_data)
        # A ChainMap lists its last mapping's keys first, and builds no table until it is asked for.
        return ChainMap(self._pool, tables) if has_partners(self.case) else tables  # type: ignore[arg-type]

    def _draw_charts(self, figure: Any, kind: str) -> None:
        if kind == "summary":
            plots.plot_assessment(figure, self._year_data)
        else:
            picture_plots.plot_pictures(figure, self._pool.draw(kind))

    def _build_document(self) -> dict[str, Any]:
        document = json_documents.build_year_document(self._system, self._year_result)
        distributions = {
            metric: json_documents.summarise_samples(values)
            for metric, values in self.annual.items()
        }
        tables = self._pool.items() if has_partners(self.case) else ()
        document |= {name: table.list_full_rows() for name, table in tables}
        return document | {"distributions": distributions}

    def _build_renderables(self) -> list[Any]:
        return terminal_output.render_assessment(self._year_data, self._pool)

    def _write_sheets(self, report: "Report") -> None:
        from gep.report.formats.assessment_workbook import write_assessment

        write_assessment(report, self._year_data, self._pool)
