"""EPM's seasons and representative days (pHours), and the files of hourly values on them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gep_plugins.epm.draft import Draft
from gep_plugins.epm.files.csv_files import CsvFile, Row, build_error, fold, to_key
from gep_plugins.epm.files.folder import Folder


@dataclass(frozen=True)
class Season:
    """A season, as a range of days of the year."""

    name: str
    first_day: int
    last_day: int

    @property
    def hours(self) -> int:
        """The season's length in hours."""
        return 24 * (self.last_day - self.first_day + 1)


class Days:
    """The representative days. A curve on them is an array [day type, hour of the day]."""

    def __init__(self, folder: Folder, draft: Draft) -> None:
        file = folder.read("pHours", "season", "day", required=True)
        self._blocks = _list_blocks(file)
        rows = _sort_by_season(list(file.select()))
        weights = np.array(
            [[row.number(header) or 0 for header in self._blocks.values()] for row in rows]
        )
        counts = _count_days(weights, file, draft)
        kept = counts > 0
        self.labels = [row.labels for row, is_kept in zip(rows, kept, strict=True) if is_kept]
        self.counts: np.ndarray = counts[kept]
        self._spread = np.array([_spread_over_hours(day) for day in weights[kept]])
        if len(self._blocks) != 24 or np.ptp(weights, axis=1).any():
            draft.assume(
                "The time blocks of pHours are not 24 equal hours, so each day's blocks are "
                "spread over 24 hours in proportion to their weights."
            )
        self.seasons: list[Season] = []
        season_keys = [to_key(season) for season, _ in self.labels]
        distinct = list(dict.fromkeys(season_keys))
        self.season_of_type = np.array([distinct.index(key) for key in season_keys])
        for index, key in enumerate(distinct):
            first_day = self.seasons[-1].last_day + 1 if self.seasons else 1
            length = int(self.counts[self.season_of_type == index].sum())
            self.seasons.append(
                Season(self.labels[season_keys.index(key)][0], first_day, first_day + length - 1)
            )
        self.names = [" ".join(labels) for labels in self.labels]

    @property
    def hours(self) -> int:
        """The year's length in hours."""
        return 24 * int(self.counts.sum())

    def add_table(self, draft: Draft) -> None:
        """Add the days table. A year that is given day by day keeps its order."""
        is_full_year = bool((self.counts == 1).all())
        for index, name in enumerate(self.names):
            season = self.seasons[self.season_of_type[index]]
            first, last = (
                (index + 1, index + 1) if is_full_year else (season.first_day, season.last_day)
            )
            draft.add(
                "days", day_type=name, first_day=first, last_day=last, count=int(self.counts[index])
            )
        if not is_full_year:
            draft.assume(
                "The seasons follow one another from 1 January, and the days of each type are "
                "spread evenly over their season."
            )

    def read_curve(
        self, file: CsvFile, *owner: str, year: int | None = None, maximum: float = math.inf
    ) -> np.ndarray | None:
        """Return the curve of a zone or plant, or None if the file has no row for it."""
        suffix = () if year is None else (str(year),)
        rows = [file.find(*owner, *labels, *suffix) for labels in self.labels]
        if not any(rows) and (year is not None or not any(file.select(*owner))):
            return None
        headers = _list_blocks(file)
        if headers.keys() != self._blocks.keys():
            message = (
                f"It has {len(headers)} time columns, which differ from the {len(self._blocks)} "
                "of pHours. Give both the same."
            )
            raise build_error(file.path, message)
        values = []
        for labels, row in zip(self.labels, rows, strict=True):
            if row is None:
                message = (
                    f"{', '.join(owner)} has no row for {', '.join((*labels, *suffix))}. Give one "
                    "for each day of pHours."
                )
                raise build_error(file.path, message)
            # GAMS reads an empty cell as zero.
            values.append([row.number(header, 0, maximum) or 0 for header in headers.values()])
        return np.einsum("dhb,db->dh", self._spread, np.array(values, dtype=float))

    def read_seasons(self, row: Row | None) -> np.ndarray | None:
        """Return a row's fraction for each season, NaN where it is empty, or None if all are."""
        if row is None:
            return None
        if "value" in row.cells:
            values = [row.number("value", 0, 1.001)] * len(self.seasons)
        else:
            for season in self.seasons:
                if fold(season.name) not in row.cells:
                    message = (
                        f"It has no column for the season {season.name}. Give one for each season "
                        "of pHours."
                    )
                    raise build_error(row.file.path, message)
            values = [row.number(season.name, 0, 1.001) for season in self.seasons]
        fractions = np.minimum(np.array(values, dtype=float), 1)
        return None if np.isnan(fractions).all() else fractions

    def average(self, curve: np.ndarray) -> float:
        """Return a curve's mean over the year."""
        return float(np.average(curve.mean(axis=1), weights=self.counts))

    def average_seasons(self, values: np.ndarray) -> float:
        """Return the mean over the year of one value for each season."""
        return float(np.average(values, weights=[season.hours for season in self.seasons]))

    def build_table(self, curves: dict[str, np.ndarray]) -> dict[str, list]:
        """Return curves as the columns of the load or profiles table."""
        return {
            "day_type": [name for name in self.names for _ in range(24)],
            "hour": list(range(1, 25)) * len(self.names),
            **{name: curve.ravel().round(6).tolist() for name, curve in curves.items()},
        }


