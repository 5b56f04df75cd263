"""One year's dispatch problem: a power balance in each zone, and the flows between the zones.

Minimise the sum of the zones' costs (see `zone`), where each zone's load includes what it sends, less
what reaches it. Like the output of reservoirs and storage, the flows are scheduled before outages
are known, as if every line and link were in service. A single bus is one zone with no flows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.system import System
from gep.power.system.units import UnitGroup
from gep.power.system.zones import Zones, split_into_zones


@dataclass(frozen=True)
class DispatchProblem:
    """A system with a merit-order cost for each unit group, and a price for unserved energy.

    The `valued` groups, usually one unit of each candidate, are not dispatched. They have a place
    in the merit order so that `valuation` can find what they would save.
    """

    system: System
    merit_cost: Callable[[UnitGroup], float]  # gives a group's cost in the merit order, per MWh
    shortfall_price_per_mwh: float  # what the dispatch pays for each MWh that it leaves unserved
    valued: Sequence[UnitGroup] = ()
    # If so, storage may gain by losing energy. It never does that for a price on a target alone.
    has_negative_costs: bool = False

    @cached_property
    def layout(self) -> Zones:
        """The system's zones and corridors."""
        return split_into_zones(self.system)

    @cached_property
    def zones(self) -> list[ZoneProblem]:
        """Each zone's own problem."""
        layout = self.layout
        plant = [group for group in (*self.system.plant, *self.valued) if not group.line]
        costs = [0.0, *(min(self.merit_cost(g), self.shortfall_price_per_mwh) for g in plant)]
        joined = layout.list_joined(self.system.lines)
        return [
            ZoneProblem(
                system,
                self.merit_cost,
                self.shortfall_price_per_mwh,
                [
                    group
                    for group in self.valued
                    if layout.locate(group) == index and not group.line
                ],
                self.has_negative_costs,
                (min(costs), max(costs)) if index in joined else None,
                self.system,
            )
            for index, system in enumerate(layout.systems)
        ]
