"""The best plan by the hour: typical and tightest weeks, and when in the year shortfalls occur."""

from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.power.system.features import has_trade
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import TEXT, YEAR, Heading, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation.mix import choose_format
from gep.report.presentation.technology_columns import (
    CHARGING_COLOUR,
    EXPORTS_COLOUR,
    LOAD_COLOUR,
    SHORTFALL_COLOUR,
    TechnologyColumns,
)

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"  # The system's locale has no say.
HOUR_KEYS = [str(hour) for hour in range(24)]
_NEGLIGIBLE_LOLE_H = 1e-6


def _list_times(case: Case) -> list[datetime]:
    """Return the start of each of the load's hours. With no dates, the year starts on 1 January."""
    start, hours = case.load.start, case.load.hours
    if start is None and case.study.load_start:
        start = datetime.fromisoformat(case.study.load_start)
    start = start or datetime(2004 if hours > 8760 else 2001, 1, 1)
    times = (start + timedelta(hours=hour) for hour in range(hours + 24))
    return [t for t in times if hours > 8760 or (t.month, t.day) != (2, 29)][:hours]


def build_dispatch_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return the expected output by technology in each hour of the weeks that are shown."""
    times, months, rows = _list_times(ranking.case), _MONTHS.split(), []
    for year, explained in zip(ranking.best.years, ranking.explanation.years, strict=True):
        for kind, first_hour, output in explained.weeks:
            for index, load_mw in enumerate(output.load_mw.tolist()):
                time = times[first_hour + index]
                by_unit = ((name, float(mw[index])) for name, mw in output.output_mw.items())
                rows.append(
                    {
                        "year": year.year,
                        "week": kind,
                        "day": f"{time.day} {months[time.month - 1]}",
                        "hour": time.hour,
                        "hour_of_week": index,
                        "load_mw": load_mw,
                        **columns.add_up(by_unit),
                        "charging_mw": 0.0 - float(output.charging_mw[index]),
                        "exports_mw": 0.0 - float(output.exported_mw[index]),
                        "shortfall_mw": float(output.shortfall_mw[index]),
                        "curtailed_mw": float(output.curtailed_mw[index]),
                    }
                )
    size = choose_format(ranking.best.years[-1].peak_mw)
    technologies = columns.list_headings(rows, size)
    exports = "Exports and losses" if ranking.case.study.network == "zones" else "Exports"
    headings = [
        Heading("year", "Year", YEAR),
        Heading("week", "Week", TEXT),
        Heading("day", "Day", TEXT),
        Heading("hour", "Hour starting", YEAR),
        Heading("hour_of_week", "Hour of the week", YEAR),
        Heading("load_mw", "Load", size),
        *technologies,
        Heading("charging_mw", "Storage charging", size),
        *[Heading("exports_mw", exports, size)] * has_trade(ranking.case),
        Heading("shortfall_mw", "Expected shortfall", "#,##0.0"),
        Heading("curtailed_mw", "Wind and solar curtailed", size),
    ]
    zeros = {heading.key: 0.0 for heading in technologies}
    note = "The values behind the Dispatch sheet's charts, in MW."
    return ResultTable("Dispatch by hour", note, headings, [zeros | row for row in rows])


def draw_weeks(table: ResultTable, columns: TechnologyColumns) -> list[Picture]:
    """Return a stacked chart of each week."""
    colours = {"load_mw": LOAD_COLOUR, "charging_mw": CHARGING_COLOUR}
    colours |= {"shortfall_mw": SHORTFALL_COLOUR, "exports_mw": EXPORTS_COLOUR} | columns.colours
    pictures, start = [], 0
    for (year, kind), group in groupby(table.rows, lambda row: (row["year"], row["week"])):
        rows = list(group)
        # A series that is too thin to see would only lengthen the legend.
        visible_mw = 0.004 * max(row["load_mw"] for row in rows)
        keys = [*columns.list_keys(table.headings), "shortfall_mw", "charging_mw"]
        keys += [heading.key for heading in table.headings if heading.key == "exports_mw"]
        shown = [key for key in keys if any(abs(row[key]) > visible_mw for row in rows)]
        chart = Chart(
            f"{name_year(year)}: {'a typical' if kind == 'typical' else 'the tightest'} week, from "
            f"{rows[0]['day']}",
            "hour_of_week",
            shown or keys,
            "stacked column",
            y_title="Expected output (MW)",
            lines=["load_mw"],
            colours=colours,
        )
        pictures.append(Picture(chart, table, range(start, start + len(rows)), label_step=24))
        start += len(rows)
    return pictures


def name_year(year: int) -> str:
    """Return "2030", or "Year 3" in a study that counts its years from 1."""
    return str(year) if year > 999 else f"Year {year}"


def build_shortfall_table(ranking: RankingData) -> ResultTable:
    """Return the share of a year's hours of shortfall that fall in each month and hour of the day."""
    times, rows = _list_times(ranking.case), list[dict[str, Any]]()
    cells = np.array([24 * (time.month - 1) + time.hour for time in times])
    for year, explained in zip(ranking.best.years, ranking.explanation.years, strict=True):
        if explained.lolp is None or explained.lolp.sum() < _NEGLIGIBLE_LOLE_H:
            continue
        shares = np.bincount(cells, explained.lolp, 12 * 24).reshape(12, 24) / explained.lolp.sum()
        rows += [
            {"year": year.year, "month": month, **dict(zip(HOUR_KEYS, by_hour, strict=True))}
            for month, by_hour in zip(_MONTHS.split(), shares.tolist(), strict=True)
        ]
    headings = [
        Heading("year", "Year", YEAR),
        Heading("month", "Month", TEXT),
        *(Heading(key, key, '[<0.0005]"";0.0%') for key in HOUR_KEYS),
    ]
    years = {row["year"] for row in rows}
    source = "in simulated years"
    if not years <= ranking.explanation.simulated_lolp.keys():
        others = ", ".join(map(str, sorted(years - ranking.explanation.simulated_lolp.keys())))
        exact = "by convolution, with reservoirs and storage held to their schedule"
        is_mixed = bool(ranking.explanation.simulated_lolp)
        source = f"in simulated years or, for {others}, {exact}" if is_mixed else exact
    note = f"The share of each year's hours of shortfall, by month and hour starting, {source}."
    note += " A year with none is left out." * (len(years) < len(ranking.explanation.shown_years))
    return ResultTable("When shortfalls occur", note, headings, rows)
