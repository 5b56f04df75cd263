"""The commands that prepare, check and list."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gep
from gep.cli import screen
from gep.cli.app import AsJson, CaseArgument, Plugins, Settings, app
from gep.cli.running import read_with_settings

Destination = Annotated[
    Path, typer.Option("-o", "--output", metavar="FILE.xlsx|FOLDER", help="Where to write it.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing workbook.")]


@app.command()
def init(
    output: Destination,
    case: Annotated[
        str | None,
        typer.Argument(metavar="[CASE]", help="The case to copy; else the blank template."),
    ] = None,
    force: Force = False,
    plugin: Plugins = None,
) -> None:
    """Write a case to edit, as a workbook or a folder of CSV files."""
    screen.say(f"Wrote {gep.init(case, output=output, force=force)}")


@app.command()
def check(
    case: CaseArgument, settings: Settings = None, as_json: AsJson = False, plugin: Plugins = None
) -> None:
    """List every problem in a case, or sum up what it holds."""
    overview = gep.check(read_with_settings(case, settings))
    screen.warn(overview.warnings)
    if as_json:
        screen.show_json(overview.to_dict())
    else:
        screen.show(overview._renderables())


@app.command()
def cases(as_json: AsJson = False, plugin: Plugins = None) -> None:
    """List the bundled cases."""
    from gep.report.formats.terminal import table

    if as_json:
        listed = [{"name": name, "about": about} for name, about in gep.cases().items()]
        screen.show_json({"format_version": 1, "cases": listed})
    else:
        screen.show([table(("Case", "About"), gep.cases().items(), left=(0, 1))])


@app.command()
def plugins(as_json: AsJson = False, plugin: Plugins = None) -> None:
    """List the plugins, with their origin, version and abilities."""
    from gep.report.formats.terminal import table

    if as_json:
        screen.show_json({"format_version": 1, "plugins": gep.plugins()})
    else:
        rows = [(p["name"], f"{p['origin']} {p['version']}", _abilities(p)) for p in gep.plugins()]
        screen.show([table(("Plugin", "Origin", "Provides"), rows, left=(0, 1, 2))])


def _abilities(plugin: dict[str, Any]) -> str:
    if plugin["error"]:
        return f"LEFT OUT. {plugin['error']}"
    lines, others = [], dict[str, list[str]]()
    for item in plugin["provides"]:
        if "summary" not in item:
            others.setdefault(item["kind"], []).append(item["name"])
            continue
        lines.append(f"{item['name']}: {item['summary']}")
        lines += [
            f"  {k}: {', '.join(item[k])}"
            for k in ("metrics", "distributions", "features")
            if item.get(k)
        ]
    return "\n".join([*lines, *(f"{kind}: {', '.join(names)}" for kind, names in others.items())])


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete all that it holds.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show or clear the store of evaluated years."""
    from gep.evaluation.cache import EvaluationCache, limit_bytes

    evaluation_cache = EvaluationCache(lambda warning: screen.warn([warning]))
    if clear:
        evaluation_cache.clear()
    entries, size = evaluation_cache.size()
    evaluation_cache.close()
    if as_json:
        screen.show_json(
            {
                "format_version": 1,
                "path": str(evaluation_cache.path),
                "entries": entries,
                "bytes": size,
            }
        )
    else:
        print(
            f"{evaluation_cache.path}: {entries:,} entries, {size / 1e6:,.1f} of {limit_bytes() / 1e6:,.0f} MB"
        )


@app.command("import")
def import_case(
    kind: Annotated[
        str, typer.Argument(metavar="FORMAT", help="rts-gmlc, matpower, or a plugin's.")
    ],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="Its folder or file.")],
    output: Destination,
    force: Force = False,
    plugin: Plugins = None,
) -> None:
    """Make a case from another tool's files."""
    case, left_out = gep.import_case(kind, path)
    written = gep.init(case, output=output, force=force)
    screen.warn(case.warnings)
    if left_out:
        screen.say("\n  ".join(["Not carried over:", *left_out]))
    screen.say(f"Wrote {written}")


@app.command()
def new_plugin(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Its name becomes the evaluator's.")
    ],
) -> None:
    """Write a working, installable evaluator with a test."""
    written = gep.new_plugin(folder)
    screen.say(f'Wrote {written}. Install it with: pip install -e "{written}"')
