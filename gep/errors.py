"""The exceptions that gep raises, and helpers for their messages."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One validation error in the input, as listed in `InputError.problems`.

    ``str(problem)`` gives the place and the message on one line. It is a frozen dataclass, so
    `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    place : str
        Where the problem is, such as a file, a table or a cell. It may be empty.
    message : str
        What is wrong, and how to correct it.

    Examples
    --------
    >>> print(gep.Problem("units, row 2", "The capacity is negative."))
    units, row 2: The capacity is negative.
    """

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class GepError(Exception):
    """The base class of all of gep's errors.

    Attributes
    ----------
    exit_status : int
        The exit status of the `gep` command for this error: 2 for wrong input or an output file
        that cannot be written, 3 for no feasible plan, and 1 otherwise.

    Examples
    --------
    >>> try:
    ...     gep.read_case("no-such-case")
    ... except gep.GepError as error:
    ...     print(type(error).__name__, error.exit_status)
    InputError 2
    """

    exit_status = 1


class InputError(GepError):
    """The case or an argument is invalid. The exit status is 2.

    Parameters
    ----------
    problems : str or iterable of Problem
        One message, or the validation errors.

    Attributes
    ----------
    problems : tuple of Problem
        Every validation error that was found. ``str(error)`` lists them, one on each line.

    Examples
    --------
    >>> unit = {"name": "coal", "capacity_mw": -100, "forced_outage_rate": 0}
    >>> try:
    ...     gep.make_case(units=[unit], load=np.full(8736, 50.0))
    ... except gep.InputError as error:
    ...     print(len(error.problems), "capacity_mw" in str(error))
    1 True
    """

    exit_status = 2

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem("", problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UnsupportedError(InputError):
    """The chosen evaluator or search cannot handle the case or the request.

    It is a kind of `InputError`, so it has `problems`, and the exit status is 2.

    Examples
    --------
    The analytic evaluator cannot represent a transmission network:

    >>> try:
    ...     gep.evaluate("mrts", evaluator="analytic")
    ... except gep.UnsupportedError as error:
    ...     print("a DC network" in str(error))
    True
    """


class UnknownNameError(InputError, KeyError):
    """A result or an hourly table was indexed by a name that it does not contain."""


class OutputError(GepError):
    """An output file or folder cannot be written. The exit status is 2.

    Examples
    --------
    >>> try:
    ...     gep.init("rts79", output="no-such-folder/study.xlsx")
    ... except gep.OutputError as error:
    ...     print("no-such-folder" in str(error), error.exit_status)
    True 2
    """

    exit_status = 2


class InfeasibleError(GepError):
    """No plan was found that satisfies the study's limits and build constraints.

    The exit status is 3.

    Examples
    --------
    With one new unit at most, 150 MW cannot give a load of 140 MW a reserve margin of 20%:

    >>> firm = {"capacity_mw": 75, "forced_outage_rate": 0}
    >>> case = gep.make_case(
    ...     load=np.full(8736, 140.0),
    ...     units=[{"name": "old", **firm}],
    ...     candidates=[{"name": "new", "investment_per_kw": 500, "life_years": 20, "max_units": 1, **firm}],
    ...     limits=[{"metric": "reserve_margin", "limit": 0.2}],
    ... )
    >>> try:
    ...     gep.plan(case, evaluator="analytic")
    ... except gep.InfeasibleError as error:
    ...     print(error.exit_status)
    3
    """

    exit_status = 3


class PluginError(GepError):
    """A plugin raised an exception or returned an unusable result.

    The message names the plugin, and any original exception is the `__cause__`. The exit status is 1.

    Examples
    --------
    >>> class Faulty(gep.plugin.Evaluator):
    ...     name = "faulty"
    ...     def metrics(self, case):
    ...         return [gep.plugin.metrics.LOLE]
    ...     def evaluate(self, system, request):
    ...         return 1 / 0
    >>> try:
    ...     gep.evaluate("rts79", evaluator=Faulty(), metrics=["lole"])
    ... except gep.PluginError as error:
    ...     print(repr(error.__cause__))
    ZeroDivisionError('division by zero')
    """


class SolverError(GepError):
    """The optimisation solver ended without a solution that can be trusted. The exit status is 1.

    Examples
    --------
    A solver failure does not mean that the study is infeasible, so the two are caught separately:

    >>> issubclass(gep.SolverError, gep.InfeasibleError), gep.SolverError.exit_status
    (False, 1)
    """


def suggest_name(name: object, known: Iterable[str]) -> str:
    """Return a sentence, for an error message, that helps to correct an unknown name.

    Parameters
    ----------
    name : object
        The name that was not recognised. It is compared as text, ignoring case.
    known : iterable of str
        The valid names.

    Returns
    -------
    str
        A suggestion of the closest valid name or, if none is close, a list of the first 30.

    Examples
    --------
    >>> gep.plugin.suggest_name("Nuclaer", ["coal", "nuclear"])
    "Did you mean 'nuclear'?"
    >>> gep.plugin.suggest_name("wind", ["coal", "nuclear"])
    'Choose from: coal, nuclear.'
    """
    by_lower_case = {valid.casefold(): valid for valid in known}
    if closest := get_close_matches(str(name).casefold(), by_lower_case, n=1, cutoff=0.7):
        return f"Did you mean '{by_lower_case[closest[0]]}'?"
    names = list(by_lower_case.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


@contextmanager
def wrap_plugin_errors(plugin_label: str) -> Iterator[None]:
    """Turn any exception other than a `GepError` into a `PluginError` that names the plugin.

    `plugin_label` starts the message, as in "Evaluator 'analytic'".
    """
    try:
        yield
    except GepError:
        raise
    except Exception as error:
        raise PluginError(f"{plugin_label} failed: {_describe_failure(error)}") from error


def _describe_failure(error: Exception) -> str:
    """Return an exception's type and message, with the rules of kernels if numba raised it."""
    message = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # numba colours its messages.
    if type(error).__module__.startswith("numba."):
        message = (
            "A kernel could not be compiled. It may not create arrays, as np.zeros or a + b would, "
            f"and each function that it calls must be a @subkernel. numba reports:\n{message}"
        )
    return f"{type(error).__name__}: {message}"
