"""What `evaluate`, `plan` and `compare` return."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gep.case.case import Case
from gep.errors import InputError, UnknownNameError, suggest
from gep.planning.expansion import Step, Trial
from gep.planning.outcome import Outcome
from gep.planning.plans import Plan
from gep.planning.prices import YearPrices
from gep.power.metrics import Metric
from gep.power.system import System
from gep.report import documents, plan_listings, screens, terminal, year_listings
from gep.report.listing import TEXT, UNLIKE, WHOLE, Heading, Listing
from gep.report.programmes import lolc_changes
from gep.sampling.estimate import Estimate, exceedance
from gep.tables.saving import check_folder, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from gep.report.sheets import Report


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """What all results have. `case` is the one that was run. That of `plan` also lists the plans found."""

    case: Case
    _definitions: Mapping[str, Metric]
    run: Mapping[str, Any]  # the seed, settings and versions
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @abstractmethod
    def _listings(self) -> dict[str, Listing]: ...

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
            raise InputError(f"There is no table '{table}'. {suggest(table, listings)}")
        return listings[table or next(iter(listings))].frame()

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        head = {"format_version": 1, "case": self.case.name, "currency": self.case.study.currency}
        tail = {"notes": self.notes, "warnings": self.warnings, "run": self.run}
        return documents.plain(head | self._document() | tail)

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write the results workbook, whole or not at all.

        Returns where it went: beside `path` if that is open in Excel.
        """
        from gep.report.workbook import write_report

        path = Path(path).expanduser()
        check_folder(path, self.case.source)
        return write_whole(path, lambda draft: write_report(self, draft))

    def plot(self) -> "Figure":
        """The main charts as a matplotlib figure; it needs the extra `plot`."""
        from gep.report.plots import figure_of

        return figure_of(self)

    def __repr__(self) -> str:
        return terminal.as_text(self._renderables(), self.warnings)

    def _repr_html_(self) -> str:
        return terminal.as_html(self._renderables(), self.warnings)


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result, YearPrices):
    """One year's metrics. `assessment["lole"]` is an Estimate."""

    _system: System
    _outcome: Outcome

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
        return self._outcome.evaluation.metrics

    @property
    def parts(self) -> Mapping[tuple[str, str], Mapping[str, Estimate]]:
        """Metrics by (kind, name), such as ("bus", "1"), ("class", "industrial") or ("unit", …)."""
        return self._outcome.evaluation.parts

    @property
    def annual(self) -> Mapping[str, np.ndarray]:
        """Each sampled year's value, as an array by metric, if the evaluator samples years."""
        return self._outcome.evaluation.annual

    def __getitem__(self, metric: str) -> Estimate:
        if metric not in self.metrics:
            raise UnknownNameError(
                f"There is no metric {metric!r}. {suggest(metric, self.metrics)}"
            )
        return self.metrics[metric]

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)

    def risk(self, metric: str, level: float) -> Estimate:
        """The chance that a year's value of the metric is above the level."""
        if metric not in self.annual:
            raise InputError(
                f"There are no annual values of {metric}. {suggest(metric, self.annual)}"
            )
        if math.isnan(level):
            raise InputError("The level is NaN. Give a number.")
        return exceedance(self.annual[metric], level)

    def _listings(self) -> dict[str, Listing]:
        rows = [
            {"metric": name, "title": self._definitions[name].title, **vars(estimate)}
            for name, estimate in self.metrics.items()
        ]
        headings = [
            Heading("metric", "Metric", TEXT),
            Heading("title", "Meaning", TEXT),
            Heading("value", "Value", UNLIKE),
            Heading("std_error", "± std error", UNLIKE),
            Heading("unit", "Unit", TEXT),
            Heading("samples", "Samples", WHOLE),
            Heading("converged", "Reached β", TEXT),
        ]
        if any(row["upper_bound"] is not None for row in rows):
            headings.append(Heading("upper_bound", "95% bound, if none seen"))
        year: year_listings.Labelled = [({}, self._outcome)]
        return {
            "metrics": Listing("Indices", "", headings, rows),
            "limits": year_listings.limits([], year),
            "parts": year_listings.parts([], year, self._definitions, of_units=False),
            "energy": year_listings.parts([], year, self._definitions, of_units=True),
            **_by_title(year_listings.details(year)),
        }

    def _document(self) -> dict[str, Any]:
        spreads = {name: documents.spread(values) for name, values in self.annual.items()}
        return documents.year_document(self._system, self._outcome) | {"distributions": spreads}

    def _renderables(self) -> list[Any]:
        return screens.assessment(self)

    def _write(self, report: "Report") -> None:
        from gep.report.assessment_book import write_assessment

        write_assessment(report, self)


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Result):
    """Plans, best first. `lower_bound` is None unless it is proved."""

    plans: tuple[Plan, ...]
    lower_bound: float | None
    _steps: tuple[Step, ...]
    _trials: tuple[Trial, ...]
    _details: Mapping[str, list[dict[str, Any]]]

    @property
    def best(self) -> Plan:
        return self.plans[0]

    def __getitem__(self, name: str | int) -> Plan:
        """By name, or by place from 0."""
        if not isinstance(name, str):
            return self.plans[name]  # past the end it raises IndexError, like any sequence
        by_name = {plan.name: plan for plan in self.plans}
        if name not in by_name:
            raise UnknownNameError(f"There is no plan '{name}'. {suggest(name, by_name)}")
        return by_name[name]

    def __iter__(self) -> Iterator[Plan]:
        return iter(self.plans)

    def __len__(self) -> int:
        return len(self.plans)

    def __contains__(self, plan: object) -> bool:
        return any(plan in (each, each.name) for each in self.plans)

    def _listings(self) -> dict[str, Listing]:
        labels, years = plan_listings.PLAN_AND_YEAR, plan_listings.labelled_years(self.plans)
        own = (Listing.of_rows(title, rows) for title, rows in self._details.items())
        return {
            "ranking": plan_listings.ranking(self),
            "violations": plan_listings.violations(self),
            "lolc_changes": lolc_changes(self.plans, self.case.study.currency),
            "builds": plan_listings.builds(self, self.plans),
            "costs": plan_listings.yearly_costs(self),
            "limits": year_listings.limits(labels, years),
            "indices": plan_listings.indices(self),
            "parts": year_listings.parts(labels, years, self._definitions, of_units=False),
            "energy": year_listings.parts(labels, years, self._definitions, of_units=True),
            "tariffs": plan_listings.tariffs(self),
            "yearly_tariffs": plan_listings.yearly_tariffs(self),
            "class_tariffs": plan_listings.class_tariffs(self),
            **_by_title([*own, *year_listings.details(years)]),
            "trials": plan_listings.trials(self),
            "convergence": plan_listings.convergence(self),
        }

    def _document(self) -> dict[str, Any]:
        plans = [documents.plan_document(plan, self.best) for plan in self.plans]
        return {
            "lower_bound": self.lower_bound,
            "plans": plans,
            "lolc_changes": lolc_changes(self.plans, "").rows,
            "details": self._details,
        }

    def _renderables(self) -> list[Any]:
        return screens.ranking(self)

    def _write(self, report: "Report") -> None:
        from gep.report.ranking_book import write_ranking

        write_ranking(report, self)


def _by_title(listings: Iterable[Listing]) -> dict[str, Listing]:
    """A capital keeps a plugin's tables from taking the name of one of gep's own."""
    return {listing.title[:1].upper() + listing.title[1:]: listing for listing in listings}
