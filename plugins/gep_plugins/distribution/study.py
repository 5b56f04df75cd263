"""Indices of load points, feeders and the system, by cut sets and by simulation."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gep.plugin import (
    DamageCurves,
    Estimate,
    Evaluation,
    Request,
    SampleSizes,
    SampleStatistics,
    System,
    make_key,
    sample_with_statistics,
)
from gep_plugins.distribution.bulk import bulk_outages
from gep_plugins.distribution.cut_sets import contributions, expected_by_point
from gep_plugins.distribution.effects import faults_of
from gep_plugins.distribution.feeders import Network
from gep_plugins.distribution.figures import (
    ALL,
    BOTH,
    BULK,
    COST,
    COUNT,
    ENERGY,
    HOURS,
    LOCAL,
    LONGEST,
    OF_GROUPS,
    SHAPE,
    SUFFIXES,
    Layout,
)
from gep_plugins.distribution.histograms import Histograms
from gep_plugins.distribution.simulation import Points, simulate


class DistributionStudy:
    """Called with sample indices, it tallies those years' figures."""

    def __init__(self, system: System, request: Request) -> None:
        tables = system.tables
        self.system, self.request, self.settings = system, request, tables["distribution_settings"]
        self.network = Network(tables["sources"], tables["sections"], tables["load_points"])
        self.components, self.faults = faults_of(self.network, tables["equipment"], tables["ties"])
        classes = [point.consumer_class or "" for point in self.network.points]
        names, self.classes = np.unique(classes, return_inverse=True)
        self.damage = DamageCurves.build(tables["damage"], names.tolist())
        self.has_bulk = self.settings.bulk_supply != "perfect"
        origins = (ALL, BULK, LOCAL) if self.has_bulk else (ALL,)
        self.layout = Layout(self.network, origins, request.detailed, system.currency)
        self.histograms = Histograms(self.layout, tables["customer_limits"])

    def evaluation(self) -> Evaluation:
        by_cut_sets = self.settings.feeder_means == "cut-sets" and not self.has_bulk
        found = Evaluation({})
        if self.request.detailed or self.request.distributions or not by_cut_sets:
            found = self._simulated()
        if by_cut_sets:
            found |= self._expected()
        ranked = self._ranked_components(found) if self.request.detailed else []
        return found | Evaluation({}, details={"Ranked components": ranked})

    def __call__(self, samples: range) -> SampleStatistics:
        system, network, count = self.system, self.network, len(self.network.points)
        points = Points(
            average_mw=network.average_mw,
            peak_mw=network.peak_mw,
            priced=self.classes,
            damage=self.damage,
            sums_overlaps=self.settings.overlap == "sum",
            until_h=np.full(count, -1.0),
            open_h=np.zeros((count, len(SUFFIXES))),
            open_mwh=np.zeros((count, len(SUFFIXES))),
        )
        bulk = bulk_outages(system, network, self.request, samples)
        run_key = make_key("feeders", self.request.seed, system.year_index)
        by_point = simulate(self.faults, bulk, points, run_key, samples, system.hours)
        years = self.layout.with_groups(by_point)
        statistics = SampleStatistics.of(
            years.reshape(len(samples), -1), keep=range(years[0, 0].size)
        )
        if self.request.detailed:
            return replace(statistics, logs=(self.histograms.count(years),))
        return statistics

    def _simulated(self) -> Evaluation:
        size = len(self.network.points) + len(self.components) // 4 + 1
        pace = SampleSizes(
            minimum=200 if size > 500 else 1_000,
            batch=max(10, 60_000 // size),
            maximum=max(5_000, 20_000_000 // size),
        )
        of_system = partial(self._summary, with_parts=False)
        statistics, found = sample_with_statistics(self, of_system, self.request, pace)
        if not self.request.detailed:
            return found
        details = self.histograms.tables(np.sum(statistics.logs, axis=0), statistics.samples)
        return replace(self._summary(statistics, with_parts=True), details=details)

    def _summary(self, statistics: SampleStatistics, with_parts: bool) -> Evaluation:
        beta, columns = (
            self.request.beta,
            np.arange(len(statistics.mean)).reshape(-1, *SHAPE).tolist(),
        )
        # With no event seen: all out for a day, and nothing at all from a supply that cannot fail.
        day_mwh = 24 * float(self.network.average_mw.sum())
        day = {COUNT: 1.0, HOURS: 24.0, LONGEST: 24.0, ENERGY: day_mwh, COST: 0.0}

        def lookup(element: int, origin: int, figure: int) -> Estimate | None:
            own = columns[element][origin]
            if figure == BOTH and self.layout.is_group(element):
                return statistics.ratio(own[HOURS], own[COUNT], own[BOTH], "h", beta)
            can_fail = origin != BULK or self.has_bulk
            return statistics.estimate(own[figure], "", beta, day[figure] if can_fail else 0.0)

        annual = {
            name + suffix: statistics.kept_column(columns[0][origin][figure])
            for name, figure in OF_GROUPS.items()
            for origin, suffix in SUFFIXES.items()
        }
        return replace(self.layout.named(lookup, with_parts), annual=annual)

    def _expected(self) -> Evaluation:
        points = np.zeros((1, len(self.network.points), *SHAPE))
        means = expected_by_point(self.network, self.faults, self.damage, self.classes)
        points[0, :, ALL, :LONGEST] = points[0, :, LOCAL, :LONGEST] = means
        values = self.layout.with_groups(points)[0].tolist()

        def lookup(element: int, origin: int, figure: int) -> Estimate | None:
            own = values[element][origin]
            if figure == BOTH and self.layout.is_group(element):
                return Estimate(own[HOURS] / (own[COUNT] or 1), unit="h")
            return None if figure == LONGEST else Estimate(own[figure])

        return self.layout.named(lookup)

    def _ranked_components(self, found: Evaluation) -> list[dict[str, Any]]:
        """Each one's part in the system's indices, the largest part of SAIDI first."""
        parts = list(zip(self.components, *contributions(self.network, self.faults), strict=True))
        if parts and self.has_bulk:
            figures = (found.metrics[f"{name}_bulk"].value for name in ("saifi", "saidi", "eens"))
            parts.append(("generation and transmission", *figures))
        titles = "Component", "SAIFI (1/yr)", "SAIDI (h/yr)", "EENS (MWh/yr)"
        rows = (dict(zip(titles, part, strict=True)) for part in parts)
        return sorted(rows, key=lambda row: -row["SAIDI (h/yr)"])
