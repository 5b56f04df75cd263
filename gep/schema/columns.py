"""How tables and columns are declared. Validation, templates and the reference read only this."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field

from gep.deprecation import alias_method


class Percent(float):
    """A fraction that was written as a percentage."""


class ValidationIssue(NamedTuple):
    """A problem found in the records, before it is traced back to a cell."""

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
) -> Any:
    """Declare a record's field. Without a default it is required.

    A column whose unit is "fraction" also takes percentages. `refers_to` is "table.column".
    """
    declared = {"unit": unit, "refers_to": refers_to, "synonyms": tuple(synonyms)}
    bounds = {"ge": ge, "gt": gt, "le": le, "lt": lt}
    extra: dict[str, Any] = declared | bounds
    return Field(
        default, description=help, alias=header, json_schema_extra=extra, ge=ge, gt=gt, le=le, lt=lt
    )


class Record(BaseModel):
    """One row of a table."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, allow_inf_nan=False, defer_build=True
    )

    notes: str | None = column("Your own remarks. They are kept and change nothing.", None)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        """(column, message) for each way in which the row's cells contradict each other."""
        return iter(())

    faults: ClassVar[Callable[..., Iterator[tuple[str, str]]]] = alias_method(
        "Record.faults", find_issues
    )


@dataclass(frozen=True)
class Column:
    """All that is declared about one column or setting."""

    name: str
    attribute: str
    kind: type
    choices: tuple[str, ...]
    required: bool
    default: Any
    help: str
    unit: str = ""
    refers_to: str | None = None
    synonyms: tuple[str, ...] = ()
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None

    @property
    def allowed(self) -> str:
        """The permitted values, in words."""
        if self.choices:
            return " or ".join(self.choices)
        if self.refers_to:
            return f"a name from the {self.refers_to.partition('.')[0]} table"
        noun = {str: "text", bool: "yes or no", int: "a whole number", float: "a number"}[self.kind]
        words = {"at least": self.ge, "above": self.gt, "at most": self.le, "below": self.lt}
        bounds = [f"{word} {bound:g}" for word, bound in words.items() if bound is not None]
        return f"{noun}, {' and '.join(bounds)}" if bounds else noun


@cache
def list_columns(record: type[Record]) -> dict[str, Column]:
    """A record's columns by header, in the order declared, with the notes last."""
    columns = {}
    for attribute, field in sorted(record.model_fields.items(), key=lambda f: f[0] == "notes"):
        kind: Any = field.annotation
        if get_origin(kind) in (Union, UnionType):
            (kind,) = (option for option in get_args(kind) if option is not NoneType)
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        extra: Any = field.json_schema_extra or {}
        name = field.alias or attribute
        columns[name] = Column(
            name=name,
            attribute=attribute,
            kind=str if choices else kind,
            choices=choices,
            required=field.is_required(),
            default=None if field.is_required() else field.default,
            help=field.description or "",
            **extra,
        )
    return columns


def list_given_cells(record: Any) -> dict[str, Any]:
    """The cells that were filled in, by header."""
    return record.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
