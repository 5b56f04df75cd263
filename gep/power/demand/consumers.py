"""Groups consumers in two ways: for load shedding, and for reporting reliability indices.

A load group is a set of consumers whose load is always curtailed in the same proportion. A
reporting group is the whole system, or one bus, area or consumer class.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.demand.damage import DamageCurves
from gep.power.demand.load import LoadComponent, find_component_shares, list_consumer_components
from gep.power.network.dc_flow import Network
from gep.schema.demand import Consumer

SYSTEM = ("system", "")  # the (kind, name) of the reporting group that is the whole system


class LoadGroups(NamedTuple):
    """The groups in which load is shed, as a named tuple of arrays by [load group].

    A load group is all the consumers with the same shedding order, load curve and network bus, so
    their load is always curtailed in the same proportion. The groups are sorted by `shed_order`.
    A group's load is ``share * load.levels[level] * load.curves_mw[scenario, curve, hour]``, in MW.

    Attributes
    ----------
    shed_order : numpy.ndarray of int
        The lowest order is shed first. Groups of equal order share a curtailment in proportion to
        their load.
    curve : numpy.ndarray of int
        The index of the group's load curve in `Load.curves_mw`.
    bus : numpy.ndarray of int
        The index of the group's bus in `Network.buses`. It is 0 in a single-bus study.
    share : numpy.ndarray of float
        The group's share of its load curve.

    Examples
    --------
    >>> case = gep.make_case(
    ...     units=[{"name": "coal", "capacity_mw": 200, "forced_outage_rate": 0}],
    ...     load=np.full(8736, 100.0),
    ...     consumers=[
    ...         {"class": "industry", "load_share": 0.75, "shed_order": 2},
    ...         {"class": "homes", "load_share": 0.25, "shed_order": 1},
    ...     ],
    ... )
    >>> groups = gep.testing.build_system(case).consumers.load_groups
    >>> groups.shed_order, groups.share
    (array([1, 2]), array([0.25, 0.75]))
    """

    shed_order: np.ndarray
    curve: np.ndarray
    bus: np.ndarray
    share: np.ndarray


class LoadGroupShares(NamedTuple):
    """A sparse table of each load group's share in each reporting group, by consumer class.

    The rows of load group g are range(first[g], first[g + 1]), sorted by class.
    """

    first: np.ndarray  # [load group]: its first row; a last entry holds the number of rows
    reporting_group: np.ndarray  # [row]: an index into `Consumers.reporting_groups`
    consumer_class: np.ndarray  # [row]: an index into `Consumers.damage`
    share: np.ndarray  # [row]: the share of the load group's load


@dataclass(frozen=True, eq=False)
class Consumers:
    """The consumers of a `System`: how their load is shed, reported and priced.

    Consumer classes that have load are numbered from 0, in the order of their sorted names.
    `Consumers` is a frozen dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    load_groups : LoadGroups
        The groups in which load is shed.
    reporting_groups : tuple of (str, str)
        The (kind, name) of each group for which indices are reported. The first is the whole
        system, ``("system", "")``. The others have the kind "area", "bus" or "class", and serve as
        keys of `Evaluation.parts`.
    damage : DamageCurves
        The interruption cost of each consumer class.
    cost_per_mwh_ranges : numpy.ndarray
        Each class's minimum and maximum interruption cost over all durations, in currency/MWh, by
        [class, (minimum, maximum)]. Both are 0 if the case has no damage table.
    system_only : Consumers
        The same consumers, with the whole system as their only reporting group.

    Examples
    --------
    >>> case = gep.make_case(
    ...     units=[{"name": "coal", "capacity_mw": 200, "forced_outage_rate": 0}],
    ...     load=np.full(8736, 100.0),
    ...     consumers=[
    ...         {"class": "homes", "load_share": 0.25},
    ...         {"class": "industry", "load_share": 0.75},
    ...     ],
    ... )
    >>> consumers = gep.testing.build_system(case).consumers
    >>> consumers.reporting_groups
    (('system', ''), ('class', 'homes'), ('class', 'industry'))

    The two classes form one load group. A curtailment of 40 MW is reported as:

    >>> consumers.find_reporting_shares() @ [40.0]
    array([40., 10., 30.])
    """

    reporting_groups: tuple[tuple[str, str], ...]
    load_groups: LoadGroups
    shares: LoadGroupShares
    damage: DamageCurves

    @cached_property
    def system_only(self) -> "Consumers":
        """The same consumers, for a run that needs no results by bus, area or class."""
        first, *columns = self.shares
        is_system_row = self.shares.reporting_group == 0  # Reporting group 0 is the system.
        system_first = np.append(0, np.cumsum(is_system_row))[first]
        shares = LoadGroupShares(system_first, *(column[is_system_row] for column in columns))
        return Consumers(self.reporting_groups[:1], self.load_groups, shares, self.damage)

    def find_reporting_shares(self, class_weights: np.ndarray | None = None) -> np.ndarray:
        """Return the matrix that converts values by load group into values by reporting group.

        Parameters
        ----------
        class_weights : numpy.ndarray, optional
            A multiplier for the load of each consumer class, such as its interruption cost per MWh.

        Returns
        -------
        numpy.ndarray
            By [reporting group, load group], the share of the load group's load that belongs to the
            reporting group, multiplied by any weights.
        """
        first, reporting_group, consumer_class, share = self.shares
        load_group = np.repeat(np.arange(len(first) - 1), np.diff(first))
        shares = np.zeros((len(self.reporting_groups), len(first) - 1))
        weighted = share if class_weights is None else share * class_weights[consumer_class]
        np.add.at(shares, (reporting_group, load_group), weighted)
        return shares

    @cached_property
    def cost_per_mwh_ranges(self) -> np.ndarray:
        """The range of the interruption cost per MWh over all durations, by [class, (minimum, maximum)]."""
        classes = range(len(self.damage.points))
        return np.array([self.damage.find_cost_per_mwh_range(index) for index in classes])


def build_consumers(case: Case, network: Network) -> Consumers:
    """Return the case's consumers. With no consumers table, one consumer has all the load."""
    default_class = case.damage[0].consumer_class if case.damage else "all"
    consumers = case.consumers or (
        Consumer.model_validate({"class": default_class, "load_share": 1}),
    )
    area_by_bus = {bus.bus: bus.area for bus in case.buses}

    def list_reporting_groups(consumer: Consumer) -> list[tuple[str, str]]:
        names = {"area": area_by_bus.get(consumer.bus or ""), "bus": consumer.bus}
        names["class"] = consumer.consumer_class if case.consumers else None
        return [SYSTEM, *((kind, name) for kind, name in names.items() if name is not None)]

    # Everything is sorted, so that the order of the table's rows has no effect on the results.
    with_load = sorted((consumer for consumer in consumers if consumer.load_share > 0), key=repr)
    subgroups = {group for c in consumers for group in list_reporting_groups(c)} - {SYSTEM}
    reporting_groups = (SYSTEM, *sorted(subgroups, key=_rank_in_natural_order))
    group_index = {reporting_group: index for index, reporting_group in enumerate(reporting_groups)}
    classes = sorted({consumer.consumer_class for consumer in with_load})

    # Consumers with the same shedding order, load curve and bus form one load group.
    components = list(find_component_shares(case))  # one for each curve of `Load.curves_mw`
    component_by_consumer = dict(zip(consumers, list_consumer_components(case), strict=True))
    by_load_group: dict[tuple[int, int, int], list[Consumer]] = defaultdict(list)
    total_share: dict[LoadComponent, float] = defaultdict(float)
    for consumer in with_load:
        component = component_by_consumer[consumer]
        bus = network.bus_index.get(consumer.bus, 0)  # With no network, all load is at bus 0.
        by_load_group[consumer.shed_order, components.index(component), bus].append(consumer)
        total_share[component] += consumer.load_share

    # Divide each load group among the pairs of (reporting group, class) of its consumers.
    load_groups, share_rows, first = [], [], [0]
    for (order, curve, bus), members in sorted(by_load_group.items()):
        group_share = sum(consumer.load_share for consumer in members)
        load_groups.append((order, curve, bus, group_share / total_share[components[curve]]))
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for consumer in members:
            for reporting_group in list_reporting_groups(consumer):
                pair = group_index[reporting_group], classes.index(consumer.consumer_class)
                shares[pair] += consumer.load_share / group_share
        pairs_by_class = sorted(shares, key=lambda pair: pair[::-1])
        share_rows += [(*pair, shares[pair]) for pair in pairs_by_class]
        first.append(len(share_rows))
    return Consumers(
        reporting_groups,
        LoadGroups(*map(np.array, zip(*load_groups, strict=True))),
        LoadGroupShares(np.array(first), *map(np.array, zip(*share_rows, strict=True))),
        DamageCurves.build(case.damage, classes),
    )


def _rank_in_natural_order(reporting_group: tuple[str, str]) -> tuple[str, int, str]:
    """Return a sort key that puts bus 2 before bus 10, and numbers before other names."""
    kind, name = reporting_group
    return kind, len(name) if name.isdigit() else 1_000, name
