"""The layout of a year's figures, [element, origin, figure], and their names as metrics.

The elements are the system, then the feeders, then the load points.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gep.plugin import Estimate, Evaluation
from gep_plugins.distribution.feeders import Network

ALL, BULK, LOCAL = range(3)  # origins
COUNT, HOURS, ENERGY, COST, LONGEST = range(5)
BOTH = LONGEST  # a group has no DMIC, so that place holds SAIDI + SAIFI, for CAIDI's error
SHAPE = 3, 5  # of one element's figures

SUFFIXES = {ALL: "", BULK: "_bulk", LOCAL: "_distribution"}
OF_GROUPS = {"saifi": COUNT, "saidi": HOURS, "eens": ENERGY, "interruption_cost": COST}
_OF_POINTS = {
    "fic": COUNT,
    "dic": HOURS,
    "dmic": LONGEST,
    "eens": ENERGY,
    "interruption_cost": COST,
}
_UNITS = {COUNT: "1/yr", HOURS: "h/yr", LONGEST: "h", ENERGY: "MWh/yr", COST: "currency/yr"}
_HOURS_A_YEAR = 8760

#: For an element, an origin and a figure: its estimate, if there is one. BOTH gives a group's CAIDI.
Lookup = Callable[[int, int, int], Estimate | None]


@dataclass(frozen=True)
class Layout:
    network: Network
    origins: tuple[int, ...]  # those that are told apart
    detailed: bool  # else the system is the only element
    currency: str

    @cached_property
    def elements(self) -> list[tuple[str, str]]:
        feeders = [("feeder", feeder.name) for feeder in self.network.feeders]
        points = [("load point", point.name) for point in self.network.points]
        return [("system", "system"), *([*feeders, *points] if self.detailed else [])]

    def is_group(self, element: int) -> bool:
        return element <= len(self.network.feeders)

    def with_groups(self, points: np.ndarray) -> np.ndarray:
        """From [year, load point, origin, figure]. Counts and hours are means over the customers."""
        network, spans = self.network, [(0, len(self.network.points))]
        if self.detailed:
            spans += [network.points_beyond(feeder.head) for feeder in network.feeders]
        groups = np.zeros((len(points), len(spans), *SHAPE))
        for group, (first, end) in enumerate(spans):
            customers, weights = network.customers[first:end], np.ones((end - first, SHAPE[1]))
            weights[:, [COUNT, HOURS]] = customers[:, None] / (customers.sum() or 1)
            groups[:, group] = np.einsum("ypof,pf->yof", points[:, first:end], weights)
        groups[..., BOTH] = groups[..., COUNT] + groups[..., HOURS]
        return np.concatenate([groups, points], axis=1) if self.detailed else groups

    def named(self, lookup: Lookup, with_parts: bool = True) -> Evaluation:
        parts = enumerate(self.elements[1:] if with_parts else (), start=1)
        return Evaluation(
            self._metrics(lookup, 0),
            parts={element: self._metrics(lookup, index) for index, element in parts},
        )

    def _metrics(self, lookup: Lookup, element: int) -> dict[str, Estimate]:
        metrics = {}
        for origin in self.origins if element else SUFFIXES:
            suffix = SUFFIXES[origin]
            for name, figure in (OF_GROUPS if self.is_group(element) else _OF_POINTS).items():
                if own := lookup(element, origin, figure):
                    unit = _UNITS[figure].replace("currency", self.currency)
                    metrics[name + suffix] = replace(own, unit=unit)
            if self.is_group(element):
                lost = metrics[f"saidi{suffix}"].scaled(1 / _HOURS_A_YEAR, "")
                none = Estimate(0.0, 0.0, "h", lost.samples)
                metrics[f"caidi{suffix}"] = lookup(element, origin, BOTH) or none
                metrics[f"asai{suffix}"] = replace(lost, value=1 - lost.value, upper_bound=None)
        return metrics
