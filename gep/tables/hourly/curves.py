"""Naming an hourly table's curves, checking their units, and choosing among them."""

import re
from typing import NamedTuple

import numpy as np

from gep.case.load_parts import guess_load_columns
from gep.errors import InputError, Problem, suggest_name
from gep.schema.study import spell_setting
from gep.schema.words import list_words, split_names
from gep.tables.cells.headers import split_unit
from gep.tables.cells.sheet import normalise_name
from gep.tables.cells.values import CellError, to_text
from gep.tables.hourly.columns import SheetColumn, read_title
from gep.tables.hourly.layouts import Labels

# A header that shows that a column is not in MW, such as kW, Mvar, a temperature or a price.
_OTHER_UNIT = re.compile(
    r"(?<![a-z0-9])([kgt]wh?|[km]var?|temp(?:erat\w*)?|price|°[cf])(?![^\W_])"
    r"|[(\[](°?[cf]|k?[va]|(?!mwh?/|[^()\[\]]*mw[)\]])[^()\[\]]*/[^()\[\]]*)[)\]]",
    re.IGNORECASE,
)
_MWH = re.compile(
    r"[ _]*[(\[]? ?(?:in )?(?<![a-z])mw[ ·.]?h(?![a-z]| ?/ ?h) ?[)\]]?", re.IGNORECASE
)
# In a remark, "7,500 MWh" and "EUR/MWh" are not the table's unit. "2030 MWh" may be.
_AMOUNT_OR_PRICE = re.compile(
    r"((?<![\d.,])(?!(19|2[01])\d\d\b)\d[\d.,]*|/|\bper) ?mwh", re.IGNORECASE
)


class Curve(NamedTuple):
    """One curve of a table: a column, or those of its rows that have one label."""

    name: str
    column: SheetColumn
    label_index: int = 0
    label: str = ""

    @property
    def place(self) -> str:
        """The location of the column's header."""
        return self.column.title_place


def list_curves(columns: list[SheetColumn], labels: Labels | None) -> list[Curve]:
    """Return a curve for each column of values, or for each column and label."""
    curves: dict[str, Curve] = {}
    problems = []
    for column in columns:
        try:
            text = to_text(column.title)
        except CellError as error:
            problems.append(Problem(column.title_place, str(error)))
            continue
        stem, unit = split_unit(text)
        title = stem if stem and normalise_name(unit) in ("mw", "pu") else text
        for index, label in enumerate(labels.names if labels else [""]):
            name = label if labels and len(columns) == 1 else f"{label} {title}".strip()
            if name in curves:
                message = f"Duplicate: two curves are named '{name}'. Rename one."
                problems.append(Problem(column.title_place, message))
            curves[name] = Curve(name, column, index, label)
    if problems:
        raise InputError(problems)
    return list(curves.values())


def choose_curves(curves: list[Curve], setting: str, place: str) -> tuple[list[Curve], bool]:
    """Return the curves that load_columns names, and whether it names each of them singly.

    A name may be a curve's, a header, a label, or a part of just one curve's name.
    """
    aliases = [
        (c.name, read_title(c.column), c.label, f"{c.label} {read_title(c.column)}".strip())
        for c in curves
    ]
    chosen: set[str] = set()
    is_each_named = True
    for wanted in split_names(setting, {alias for names in aliases for alias in names}):
        typed, words = normalise_name(wanted), set(list_words(wanted))
        matches = [curve.name for curve in curves if curve.name == wanted] or [
            names[0]
            for names in aliases
            if typed
            in (normalise_name(part) for a in names for part in (a, split_unit(a)[0]) if part)
        ]
        partly = [curve.name for curve in curves if words <= set(list_words(curve.name))]
        if not matches and len(partly) != 1:
            message = (
                f"The setting load_columns names '{wanted}', which is not a column of numbers here."
            )
            remedy = suggest_name(wanted, [curve.name for curve in curves])
            raise InputError([Problem(place, f"{message} {remedy}")])
        chosen.update(matches or partly)
        is_each_named &= len(matches) <= 1
    return [curve for curve in curves if curve.name in chosen], is_each_named


def check_load_units(curves: list[Curve]) -> list[Problem]:
    """Return an error for each of the load's columns whose header shows that it is not in MW."""
    units = {curve.name: _OTHER_UNIT.search(read_title(curve.column)) for curve in curves}
    others = [curve for curve in curves if not units[curve.name]]
    remedy = "Convert it, or start its header with 'note'."
    if 0 < len(others) < len(curves):
        # With a row for each zone, the columns are compared, and not their zones.
        columns = {
            read_title(curve.column) if curve.label else curve.name: curve.column
            for curve in others
        }
        names = guess_load_columns(list(columns), np.stack([c.numbers for c in columns.values()]))
        setting = spell_setting("load_columns", " + ".join(names))
        remedy = f"Convert it, or name the load's columns; for example, {setting}."
    return [
        Problem(curve.place, f"Curves are in MW, not {unit[1] or unit[2]}. {remedy}")
        for curve in curves
        if (unit := units[curve.name])
    ]


def holds_energy(column: SheetColumn, remarks: list[object]) -> bool:
    """Return whether a column is in MWh. If its header has no unit, `remarks` may give one."""
    for text in (read_title(column), _AMOUNT_OR_PRICE.sub(" ", " ".join(map(str, remarks)))):
        is_power = re.search(r"(?<![a-z])(mw(?![ ·.]?h)|mwh ?/ ?h)", text, re.IGNORECASE)
        if is_power or _MWH.search(text):
            return not is_power
    return False


def remove_energy_unit(name: str) -> str:
    """Return the name of a curve that has been converted from MWh to MW, without its old unit."""
    return " ".join(_MWH.sub(" ", name).split()) or "system"


def stack_years(names: list[str], years: list[str]) -> dict[str, list[int]] | None:
    """Match curves such as "2021" or "wind 2021" to weather years. Return None if none match.

    The result gives, for each merged curve, the index of its curve in each year. A curve with no
    year in its name is the same in every year.
    """
    by_stem: dict[str, dict[str, int]] = {}
    for index, name in enumerate(names):
        words = re.findall(r"(?<!\d)(?:19|2[01])\d\d(?!\d)", name)
        year = name if name in years else next((w for w in words if w in years), "".join(words[:1]))
        stem = " ".join(name.replace(year, " ", 1).strip(" _-()").split()) if year else name
        by_stem.setdefault(stem or "system", {})[year] = index
    complete = {
        stem: [indices.get(year, indices.get("", -1)) for year in years]
        for stem, indices in by_stem.items()
        if indices.keys() >= set(years) or indices.keys() == {""}
    }
    if len(complete) < len(by_stem) or all(indices.keys() == {""} for indices in by_stem.values()):
        return None
    return complete
