"""Who is cut together, and for whom indices are reported."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.power.network.dc_flow import Network
from gep.power.system.damage import DamageCurves
from gep.power.system.load import LoadComponent, strand_shares, strands_of
from gep.schema.demand import Consumer

SYSTEM = ("system", "")


class LoadGroups(NamedTuple):
    """Consumers whose cuts always keep the same proportions, in the order of shedding."""

    shed_order: np.ndarray
    curve: np.ndarray
    bus: np.ndarray
    share: np.ndarray  # of that curve


class LoadGroupShares(NamedTuple):
    """Block b's rows, first[b] to first[b + 1], give its share in each zone, class by class."""

    first: np.ndarray
    reporting_group: np.ndarray
    consumer_class: np.ndarray
    share: np.ndarray


@dataclass(frozen=True, eq=False)
class Consumers:
    """A zone is the whole system, or one bus, area or class. The system is zone 0."""

    reporting_groups: tuple[tuple[str, str], ...]
    load_groups: LoadGroups
    shares: LoadGroupShares
    damage: DamageCurves
    is_priced: bool

    @cached_property
    def system_only(self) -> "Consumers":
        """The same consumers, for a run that needs no breakdown."""
        first, *columns = self.shares
        kept = self.shares.reporting_group == 0
        shares = LoadGroupShares(np.append(0, np.cumsum(kept))[first], *(c[kept] for c in columns))
        return Consumers(
            self.reporting_groups[:1], self.load_groups, shares, self.damage, self.is_priced
        )

    def find_reporting_shares(self, by_class: np.ndarray | None = None) -> np.ndarray:
        """[zone, block]: the share of a block that is in a zone, weighted by class if given."""
        first, reporting_group, consumer_class, share = self.shares
        load_group = np.repeat(np.arange(len(first) - 1), np.diff(first))
        shares = np.zeros((len(self.reporting_groups), len(first) - 1))
        weighted = share if by_class is None else share * by_class[consumer_class]
        np.add.at(shares, (reporting_group, load_group), weighted)
        return shares

    @cached_property
    def cost_per_mwh_ranges(self) -> np.ndarray:
        """[class, (least, most)] over all durations."""
        classes = range(len(self.damage.points))
        return np.array([self.damage.cost_per_mwh_range(index) for index in classes])


def build_consumers(case: Case, network: Network) -> Consumers:
    only_class = case.damage[0].consumer_class if case.damage else "all"
    listed = case.consumers or (Consumer.model_validate({"class": only_class, "load_share": 1}),)
    area_of = {bus.bus: bus.area for bus in case.buses}

    def list_reporting_groups(consumer: Consumer) -> list[tuple[str, str]]:
        named = {"area": area_of.get(consumer.bus or ""), "bus": consumer.bus}
        named["class"] = consumer.consumer_class if case.consumers else None
        return [SYSTEM, *((kind, name) for kind, name in named.items() if name is not None)]

    # Sorted throughout, so that the order of the table's rows changes nothing.
    loaded = sorted((c for c in listed if c.load_share > 0), key=repr)
    reporting_groups = (
        SYSTEM,
        *sorted({z for c in listed for z in list_reporting_groups(c)} - {SYSTEM}, key=_natural),
    )
    group_index = {reporting_group: index for index, reporting_group in enumerate(reporting_groups)}
    classes = sorted({consumer.consumer_class for consumer in loaded})
    curves, strand_of = list(strand_shares(case)), dict(zip(listed, strands_of(case), strict=True))
    by_load_group: dict[tuple[int, int, int], list[Consumer]] = defaultdict(list)
    total_share: dict[LoadComponent, float] = defaultdict(float)
    for consumer in loaded:
        strand, bus = strand_of[consumer], network.bus_index.get(consumer.bus, 0)
        by_load_group[consumer.shed_order, curves.index(strand), bus].append(consumer)
        total_share[strand] += consumer.load_share
    load_groups, share_rows, first = [], [], [0]
    for (order, curve, bus), group in sorted(by_load_group.items()):
        group_share = sum(consumer.load_share for consumer in group)
        load_groups.append((order, curve, bus, group_share / total_share[curves[curve]]))
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for consumer in group:
            for reporting_group in list_reporting_groups(consumer):
                member = group_index[reporting_group], classes.index(consumer.consumer_class)
                shares[member] += consumer.load_share / group_share
        share_rows += [
            (*member, shares[member]) for member in sorted(shares, key=lambda m: m[::-1])
        ]
        first.append(len(share_rows))
    return Consumers(
        reporting_groups,
        LoadGroups(*map(np.array, zip(*load_groups, strict=True))),
        LoadGroupShares(np.array(first), *map(np.array, zip(*share_rows, strict=True))),
        DamageCurves.build(case.damage, classes),
        is_priced=bool(case.damage),
    )


def _natural(reporting_group: tuple[str, str]) -> tuple[str, int, str]:
    """Bus 2 comes before bus 10."""
    kind, name = reporting_group
    return kind, len(name) if name.isdigit() else 1_000, name
