"""Columns by technology, and the colour that each technology has in every chart."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from gep.case.technologies import OTHER, Technologies
from gep.report.content.result_table import Heading
from gep.schema.trade import INTERCONNECTOR

# Each kind's conventional colour, followed by the shades for further technologies of that kind.
_COLOURS = {
    "nuclear": ("#8E5BB5", "#B793D1", "#5E3682"),
    "coal": ("#4A4A4A", "#7F7F7F", "#262626"),
    "geothermal": ("#B5651D", "#D9A066"),
    "biomass": ("#3F7D3A", "#7FAF5B", "#27512A"),
    "gas": ("#E8833A", "#F5B683", "#B85C1A"),
    "oil": ("#8C3B2E", "#C4786B", "#5A2118"),
    "imports": ("#A9A9C8", "#7C7CA6"),
    "hydro": ("#2F6DB5", "#7FA9DC", "#1B4577"),
    "wind": ("#5BC0C9", "#2C8C96", "#A8DEE3"),
    "solar": ("#F7C92B", "#FBE38E", "#C99A0B"),
    "storage": ("#D96BA5", "#EDB1D0", "#A33F76"),
    INTERCONNECTOR: ("#1FA187",),
    OTHER: ("#8A9BB0", "#B8A07E", "#5F7F6F", "#C9B6D9", "#56657A", "#D4C98A", "#A3C4A8", "#86694C"),
}
LOAD_COLOUR, SHORTFALL_COLOUR, CHARGING_COLOUR = "#111111", "#E00000", "#E9C4D8"
EXPORTS_COLOUR, LOSSES_COLOUR, SPILT_COLOUR = "#9CCFC0", "#C8C8C8", "#C9DCF2"
LIMIT_COLOUR = "#C00000"
# The other columns of the tables by technology. A technology of such a name gets another key.
_RESERVED_KEYS = re.compile(
    r"year|plan|zone|week|day|hour.*|(net_import_)?share|verdict|above_best.*|.*_(mw|gwh)"
)

_ABBREVIATIONS = ("bess", "ccgt", "csp", "hfo", "lfo", "lng", "ocgt", "pv")


@dataclass(frozen=True)
class TechnologyColumns:
    """The means to give a table a column for each technology."""

    technologies: Technologies

    @cached_property
    def colours(self) -> dict[str, str]:
        """Each technology's colour, by the key of its column."""
        shades = {kind: _generate_shades(colours) for kind, colours in _COLOURS.items()}
        kinds, sizes_mw = self.technologies.kinds, self.technologies.sizes_mw
        # The largest technology of a kind gets its conventional colour.
        by_size = sorted(kinds, key=lambda name: -sizes_mw[name])
        return {_to_key(name): next(shades[kinds[name]]) for name in by_size}

    def add_up(self, values: Iterable[tuple[str, float]]) -> dict[str, float]:
        """Return a row's cells, from pairs of a unit's name and a value."""
        return {_to_key(name): total for name, total in self.technologies.add_up(values).items()}

    def list_headings(
        self, rows: Iterable[Mapping[str, object]], number_format: str
    ) -> list[Heading]:
        """Return a heading for each technology that has a cell in these rows."""
        used = {key for row in rows for key in row}
        names = (name for name in self.technologies.kinds if _to_key(name) in used)
        return [Heading(_to_key(name), capitalise(name), number_format) for name in names]

    def list_keys(self, headings: Iterable[Heading]) -> list[str]:
        """Return the keys of those headings that are technologies."""
        return [heading.key for heading in headings if heading.key in self.colours]


def _generate_shades(colours: tuple[str, ...]) -> Iterator[str]:
    """Yield the colours, and then ever paler ones, so that no two technologies look the same."""
    for turn in count():
        for colour in colours:
            paler = (round(255 - (255 - part) * 0.7**turn) for part in bytes.fromhex(colour[1:]))
            yield f"#{bytes(paler).hex().upper()}"


def _to_key(technology: str) -> str:
    return f"{technology} (technology)" if _RESERVED_KEYS.fullmatch(technology) else technology


def capitalise(name: str) -> str:
    """Return a name with a capital first letter, unless it has capitals of its own."""
    if name in _ABBREVIATIONS:
        return name.upper()
    return name[:1].upper() + name[1:] if name.islower() else name
