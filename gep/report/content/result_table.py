"""A table of results, before it becomes a frame, a sheet or terminal text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from gep.power.system.metrics import Metric
from gep.sampling.estimate import Estimate

if TYPE_CHECKING:
    from pandas import DataFrame


if TYPE_CHECKING:
    from pandas import DataFrame

TEXT, WHOLE, YEAR, PERCENT = "@", "#,##0", "0", "0.00%"
AUTOMATIC, UNLIKE = "automatic", "unlike"  # the second is for a column of different quantities


class Heading(NamedTuple):
    key: str  # in frames and JSON
    title: str  # for people, with its unit
    number_format: str = AUTOMATIC


@dataclass(frozen=True)
class ResultTable:
    title: str
    note: str
    headings: list[Heading]
    rows: list[dict[str, Any]]

    @classmethod
    def of_rows(
        cls, title: str, rows: Iterable[Mapping[str, Any]], note: str = ""
    ) -> "ResultTable":
        """For rows that come with their own titles, as a plugin's do."""
        listed = [dict(row) for row in rows]
        keys = dict.fromkeys(key for row in listed for key in row)
        headings = [
            Heading(k, str(k), YEAR if str(k).lower() == "year" else AUTOMATIC) for k in keys
        ]
        return cls(title, note, headings, listed)

    def column(self, key: str) -> list[Any]:
        return [row.get(key) for row in self.rows]

    def frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame({heading.key: self.column(heading.key) for heading in self.headings})


def with_decimals(decimals: int) -> str:
    return f"{WHOLE}.{'0' * decimals}" if decimals > 0 else WHOLE


def with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def short_name(metric: Metric) -> str:
    """An acronym as it is known, and any other metric by its title."""
    return metric.name.upper() if len(metric.name) <= 5 and metric.name.islower() else metric.title


def estimate_cells(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    cells: dict[str, float] = {}
    for name, estimate in estimates.items():
        cells |= {name: estimate.value, f"{name}_std_error": estimate.std_error}
        if estimate.upper_bound is not None:
            cells[f"{name}_upper_bound"] = estimate.upper_bound
    return cells


def estimate_headings(
    found: Iterable[Mapping[str, Estimate]], metrics: Mapping[str, Metric]
) -> list[Heading]:
    """Each metric with its standard error beside it; then bounds, if any estimate needs one."""
    by_name: dict[str, list[Estimate]] = {}
    for estimates in found:
        for name, estimate in estimates.items():
            by_name.setdefault(name, []).append(estimate)
    headings, bounds = [], []
    order = {name: index for index, name in enumerate(metrics)}
    for name in sorted(by_name, key=lambda name: order.get(name, len(order))):
        title = short_name(metrics.get(name) or Metric(name, name.replace("_", " ").capitalize()))
        number_format = PERCENT if name == "reserve_margin" else AUTOMATIC
        headings.append(Heading(name, with_unit(title, by_name[name][0].unit), number_format))
        if any(estimate.samples for estimate in by_name[name]):
            headings.append(Heading(f"{name}_std_error", "± std error"))
        if any(estimate.upper_bound is not None for estimate in by_name[name]):
            bounds.append(Heading(f"{name}_upper_bound", f"{title}: 95% bound, if none seen"))
    return [*headings, *bounds]


def index_by_title(listings: Iterable[ResultTable]) -> dict[str, ResultTable]:
    """A capital keeps a plugin's tables from taking the name of one of gep's own."""
    return {listing.title[:1].upper() + listing.title[1:]: listing for listing in listings}
