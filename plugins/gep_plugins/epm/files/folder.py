"""Finds the file of each EPM parameter, through the folder's config.csv."""

from collections.abc import Iterator
from pathlib import Path

from gep_plugins.epm.files.csv_files import CsvFile, build_error, fold, read_lines

# Other names that releases of EPM have used for a parameter, or for its file.
_OTHER_NAMES = {
    "pSettings": ("pScalars",),
    "pGenDataInput": (
        "pGenDataExcel",
        "pGendataDataExcel",
        "pGenDataInputCustom",
        "pGenDataExcelCustom",
    ),
    "pGenDataInputDefault": ("pGenDataExcelDefault", "pGendataDataExcelDefault"),
    "pStorageDataInput": ("pStorDataExcel", "pStorDataInput"),
    "pAvailability": ("pAvailabilityInput", "pAvailabilityCustom"),
    "pCapexTrajectories": ("pCapexTrajectoriesCustom", "pCapexTrajectory"),
    "pPlanningReserveMargin": ("pReserveMargin",),
    "pFuelCarbonContent": ("pFuelTypeCarbonContent",),
    "pLossFactorInternal": ("pLossFactor",),
    "pTechFuel": ("pTechData",),
}
_SUBFOLDERS = ("", "config", "load", "supply", "reserve", "constraint", "trade", "resources")


class Folder:
    """An EPM data folder, which remembers the parameters that were read from it."""

    def __init__(self, path: Path) -> None:
        self.root = path if path.is_dir() else path.parent
        config = _find_file(path, "config.csv") if path.is_dir() else path
        if config is None:
            raise build_error(
                path,
                "It has no config.csv. Give one EPM data folder, such as epm/input/data_test, or "
                "its configuration file.",
            )
        self.config = config
        self.missing: dict[str, str] = {}  # files that config.csv names but that do not exist
        self.unlisted: list[str] = []  # files that were read although config.csv does not name them
        self._entries = _read_config(config)
        self._unread = dict(self._entries)
        self._files: dict[tuple[str, ...], CsvFile] = {}

    def read(self, parameter: str, *labels: str, required: bool = False) -> CsvFile:
        """Return a parameter's file. One that is absent and not required has no rows."""
        path = self.locate(parameter, required)
        if (parameter, *labels) not in self._files:
            self._files[parameter, *labels] = CsvFile(path, labels)
        file = self._files[parameter, *labels]
        if required and not file.rows:
            raise build_error(
                path, f"It has no data, but the import needs {parameter}. Fill it in."
            )
        return file

    def locate(self, parameter: str, required: bool = False) -> Path | None:
        """Return the path of a parameter's file, or None if there is none."""
        names = (parameter, *_OTHER_NAMES.get(parameter, ()))
        if listed := next((fold(name) for name in names if fold(name) in self._entries), None):
            self._unread.pop(listed, None)
            line, _, name = self._entries[listed]
            if path := self._resolve(name):
                return path
            if required:
                message = (
                    f"The file of {parameter}, {name}, is missing. Restore it, or correct the row."
                )
                raise build_error(f"{self.config}, row {line}", message)
            self.missing[parameter] = name
            return None
        # EPM falls back on standard file names, and on epm/resources, which all folders share.
        standard = [f"{folder}/{name}.csv" for name in names for folder in _SUBFOLDERS]
        if self.root.resolve().parent.name == "input":
            standard += [f"../../resources/{name}.csv" for name in names if _is_shared(parameter)]
        for name in standard:
            if path := _find_file(self.root, name):
                if name.lstrip("/") not in self.unlisted:
                    self.unlisted.append(name.lstrip("/"))
                return path
        if required:
            raise build_error(
                self.config, f"It names no file for {parameter}. Add a row that does."
            )
        return None

    def is_listed(self, parameter: str) -> bool:
        """Return whether config.csv names a file for the parameter."""
        return any(
            fold(name) in self._entries for name in (parameter, *_OTHER_NAMES.get(parameter, ()))
        )

    def list_unread(self) -> Iterator[str]:
        """Yield the parameters in config.csv that hold data but were never read."""
        for _, parameter, name in self._unread.values():
            path = self._resolve(name)
            if path and path.suffix.lower() == ".csv" and len(read_lines(path)) > 1:
                yield parameter

    def _resolve(self, name: str) -> Path | None:
        """Return a listed file. Some configurations give its path from EPM's own folder."""
        name = name.replace("\\", "/")
        if Path(name).is_absolute():
            return Path(name) if Path(name).is_file() else None
        _, has_folder, rest = name.partition(f"{self.root.resolve().name}/")
        return _find_file(self.root, name) or (_find_file(self.root, rest) if has_folder else None)


def _is_shared(parameter: str) -> bool:
    return parameter.endswith("Generic") or parameter in (
        "pTechFuel",
        "pFuelCarbonContent",
        "pCarbonPrice",
    )


def _read_config(config: Path) -> dict[str, tuple[int, str, str]]:
    """Return the row number, parameter and file of each entry, by folded parameter name."""
    lines = read_lines(config)
    header = [fold(title) for title in lines[0][1]] if lines else []
    if "file" not in header[1:]:
        message = (
            "It is not an EPM configuration. Give a file with the columns paramNames and file."
        )
        raise build_error(config, message)
    file_column = header.index("file")
    name_column = header.index("paramnames") if "paramnames" in header else file_column - 1
    entries: dict[str, tuple[int, str, str]] = {}
    for line, cells in lines[1:]:
        if len(cells) > max(name_column, file_column) and cells[name_column] and cells[file_column]:
            parameter, name = cells[name_column], cells[file_column]
            earlier_line, _, earlier_name = entries.setdefault(
                fold(parameter), (line, parameter, name)
            )
            if earlier_name != name:
                message = (
                    f"Row {earlier_line} gives another file for {parameter}. Keep one of the two."
                )
                raise build_error(f"{config}, row {line}", message)
    return entries


def _find_file(folder: Path, name: str) -> Path | None:
    """Return a file by its relative path, ignoring letter case as Windows does."""
    path = folder
    for part in filter(None, name.split("/")):
        if not (path / part).exists() and path.is_dir():
            matches = (
                entry.name for entry in path.iterdir() if entry.name.casefold() == part.casefold()
            )
            part = min(matches, default=part)
        path = path / part
    return path if path.is_file() else None
