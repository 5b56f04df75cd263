"""The best plan's build schedule: the MW that enter and leave service, with years across the columns."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from gep.case.technologies import Technologies
from gep.report.content.result_table import TEXT, Heading, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation.mix import choose_format
from gep.schema.trade import NO_LIMIT_MW, Imports

# The kinds of change, in the order in which they are listed.
BUILT, COMMITTED, RETIRED_EARLY, RETIRED, RERATED = _CHANGES = (
    "built",  # chosen by the plan
    "committed",  # in the committed table, or an existing unit with a later first_year
    "retired early",  # chosen by the plan
    "retired",  # at its retirement_year, or at the end of a new unit's life
    "rerated",  # by the by_year table
)


class Change(NamedTuple):
    """Capacity that enters service at the start of a year, or leaves it if negative."""

    kind: str
    technology: str
    project: str
    year: int
    capacity_mw: float
    is_line: bool  # An interconnector is no generating capacity.


def list_changes(ranking: RankingData, technologies: Technologies) -> list[Change]:
    """Return every change in the best plan's capacity, by kind, technology and year."""
    changes = [
        Change(
            kind, technologies.by_unit[name], name, year, capacity_mw, name in technologies.lines
        )
        for kind, name, year, capacity_mw in _find_changes(ranking)
        if 1e-9 < abs(capacity_mw) < NO_LIMIT_MW / 2  # A line with no limit has no size to show.
    ]
    order = list(technologies.kinds)
    return sorted(
        changes, key=lambda c: (_CHANGES.index(c.kind), order.index(c.technology), c.year)
    )


def _find_changes(ranking: RankingData) -> Iterator[tuple[str, str, int, float]]:
    """Yield (kind, name, year, MW). After the first year, they add up to the change in capacity."""
    best, case = ranking.best, ranking.case
    built = {(year, name): units for year, name, units in best.builds}
    retired = {(year, name): units for year, name, units in best.retirements}
    committed: Counter[tuple[int, str]] = Counter()
    for entry in case.rows("committed"):
        committed[entry.year, entry.candidate] += entry.units
    counts_before: Counter[str] | None = None
    sizes_before: dict[str, float] = {}
    for year in best.years:
        variant, counts = case.in_year(year.year), Counter[str]()
        rows = (*variant._existing_plant, *variant.candidates)
        sizes_mw = {row.name: row.capacity_mw for row in rows if not isinstance(row, Imports)}
        for group in (*year._system.plant, *year._system.lines):
            counts[group.name] += group.count
        for name, size_mw in sizes_mw.items():
            new, early = built.get((year.year, name), 0), retired.get((year.year, name), 0)
            ordered = min(committed[year.year, name], new)
            yield BUILT, name, year.year, (new - ordered) * size_mw
            yield COMMITTED, name, year.year, ordered * size_mw
            yield RETIRED_EARLY, name, year.year, -early * size_mw
            if counts_before is not None:
                others = counts[name] - counts_before[name] - new + early
                yield COMMITTED if others > 0 else RETIRED, name, year.year, others * size_mw
                yield RERATED, name, year.year, counts_before[name] * (size_mw - sizes_before[name])
        counts_before, sizes_before = counts, sizes_mw


def build_schedule_table(
    ranking: RankingData, changes: list[Change], by_project: bool
) -> ResultTable:
    """Return the MW of each kind of change, with a row for each project or for each technology."""
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    projects: dict[tuple[str, ...], set[str]] = {}
    for kind, technology, project, year, capacity_mw, _ in changes:
        key = (kind, technology, project) if by_project else (kind, technology)
        projects.setdefault(key, set()).add(project)
        row = rows.setdefault(key, {"change": kind, "technology": technology})
        row |= {"project": project} if by_project else {"projects": len(projects[key])}
        for column in ("total_mw", str(year)):
            row[column] = row.get(column, 0.0) + capacity_mw
    has_zones = by_project and ranking.case.study.network == "zones"
    if has_zones:
        plant = {row.name: row for row in (*ranking.case._existing_plant, *ranking.case.candidates)}
        for row in rows.values():
            ends = (getattr(plant[row["project"]], end, None) for end in ("bus", "to_bus"))
            row["zone"] = " to ".join(filter(None, ends))
    size = choose_format(max((abs(change.capacity_mw) for change in changes), default=100))
    size = f"{size};[Red]-{size}"
    headings = [
        Heading("change", "Change", TEXT),
        Heading("technology", "Technology", TEXT),
        Heading("project", "Project", TEXT)
        if by_project
        else Heading("projects", "Projects", TEXT),
        *[Heading("zone", "Zone", TEXT)] * has_zones,
        Heading("total_mw", "Total", size),
        *(Heading(str(year.year), str(year.year), size) for year in ranking.best.years),
    ]
    note = (
        f"The MW that enter and leave service in '{ranking.best.name}', at the start of each year. "
        "The plan chooses what is built or retired early; the case fixes the rest."
    )
    if any(change.is_line for change in changes):
        note += " Interconnectors are in the tables, but are no part of the installed capacity."
    title = "By project (MW)" if by_project else "By technology (MW)"
    return ResultTable(title, note, headings, list(rows.values()))
