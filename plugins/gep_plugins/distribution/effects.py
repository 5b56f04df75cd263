"""What each fault does, found once, within its own feeder.

A fault opens the nearest breaker or fuse. It is then isolated between the nearest switches. Load
points outside that zone return after the switching time, from their own source or through a tie;
the others wait for the repair. A tie stands for a source of its capacity.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from gep.plugin import make_key
from gep_plugins.distribution.feeders import NONE, Network


class Faults(NamedTuple):
    """Fault f's effects are the rows first[f] to first[f + 1], each a range of load points."""

    key: np.ndarray
    per_year: np.ndarray
    repair_h: np.ndarray
    switching_h: np.ndarray
    first: np.ndarray
    first_point: np.ndarray
    end_point: np.ndarray
    waits: np.ndarray  # for the repair; else for the switching


def faults_of(
    network: Network, equipment: Sequence[Any], ties: Sequence[Any]
) -> tuple[list[str], Faults]:
    """The components' names, and their faults."""
    kinds, restoration = {kind.name: kind for kind in equipment}, _Restoration(network, ties)
    names, figures, first, effects = [], [], [0], list[tuple[int, int, bool]]()
    for index, section in enumerate(network.sections):
        parts = ("line", section.line, section.length_km), ("transformer", section.transformer, 0)
        for part, kind_name, length_km in parts:
            if (kind := kinds.get(kind_name)) is None:
                continue
            if per_year := kind.failures_per_year + length_km * kind.failures_per_km_year:
                names.append(f"{part} {section.name}")
                figures.append((per_year, kind.repair_h, kind.switching_h))
                effects += restoration.effects(restoration.zone[index])
                first.append(len(effects))
    keys = np.array([make_key("fault", name) for name in names], dtype=np.uint64)
    per_year, repair_h, switching_h = np.array(figures, dtype=float).reshape(-1, 3).T.copy()
    first_point, end_point, waits = np.array(effects, dtype=np.int64).reshape(-1, 3).T.copy()
    return names, Faults(
        keys, per_year, repair_h, switching_h, np.array(first), first_point, end_point, waits
    )


class _Restoration:
    """A zone is named by its first section, the one with the switch."""

    def __init__(self, network: Network, ties: Sequence[Any]) -> None:
        self.network = network
        self.zone: list[int] = []
        self._protection: list[int] = []
        self._next_zones: dict[int, list[int]] = defaultdict(list)
        for index, section in enumerate(network.sections):
            parent, protects = network.parent[index], section.breaker or section.fuse
            self._protection.append(index if protects else self._protection[parent])
            self.zone.append(index if protects or section.disconnect else self.zone[parent])
            if self.zone[index] == index and parent != NONE:
                self._next_zones[self.zone[parent]].append(index)
        self._tie_ends = sorted(
            (
                network.into[near],
                network.into.get(far, NONE),
                math.inf if tie.capacity_mw is None else tie.capacity_mw,
            )
            for tie in ties
            for near, far in ((tie.node_a, tie.node_b), (tie.node_b, tie.node_a))
            if near in network.into
        )
        self._known_effects: dict[int, list[tuple[int, int, bool]]] = {}

    def effects(self, zone: int) -> list[tuple[int, int, bool]]:
        if zone not in self._known_effects:
            self._known_effects[zone] = self._effects(zone)
        return self._known_effects[zone]

    def _effects(self, zone: int) -> list[tuple[int, int, bool]]:
        """The tripped load points, in ranges that alternate between switched and waiting."""
        tripped, cut_off = (self.network.points_beyond(s) for s in (self._protection[zone], zone))
        transferred = sorted(map(self.network.points_beyond, self._transferred(zone)))
        edges = [tripped[0], cut_off[0], *chain(*transferred), cut_off[1], tripped[1]]
        return [(a, b, index % 2 == 1) for index, (a, b) in enumerate(pairwise(edges)) if a < b]

    def _transferred(self, faulted: int) -> Iterator[int]:
        """If no tie can carry all beyond a switch, the isolation moves on to the next ones."""
        network, ends, pending = self.network, self._tie_ends, list(self._next_zones[faulted])
        while pending:
            zone = pending.pop()
            within = ends[bisect_left(ends, (zone,)) : bisect_left(ends, (network.end[zone],))]
            live_mw = [mw for _, far, mw in within if not faulted <= far < network.end[faulted]]
            if live_mw and max(live_mw) >= network.peak_beyond_mw(zone) - 1e-9:
                yield zone
            elif live_mw:
                pending += self._next_zones[zone]
