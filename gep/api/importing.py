"""The function that converts another tool's files to a case."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from gep.errors import InputError, suggest_name, wrap_plugin_errors
from gep.evaluation.output_checks import to_sentences
from gep.plugin.importer import Imported
from gep.plugin.registry import registry

_NOTES_SHEET = "Import notes"


def import_case(
    kind: str, path: str | os.PathLike[str], *, zones: str | Iterable[str] | None = None
) -> Imported:
    """Convert another tool's files to a case.

    Parameters
    ----------
    kind : str
        The format: "epm", "rts-gmlc", "matpower" or the name of a plugin's importer.
    path : str or path-like
        The file or folder to read.
    zones : str or iterable of str, optional
        The zones to import, for a format that has zones. The default is all of them.

    Returns
    -------
    Imported
        A named tuple of the `case` and of `left_out`, which describes the data that could not
        be converted. Its attribute `assumed` describes each thing that the importer assumed.
        `gep.init` writes the case as a workbook, with both lists on a sheet if anything was
        assumed.

    Raises
    ------
    InputError
        If the format or a zone is unknown, the path does not exist or its data are invalid.
    PluginError
        If the importer fails.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("two_buses.m").write_text('''
    ... mpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 80 20 0 0 1 1 0];
    ... mpc.gen = [1 80 0 50 -50 1 100 1 120 0];
    ... mpc.branch = [1 2 0.01 0.1 0 100 0 0 0 0 1];
    ... ''')
    >>> case, left_out = gep.import_case("matpower", "two_buses.m")
    >>> [(unit.name, unit.capacity_mw) for unit in case.units]
    [('gen 1 at 1', 120.0)]
    """
    importers = registry().importers
    source = Path(path).expanduser()
    if kind not in importers:
        raise InputError(
            f"There is no importer for the format '{kind}'. {suggest_name(kind, importers)}"
        )
    if not source.exists():
        raise InputError(f"{source}: There is no such file or folder. Check the path.")
    importer = importers[kind]
    chosen = () if zones is None else to_sentences(zones)
    with wrap_plugin_errors(f"Importer '{kind}'"):
        imported = importer.read_zones(source, chosen) if chosen else importer.read(source)
        case, left_out = imported
        left_out = to_sentences(left_out)
        assumed = to_sentences(getattr(imported, "assumed", ()))  # A plain pair is accepted too.
        case = replace(case, _label=source.stem, source=source.resolve())
        if assumed:
            # The assumptions go into the workbook, which is passed on without the terminal output.
            rows = [["Assumed", text] for text in assumed]
            rows += [["Not imported", text] for text in left_out]
            case = replace(case, _other_sheets={**case._other_sheets, _NOTES_SHEET: rows})
        return Imported(case, left_out, assumed)
