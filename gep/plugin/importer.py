"""The base class of importers, which read other tools' file formats."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gep.case.case import Case


class Imported(NamedTuple):
    """The result of an import: the case, and what could not be converted.

    Attributes
    ----------
    case : Case
        The validated case.
    left_out : sequence of str
        A description of each part of the source data that the case does not represent.

    Examples
    --------
    >>> imported = gep.plugin.Imported(gep.read_case("rts79"), ["Ramp rates."])
    >>> case, left_out = imported
    >>> case.study.peak_mw, left_out
    (2850.0, ['Ramp rates.'])
    """

    case: Case
    left_out: Sequence[str]


class Importer(ABC):
    """The base class of importers, which convert another tool's files to a case.

    A subclass sets `name` and implements `read`. A plugin returns an instance from its
    `gep_importers` hook.

    Attributes
    ----------
    name : str
        The name of the format, as in `gep import NAME`.
    summary : str
        A one-line description of the format. It may be empty.

    Examples
    --------
    >>> from pathlib import Path
    >>> class LoadFile(gep.plugin.Importer):
    ...     name = "load-file"
    ...     summary = "Hourly load in MW, one value on each line, for the RTS-79 units."
    ...
    ...     def read(self, path):
    ...         case = gep.make_case("rts79", study={"peak_mw": None}, load=np.loadtxt(path))
    ...         return gep.plugin.Imported(case, left_out=[])
    >>> np.savetxt("load.txt", np.full(8760, 2000.0))
    >>> LoadFile().read(Path("load.txt")).case.peak_mw(1)
    2000.0
    """

    name: str
    summary: str = ""

    @abstractmethod
    def read(self, path: Path) -> Imported:
        """Convert a file or folder to a case.

        Parameters
        ----------
        path : pathlib.Path
            The file or folder that the user named. gep has checked that it exists.

        Returns
        -------
        Imported
            The case, which `gep.make_case` builds, and what could not be converted.

        Raises
        ------
        InputError
            If the data are invalid. gep reports an exception that is not a `GepError` as a
            failure of the importer.
        """
