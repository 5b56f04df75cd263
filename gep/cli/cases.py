"""The commands that run no study: init, check, cases, plugins, cache, import and new-plugin.

Their `plugin` arguments look unused because the option's callback has already loaded the files.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

import gep
from gep.cli import screen
from gep.cli.app import AsJson, CaseArgument, Plugins, Settings, app
from gep.cli.running import read_with_settings

Destination = Annotated[
    Path,
    typer.Option(
        "-o",
        "--output",
        metavar="FILE.xlsx|FOLDER",
        help="The workbook, or the new folder of CSV files, to write.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing workbook.")]


@app.command()
def init(
    output: Destination,
    case: Annotated[
        str | None,
        typer.Argument(
            metavar="[CASE]", help="The case to copy (default: the template, with a small example)."
        ),
    ] = None,
    force: Force = False,
    plugin: Plugins = None,
) -> None:
    """Write a case to edit, as a workbook or CSV files."""
    screen.print_message(f"Wrote {gep.init(case, output=output, force=force)}")


@app.command()
def check(
    case: CaseArgument, settings: Settings = None, as_json: AsJson = False, plugin: Plugins = None
) -> None:
    """List every error in a case, or summarise a valid one."""
    overview = gep.check(read_with_settings(case, settings))
    screen.print_warnings(overview.warnings)
    if as_json:
        screen.print_json(overview.to_dict())
    else:
        screen.print_results(overview._build_renderables())


@app.command()
def cases(as_json: AsJson = False, plugin: Plugins = None) -> None:
    """List the bundled cases."""
    from gep.report.formats.terminal import build_table

    if as_json:
        case_entries = [{"name": name, "about": about} for name, about in gep.cases().items()]
        screen.print_json({"format_version": 1, "cases": case_entries})
    else:
        screen.print_results([build_table(("Case", "About"), gep.cases().items(), left=(0, 1))])


@app.command()
def plugins(as_json: AsJson = False, plugin: Plugins = None) -> None:
    """List the plugins and what each provides."""
    from gep.report.formats.terminal import build_table

    if as_json:
        screen.print_json({"format_version": 1, "plugins": gep.plugins()})
    else:
        rows = [
            (
                listed_plugin["name"],
                f"{listed_plugin['origin']} {listed_plugin['version']}",
                _describe_abilities(listed_plugin),
            )
            for listed_plugin in gep.plugins()
        ]
        screen.print_results([build_table(("Plugin", "Origin", "Provides"), rows, left=(0, 1, 2))])


def _describe_abilities(plugin: dict[str, Any]) -> str:
    """Return the text that lists what a plugin provides, or why it could not be loaded."""
    if plugin["error"]:
        return f"LEFT OUT. {plugin['error']}"
    lines = []
    names_by_kind: dict[str, list[str]] = {}  # Items without a summary are listed only by name.
    for item in plugin["provides"]:
        if "summary" not in item:
            names_by_kind.setdefault(item["kind"], []).append(item["name"])
            continue
        lines.append(f"{item['name']}: {item['summary']}")
        lines += [
            f"  {key}: {', '.join(item[key])}"
            for key in ("metrics", "distributions", "features")
            if item.get(key)
        ]
    lines += [f"{kind}: {', '.join(names)}" for kind, names in names_by_kind.items()]
    return "\n".join(lines)


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete all cached evaluations.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show or clear the cache of evaluated years."""
    from gep.evaluation.cache import EvaluationCache, read_limit_bytes

    evaluation_cache = EvaluationCache(lambda warning: screen.print_warnings([warning]))
    if clear:
        evaluation_cache.clear()
    entries, size_bytes = evaluation_cache.size()
    evaluation_cache.close()
    if as_json:
        screen.print_json(
            {
                "format_version": 1,
                "path": str(evaluation_cache.path),
                "entries": entries,
                "bytes": size_bytes,
            }
        )
    else:
        print(
            f"{evaluation_cache.path}: {entries:,} entries, "
            f"{size_bytes / 1e6:,.1f} of {read_limit_bytes() / 1e6:,.0f} MB"
        )


@app.command("import")
def import_case(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="FORMAT", help="epm, rts-gmlc, matpower, or the name of a plugin's importer."
        ),
    ],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="The file or folder to import.")],
    output: Destination,
    zone: Annotated[
        list[str] | None,
        typer.Option(
            "--zone", metavar="NAME", help="A zone to import; may be repeated (default: all zones)."
        ),
    ] = None,
    force: Force = False,
    plugin: Plugins = None,
) -> None:
    """Convert another tool's files to a case."""
    imported = gep.import_case(kind, path, zones=zone)
    written = gep.init(imported.case, output=output, force=force)
    screen.print_warnings(imported.case.warnings)
    for title, items in (("Not imported:", imported.left_out), ("Assumed:", imported.assumed)):
        if items:
            screen.print_message("\n  ".join([title, *items]))
    screen.print_message(f"Wrote {written}")


@app.command()
def new_plugin(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="A new or empty folder. The evaluator is named after it."
        ),
    ],
) -> None:
    """Write a plugin package with an evaluator and a test."""
    written = gep.new_plugin(folder)
    screen.print_message(f'Wrote {written}. Install it with: pip install -e "{written}"')
