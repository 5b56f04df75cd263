"""The load at each bus or zone, as the consumers table divides it."""

import numpy as np

from gep.case.case import Case
from gep.case.demand import get_curve


def find_bus_load_mw(case: Case, bus: str, year: int) -> np.ndarray:
    """Return the expected load at a bus in a year, by [weather year, hour]."""
    demand = case._demand[case.study.index_of(year)]
    load = np.zeros_like(get_curve(demand.shape, None))
    for consumer in case.consumers:
        if consumer.bus == bus:
            load += consumer.load_share * get_curve(demand.shape, consumer.load_curve)
    return demand.scale * load
