"""Simulating whole years on a DC network with no stored energy, through `gep.plugin.OutageHistories`."""

from dataclasses import dataclass

import numpy as np

from gep.plugin import (
    Components,
    Indices,
    OutageHistories,
    Outages,
    SampleStatistics,
    ScenarioSampler,
    kernel,
)
from gep_plugins.sequential.tilted_years import (
    Tilt,
    TiltedYear,
    draw_year,
    find_weight,
)


@dataclass(frozen=True)
class HistorySimulator:
    """A callable that simulates a batch of years, with rows of the index accumulator's columns."""

    components: Components
    indices: Indices

    @classmethod
    def build(cls, indices: Indices) -> "HistorySimulator":
        """Return a simulator for the system and the request of `indices`."""
        return cls(Components.build(indices.system), indices)

    def __call__(self, samples: range, tilt: Tilt | None = None) -> SampleStatistics:
        system, seed = self.indices.system, self.indices.request.seed
        if tilt is None:
            return OutageHistories.draw(system, seed, samples).evaluate(self.indices, samples)
        outages = Outages.allocate(self.components, system.hours)
        max_outages = len(samples) * len(outages.start_h)
        conditions, weights = np.empty((2, len(samples)), np.int64), np.empty(len(samples))
        numbers, values = np.empty((2, max_outages), np.int64), np.empty((3, max_outages))
        count = _draw_tilted_years(
            self.components,
            ScenarioSampler.build(system, seed),
            TiltedYear.allocate(tilt, outages),
            samples.start,
            system.hours,
            outages,
            OutageHistories(*conditions, *numbers, *values),
            weights,
        )
        histories = OutageHistories(*conditions, *numbers[:, :count], *values[:, :count])
        return histories.evaluate(self.indices, samples, weights)


@kernel
def _draw_tilted_years(
    components: Components,
    sampler: ScenarioSampler,
    tilted: TiltedYear,
    first_sample: int,
    hours: int,
    outages: Outages,
    histories: OutageHistories,
    weights: np.ndarray,
) -> int:
    """Fill `histories` and each year's weight, and return the total number of outages."""
    count = 0
    for index in range(len(weights)):
        year = draw_year(components, sampler, tilted, first_sample + index, hours, outages)
        weights[index] = find_weight(tilted, year, outages)
        histories.scenario[index], histories.level[index] = year.scenario, year.level
        for component in range(len(components.key)):
            for row in range(outages.first[component], outages.first[component + 1] - 1):
                histories.year[count], histories.component[count] = index, component
                histories.start_h[count] = outages.start_h[row]
                histories.end_h[count] = outages.end_h[row]
                histories.lost_share[count] = outages.lost_share[row]
                count += 1
    return count
