"""Declaration of input tables and their columns.

Validation, the Excel templates and the input reference are all generated from these declarations.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field

from gep.deprecation import alias_method
from gep.schema.stand_ins import StandIn, StandIns


class Percent(float):
    """A fraction that the user wrote as a percentage: 5% is `Percent(0.05)`."""


class ValidationIssue(NamedTuple):
    """A validation error, located by table, row and column.

    A table's `check` function yields these. gep traces each one to the cell that it was read from.

    Attributes
    ----------
    table : str
        The table's name.
    row : int or None
        The record's index in `Case.rows(table)`, from 0. None refers to all rows.
    column : str or None
        The column's header. None refers to all columns.
    message : str
        What is wrong, and what the user should do about it.

    Examples
    --------
    >>> issue = gep.plugin.ValidationIssue("units", 0, "capacity_mw", "The unit is too small.")
    >>> gep.read_case("rts79").problem(issue).place
    'units.csv!D2'
    """

    table: str
    row: int | None
    column: str | None
    message: str


def column(
    help: str,
    default: Any = ...,
    *,
    header: str | None = None,
    unit: str = "",
    refers_to: str | None = None,
    synonyms: tuple[str, ...] = (),
    ge: float | None = None,
    gt: float | None = None,
    le: float | None = None,
    lt: float | None = None,
    by_year: bool = False,
    stand_ins: Mapping[Any, str | StandIn] | None = None,
) -> Any:
    """Declare a field of a `Record` as a column of an input table.

    Parameters
    ----------
    help : str
        A sentence that explains the column. Planners read it in the Excel template.
    default : optional
        The value of an empty cell. A column without a default is required.
    header : str, optional
        The column's header, if it differs from the field's name (such as "class", which is a Python
        keyword).
    unit : str, optional
        The unit of measure, such as "MW". A column whose unit is "fraction" or "pu" also accepts
        percentages. The word "currency" stands for the study's currency, as in "currency/kW".
    refers_to : str, optional
        The column that lists the valid values, written "table.column".
    synonyms : tuple of str, optional
        Other headers that are accepted for this column.
    ge, gt, le, lt : float, optional
        The value must be at least `ge`, above `gt`, at most `le` and below `lt`.
    by_year : bool, default False
        Whether the `by_year` table may change this numeric column from year to year. An evaluator
        then finds the year's value in `System.tables`, and a policy in `Case.in_year`.
    stand_ins : dict, optional
        The values that people type in place of an empty cell, each with what that means, as in
        ``{0: "there is no limit", math.inf: "there is no limit"}``. Such a cell is read as empty,
        and the column gets one warning that gives the meaning. A key is a number, a lower-case
        word, or "-" for a dash or "none". Those two need declaring only if 0 is a valid value that
        differs from an empty cell; they are otherwise refused there. In a required column, a
        stand-in leaves out the whole row.

    Returns
    -------
    pydantic.fields.FieldInfo
        The field declaration, to assign to an annotated attribute of the record class.

    Examples
    --------
    >>> from gep.plugin import Record, column
    >>> class LandUse(Record):
    ...     candidate: str = column("The candidate's name.", refers_to="candidates.name")
    ...     hectares: float = column("Land occupied by one unit.", 10.0, unit="ha", ge=0)
    >>> LandUse(candidate="solar").hectares
    10.0
    """
    metadata = {
        "unit": unit,
        "refers_to": refers_to,
        "synonyms": tuple(synonyms),
        "by_year": by_year,
        "stand_ins": {
            value: StandIn(meaning) if isinstance(meaning, str) else meaning
            for value, meaning in (stand_ins or {}).items()
        },
    }
    bounds = {"ge": ge, "gt": gt, "le": le, "lt": lt}
    extra: dict[str, Any] = metadata | bounds
    return Field(
        default, description=help, alias=header, json_schema_extra=extra, ge=ge, gt=gt, le=le, lt=lt
    )


class Record(BaseModel):
    """Base class for one row of an input table, as an immutable pydantic model.

    Declare each column with `column`. Override `find_issues` to check cells against each other.

    Attributes
    ----------
    notes : str or None
        The user's remarks. Every table has this column.

    Examples
    --------
    >>> from gep.plugin import Record, column
    >>> class OutputRange(Record):
    ...     min_mw: float = column("Minimum output.", unit="MW")
    ...     max_mw: float = column("Maximum output.", unit="MW")
    ...
    ...     def find_issues(self):
    ...         if self.max_mw < self.min_mw:
    ...             yield "max_mw", "max_mw is below min_mw. Swap the two."
    >>> list(OutputRange(min_mw=50, max_mw=20).find_issues())
    [('max_mw', 'max_mw is below min_mw. Swap the two.')]
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, allow_inf_nan=False, defer_build=True
    )

    # The columns by which the by_year table names a row, if they are not the table's key.
    _name_columns: ClassVar[tuple[str, ...]] = ()
    # The columns that name a curve of an hourly table, each with that table's name.
    _curve_columns: ClassVar[Mapping[str, str]] = {}

    notes: str | None = column(
        "Free text for your own remarks, which gep keeps but does not use.", None
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        """Check the row's cells against each other.

        Yields
        ------
        tuple of (str, str)
            The column's header and a message, for each inconsistency. The base class yields none.
        """
        return iter(())

    # The former name of `find_issues`, which plugins may still call.
    faults: ClassVar[Callable[..., Iterator[tuple[str, str]]]] = alias_method(
        "Record.faults", find_issues
    )


@dataclass(frozen=True)
class Column:
    """The declaration of one column or setting. `column` describes the optional fields."""

    name: str  # the header
    attribute: str  # the record's field name, which may differ from the header
    kind: type  # str, bool, int or float
    choices: tuple[str, ...]  # the valid values of a Literal field; empty for other fields
    required: bool
    default: Any  # None for a required column
    help: str
    unit: str = ""  # The special value "metric's" means the unit of the metric named in each row.
    refers_to: str | None = None
    synonyms: tuple[str, ...] = ()
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None
    by_year: bool = False
    stand_ins: StandIns = field(default_factory=dict, compare=False)
    names_curve_of: str | None = None  # the hourly table whose curves are the valid values

    @property
    def holds_year(self) -> bool:
        """Whether the values are years of the study, such as 2030."""
        is_named_so = self.name.endswith(("year", "_from")) and "per_year" not in self.name
        return self.kind is int and is_named_so

    @property
    def allowed(self) -> str:
        """The valid values as text, such as "a number, at least 0"."""
        if self.choices:
            return " or ".join(self.choices)
        if self.refers_to == "candidates.name":
            return "a name from the candidates or interconnector_candidates table"
        if self.refers_to:
            return f"a name from the {self.refers_to.partition('.')[0]} table"
        noun = {str: "text", bool: "yes or no", int: "a whole number", float: "a number"}[self.kind]
        limits = {"at least": self.ge, "above": self.gt, "at most": self.le, "below": self.lt}
        bounds = [
            f"{relation} {bound:g}" for relation, bound in limits.items() if bound is not None
        ]
        return f"{noun}, {' and '.join(bounds)}" if bounds else noun


@cache
def list_columns(record: type[Record]) -> dict[str, Column]:
    """Return a record class's columns by header, in declaration order with notes last."""
    columns = {}
    for attribute, info in sorted(record.model_fields.items(), key=lambda f: f[0] == "notes"):
        kind: Any = info.annotation
        if get_origin(kind) in (Union, UnionType):
            # An optional column, such as `float | None`, has the kind of its other type.
            (kind,) = (option for option in get_args(kind) if option is not NoneType)
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        extra: Any = info.json_schema_extra or {}
        name = info.alias or attribute
        columns[name] = Column(
            name=name,
            attribute=attribute,
            kind=str if choices else kind,
            choices=choices,
            required=info.is_required(),
            default=None if info.is_required() else info.default,
            help=info.description or "",
            names_curve_of=record._curve_columns.get(name),
            **extra,
        )
    return columns


def copy_column(record: type[Record], name: str, help: str | None = None) -> Any:
    """Declare a field like another record's column of this name, with any other help text."""
    original = list_columns(record)[name]
    kept = ("unit", "refers_to", "synonyms", "ge", "gt", "le", "lt", "by_year", "stand_ins")
    default = ... if original.required else original.default
    return column(help or original.help, default, **{key: getattr(original, key) for key in kept})


def list_given_cells(record: Any) -> dict[str, Any]:
    """Return the values that were given for a record, by header, without defaults."""
    return record.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
