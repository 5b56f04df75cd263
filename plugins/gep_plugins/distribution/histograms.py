"""How each element's indices vary from year to year, and how often they pass a customer's limit."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gep_plugins.distribution.figures import COUNT, HOURS, LONGEST, SUFFIXES, Layout

_EDGES = np.array([0, 0.5, 1, 2, 3, 5, 10, 24, 72, 240])
_CLASSES = ["0", *(f"{a:g} to {b:g}" for a, b in pairwise(_EDGES)), f"over {_EDGES[-1]:g}"]


class Histograms:
    def __init__(self, layout: Layout, limits: Sequence[Any]) -> None:
        self._layout, self._limits = layout, limits
        self._levels = np.unique([*_EDGES, *(limit.limit for limit in limits)])

    def count(self, years: np.ndarray) -> np.ndarray:
        """[element, origin in use, index, level]: how many of the years are above the level."""
        values = years[:, :, list(self._layout.origins)][..., (COUNT, HOURS, LONGEST)]
        above = [np.count_nonzero(values > level, axis=0) for level in self._levels]
        return np.stack(above, axis=-1).astype(np.int32)

    def tables(self, counts: np.ndarray, samples: int) -> dict[str, list[dict[str, Any]]]:
        above, histograms, risks = counts / samples, [], []
        at_edges = above[..., np.searchsorted(self._levels, _EDGES)]
        shares = -np.diff(at_edges, prepend=1.0, append=0.0)
        for place, index, label in self._rows():
            histograms.append(label | dict(zip(_CLASSES, shares[place].tolist(), strict=True)))
            for limit in (each.limit for each in self._limits if each.index == index):
                probability = float(above[place][np.searchsorted(self._levels, limit)])
                error = math.sqrt(max(probability * (1 - probability), 1 / samples) / samples)
                figures = {
                    "Limit": limit,
                    "Chance of passing it": probability,
                    "± std error": error,
                }
                risks.append(label | figures)
        return {"Limits passed": risks, "Histograms": histograms}

    def _rows(self) -> Iterator[tuple[tuple[int, int, int], str, dict[str, Any]]]:
        layout = self._layout
        for element, (kind, name) in enumerate(layout.elements):
            indices = ("saifi", "saidi") if layout.is_group(element) else ("fic", "dic", "dmic")
            for position, origin in enumerate(layout.origins):
                for column, index in enumerate(indices):
                    label = {"Element": name, "Kind": kind, "Index": index + SUFFIXES[origin]}
                    yield (element, position, column), index, label
