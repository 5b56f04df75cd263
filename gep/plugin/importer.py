"""The base class of importers, which read other tools' file formats."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gep.case.case import Case


class Imported(NamedTuple):
    case: Case
    left_out: Sequence[str]  # what could not be carried over


class Importer(ABC):
    """Makes a case from another tool's files."""

    name: str
    summary: str = ""

    @abstractmethod
    def read(self, path: Path) -> Imported:
        """`gep.make_case` builds the case."""
