"""The outage states of a system's components, by groups of identical ones, for importance sampling."""

from typing import Any

import numpy as np

from gep.plugin import Components, System

FULL, PARTIAL = range(2)  # the two states of outage
# The mean number of branches or lines on outage when a fit to network-caused curtailment starts.
_INITIAL_LINKS_OUT = 1.5
_MAX_LISTED_KINDS = 20  # in the "Most tilted" table


class OutageKinds:
    """The outage states of some of a system's components. Each array is [component, FULL or PARTIAL].

    A *kind* is one state of one unit group, branch or interconnector.
    """

    def __init__(self, system: System, components: Components) -> None:
        branches = system.network.branches
        # This is the order of `Components.build(system)`. A branch has no unit group.
        groups = [*system.plant, *[None] * len(branches), *system.interconnectors]
        names = [group.name for group in system.plant] + [f"branch {b.name}" for b in branches]
        self.names = names + [line.name for line in system.interconnectors]  # by kind // 2
        all_groups = np.repeat(np.arange(len(groups)), [g.count if g else 1 for g in groups])
        group_by_key = dict(zip(Components.build(system).key.tolist(), all_groups, strict=True))
        group = np.array([group_by_key[key] for key in components.key.tolist()], np.int64)
        derated = [g.derated if g and g.derated else (1.0, 0.0, 0.0) for g in groups]
        left_share, probability, mttr_h = np.array(derated, float).reshape(-1, 3)[group].T
        size_mw = np.zeros(len(groups))
        for index, unit in enumerate(system.plant):
            share = 1.0 if unit.power_share is None else unit.power_share.mean()
            size_mw[index] = unit.capacity_mw * share
        self.kind = 2 * group[:, None] + [FULL, PARTIAL]
        self.probability = np.column_stack([components.unavailability, probability])
        self.mttr_h = np.column_stack([components.mttr_h, mttr_h])
        self.lost_share = np.column_stack([np.ones(len(group)), 1 - left_share])
        self.lost_mw = size_mw[group, None] * self.lost_share  # on average over the year
        self.has_reservoir = np.array([bool(g and g.reservoir) for g in groups], bool)[group]
        self.is_link = group >= len(system.plant)  # [component]: a branch or an interconnector

    def raise_link_outages(self, probability: np.ndarray) -> np.ndarray:
        """Return `probability` with the links' full outages at their true values, scaled up.

        They then add up to _INITIAL_LINKS_OUT, but none is lowered or raised above 0.5.
        """
        true, probability = self.probability[self.is_link, FULL], probability.copy()
        if true.any():
            raised = np.minimum(true * _INITIAL_LINKS_OUT / true.sum(), 0.5)
            probability[self.is_link, FULL] = np.maximum(true, raised)
        return probability

    def list_largest_shifts(
        self, fitted: np.ndarray, original_mw: float, fitted_mw: float
    ) -> list[dict[str, Any]]:
        """Return the rows of the "Most tilted" table, which shows what drives loss of load.

        They list the kinds whose probability was raised most, to `fitted`, and then the mean load.
        """
        # Identical units share one probability, so the first of each kind represents it.
        kinds, firsts = np.unique(self.kind, return_index=True)
        before, after = self.probability.ravel()[firsts], fitted.ravel()[firsts]
        figures = "chance of outage", "chance of derating"
        rows = [
            (self.names[kinds[index] // 2], figures[kinds[index] % 2], before[index], after[index])
            for index in np.argsort(before - after, kind="stable")[:_MAX_LISTED_KINDS]
            if after[index] > 1.01 * before[index]  # raised by more than 1%
        ]
        rows.append(("load", "mean MW", original_mw, fitted_mw))
        return [
            {"Component": name, "Figure": figure, "Original": float(old), "Tilted": float(new)}
            for name, figure, old, new in rows
        ]
