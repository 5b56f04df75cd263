"""The function that converts another tool's files to a case."""

import os
from dataclasses import replace
from pathlib import Path

from gep.errors import InputError, suggest_name, wrap_plugin_errors
from gep.evaluation.output_checks import to_sentences
from gep.plugin.importer import Imported
from gep.plugin.registry import registry


def import_case(kind: str, path: str | os.PathLike[str]) -> Imported:
    """Convert another tool's files to a case.

    Parameters
    ----------
    kind : str
        The format: "rts-gmlc", "matpower" or the name of a plugin's importer.
    path : str or path-like
        The file or folder to read.

    Returns
    -------
    Imported
        A named tuple of the `case` and of `left_out`, which describes the data that could not
        be converted. `gep.init` writes the case as a workbook.

    Raises
    ------
    InputError
        If the format is unknown, the path does not exist or its data are invalid.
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
    with wrap_plugin_errors(f"Importer '{kind}'"):
        case, left_out = importers[kind].read(source)
        labelled_case = replace(case, _label=source.stem, source=source.resolve())
        return Imported(labelled_case, to_sentences(left_out))
