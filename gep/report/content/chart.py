"""The description of a chart, from which both a workbook's chart and a plot are drawn."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, get_args

from gep.errors import suggest_name
from gep.report.content.result_table import ResultTable

ChartKind = Literal["column", "stacked column", "bar", "stacked bar", "line", "scatter"]
_MAX_LEGEND_LENGTH = 40
DEFAULT_COLOURS = ("#2E75B6", "#ED7D31", "#548235", "#1F3864", "#7B4FA3", "#BF9000", "#6B7280")


@dataclass(frozen=True)
class Chart:
    """A chart of some columns of a table. In a workbook, it is a native Excel chart.

    Attributes
    ----------
    title : str
        The chart's title.
    x : str
        The column of categories, such as years. For "scatter", it holds numbers.
    y : str or sequence of str
        The column, or columns, of values.
    kind : {"column", "stacked column", "bar", "stacked bar", "line", "scatter"}, default "column"
        Bars are horizontal, which suits long names.
    y_title : str, optional
        The title of the axis of values, with their unit. The default is the first column's name.
    lines : sequence of str, optional
        Further columns, to draw as lines over a "column" or "stacked column" chart.
    colours : mapping of str to str, optional
        Colours such as "#2E75B6", by column.

    Examples
    --------
    >>> chart = gep.plugin.Chart("Land used", x="Year", y="Hectares", y_title="Area (ha)")
    >>> chart.kind
    'column'
    """

    title: str
    x: str
    y: str | Sequence[str]
    kind: ChartKind = "column"
    _: KW_ONLY
    y_title: str = ""
    lines: Sequence[str] = ()
    colours: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ReportSheet:
    """A table with charts, which a plugin's `gep_report_sheets` may return in place of a frame.

    Attributes
    ----------
    table : pandas.DataFrame or list of dict
        The sheet's table. A frame's index becomes a column, unless it only numbers the rows.
    charts : sequence of Chart, optional
        The charts of that table, which stand above it.
    note : str, optional
        A sentence to show under the sheet's title and in the list of contents.

    Examples
    --------
    >>> from gep.plugin import Chart, ReportSheet
    >>> rows = [{"Year": 2030, "Hectares": 40}, {"Year": 2031, "Hectares": 55}]
    >>> len(ReportSheet(rows, [Chart("Land used", x="Year", y="Hectares")]).charts)
    1
    """

    table: Any
    charts: Sequence[Chart] = ()
    note: str = ""


@dataclass(frozen=True, eq=False)
class Picture:
    """A chart with the table that it shows, and the options that only gep's own charts have."""

    chart: Chart
    table: ResultTable
    rows: range | None = None  # the rows that are shown; all by default
    names: Mapping[str, str] = field(default_factory=dict)  # by column, if not its heading's title
    money: str = ""  # the currency of the values, which are then shown in thousands or millions
    margin: str = ""  # the column that holds the half-width of any error bars
    dashed: Sequence[str] = ()  # the lines to draw dashed, such as limits
    label_step: int | None = None  # the rows between the labels of the categories

    def __post_init__(self) -> None:
        chart, known = self.chart, [heading.key for heading in self.table.headings]
        if chart.kind not in get_args(ChartKind):
            remedy = suggest_name(chart.kind, get_args(ChartKind))
            raise ValueError(f"'{chart.kind}' is not a kind of chart. {remedy}")
        if not self.series or (chart.lines and "column" not in chart.kind):
            raise ValueError(
                f"the chart '{chart.title}' needs a y, and only columns can have lines"
            )
        if unknown := [key for key in (self.x, *self.series, *self.lines) if key not in known]:
            remedy = suggest_name(unknown[0], known)
            raise ValueError(f"the chart's column '{unknown[0]}' is not in its table. {remedy}")
        if wrong := [c for c in chart.colours.values() if not re.fullmatch("#[0-9A-Fa-f]{6}", c)]:
            raise ValueError(f"'{wrong[0]}' is not a colour such as #2E75B6")

    @property
    def x(self) -> str:
        """The column of categories. A frame's column may be named by a number."""
        return str(self.chart.x)

    @property
    def series(self) -> list[str]:
        """The columns of values."""
        y = self.chart.y
        return [str(y)] if isinstance(y, str | int) else list(map(str, y))

    @property
    def lines(self) -> list[str]:
        """The columns that are drawn as lines over the others."""
        lines = self.chart.lines
        return [lines] if isinstance(lines, str) else list(map(str, lines))

    @property
    def y_title(self) -> str:
        """The title of the axis of values."""
        return self.chart.y_title or self.get_name(self.series[0])

    @property
    def is_percent(self) -> bool:
        """Whether the values are fractions to show as percentages."""
        return any(h.key == self.series[0] and "%" in h.number_format for h in self.table.headings)

    @property
    def has_legend(self) -> bool:
        """Whether the axis's title alone does not say what is shown."""
        return len(self.series) + len(self.lines) > 1 or "stacked" in self.chart.kind

    def get_name(self, key: str) -> str:
        """Return a column's name for a legend or an axis."""
        return self.names.get(key) or next(h.title for h in self.table.headings if h.key == key)

    def get_legend_name(self, key: str) -> str:
        """Return a column's name, cut short if it would crowd out the rest of a legend."""
        name = self.get_name(key)
        return name if len(name) <= _MAX_LEGEND_LENGTH else name[: _MAX_LEGEND_LENGTH - 1] + "…"

    def get_colour(self, key: str) -> str:
        """Return a column's colour."""
        position = [*self.series, *self.lines].index(key)
        return self.chart.colours.get(key, DEFAULT_COLOURS[position % len(DEFAULT_COLOURS)])

    def list_values(self, key: str) -> list[Any]:
        """Return a column's values in the rows that are shown."""
        values = self.table.column(key)
        return values if self.rows is None else [values[row] for row in self.rows]


#: A plugin's table, with the pictures of it.
PluginSheet = tuple[ResultTable, list[Picture]]
