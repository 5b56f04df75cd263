"""Text and tables for a terminal or a notebook. Users' words are never read as markup or control codes."""

import html
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def text(words: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", str(words)), style)


def table(
    titles: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> Table:
    """Columns are set to the right, but for those listed in `left`."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        grid.add_column(text(title), justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(text, row))
    return grid


def _with_warnings(renderables: list[Any], warnings: Iterable[str]) -> list[Any]:
    """The command line tells them on stderr; a script has only the result to look at."""
    return [*renderables, *(text(f"Warning: {warning}") for warning in warnings)]


def as_text(renderables: list[Any], warnings: Iterable[str]) -> str:
    stream = io.StringIO()
    console = Console(file=stream, width=110, force_jupyter=False, color_system=None)
    console.print(*_with_warnings(renderables, warnings), sep="\n")
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def as_html(renderables: list[Any], warnings: Iterable[str]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    def rendered(item: Any) -> str:
        if not isinstance(item, Table):
            return f"<p>{html.escape(str(item))}</p>"
        body = zip(*(column.cells for column in item.columns), strict=True)
        head = row("th", (column.header for column in item.columns))
        return f"<table>{head}{''.join(row('td', cells) for cells in body)}</table>"

    return "\n".join(map(rendered, _with_warnings(renderables, warnings)))
