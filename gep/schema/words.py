"""Splitting headers and settings into words and names, and joining lists into text."""

import re
import unicodedata
from collections.abc import Collection, Sequence


def strip_accents(text: str) -> str:
    """Return text without its accents, so that "previsão" matches "previsao"."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def list_words(header: str) -> list[str]:
    """Return a header's words and numbers in lower case: "TotalLoad_2030" has three."""
    # A capital starts a word in "TotalLoad", but not in "kWh" or "MWh".
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", strip_accents(header))
    return re.findall(r"\d+|[a-z]+|[^\W\d_a-z]+|[$€£¥°]", spaced.casefold())


def split_names(text: str, known: Collection[str] = ()) -> list[str]:
    """Split a list of names at each +, comma or semicolon that is not within a `known` name."""
    pieces = re.split(r"([+,;])", text)
    names, start = [], 0
    while start < len(pieces):
        longest_first = range(len(pieces), start, -2)
        stops = (stop for stop in longest_first if "".join(pieces[start:stop]).strip() in known)
        stop = next(stops, start + 1)
        names.append("".join(pieces[start:stop]).strip())
        start = stop + 1
    return [name for name in dict.fromkeys(names) if name]


def join_years(years: Collection[int]) -> str:
    """Return years as text, such as "2031 to 2034, 2036"."""
    starts = sorted({year for year in years if year - 1 not in years})
    ends = sorted({year for year in years if year + 1 not in years})
    return ", ".join(f"{a} to {b}" if b > a else str(a) for a, b in zip(starts, ends, strict=True))


def join_words(items: Sequence[str]) -> str:
    """Return text such as "coal, gas and wind"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
