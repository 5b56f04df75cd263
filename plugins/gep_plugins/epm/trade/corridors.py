"""What EPM's files say of each pair of zones: transfer limits, losses and new lines."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import Row, fold, to_key
from gep_plugins.epm.plant.stations import COMMITTED
from gep_plugins.epm.source import Source

_UNLIMITED_SHARE_OF_PEAK = 1.5


class NewLines(NamedTuple):
    """Identical lines of pNewTransmission, each of which carries its capacity either way."""

    is_committed: bool
    number: int
    capacity_mw: float
    cost: float | None  # of one line, in USD
    first_year: int
    life_years: int | None


@dataclass
class Corridor:
    """The links between two zones, of which at least one is chosen."""

    ends: tuple[str, str]
    limits_mw: dict[str, np.ndarray] = field(default_factory=dict)  # each year's, by sending zone
    new_lines: NewLines | None = None

    @property
    def name(self) -> str:
        """The two zones' names, joined."""
        return " - ".join(self.ends)

    def find_other_end(self, zone: str) -> str:
        """Return the zone at the far end from this one."""
        return self.ends[zone == self.ends[0]]

    def sum_certain_mw(self, sender: str, years: range) -> np.ndarray:
        """Return what a zone can send in each year over the existing and committed lines."""
        limits_mw, new = self.limits_mw[sender], self.new_lines
        if new and new.is_committed:
            return limits_mw + new.number * new.capacity_mw * (np.array(years) >= new.first_year)
        return limits_mw


def read_corridors(source: Source, draft: Draft, peak_mw: float) -> list[Corridor]:
    """Return the corridors that end in a chosen zone. `peak_mw` is the highest combined peak."""
    settings = source.settings
    if not settings.is_on("fEnableInternalExchange", if_absent=True):
        if len(source.zones.chosen) > 1:
            draft.assume(
                "fEnableInternalExchange is off, so the zones do not trade.", is_major=True
            )
        return []
    limit_rows = _group_rows(source, draft, "pTransferLimit", "season")
    may_build = settings.is_on("fAllowTransferExpansion") and settings.is_on(
        "fEnableCapacityExpansion", if_absent=True
    )
    line_rows = _group_rows(source, draft, "pNewTransmission") if may_build else {}
    corridors = []
    for pair, (first, *_) in (line_rows | limit_rows).items():
        one, other = (source.zones.find(label) or label for label in first.labels[:2])
        corridor = Corridor((one, other))
        for sender in corridor.ends:
            rows = [r for r in limit_rows.get(pair, ()) if to_key(r.labels[0]) == to_key(sender)]
            corridor.limits_mw[sender] = average_limit(source, draft, rows, corridor.name)
        if corridor.limits_mw[other].any() and not corridor.limits_mw[one].any():
            corridor.ends = (other, one)  # A line that works one way reads best from its sender.
        corridor.new_lines = _read_new_lines(source, draft, line_rows.get(pair, []), corridor.name)
        if corridor.new_lines or any(map(np.any, corridor.limits_mw.values())):
            corridors.append(corridor)
    if settings.is_on("fRemoveInternalTransferLimit"):
        unlimited_mw = np.full(len(source.years), round_off(_UNLIMITED_SHARE_OF_PEAK * peak_mw, 2))
        draft.assume(
            "fRemoveInternalTransferLimit is on, so each link can carry "
            f"{_UNLIMITED_SHARE_OF_PEAK} times the highest peak, and no line is built."
        )
        return [Corridor(c.ends, dict.fromkeys(c.ends, unlimited_mw)) for c in corridors]
    return corridors


