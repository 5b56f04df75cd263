"""Indices of load points, feeders and the system, by origin, with their distributions."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from gep.power.damage import DamageCurves, damage_curves
from gep.power.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.stopping import Pace, Request, tally_until
from gep.sampling.streams import key_of
from gep.sampling.tally import Tally
from gep_plugins.distribution.bulk import bulk_outages
from gep_plugins.distribution.cut_sets import (
    COST,
    COUNT,
    ENERGY,
    HOURS,
    LONGEST,
    contributions,
    expected_by_point,
)
from gep_plugins.distribution.effects import Faults, faults_of
from gep_plugins.distribution.feeders import Network
from gep_plugins.distribution.simulation import ALL, BULK, LOCAL, Points, simulate

SUFFIXES = {ALL: "", BULK: "_bulk", LOCAL: "_distribution"}
OF_GROUPS = {"saifi": COUNT, "saidi": HOURS, "eens": ENERGY, "interruption_cost": COST}
_OF_POINTS = {
    "fic": COUNT,
    "dic": HOURS,
    "dmic": LONGEST,
    "eens": ENERGY,
    "interruption_cost": COST,
}
_UNITS = {COUNT: "1/yr", HOURS: "h/yr", LONGEST: "h", ENERGY: "MWh/yr", COST: "currency/yr"}
_BOTH = LONGEST  # a group has no DMIC, so that place holds SAIDI + SAIFI, for CAIDI's error
_HOURS_A_YEAR = 8760
_EDGES = np.array([0, 0.5, 1, 2, 3, 5, 10, 24, 72, 240])  # of the histograms' classes
_HISTOGRAMS = (COUNT, HOURS, LONGEST)


@dataclass(frozen=True)
class DistributionStudy:
    """Its figures are arrays [element, origin, figure]: the system, the feeders, the load points."""

    system: System
    request: Request

    @cached_property
    def network(self) -> Network:
        return Network(
            *(self.system.tables[name] for name in ("sources", "sections", "load_points"))
        )

    @cached_property
    def _faults(self) -> tuple[list[str], Faults]:
        return faults_of(self.network, self.system.tables["equipment"], self.system.tables["ties"])

    @cached_property
    def _damage(self) -> tuple[DamageCurves, np.ndarray]:
        names, classes = np.unique(
            [p.consumer_class or "" for p in self.network.points], return_inverse=True
        )
        return damage_curves(self.system.tables["damage"], names.tolist()), classes

    @cached_property
    def _elements(self) -> list[tuple[str, str]]:
        feeders = [("feeder", feeder.name) for feeder in self.network.feeders]
        points = [("load point", point.name) for point in self.network.points]
        return [("system", "system"), *feeders, *points][: None if self.request.detailed else 1]

    @property
    def _origins(self) -> list[int]:
        return (
            list(SUFFIXES)
            if self.system.tables["distribution_settings"].bulk_supply != "perfect"
            else [ALL]
        )

    def _with_groups(self, points: np.ndarray) -> np.ndarray:
        """From [year, load point, origin, figure]. Counts and hours are means over the customers."""
        network = self.network
        spans = [
            (0, len(network.points)),
            *(network.points_beyond(f.head) for f in network.feeders),
        ]
        groups = np.zeros(
            (len(points), len(spans) if self.request.detailed else 1, *points.shape[2:])
        )
        for group, (first, end) in zip(groups.swapaxes(0, 1), spans, strict=False):
            weights = np.ones((end - first, points.shape[3]))
            weights[:, [COUNT, HOURS]] = network.customers[first:end, None] / (
                network.customers[first:end].sum() or 1
            )
            group[:] = np.einsum("ypof,pf->yof", points[:, first:end], weights)
        groups[..., _BOTH] = groups[..., COUNT] + groups[..., HOURS]
        return np.concatenate([groups, points], axis=1) if self.request.detailed else groups

    def __call__(self, samples: range) -> Tally:
        system, network, count = self.system, self.network, len(self.network.points)
        sums = system.tables["distribution_settings"].overlap == "sum"
        damage, classes = self._damage
        points = Points(
            network.average_mw,
            network.peak_mw,
            classes,
            damage,
            sums,
            np.full(count, -1.0),
            *np.zeros((2, count, 3)),
        )
        bulk, run_key = (
            bulk_outages(system, network, self.request, samples),
            key_of("feeders", self.request.seed, system.year_index),
        )
        years = self._with_groups(
            simulate(self._faults[1], bulk, points, run_key, samples, system.hours)
        )
        tally = Tally.of(years.reshape(len(samples), -1), keep=range(years[0, 0].size))
        return replace(tally, logs=(self._exceedances(years),)) if self.request.detailed else tally

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.unique(
            [*_EDGES, *(limit.limit for limit in self.system.tables["customer_limits"])]
        )

    def _exceedances(self, years: np.ndarray) -> np.ndarray:
        """[element, origin in use, figure with a histogram, level]: the years above the level."""
        values = years[:, :, self._origins][..., _HISTOGRAMS]
        return np.stack(
            [np.count_nonzero(values > level, axis=0) for level in self._levels], axis=-1
        ).astype(np.int32)

    def evaluation(self) -> Evaluation:
        request, points = self.request, len(self.network.points)
        by_cut_sets = (
            self.system.tables["distribution_settings"].feeder_means == "cut-sets"
            and len(self._origins) == 1
        )
        found = Evaluation({})
        if request.detailed or request.distributions or not by_cut_sets:
            size = points + len(self._faults[0]) // 4 + 1
            pace = Pace(
                least=200 if size > 500 else 1_000,
                batch=max(10, 60_000 // size),
                most=max(5_000, 20_000_000 // size),
            )
            tally = tally_until(
                self, lambda tally: self._simulated(tally, self._elements[:1]), request, pace
            )[0]
            found = self._simulated(tally, self._elements)
            if request.detailed:
                found |= Evaluation({}, details=self._distributions(tally))
        if by_cut_sets:
            found |= self._expected()
        ranked = contributions(self.network, *self._faults) if request.detailed else []
        if ranked and BULK in self._origins:
            figures = (found.metrics[f"{name}_bulk"].value for name in ("saifi", "saidi", "eens"))
            ranked.append(
                dict(zip(ranked[0], ("generation and transmission", *figures), strict=True))
            )
        return found | Evaluation(
            {}, details={"Ranked components": sorted(ranked, key=lambda row: -row["SAIDI (h/yr)"])}
        )

    def _simulated(self, tally: Tally, elements: list[tuple[str, str]]) -> Evaluation:
        beta, shape = self.request.beta, (len(self._elements), len(SUFFIXES), LONGEST + 1)
        columns = np.arange(np.prod(shape)).reshape(shape).tolist()
        # With no event seen: all out for a day, and nothing at all from a supply that cannot fail.
        day = {
            COUNT: 1.0,
            HOURS: 24.0,
            LONGEST: 24.0,
            ENERGY: 24 * float(self.network.average_mw.sum()),
            COST: 0.0,
        }

        def estimate(element: int, origin: int, figure: int) -> Estimate:
            size = day[figure] * (origin != BULK or BULK in self._origins)
            return tally.estimate(columns[element][origin][figure], "", beta, size)

        def caidi(element: int, origin: int) -> Estimate | None:
            own = columns[element][origin]
            return tally.ratio(own[HOURS], own[COUNT], own[_BOTH], "h", beta)

        annual = {
            n + s: tally.kept_column(columns[0][o][f])
            for n, f in OF_GROUPS.items()
            for o, s in SUFFIXES.items()
        }
        return self._named(elements, estimate, caidi) | Evaluation({}, annual)

    def _expected(self) -> Evaluation:
        points = np.zeros((1, len(self.network.points), len(SUFFIXES), LONGEST + 1))
        points[0, :, ALL, :LONGEST] = points[0, :, LOCAL, :LONGEST] = expected_by_point(
            self.network, self._faults[1], *self._damage
        )
        values = self._with_groups(points)[0].tolist()

        def estimate(element: int, origin: int, figure: int) -> Estimate | None:
            return None if figure == LONGEST else Estimate(values[element][origin][figure])

        def caidi(element: int, origin: int) -> Estimate:
            own = values[element][origin]
            return Estimate(own[HOURS] / (own[COUNT] or 1), unit="h")

        return self._named(self._elements, estimate, caidi)

    def _named(self, elements: list[tuple[str, str]], estimate: Any, caidi: Any) -> Evaluation:
        found = []
        for element, (kind, _) in enumerate(elements):
            metrics = {}
            for origin in SUFFIXES if kind == "system" else self._origins:
                suffix = SUFFIXES[origin]
                for name, figure in (_OF_POINTS if kind == "load point" else OF_GROUPS).items():
                    if own := estimate(element, origin, figure):
                        metrics[name + suffix] = replace(
                            own, unit=_UNITS[figure].replace("currency", self.system.currency)
                        )
                if kind != "load point":
                    lost = metrics[f"saidi{suffix}"].scaled(1 / _HOURS_A_YEAR, "")
                    metrics[f"caidi{suffix}"] = caidi(element, origin) or Estimate(
                        0.0, 0.0, "h", lost.samples
                    )
                    metrics[f"asai{suffix}"] = replace(lost, value=1 - lost.value, upper_bound=None)
            found.append(metrics)
        return Evaluation(found[0], parts=dict(zip(elements[1:], found[1:], strict=True)))

    def _distributions(self, tally: Tally) -> dict[str, list[dict[str, Any]]]:
        above = np.sum(tally.logs, axis=0) / tally.samples
        classes = [
            "0",
            *(f"{a:g} to {b:g}" for a, b in pairwise(_EDGES)),
            f"over {_EDGES[-1]:g}",
        ]
        shares = -np.diff(
            above[..., np.searchsorted(self._levels, _EDGES)], prepend=1.0, append=0.0
        )
        histograms, risks = [], []
        for (element, (kind, name)), (position, origin) in product(
            enumerate(self._elements), enumerate(self._origins)
        ):
            for column, index in enumerate(
                ("fic", "dic", "dmic") if kind == "load point" else ("saifi", "saidi")
            ):
                label = {"Element": name, "Kind": kind, "Index": index + SUFFIXES[origin]}
                histograms.append(
                    label
                    | dict(zip(classes, shares[element, position, column].tolist(), strict=True))
                )
                for limit in (
                    each.limit
                    for each in self.system.tables["customer_limits"]
                    if each.index == index
                ):
                    chance = float(
                        above[element, position, column, np.searchsorted(self._levels, limit)]
                    )
                    error = float(
                        np.sqrt(max(chance * (1 - chance), 1 / tally.samples) / tally.samples)
                    )
                    risks.append(
                        label
                        | {"Limit": limit, "Chance of passing it": chance, "± std error": error}
                    )
        return {"Limits passed": risks, "Histograms": histograms}
