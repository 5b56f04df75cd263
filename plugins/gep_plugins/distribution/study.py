"""Computing the indices of load points, feeders and the system, by cut sets and by simulation.

See `indices` for the elements, origins and quantities by which results are arranged.
"""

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
from gep_plugins.distribution.bulk import find_bulk_outages
from gep_plugins.distribution.cut_sets import compute_contributions, compute_point_means
from gep_plugins.distribution.effects import analyse_faults
from gep_plugins.distribution.feeders import RadialNetwork
from gep_plugins.distribution.histograms import Histograms
from gep_plugins.distribution.indices import (
    ALL,
    BULK,
    COST,
    COUNT,
    COUNT_PLUS_HOURS,
    ELEMENT_SHAPE,
    ENERGY,
    GROUP_METRICS,
    HOURS,
    LOCAL,
    LONGEST,
    SUFFIXES,
    IndexLayout,
)
from gep_plugins.distribution.simulation import LoadPoints, simulate


class DistributionStudy:
    """The distribution network in one year of the study, and the methods that evaluate it."""

    def __init__(self, system: System, request: Request) -> None:
        tables = system.tables
        self.system = system
        self.request = request
        self.settings = tables["distribution_settings"]
        self.network = RadialNetwork(tables["sources"], tables["sections"], tables["load_points"])
        self.component_names, self.faults = analyse_faults(
            self.network, tables["equipment"], tables["ties"]
        )
        classes = [point.consumer_class or "" for point in self.network.points]
        # self.classes[load point] is the index of its consumer class in `self.damage`.
        names, self.classes = np.unique(classes, return_inverse=True)
        self.damage = DamageCurves.build(tables["damage"], names.tolist())
        self.has_bulk = self.settings.bulk_supply != "perfect"
        origins = (ALL, BULK, LOCAL) if self.has_bulk else (ALL,)
        self.layout = IndexLayout(self.network, origins, request.detailed, system.currency)
        self.histograms = Histograms(self.layout, tables["customer_limits"])

    def evaluate(self) -> Evaluation:
        """Return the indices. Means come from cut sets where the settings allow it.

        Simulation gives all other means, the annual distributions and the histograms.
        """
        by_cut_sets = self.settings.feeder_means == "cut-sets" and not self.has_bulk
        evaluation = Evaluation({})
        if self.request.detailed or self.request.distributions or not by_cut_sets:
            evaluation = self._evaluate_by_simulation()
        if by_cut_sets:
            evaluation |= self._evaluate_by_cut_sets()
        ranked = self._rank_components(evaluation) if self.request.detailed else []
        return evaluation | Evaluation({}, details={"Ranked components": ranked})

    def __call__(self, samples: range) -> SampleStatistics:
        """Simulate the years with these sample indices, and return their statistics.

        The columns are [element, origin, quantity], flattened.
        """
        system, network = self.system, self.network
        count = len(network.points)
        points = LoadPoints(
            average_mw=network.average_mw,
            peak_mw=network.peak_mw,
            consumer_class=self.classes,
            damage=self.damage,
            sums_overlaps=self.settings.overlap == "sum",
            until_h=np.full(count, -1.0),
            ongoing_h=np.zeros((count, len(SUFFIXES))),
            ongoing_mwh=np.zeros((count, len(SUFFIXES))),
        )
        bulk = find_bulk_outages(system, network, self.request, samples)
        run_key = make_key("feeders", self.request.seed, system.year_index)
        by_point = simulate(self.faults, bulk, points, run_key, samples, system.hours)
        years = self.layout.add_groups(by_point)
        # The system's columns are kept year by year, for the annual distributions.
        statistics = SampleStatistics.of(
            years.reshape(len(samples), -1), keep=range(years[0, 0].size)
        )
        if self.request.detailed:
            return replace(statistics, logs=(self.histograms.count_exceedances(years),))
        return statistics

    def _evaluate_by_simulation(self) -> Evaluation:
        """Simulate years until the system's indices meet the request, and return the results."""
        # Roughly proportional to the time that one simulated year takes.
        effort = len(self.network.points) + len(self.component_names) // 4 + 1
        sizes = SampleSizes(
            minimum=200 if effort > 500 else 1_000,
            batch=max(10, 60_000 // effort),
            maximum=max(5_000, 20_000_000 // effort),
        )
        summarise_system = partial(self._summarise, with_parts=False)
        statistics, evaluation = sample_with_statistics(self, summarise_system, self.request, sizes)
        if not self.request.detailed:
            return evaluation
        details = self.histograms.build_tables(np.sum(statistics.logs, axis=0), statistics.samples)
        return replace(self._summarise(statistics, with_parts=True), details=details)

    def _summarise(self, statistics: SampleStatistics, with_parts: bool) -> Evaluation:
        """Return the sampled indices, also by feeder and load point if `with_parts`."""
        beta = self.request.beta
        # columns[element][origin][quantity] is the column of `statistics`. Element 0 is the system.
        columns = np.arange(len(statistics.mean)).reshape(-1, *ELEMENT_SHAPE).tolist()
        # If no interruption is seen, the upper bound assumes that one would disconnect every
        # customer for a day. It is zero for a bulk supply that cannot fail.
        day_mwh = 24 * float(self.network.average_mw.sum())
        event_size = {COUNT: 1.0, HOURS: 24.0, LONGEST: 24.0, ENERGY: day_mwh, COST: 0.0}

        def lookup(element: int, origin: int, quantity: int) -> Estimate | None:
            origin_columns = columns[element][origin]
            if quantity == COUNT_PLUS_HOURS and self.layout.is_group(element):  # CAIDI
                return statistics.ratio(
                    origin_columns[HOURS],
                    origin_columns[COUNT],
                    origin_columns[COUNT_PLUS_HOURS],
                    "h",
                    beta,
                )
            can_fail = origin != BULK or self.has_bulk
            return statistics.estimate(
                origin_columns[quantity], "", beta, event_size[quantity] if can_fail else 0.0
            )

        annual = {
            name + suffix: statistics.kept_column(columns[0][origin][quantity])
            for name, quantity in GROUP_METRICS.items()
            for origin, suffix in SUFFIXES.items()
        }
        return replace(self.layout.build_evaluation(lookup, with_parts), annual=annual)

    def _evaluate_by_cut_sets(self) -> Evaluation:
        """Return the expected values by minimal cut sets. They give no DMIC (longest interruption)."""
        # The means take the place of one simulated year. LONGEST, the last quantity, stays 0.
        points = np.zeros((1, len(self.network.points), *ELEMENT_SHAPE))
        means = compute_point_means(self.network, self.faults, self.damage, self.classes)
        points[0, :, ALL, :LONGEST] = points[0, :, LOCAL, :LONGEST] = means
        values = self.layout.add_groups(points)[0].tolist()

        def lookup(element: int, origin: int, quantity: int) -> Estimate | None:
            quantities = values[element][origin]
            if quantity == COUNT_PLUS_HOURS and self.layout.is_group(element):  # CAIDI
                return Estimate(quantities[HOURS] / (quantities[COUNT] or 1), unit="h")
            return None if quantity == LONGEST else Estimate(quantities[quantity])

        return self.layout.build_evaluation(lookup)

    def _rank_components(self, evaluation: Evaluation) -> list[dict[str, Any]]:
        """Return each component's contribution to the system's indices, largest SAIDI first."""
        parts = list(
            zip(
                self.component_names, *compute_contributions(self.network, self.faults), strict=True
            )
        )
        if parts and self.has_bulk:
            bulk_values = (
                evaluation.metrics[f"{name}_bulk"].value for name in ("saifi", "saidi", "eens")
            )
            parts.append(("generation and transmission", *bulk_values))
        titles = "Component", "SAIFI (1/yr)", "SAIDI (h/yr)", "EENS (MWh/yr)"
        rows = (dict(zip(titles, part, strict=True)) for part in parts)
        return sorted(rows, key=lambda row: -row["SAIDI (h/yr)"])