def _list_blocks(file: CsvFile) -> dict[int, str]:
    """Return the headers of the time columns by number, so that t01 matches t1."""
    numbered = {
        int(match[1]): name
        for name in file.headers
        if (match := re.fullmatch(r"[a-z]{0,5}(\d+)", name))
    }
    if not numbered:
        raise build_error(file.path, "It has no time columns. Give one for each hour, t1 to t24.")
    return dict(sorted(numbered.items()))


def _sort_by_season(rows: list[Row]) -> list[Row]:
    """Order the rows by season and day: by number if all are like m1 or d12, else as in the file."""

    def rank(position: int) -> dict[str, int]:
        names = list(dict.fromkeys(row.labels[position].casefold() for row in rows))
        if (
            all(re.fullmatch(r"\D*\d+", name) for name in names)
            and len({name.rstrip("0123456789") for name in names}) == 1
        ):
            names.sort(key=lambda name: int(re.sub(r"\D", "", name)))
        return {name: index for index, name in enumerate(names)}

    seasons, days = rank(0), rank(1)
    return sorted(
        rows, key=lambda row: (seasons[row.labels[0].casefold()], days[row.labels[1].casefold()])
    )


def _count_days(weights: np.ndarray, file: CsvFile, draft: Draft) -> np.ndarray:
    """Return the whole number of days of each type, from the hours of its blocks."""
    days = weights.sum(axis=1) / 24
    total = round(days.sum())
    if total not in (364, 365, 366):
        raise build_error(
            file.path, f"Its hours add up to {weights.sum():,.6g}. Make them add up to 8,760."
        )
    counts = np.floor(days + 1e-6).astype(int)
    # The days that remain go to the types with the largest remainders.
    counts[np.argsort(counts - days, kind="stable")[: total - counts.sum()]] += 1
    if not np.allclose(counts, days, atol=1e-4):
        draft.assume("The weights in pHours are rounded to whole days.")
    return counts


def _spread_over_hours(weights: np.ndarray) -> np.ndarray:
    """Return the share of each hour that lies in each of a day's blocks, as [hour, block]."""
    edges = 24 * np.concatenate([[0], np.cumsum(weights)]) / weights.sum()
    hours = np.arange(24)[:, None]
    return np.maximum(np.minimum(edges[1:], hours + 1) - np.maximum(edges[:-1], hours), 0).round(9)
