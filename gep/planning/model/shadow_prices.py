"""The shadow prices that a search found in its master problem, with fractions of units allowed."""

from dataclasses import dataclass, field

import numpy as np

from gep.sampling.estimate import Threshold


@dataclass
class MasterPrices:
    """What a slightly looser limit or rule would save. All is empty if the search has no duals."""

    is_found: bool = False
    # For targets and emission caps, by (calendar year, metric, "minimum" or "maximum"). They are in
    # that year's money, for each MW, MWh or t.
    on_limits: dict[tuple[int, str, str], float] = field(default_factory=dict)
    # For the other limits, by calendar year and limit, likewise for each unit of the limit's level.
    on_thresholds: dict[tuple[int, Threshold], float] = field(default_factory=dict)
    # Present values: by the index in `BuildRules.linear_rules`, for each unit of the rule's maximum,
    on_rules: dict[int, float] = field(default_factory=dict)
    # and by a policy's name and its constraint's number, for each unit of that constraint.
    on_policies: dict[tuple[str, int], float] = field(default_factory=dict)
    # What one more unit adds towards the limits on reliability and capacity, at their shadow prices.
    # It is in currency/yr, by calendar year and then [candidate].
    credits: dict[int, np.ndarray] = field(default_factory=dict)
