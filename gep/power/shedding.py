"""Sharing a single bus's shortfall among the consumers."""

import numpy as np

from gep.power.consumers import Blocks
from gep.power.system import TOLERANCE_MW
from gep.sampling.compiled import subkernel


@subkernel
def shed(
    blocks: Blocks,
    curves_mw: np.ndarray,
    hour: int,
    level: float,
    shortfall_mw: float,
    cut_mw: np.ndarray,
) -> None:
    """Fill cut_mw[block]: lowest order first, and within an order in proportion to load."""
    first, count = 0, len(blocks.order)
    while first < count:
        end, load_mw = first, 0.0
        while end < count and blocks.order[end] == blocks.order[first]:
            cut_mw[end] = level * blocks.share[end] * curves_mw[blocks.curve[end], hour]
            load_mw += cut_mw[end]
            end += 1
        depth = min(shortfall_mw / load_mw, 1.0) if shortfall_mw > TOLERANCE_MW else 0.0
        for block in range(first, end):
            cut_mw[block] *= depth
        shortfall_mw -= load_mw
        first = end
