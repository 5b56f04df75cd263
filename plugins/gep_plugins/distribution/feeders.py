"""The radial network's shape. In depth-first order, all that hangs from a section is one range."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

NONE = -1


class Feeder(NamedTuple):
    name: str
    source: str
    head: int  # its first section


class Network:
    def __init__(
        self, sources: Sequence[Any], sections: Sequence[Any], load_points: Sequence[Any]
    ) -> None:
        leaving, points_at = defaultdict(list), defaultdict(list)
        for section in sections:
            leaving[section.from_node].append(section)
        for point in load_points:
            points_at[point.node].append(point)
        self.sections: list[Any] = []
        self.parent: list[int] = []
        self.points: list[Any] = []
        self.feeders: list[Feeder] = []
        first_point = []
        for source in sources:
            heads = sorted(leaving[source.node], key=lambda section: section.shed_order)
            pending = [(head, NONE) for head in reversed(heads)]
            while pending:
                section, parent = pending.pop()
                if parent == NONE:
                    name = section.feeder or section.name
                    self.feeders.append(Feeder(name, source.node, len(self.sections)))
                pending += [(child, len(self.sections)) for child in leaving[section.to_node][::-1]]
                self.sections.append(section)
                self.parent.append(parent)
                first_point.append(len(self.points))
                self.points += points_at[section.to_node]
        self.end = list(range(1, len(self.sections) + 1))  # section s and all beyond it end here
        for index in reversed(range(len(self.sections))):
            if (parent := self.parent[index]) != NONE:
                self.end[parent] = max(self.end[parent], self.end[index])
        self._first_point = [*first_point, len(self.points)]
        self.into = {section.to_node: index for index, section in enumerate(self.sections)}
        self.customers = np.array([point.customers for point in self.points], dtype=float)
        self.average_mw = np.array([point.average_mw for point in self.points], dtype=float)
        self.peak_mw = np.array(
            [p.average_mw if p.peak_mw is None else p.peak_mw for p in self.points], dtype=float
        )
        self._peak_below_mw = np.append(0.0, np.cumsum(self.peak_mw))

    def points_beyond(self, section: int) -> tuple[int, int]:
        return self._first_point[section], self._first_point[self.end[section]]

    def peak_beyond_mw(self, section: int) -> float:
        first, end = self.points_beyond(section)
        return float(self._peak_below_mw[end] - self._peak_below_mw[first])
