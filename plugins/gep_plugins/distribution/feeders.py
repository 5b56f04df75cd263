"""The topology of the radial network.

Sections and load points are numbered in depth-first order, so everything downstream of a section is
one contiguous range of indices.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

NO_SECTION = -1  # the index for no section, such as the parent of a feeder's first section


class Feeder(NamedTuple):
    """A tree of sections that is supplied from one substation busbar."""

    name: str
    source: str
    head: int  # the index of its first section


class RadialNetwork:
    """The sections and load points in depth-first order.

    Each source's feeders are in load-shedding order, starting with the first to be shed.
    """

    def __init__(
        self, sources: Sequence[Any], sections: Sequence[Any], load_points: Sequence[Any]
    ) -> None:
        outgoing, points_at = defaultdict(list), defaultdict(list)
        for section in sections:
            outgoing[section.from_node].append(section)
        for point in load_points:
            points_at[point.node].append(point)
        self.sections: list[Any] = []
        self.parent: list[int] = []  # [section]: the next section upstream
        self.points: list[Any] = []
        self.feeders: list[Feeder] = []
        first_point = []
        for source in sources:
            heads = sorted(outgoing[source.node], key=lambda section: section.shed_order)
            pending = [(head, NO_SECTION) for head in reversed(heads)]
            while pending:
                section, parent = pending.pop()
                if parent == NO_SECTION:
                    name = section.feeder or section.name
                    self.feeders.append(Feeder(name, source.node, len(self.sections)))
                pending += [
                    (child, len(self.sections)) for child in outgoing[section.to_node][::-1]
                ]
                self.sections.append(section)
                self.parent.append(parent)
                first_point.append(len(self.points))
                self.points += points_at[section.to_node]
        # Section s and all sections downstream of it are range(s, subtree_end[s]).
        self.subtree_end = list(range(1, len(self.sections) + 1))
        for index in reversed(range(len(self.sections))):
            if (parent := self.parent[index]) != NO_SECTION:
                self.subtree_end[parent] = max(self.subtree_end[parent], self.subtree_end[index])
        self._first_point = [*first_point, len(self.points)]
        # The section that feeds each node.
        self.section_feeding = {
            section.to_node: index for index, section in enumerate(self.sections)
        }
        self.customers = np.array([point.customers for point in self.points], dtype=float)
        self.average_mw = np.array([point.average_mw for point in self.points], dtype=float)
        self.peak_mw = np.array(
            [p.average_mw if p.peak_mw is None else p.peak_mw for p in self.points], dtype=float
        )
        self._cumulative_peak_mw = np.append(0.0, np.cumsum(self.peak_mw))

    def find_downstream_points(self, section: int) -> tuple[int, int]:
        """Return (first, end), with end excluded, of the load points that a section supplies."""
        return self._first_point[section], self._first_point[self.subtree_end[section]]

    def find_downstream_peak_mw(self, section: int) -> float:
        """Return the sum of the individual peaks that a section supplies, with no diversity.

        A load point with no peak counts with its average load.
        """
        first, end = self.find_downstream_points(section)
        return float(self._cumulative_peak_mw[end] - self._cumulative_peak_mw[first])
