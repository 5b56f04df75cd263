"""The one route by which a renamed public name keeps working.

A former name is never removed. Using it gives a `GepDeprecationWarning` that names its replacement.
"""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])

#: Each former name, with the name that replaces it in the same module or class.
RENAMED = {
    "gep.Split": "CostBreakdown",
    "gep.plugin.Expansion": "ExpansionProblem",
    "gep.plugin.Fault": "ValidationIssue",
    "gep.plugin.Found": "SearchResult",
    "gep.plugin.Pace": "SampleSizes",
    "gep.plugin.Tally": "SampleStatistics",
    "Evaluator.objections": "find_unsupported",
    "ExpansionProblem.price": "evaluate_plan",
    "Record.faults": "find_issues",
    "SweepPoint.refusal": "infeasibility_reason",
    "System.stores": "storage_units",
}


_WARNED: dict[Any, Any] = {}  # Python notes here what it has shown, so as to show it only once.


class GepDeprecationWarning(DeprecationWarning):
    """A former name was used. It keeps working in every release, but the new one is clearer.

    Examples
    --------
    To find every former name in a script, make the warning an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gep.GepDeprecationWarning)
    ...     gep.Split
    Traceback (most recent call last):
    gep.deprecation.GepDeprecationWarning: gep.Split is now called CostBreakdown. ...
    """


class Pace(NamedTuple):
    """The former `SampleSizes`. It is a class of its own because its fields were renamed too."""

    least: int
    batch: int
    most: int


def resolve_former_name(package: str, name: str) -> Any:
    """Warn, and return what a module's former name stands for."""
    new_name = warn_of_former_name(f"{package}.{name}", frames_up=3)
    return Pace if name == "Pace" else getattr(sys.modules[package], new_name)


def alias_attribute(former: str) -> Any:
    """Return a property for a former name, such as "System.stores", that reads the new attribute."""

    def read(self: object) -> Any:
        return getattr(self, warn_of_former_name(former))

    return property(read, doc=f"The former name of `{RENAMED[former]}`.")


def alias_method(former: str, method: _Method) -> _Method:
    """Return a method for a former name, such as "Record.faults", that calls the new method."""

    @wraps(method, assigned=())
    def call(self: object, *arguments: Any, **keywords: Any) -> Any:
        return getattr(self, warn_of_former_name(former))(*arguments, **keywords)

    call.__doc__ = f"The former name of `{RENAMED[former]}`."
    return cast(_Method, call)


def find_override(instance: object, former: str) -> Callable[..., Any]:
    """Return a plugin object's method, whether the plugin defines it by its new or its former name."""
    former_name, new_name = former.partition(".")[2], RENAMED[former]
    for owner in (instance, *type(instance).__mro__):
        defined = getattr(owner, "__dict__", {})
        if new_name in defined:
            break
        if former_name in defined:
            method = getattr(instance, former_name)
            # The warning points at the plugin's definition, since it is gep that makes the call.
            code = getattr(method, "__code__", None)
            file, line = (code.co_filename, code.co_firstlineno) if code else ("a plugin", 0)
            message = _describe_renaming(former)
            warnings.warn_explicit(message, GepDeprecationWarning, file, line, registry=_WARNED)
            return method
    return getattr(instance, new_name)


def warn_of_former_name(former: str, frames_up: int = 2) -> str:
    """Warn at the line that used the name, `frames_up` calls above this, and return the new name."""
    warnings.warn(_describe_renaming(former), GepDeprecationWarning, stacklevel=frames_up + 1)
    return RENAMED[former]


def _describe_renaming(former: str) -> str:
    return f"{former} is now called {RENAMED[former]}. The former name will keep working."
