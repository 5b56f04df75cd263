"""Histograms of each element's annual indices, and the probability of exceeding customer limits."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gep_plugins.distribution.indices import COUNT, HOURS, LONGEST, SUFFIXES, IndexLayout

_EDGES = np.array([0, 0.5, 1, 2, 3, 5, 10, 24, 72, 240])  # of the bins, in 1/yr or hours
_BIN_LABELS = ["0", *(f"{a:g} to {b:g}" for a, b in pairwise(_EDGES)), f"over {_EDGES[-1]:g}"]


class Histograms:
    """Counts the years in which each index exceeds each bin edge and each customer limit."""

    def __init__(self, layout: IndexLayout, limits: Sequence[Any]) -> None:
        self._layout, self._limits = layout, limits
        # The bin edges and the customer limits, in ascending order.
        self._thresholds = np.unique([*_EDGES, *(limit.limit for limit in limits)])

    def count_exceedances(self, years: np.ndarray) -> np.ndarray:
        """Return the number of years above each threshold, as [element, origin, index, threshold].

        `years` is [year, element, origin, quantity]. Only the reported origins are counted. The
        indices are FIC, DIC and DMIC, or a group's SAIFI and SAIDI (its third is not used).
        """
        values = years[:, :, list(self._layout.origins)][..., (COUNT, HOURS, LONGEST)]
        above = [np.count_nonzero(values > threshold, axis=0) for threshold in self._thresholds]
        return np.stack(above, axis=-1).astype(np.int32)

    def build_tables(self, counts: np.ndarray, samples: int) -> dict[str, list[dict[str, Any]]]:
        """Return the limit and histogram tables, from the counts over `samples` years."""
        exceedance = counts / samples
        histograms, risks = [], []
        at_edges = exceedance[..., np.searchsorted(self._thresholds, _EDGES)]
        # A bin's share of the years is the drop in the exceedance probability across it.
        shares = -np.diff(at_edges, prepend=1.0, append=0.0)
        for position, index, label in self._list_rows():
            histograms.append(
                label | dict(zip(_BIN_LABELS, shares[position].tolist(), strict=True))
            )
            for limit in (row.limit for row in self._limits if row.index == index):
                probability = float(exceedance[position][np.searchsorted(self._thresholds, limit)])
                # The binomial variance is kept above zero, for probabilities of 0 or 1.
                error = math.sqrt(max(probability * (1 - probability), 1 / samples) / samples)
                cells = {
                    "Limit": limit,
                    "Chance of passing it": probability,
                    "± std error": error,
                }
                risks.append(label | cells)
        return {"Limits passed": risks, "Histograms": histograms}

    def _list_rows(self) -> Iterator[tuple[tuple[int, int, int], str, dict[str, Any]]]:
        """Yield each table row's position in the counts, its index name and its label cells."""
        layout = self._layout
        for element, (kind, name) in enumerate(layout.elements):
            indices = ("saifi", "saidi") if layout.is_group(element) else ("fic", "dic", "dmic")
            for position, origin in enumerate(layout.origins):
                for column, index in enumerate(indices):
                    label = {"Element": name, "Kind": kind, "Index": index + SUFFIXES[origin]}
                    yield (element, position, column), index, label