def average_limit(source: Source, draft: Draft, rows: list[Row], name: str) -> np.ndarray:
    """Return the mean limit of one direction in each year. A season with no row has a limit of 0."""
    seasons = [fold(season.name) for season in source.days.seasons]
    limits_mw = np.zeros((len(seasons), len(source.years)))
    for row in rows:
        row.file.find(*row.labels)  # This raises an error if another row contradicts it.
        if fold(row.labels[2]) not in seasons:
            draft.leave_out("Transfer limits for a season that is not in pHours", row.labels[2])
        elif given := row.by_year():
            limits_mw[seasons.index(fold(row.labels[2]))] = interpolate(given, source.years)
    if np.ptp(limits_mw, axis=0).any():
        draft.assume("Transfer limits that differ by season have their mean all year", name)
    return np.average(limits_mw, axis=0, weights=[season.hours for season in source.days.seasons])


def read_losses(source: Source, draft: Draft, corridor: Corridor) -> np.ndarray:
    """Return the share of the power sent that is lost in each year, which is one for both ways."""
    file = source.folder.read("pLossFactorInternal", "receiver", "sender")
    by_sender = {}
    for sender in corridor.ends:
        row = file.find(corridor.find_other_end(sender), sender)  # EPM names the receiver first.
        if row and (given := row.by_year(maximum=0.5)):
            by_sender[sender] = interpolate(given, source.years)
    if not by_sender:
        draft.assume("Lines with no row in pLossFactorInternal have no losses", corridor.name)
        return np.zeros(len(source.years))
    senders = [
        zone for zone in corridor.ends if corridor.new_lines or corridor.limits_mw[zone].any()
    ]
    losses = [by_sender[zone] for zone in senders if zone in by_sender] or list(by_sender.values())
    if not by_sender.keys() >= set(senders):
        draft.assume("A loss that is given for only one direction applies to both", corridor.name)
    elif np.ptp(losses, axis=0).any():
        draft.assume("Losses that differ by direction have their mean both ways", corridor.name)
    return np.mean(losses, axis=0)


def _group_rows(
    source: Source, draft: Draft, parameter: str, *labels: str
) -> dict[frozenset[str], list[Row]]:
    """Return the rows of a file that concern a chosen zone, by their pair of zones."""
    zones = source.zones
    source.folder.locate(
        parameter, required=len(zones.chosen) > 1 and source.folder.is_listed(parameter)
    )
    rows: dict[frozenset[str], list[Row]] = {}
    for row in source.folder.read(parameter, "from", "to", *labels).rows:
        pair = frozenset(filter(None, map(zones.find, row.labels[:2])))
        if pair.isdisjoint(zones.chosen) and not zones.are_all_chosen:
            continue
        if len(pair) == 2:
            rows.setdefault(pair, []).append(row)
        else:
            message = f"Rows of {parameter} that do not join two zones of zcmap"
            draft.leave_out(message, " - ".join(row.labels[:2]))
    return rows


def _read_new_lines(source: Source, draft: Draft, rows: list[Row], name: str) -> NewLines | None:
    """Return a corridor's new lines. Of a row for each direction, EPM takes the higher values."""
    if not rows:
        return None
    for row in rows:
        row.file.find(*row.labels)  # This raises an error if another row contradicts it.
    if "status" in rows[0].cells:  # Earlier releases have only candidates, and no such column.
        rows = [row for row in rows if row.number("Status")]

    def read(header: str) -> float | None:
        return max((n for row in rows if (n := row.number(header)) is not None), default=None)

    count, capacity_mw = int(read("MaximumNumOfLines") or 0), read("CapacityPerLine")
    first_year, cost = int(read("EarliestEntry") or 0), read("CostPerLine")
    if not rows:
        draft.leave_out("New lines whose Status is 0 or empty, which EPM drops too", name)
    elif not (count and capacity_mw):
        draft.leave_out("New lines with no CapacityPerLine or MaximumNumOfLines", name)
    elif first_year > source.years[-1]:
        draft.leave_out("New lines that cannot start until after the last year", name)
    else:
        return NewLines(
            any(row.number("Status") == COMMITTED for row in rows),
            count,
            capacity_mw,
            None if cost is None else 1e6 * cost,  # CostPerLine is in millions.
            first_year,
            round(read("Life") or 0) or None,
        )
    return None
