"""Splits EPM's stations into the whole units that gep builds and that fail one at a time."""

import math
from typing import Any

from gep_plugins.epm.draft import Draft
from gep_plugins.epm.files.csv_files import fold
from gep_plugins.epm.plant.stations import Kind, Station

_MAX_UNITS = 5000
# The largest unit that an existing station is assumed to have, by folded technology.
_LARGEST_UNIT_MW = {"nuclear": 1000, "st": 600, "ccgt": 400, "ocgt": 150, "ice": 50}
_LARGEST_OTHER_UNIT_MW = 250
_LARGEST_UNIT_SHARE_OF_PEAK = 0.2
_BLOCK_SHARE_OF_PEAK = 0.05  # of the mean peak over the horizon
_ROUND_SIZES_MW = (1, 2, 5, 10, 20, 50, 100, 200, 500)


def split_existing(station: Station, draft: Draft, peak_mw: float) -> dict[str, Any]:
    """Return the count and capacity of the units of an existing or committed station."""
    total_mw = station.capacity_mw
    if station.kind in (Kind.WIND_OR_SOLAR, Kind.RUN_OF_RIVER):
        count = 1  # It has no outages, so its units do not matter.
    elif unit_mw := station.get("UnitSize"):
        count = max(round(total_mw / unit_mw), 1)
        if abs(count * unit_mw / total_mw - 1) > 0.01:
            message = "UnitSize is adjusted so that whole units add up to Capacity"
            station.assume(draft, message, f"unit size (UnitSize is {unit_mw:g} MW)")
    else:
        largest_mw = _LARGEST_UNIT_MW.get(fold(station.technology), _LARGEST_OTHER_UNIT_MW)
        count = math.ceil(total_mw / min(largest_mw, max(_LARGEST_UNIT_SHARE_OF_PEAK * peak_mw, 1)))
        sizes = ", ".join(
            f"{name.upper() if len(name) < 5 else name} {mw:,}"
            for name, mw in _LARGEST_UNIT_MW.items()
        )
        draft.assume(
            "A station with no UnitSize has equal units of at most "
            f"{_LARGEST_UNIT_SHARE_OF_PEAK:.0%} of its country's first peak, "
            f"and at most these MW: {sizes}, others {_LARGEST_OTHER_UNIT_MW}."
        )
        station.notes.append("unit size")
    count = min(count, _MAX_UNITS)
    return {"count": count, "capacity_mw": float(f"{total_mw / count:.7g}")}


def split_candidate(
    station: Station, draft: Draft, peak_mw: float, build_years: int
) -> dict[str, Any] | None:
    """Return a candidate's unit size and build limits, or None if no unit fits in them."""
    total_mw = station.capacity_mw
    yearly_mw = station.get("BuildLimitperYear")
    if not yearly_mw:
        station.assume(
            draft,
            "Candidates with no BuildLimitperYear may be built in full in one year",
            "no yearly build limit",
        )
    yearly_mw = min(yearly_mw or total_mw, total_mw)
    unit_mw = station.get("UnitSize") if station.get("DescreteCap") else None
    if not unit_mw:
        target_mw = max(
            (size for size in _ROUND_SIZES_MW if size <= _BLOCK_SHARE_OF_PEAK * peak_mw), default=1
        )
        draft.assume(
            "Candidates that EPM builds in any amount come in blocks that fit their Capacity and "
            "BuildLimitperYear, of up to these MW",
            f"{target_mw} in {station.zone}",
        )
        station.notes.append("block size")
        unit_mw = _choose_block_mw(total_mw, yearly_mw, target_mw)
    per_year = _count_whole(yearly_mw, unit_mw)
    if not per_year:
        draft.leave_out(
            "Candidates whose UnitSize exceeds their Capacity or BuildLimitperYear", station.name
        )
        return None
    max_units = min(_count_whole(total_mw, unit_mw), per_year * build_years)
    if max_units > _MAX_UNITS:
        station.assume(
            draft, f"At most {_MAX_UNITS:,} units of a candidate may be built", "max_units"
        )
        max_units = _MAX_UNITS
    return {
        "capacity_mw": float(f"{unit_mw:.6g}"),
        "max_units": max_units,
        "max_units_per_year": per_year if per_year < max_units else None,
    }


def _choose_block_mw(total_mw: float, yearly_mw: float, target_mw: float) -> float:
    """Return a large block, up to the target, whose multiples nearly reach both limits."""
    fewest = math.ceil(yearly_mw / target_mw - 1e-9)
    if total_mw > 50 * target_mw and yearly_mw > 50 * target_mw:
        return target_mw
    sizes = [yearly_mw / count for count in range(fewest, 2 * fewest + 1)]
    fewest = math.ceil(total_mw / sizes[0] - 1e-9)
    sizes += [total_mw / count for count in range(fewest, 2 * fewest + 1)]
    for size in sizes:
        reached = [size * _count_whole(limit, size) / limit for limit in (total_mw, yearly_mw)]
        if reached[0] >= 0.99 and reached[1] >= 0.9:
            return size
    return total_mw / fewest


def _count_whole(limit_mw: float, unit_mw: float) -> int:
    return math.floor(limit_mw / unit_mw + 1e-6)
