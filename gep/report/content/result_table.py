"""The result table, from which pandas frames, workbook sheets and terminal output are made."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from gep.power.system.metrics import Metric
from gep.sampling.estimate import Estimate
from gep.schema.planning import MARGINS

if TYPE_CHECKING:
    from pandas import DataFrame

# These are Excel number formats.
TEXT = "@"
WHOLE = "#,##0"
YEAR = "0"  # It has no thousands separator.
PERCENT = "0.00%"
# These two ask the sheet to choose a format that shows about four significant digits.
AUTOMATIC = "automatic"  # The column shares one format if its values are of similar size.
MIXED = "mixed"  # The rows hold different quantities, so each cell has its own format.


class Heading(NamedTuple):
    """The description of one column of a result table."""

    key: str  # The column's name in frames and JSON, on which scripts rely.
    title: str  # The column's title on a sheet, with its unit.
    number_format: str = AUTOMATIC
    # The text that workbooks and the terminal show for a value. Frames and JSON keep the value.
    value_labels: Mapping[Any, str] | None = None

    def get_label(self, value: Any) -> Any:
        """Return what a reader sees for a value: its label if it has one, or else the value."""
        return self.value_labels.get(value, value) if self.value_labels else value


@dataclass(frozen=True)
class ResultTable:
    """A table of results that is independent of the output format."""

    title: str  # It is also the name of the table's sheet.
    note: str  # A sheet shows it under the title.
    headings: list[Heading]
    rows: list[dict[str, Any]]  # Each maps `Heading.key` to a value; a missing key is a blank cell.

    @classmethod
    def from_rows(
        cls, title: str, rows: Iterable[Mapping[str, Any]], note: str = ""
    ) -> "ResultTable":
        """Build a table from rows whose keys serve as the column titles, as a plugin's do."""
        copied_rows = [dict(row) for row in rows]
        keys = dict.fromkeys(key for row in copied_rows for key in row)
        headings = [
            Heading(key, str(key), YEAR if str(key).lower() == "year" else AUTOMATIC)
            for key in keys
        ]
        return cls(title, note, headings, copied_rows)

    def column(self, key: str) -> list[Any]:
        """Return one column's values, with None for blank cells."""
        return [row.get(key) for row in self.rows]

    def list_full_rows(self) -> list[dict[str, Any]]:
        """Return the rows with a key for every column, in the columns' order."""
        return [
            {heading.key: row.get(heading.key) for heading in self.headings} for row in self.rows
        ]

    def frame(self) -> "DataFrame":
        """Return the table as a pandas frame whose columns are the headings' keys."""
        import pandas as pd

        return pd.DataFrame({heading.key: self.column(heading.key) for heading in self.headings})


class LazyTables(Mapping[str, ResultTable]):
    """Tables by name, each built on first use."""

    def __init__(self) -> None:
        self._tables: dict[str, ResultTable] = {}

    @property
    @abstractmethod
    def _builders(self) -> dict[str, Callable[[], ResultTable]]:
        """The function that builds each table."""

    def __getitem__(self, name: str) -> ResultTable:
        if name not in self._tables:
            self._tables[name] = self._builders[name]()
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._builders

    def __iter__(self) -> Iterator[str]:
        return iter(self._builders)

    def __len__(self) -> int:
        return len(self._builders)


def make_decimal_format(decimals: int) -> str:
    """Return the Excel number format with thousands separators and this many decimal places."""
    return f"{WHOLE}.{'0' * decimals}" if decimals > 0 else WHOLE


def append_unit(title: str, unit: str) -> str:
    """Return "title (unit)", or the title alone if there is no unit."""
    return f"{title} ({unit})" if unit else title


def is_fraction(metric: str) -> bool:
    """Return whether a metric is shown as a percentage."""
    return metric.partition(" at ")[0] in MARGINS or metric.startswith("energy_share of ")


def abbreviate_metric(metric: Metric) -> str:
    """Return a metric's acronym, such as LOLE, or its title if the name is too long to be one."""
    name, at, bus = metric.name.partition(" at ")  # A bus's own metric is such as "lole at North".
    return name.upper() + at + bus if len(name) <= 5 and name.islower() else metric.title


def build_estimate_cells(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """Return one row's cells: each metric's value, standard error and any upper bound."""
    cells: dict[str, float] = {}
    for name, estimate in estimates.items():
        cells |= {name: estimate.value, f"{name}_std_error": estimate.std_error}
        if estimate.upper_bound is not None:
            cells[f"{name}_upper_bound"] = estimate.upper_bound
    return cells


def build_estimate_headings(
    estimates_by_row: Iterable[Mapping[str, Estimate]], definitions: Mapping[str, Metric]
) -> list[Heading]:
    """Return the headings for rows made by `build_estimate_cells`, in the order of `definitions`.

    A sampled metric is followed by its standard error. Upper bounds come last. An estimate has one
    only if no event, such as a loss of load, occurred in its samples.
    """
    by_metric: dict[str, list[Estimate]] = {}
    for estimates in estimates_by_row:
        for name, estimate in estimates.items():
            by_metric.setdefault(name, []).append(estimate)
    headings, bound_headings = [], []
    order = {name: index for index, name in enumerate(definitions)}
    for name in sorted(by_metric, key=lambda name: order.get(name, len(order))):
        metric = definitions.get(name) or Metric(name, name.replace("_", " ").capitalize())
        title = abbreviate_metric(metric)
        number_format = PERCENT if is_fraction(name) else AUTOMATIC
        headings.append(Heading(name, append_unit(title, by_metric[name][0].unit), number_format))
        if any(estimate.samples for estimate in by_metric[name]):
            headings.append(Heading(f"{name}_std_error", "± std error"))
        if any(estimate.upper_bound is not None for estimate in by_metric[name]):
            bound_title = f"{title}: 95% upper bound, if no event was sampled"
            bound_headings.append(Heading(f"{name}_upper_bound", bound_title))
    return [*headings, *bound_headings]


def index_by_title(tables: Iterable[ResultTable]) -> dict[str, ResultTable]:
    """Return the tables keyed by their titles, each with a capital first letter.

    The standard tables have lower-case names, so a plugin's table can never replace one.
    """
    return {table.title[:1].upper() + table.title[1:]: table for table in tables}
