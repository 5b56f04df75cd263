"""Failure mode and effect analysis: which load points each fault interrupts, and for how long.

A fault opens the nearest upstream breaker or fuse, and is then isolated between the nearest
switches. After the switching time, load points upstream of that zone are restored from their own
source, and those downstream through a normally open tie if one can carry them. The others wait for
the repair. A tie is modelled as a source of its capacity, whatever the load on the other feeder, so
each fault is analysed once, within its own feeder.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from gep.plugin import make_key
from gep_plugins.distribution.feeders import NO_SECTION, RadialNetwork


class Faults(NamedTuple):
    """One fault for each line or transformer that can fail, and its effects.

    An effect interrupts a range of load points. Fault f has effects range(first[f], first[f + 1]).
    """

    key: np.ndarray  # [fault]: the key of its random stream
    per_year: np.ndarray  # [fault]: the failure rate, in 1/yr
    repair_h: np.ndarray  # [fault]: the mean repair time
    switching_h: np.ndarray  # [fault]: the time to isolate it and restore the healthy sections
    first: np.ndarray  # [fault + 1]: each fault's first effect, then the number of effects
    first_point: np.ndarray  # [effect]: the first load point interrupted
    end_point: np.ndarray  # [effect]: one past the last
    awaits_repair: np.ndarray  # [effect]: 1 if it lasts until repair, 0 if until switching


def analyse_faults(
    network: RadialNetwork, equipment: Sequence[Any], ties: Sequence[Any]
) -> tuple[list[str], Faults]:
    """Return the names of the components that can fail, and their faults in the same order."""
    kinds = {kind.name: kind for kind in equipment}
    restoration = _Restoration(network, ties)
    names, parameters = [], []
    effects: list[tuple[int, int, bool]] = []
    first = [0]
    for index, section in enumerate(network.sections):
        parts = ("line", section.line, section.length_km), ("transformer", section.transformer, 0)
        for part, kind_name, length_km in parts:
            if (kind := kinds.get(kind_name)) is None:
                continue
            if per_year := kind.failures_per_year + length_km * kind.failures_per_km_year:
                names.append(f"{part} {section.name}")
                parameters.append((per_year, kind.repair_h, kind.switching_h))
                effects += restoration.find_effects(restoration.zone[index])
                first.append(len(effects))
    keys = np.array([make_key("fault", name) for name in names], dtype=np.uint64)
    per_year, repair_h, switching_h = np.array(parameters, dtype=float).reshape(-1, 3).T.copy()
    first_point, end_point, awaits_repair = (
        np.array(effects, dtype=np.int64).reshape(-1, 3).T.copy()
    )
    return names, Faults(
        keys,
        per_year,
        repair_h,
        switching_h,
        np.array(first),
        first_point,
        end_point,
        awaits_repair,
    )


class _Restoration:
    """Finds how supply is restored after a fault in each zone.

    A zone is a set of sections with no switch between them. It is identified by the index of its
    first section, which has the switch.
    """

    def __init__(self, network: RadialNetwork, ties: Sequence[Any]) -> None:
        self.network = network
        self.zone: list[int] = []  # [section]: the zone that contains it
        self._protection: list[int] = []  # [section]: the section whose breaker or fuse clears it
        # The zones that each zone feeds directly.
        self._downstream_zones: dict[int, list[int]] = defaultdict(list)
        for index, section in enumerate(network.sections):
            parent = network.parent[index]
            protects = section.breaker or section.fuse
            self._protection.append(index if protects else self._protection[parent])
            self.zone.append(index if protects or section.disconnect else self.zone[parent])
            if self.zone[index] == index and parent != NO_SECTION:
                self._downstream_zones[self.zone[parent]].append(index)
        # Each tie in each direction, as (section at the near end, at the far end, capacity in MW).
        # An end's section is the one that feeds its node; a far end at a source has NONE.
        self._tie_ends = sorted(
            (
                network.section_feeding[near],
                network.section_feeding.get(far, NO_SECTION),
                math.inf if tie.capacity_mw is None else tie.capacity_mw,
            )
            for tie in ties
            for near, far in ((tie.node_a, tie.node_b), (tie.node_b, tie.node_a))
            if near in network.section_feeding
        )
        self._known_effects: dict[int, list[tuple[int, int, bool]]] = {}

    def find_effects(self, zone: int) -> list[tuple[int, int, bool]]:
        """Return (first load point, end, awaits repair) for each effect of a fault in `zone`."""
        if zone not in self._known_effects:
            self._known_effects[zone] = self._compute_effects(zone)
        return self._known_effects[zone]

    def _compute_effects(self, zone: int) -> list[tuple[int, int, bool]]:
        """Split the tripped load points into ranges that alternately await switching and repair."""
        tripped = self.network.find_downstream_points(self._protection[zone])
        isolated = self.network.find_downstream_points(zone)
        transferred = sorted(
            map(self.network.find_downstream_points, self._list_transferred_zones(zone))
        )
        # Ranges 0, 2, ... between these edges are restored by switching; 1, 3, ... await repair.
        edges = [tripped[0], isolated[0], *chain(*transferred), isolated[1], tripped[1]]
        return [(a, b, index % 2 == 1) for index, (a, b) in enumerate(pairwise(edges)) if a < b]

    def _list_transferred_zones(self, faulted: int) -> Iterator[int]:
        """Yield each zone below the fault that a tie can supply, with all its downstream load.

        If no tie can carry all the load beyond a switch, the next switches downstream are tried.
        """
        network = self.network
        tie_ends = self._tie_ends
        pending = list(self._downstream_zones[faulted])
        while pending:
            zone = pending.pop()
            # The ties whose near end is in or downstream of this zone.
            downstream_ties = tie_ends[
                bisect_left(tie_ends, (zone,)) : bisect_left(tie_ends, (network.subtree_end[zone],))
            ]
            # A tie cannot help if its far end is also in or downstream of the faulted zone.
            live_mw = [
                mw
                for _, far, mw in downstream_ties
                if not faulted <= far < network.subtree_end[faulted]
            ]
            if live_mw and max(live_mw) >= network.find_downstream_peak_mw(zone) - 1e-9:
                yield zone
            elif live_mw:
                pending += self._downstream_zones[zone]
