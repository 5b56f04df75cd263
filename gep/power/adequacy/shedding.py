"""Sharing a single bus's shortfall among the consumers."""

import numpy as np

from gep.compiled import subkernel
from gep.power.system.consumers import LoadGroups
from gep.power.system.system import TOLERANCE_MW


@subkernel
def shed_load(
    load_groups: LoadGroups,
    curves_mw: np.ndarray,
    hour: int,
    level: float,
    shortfall_mw: float,
    curtailment_mw: np.ndarray,
) -> None:
    """Fill cut_mw[block]: lowest order first, and within an order in proportion to load."""
    first, count = 0, len(load_groups.shed_order)
    while first < count:
        end, load_mw = first, 0.0
        while end < count and load_groups.shed_order[end] == load_groups.shed_order[first]:
            curtailment_mw[end] = (
                level * load_groups.share[end] * curves_mw[load_groups.curve[end], hour]
            )
            load_mw += curtailment_mw[end]
            end += 1
        depth = min(shortfall_mw / load_mw, 1.0) if shortfall_mw > TOLERANCE_MW else 0.0
        for load_group in range(first, end):
            curtailment_mw[load_group] *= depth
        shortfall_mw -= load_mw
        first = end
