"""Who is cut together, and for whom indices are reported."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.case.demand import Consumer
from gep.power.damage import DamageCurves, damage_curves
from gep.power.load import Strand, strand_shares, strands_of
from gep.power.network import Network

SYSTEM = ("system", "")


class Blocks(NamedTuple):
    """Consumers whose cuts always keep the same proportions, in the order of shedding."""

    order: np.ndarray
    curve: np.ndarray
    bus: np.ndarray
    share: np.ndarray  # of that curve


class Members(NamedTuple):
    """Block b's rows, first[b] to first[b + 1], give its share in each zone, class by class."""

    first: np.ndarray
    zone: np.ndarray
    consumer_class: np.ndarray
    share: np.ndarray


@dataclass(frozen=True, eq=False)
class Consumers:
    """A zone is the whole system, or one bus, area or class. The system is zone 0."""

    zones: tuple[tuple[str, str], ...]
    blocks: Blocks
    members: Members
    damage: DamageCurves
    is_priced: bool

    @cached_property
    def system_only(self) -> "Consumers":
        """The same consumers, for a run that needs no breakdown."""
        first, *columns = self.members
        kept = self.members.zone == 0
        members = Members(np.append(0, np.cumsum(kept))[first], *(c[kept] for c in columns))
        return Consumers(self.zones[:1], self.blocks, members, self.damage, self.is_priced)

    def zone_shares(self, by_class: np.ndarray | None = None) -> np.ndarray:
        """[zone, block]: the share of a block that is in a zone, weighted by class if given."""
        first, zone, consumer_class, share = self.members
        block = np.repeat(np.arange(len(first) - 1), np.diff(first))
        shares = np.zeros((len(self.zones), len(first) - 1))
        weighted = share if by_class is None else share * by_class[consumer_class]
        np.add.at(shares, (zone, block), weighted)
        return shares

    @cached_property
    def cost_per_mwh_ranges(self) -> np.ndarray:
        """[class, (least, most)] over all durations."""
        classes = range(len(self.damage.points))
        return np.array([self.damage.cost_per_mwh_range(index) for index in classes])


def consumers_of(case: Case, network: Network) -> Consumers:
    only_class = case.damage[0].consumer_class if case.damage else "all"
    listed = case.consumers or (Consumer.model_validate({"class": only_class, "load_share": 1}),)
    area_of = {bus.bus: bus.area for bus in case.buses}

    def zones_of(consumer: Consumer) -> list[tuple[str, str]]:
        named = {"area": area_of.get(consumer.bus or ""), "bus": consumer.bus}
        named["class"] = consumer.consumer_class if case.consumers else None
        return [SYSTEM, *((kind, name) for kind, name in named.items() if name is not None)]

    # Sorted throughout, so that the order of the table's rows changes nothing.
    loaded = sorted((c for c in listed if c.load_share > 0), key=repr)
    zones = (SYSTEM, *sorted({z for c in listed for z in zones_of(c)} - {SYSTEM}, key=_natural))
    zone_index = {zone: index for index, zone in enumerate(zones)}
    classes = sorted({consumer.consumer_class for consumer in loaded})
    curves, strand_of = list(strand_shares(case)), dict(zip(listed, strands_of(case), strict=True))
    by_block: dict[tuple[int, int, int], list[Consumer]] = defaultdict(list)
    total_share: dict[Strand, float] = defaultdict(float)
    for consumer in loaded:
        strand, bus = strand_of[consumer], network.bus_index.get(consumer.bus, 0)
        by_block[consumer.shed_order, curves.index(strand), bus].append(consumer)
        total_share[strand] += consumer.load_share
    blocks, members, first = [], [], [0]
    for (order, curve, bus), group in sorted(by_block.items()):
        block_share = sum(consumer.load_share for consumer in group)
        blocks.append((order, curve, bus, block_share / total_share[curves[curve]]))
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for consumer in group:
            for zone in zones_of(consumer):
                member = zone_index[zone], classes.index(consumer.consumer_class)
                shares[member] += consumer.load_share / block_share
        members += [(*member, shares[member]) for member in sorted(shares, key=lambda m: m[::-1])]
        first.append(len(members))
    return Consumers(
        zones,
        Blocks(*map(np.array, zip(*blocks, strict=True))),
        Members(np.array(first), *map(np.array, zip(*members, strict=True))),
        damage_curves(case.damage, classes),
        is_priced=bool(case.damage),
    )


def _natural(zone: tuple[str, str]) -> tuple[str, int, str]:
    """Bus 2 comes before bus 10."""
    kind, name = zone
    return kind, len(name) if name.isdigit() else 1_000, name
