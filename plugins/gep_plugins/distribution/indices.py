"""The layout of a year's results, [element, origin, quantity], and their names as metrics.

The elements are the system, then the feeders, then the load points. The system and the feeders are
*groups* of load points. The package docstring spells out the indices' abbreviations.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gep.plugin import Estimate, Evaluation
from gep_plugins.distribution.feeders import RadialNetwork

# The origins of an interruption: any, the bulk supply, or the distribution network.
ALL, BULK, LOCAL = range(3)
# The quantities: interruptions, their hours, unserved MWh, cost, and the longest one's hours.
COUNT, HOURS, ENERGY, COST, LONGEST = range(5)
# A group has no DMIC, so that position holds SAIFI + SAIDI, which CAIDI's standard error needs.
COUNT_PLUS_HOURS = LONGEST
ELEMENT_SHAPE = 3, 5  # [origin, quantity]

SUFFIXES = {ALL: "", BULK: "_bulk", LOCAL: "_distribution"}  # of metric names, by origin
# The quantity behind each metric of a group, and then of a load point.
GROUP_METRICS = {"saifi": COUNT, "saidi": HOURS, "eens": ENERGY, "interruption_cost": COST}
_POINT_METRICS = {
    "fic": COUNT,
    "dic": HOURS,
    "dmic": LONGEST,
    "eens": ENERGY,
    "interruption_cost": COST,
}
_UNITS = {COUNT: "1/yr", HOURS: "h/yr", LONGEST: "h", ENERGY: "MWh/yr", COST: "currency/yr"}
_HOURS_PER_YEAR = 8760  # in ASAI, whatever the length of the case's year

#: Returns the estimate for an element, an origin and a quantity, or None if there is none. For a
#: group, COUNT_PLUS_HOURS gives its CAIDI.
Lookup = Callable[[int, int, int], Estimate | None]


@dataclass(frozen=True)
class IndexLayout:
    """The elements and origins that a study reports."""

    network: RadialNetwork
    origins: tuple[int, ...]  # those that are reported separately
    detailed: bool  # if false, the system is the only element
    currency: str

    @cached_property
    def elements(self) -> list[tuple[str, str]]:
        """Return each element's (kind, name)."""
        feeders = [("feeder", feeder.name) for feeder in self.network.feeders]
        points = [("load point", point.name) for point in self.network.points]
        return [("system", "system"), *([*feeders, *points] if self.detailed else [])]

    def is_group(self, element: int) -> bool:
        """Return whether the element is the system or a feeder, rather than a load point."""
        return element <= len(self.network.feeders)

    def add_groups(self, points: np.ndarray) -> np.ndarray:
        """Return [year, element, origin, quantity] from points[year, load point, origin, quantity].

        A group's count and hours are means over its customers. Its energy and cost are sums.
        """
        network = self.network
        spans = [(0, len(network.points))]
        if self.detailed:
            spans += [network.find_downstream_points(feeder.head) for feeder in network.feeders]
        groups = np.zeros((len(points), len(spans), *ELEMENT_SHAPE))
        for group, (first, end) in enumerate(spans):
            customers = network.customers[first:end]
            weights = np.ones((end - first, ELEMENT_SHAPE[1]))
            weights[:, [COUNT, HOURS]] = customers[:, None] / (customers.sum() or 1)
            groups[:, group] = np.einsum("ypof,pf->yof", points[:, first:end], weights)
        groups[..., COUNT_PLUS_HOURS] = groups[..., COUNT] + groups[..., HOURS]
        return np.concatenate([groups, points], axis=1) if self.detailed else groups

    def build_evaluation(self, lookup: Lookup, with_parts: bool = True) -> Evaluation:
        """Return the system's metrics and, if `with_parts`, those of the other elements."""
        parts = enumerate(self.elements[1:] if with_parts else (), start=1)
        return Evaluation(
            self._collect_metrics(lookup, 0),
            parts={element: self._collect_metrics(lookup, index) for index, element in parts},
        )

    def _collect_metrics(self, lookup: Lookup, element: int) -> dict[str, Estimate]:
        """Return one element's estimates by metric name, with CAIDI and ASAI for a group."""
        metrics = {}
        # The system (element 0) gets every origin, even one that is not reported separately.
        for origin in self.origins if element else SUFFIXES:
            suffix = SUFFIXES[origin]
            for name, quantity in (
                GROUP_METRICS if self.is_group(element) else _POINT_METRICS
            ).items():
                if estimate := lookup(element, origin, quantity):
                    unit = _UNITS[quantity].replace("currency", self.currency)
                    metrics[name + suffix] = replace(estimate, unit=unit)
            if self.is_group(element):
                unavailability = metrics[f"saidi{suffix}"].scaled(1 / _HOURS_PER_YEAR, "")
                zero_caidi = Estimate(0.0, 0.0, "h", unavailability.samples)
                metrics[f"caidi{suffix}"] = lookup(element, origin, COUNT_PLUS_HOURS) or zero_caidi
                metrics[f"asai{suffix}"] = replace(
                    unavailability, value=1 - unavailability.value, upper_bound=None
                )
        return metrics
