"""Splitting a header into words, and a setting into names."""

import re
import unicodedata
from collections.abc import Collection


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
