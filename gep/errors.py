"""Everything that gep raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: where it is, what it is, and how to mend it."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class GepError(Exception):
    """Base of all of gep's errors. `exit_status` is the command line's."""

    exit_status = 1


class InputError(GepError):
    """The case or an argument is wrong. `problems` lists all that was found."""

    exit_status = 2

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem("", problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UnsupportedError(InputError):
    """An evaluator or a search was asked for more than it can do."""


class UnknownNameError(InputError, KeyError):
    """What a result's [name] raises."""


class OutputError(GepError):
    """The output file cannot be written."""

    exit_status = 2


class InfeasibleError(GepError):
    """No plan keeps to the study's limits and rules."""

    exit_status = 3


class PluginError(GepError):
    """A plugin failed or returned something unusable."""


class SolverError(GepError):
    """A search ended without an answer that can be trusted."""


def suggest_name(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    by_folded = {name.casefold(): name for name in known}
    if near := get_close_matches(str(word).casefold(), by_folded, n=1, cutoff=0.7):
        return f"Did you mean '{by_folded[near[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


@contextmanager
def wrap_plugin_errors(culprit: str) -> Iterator[None]:
    """An accident in a plugin's code becomes an error that names it."""
    try:
        yield
    except GepError:
        raise
    except Exception as error:
        raise PluginError(f"{culprit} failed: {type(error).__name__}: {error}") from error
