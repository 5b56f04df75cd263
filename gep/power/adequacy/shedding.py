"""Load shedding on a single bus: sharing a capacity shortfall among the load groups."""

import numpy as np

from gep.compiled import inline_subkernel
from gep.power.demand.consumers import LoadGroups
from gep.power.system.system import TOLERANCE_MW


@inline_subkernel
def shed_load(
    load_groups: LoadGroups,
    curves_mw: np.ndarray,
    hour: int,
    load_multiplier: float,
    shortfall_mw: float,
    curtailment_mw: np.ndarray,
) -> None:
    """Share a shortfall among the load groups, ignoring any network.

    The lowest shed order is curtailed first. Load groups of the same order are curtailed in
    proportion to their load. This is a subkernel: no index or array length is checked.

    Parameters
    ----------
    load_groups : LoadGroups
        `system.consumers.load_groups`.
    curves_mw : numpy.ndarray
        One scenario's load by [curve, hour], in MW: `system.load.curves_mw[scenario]`.
    hour : int
        The hour of the year, from 0 to `system.hours` - 1.
    load_multiplier : float
        The factor on all load: a value of `Load.levels`, not an index into it.
    shortfall_mw : float
        The total to shed, in MW. Nothing is shed if it is at most `TOLERANCE_MW`.
    curtailment_mw : numpy.ndarray
        Floats, one for each load group. It is overwritten with their curtailment, in MW.

    Examples
    --------
    Of a load of 100 MW, industry has 30 MW and is shed first:

    >>> case = gep.make_case(
    ...     units=[{"name": "gas", "capacity_mw": 60, "forced_outage_rate": 0}],
    ...     consumers={"class": ["industry", "homes"], "load_share": [0.3, 0.7], "shed_order": [1, 2]},
    ...     load=np.full(8736, 100.0),
    ... )
    >>> system = gep.testing.build_system(case)
    >>> load_groups, curtailment_mw = system.consumers.load_groups, np.zeros(2)
    >>> gep.plugin.shed_load(load_groups, system.load.curves_mw[0], 0, 1.0, 40.0, curtailment_mw)
    >>> curtailment_mw.round().tolist()
    [30.0, 10.0]
    """
    for load_group in range(len(load_groups.shed_order)):
        curve_mw = curves_mw[load_groups.curve[load_group], hour]
        curtailment_mw[load_group] = load_multiplier * load_groups.share[load_group] * curve_mw
    share_shortfall(load_groups.shed_order, shortfall_mw, curtailment_mw)


@inline_subkernel
def share_shortfall(shed_order: np.ndarray, shortfall_mw: float, load_mw: np.ndarray) -> None:
    """Replace each load group's `load_mw` with its part of the shortfall."""
    first, count = 0, len(shed_order)
    # Each pass takes the load groups of one shed order, range(first, end).
    while first < count:
        end, order_mw = first, 0.0
        while end < count and shed_order[end] == shed_order[first]:
            order_mw += load_mw[end]
            end += 1
        shed_share = min(shortfall_mw / order_mw, 1.0) if shortfall_mw > TOLERANCE_MW else 0.0
        for load_group in range(first, end):
            load_mw[load_group] *= shed_share
        shortfall_mw -= order_mw
        first = end
