"""The base class of importers, which read other tools' file formats."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from gep.case.case import Case
from gep.errors import InputError


class _CaseAndLeftOut(NamedTuple):
    case: Case
    left_out: Sequence[str]


class Imported(_CaseAndLeftOut):
    """The result of an import: the case, what could not be converted and what was assumed.

    It unpacks to two values, `case` and `left_out`.

    Attributes
    ----------
    case : Case
        The validated case.
    left_out : sequence of str
        A description of each part of the source data that the case does not represent.
    assumed : sequence of str
        A description of each thing in the case that the source data do not state.

    Examples
    --------
    >>> imported = gep.plugin.Imported(gep.read_case("rts79"), ["Ramp rates."], ["No outages."])
    >>> case, left_out = imported
    >>> case.study.peak_mw, left_out
    (2850.0, ['Ramp rates.'])
    >>> imported.assumed
    ['No outages.']
    """

    assumed: Sequence[str] = ()

    def __new__(cls, case: Case, left_out: Sequence[str], assumed: Sequence[str] = ()) -> Self:
        imported = super().__new__(cls, case, left_out)
        imported.assumed = assumed
        return imported


class Importer(ABC):
    """The base class of importers, which convert another tool's files to a case.

    A subclass sets `name` and implements `read`, and `read_zones` too if the format has zones. A
    plugin returns an instance from its `gep_importers` hook.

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

    def read_zones(self, path: Path, zones: Sequence[str]) -> Imported:
        """Convert some zones of a file or folder. gep calls it if the user names any zone.

        Parameters
        ----------
        path : pathlib.Path
            The file or folder that the user named. gep has checked that it exists.
        zones : sequence of str
            The names of the zones to import, as the user typed them.

        Returns
        -------
        Imported
            The case of those zones, as for `read`.

        Raises
        ------
        InputError
            If a zone is unknown or the data are invalid. The base class always raises it.
        """
        raise InputError(
            f"The importer '{self.name}' has no zones to choose from. Import without naming a zone."
        )
