"""Time zones, and the clock on which an hourly table's timestamps are written."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

MINUTES_PER_DAY = 1440
# Abbreviations by their hours ahead of UTC. Those with several meanings, such as CST (Chicago or
# China) and IST (India, Ireland or Israel), are left out. "Prevailing" times, such as EPT, change
# in summer and are listed by their standard time.
_ABBREVIATIONS = {
    -8: "PST PPT",
    -7: "MST MPT PDT",
    -6: "CPT MDT",
    -5: "EST EPT CDT",
    -4: "EDT",
    -3: "BRT",
    0: "UTC GMT WET",
    1: "CET MEZ BST WAT",
    2: "EET CEST MESZ SAST CAT",
    3: "EEST EAT MSK",
    7: "ICT WIB",
    8: "AWST SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_OFFSETS = {
    name: round(60 * hours) for hours, names in _ABBREVIATIONS.items() for name in names.split()
}
_ALSO_WORDS = ("est", "wet", "cat", "eat", "wat")  # In a phrase, they are zones only in capitals.
_OFFSET = re.compile(r"(?:(?:UTC|GMT) ?|^)([-+−–]) ?(\d\d?)(?::?(\d\d)|[.,](\d\d?))?(?!\d)", re.I)


class Clock(NamedTuple):
    """What a table says about its timestamps."""

    marks_end: bool = False  # whether a timestamp is the end of its step, not the start
    utc_offset_min: int | None = None  # of standard time, or None if the table does not say
    starts_in_summer_time: bool = False


def find_utc_offset(text: str) -> int | None:
    """Return the minutes by which a zone named in the text is ahead of UTC, or None if none is.

    A zone that has summer time, such as "CET/CEST" or "Europe/Lisbon", gives its standard time.
    """
    # A region comes first, since the sign in Etc/GMT-1 is the reverse of the usual one.
    for region in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_-]*[A-Za-z](?:[-+]\d\d?)?)+", text):
        with suppress(KeyError, OSError):
            zone = ZoneInfo(region)
            offsets = (datetime(2025, month, 15, tzinfo=zone).utcoffset() for month in (1, 7))
            return min(offset or timedelta() for offset in offsets) // timedelta(minutes=1)
    if offset := _OFFSET.search(text):
        sign, hours, minutes, decimals = offset.groups()
        total = round(60 * float(f"{hours}.{decimals or 0}")) + int(minutes or 0)
        return None if total > 14 * 60 else total if sign == "+" else -total
    words = [
        word.upper()
        for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
        if word.isupper() or word.lower() not in _ALSO_WORDS or f"_{word}" in text or word == text
    ]
    # CST is Chicago's time if it stands beside CDT.
    known = (
        [-360] if {"CST", "CDT"} <= set(words) else [_OFFSETS[w] for w in words if w in _OFFSETS]
    )
    return min(known, default=None)


def format_offset(minutes: int) -> str:
    """Return an offset from UTC in the form of ISO 8601, such as "+05:30"."""
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def format_zone(minutes: int) -> str:
    """Return a name for an offset from UTC, such as "UTC-8" or "UTC+5:30"."""
    offset = re.sub(r"(?<=[-+])0|:00", "", format_offset(minutes))
    return f"UTC{offset}" if minutes else "UTC"
