"""Text and tables for a terminal or a notebook, as "renderables" of the Rich library.

Text from the user, such as a unit's name, is never interpreted as markup or control codes.
"""

import html
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # The newline is allowed.


def build_text(value: object, style: str = "") -> Text:
    """Return a value as literal text, with spaces in place of any control characters."""
    return Text(_CONTROL_CHARACTERS.sub(" ", str(value)), style)


def build_table(
    titles: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> Table:
    """Return a table whose columns are right-aligned, except those whose indices are in `left`."""
    rich_table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        rich_table.add_column(
            build_text(title), justify="left" if index in left else "right", overflow="fold"
        )
    for row in rows:
        rich_table.add_row(*map(build_text, row))
    return rich_table


def _append_warnings(renderables: list[Any], warnings: Iterable[str]) -> list[Any]:
    """Return the renderables followed by a line for each warning.

    The command line prints warnings to stderr, but a script shows them only with the result.
    """
    return [*renderables, *(build_text(f"Warning: {warning}") for warning in warnings)]


def render_text(renderables: list[Any], warnings: Iterable[str]) -> str:
    """Return the renderables and warnings as plain text without colour, for `repr`."""
    stream = io.StringIO()
    console = Console(file=stream, width=110, force_jupyter=False, color_system=None)
    console.print(*_append_warnings(renderables, warnings), sep="\n")
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def render_html(renderables: list[Any], warnings: Iterable[str]) -> str:
    """Return the renderables and warnings as HTML, for a notebook."""

    def render_row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    def render_item(item: Any) -> str:
        if not isinstance(item, Table):
            return f"<p>{html.escape(str(item))}</p>"
        rows = zip(*(column.cells for column in item.columns), strict=True)
        header = render_row("th", (column.header for column in item.columns))
        return f"<table>{header}{''.join(render_row('td', cells) for cells in rows)}</table>"

    return "\n".join(map(render_item, _append_warnings(renderables, warnings)))
