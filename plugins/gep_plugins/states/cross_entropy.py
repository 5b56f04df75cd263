"""Cross-entropy importance sampling of system states, for systems that rarely lose load.

The probabilities of component outages and of the load bands (ranges of net load; see `LoadStates`)
are fitted so that loss of load becomes common. Each sampled state is then weighted by its likelihood
ratio. Result tables call the fitted distribution "tilted".
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gep.plugin import (
    Evaluation,
    ImportanceFit,
    InputDistribution,
    Mixture,
    Request,
    fit_importance_distribution,
)
from gep_plugins.common import report_importance_sampling
from gep_plugins.states.sampler import (
    CURTAILMENT,
    NETWORK_CURTAILMENT,
    compute_scores,
    sample_states,
)
from gep_plugins.states.space import StateSpace

_MAX_SAMPLES = 20_000_000
_SAMPLES_PER_PARAMETER = 100  # in each stage of the fit
_MIN_STAGE_SAMPLES = 10_000  # the minimum sample size of a stage
# A stage's states are in memory together, so their number × the components is limited to this.
_MAX_STAGE_CELLS = 100_000_000
# The share of samples drawn from the original distribution, which bounds the likelihood ratios.
_ORIGINAL_SHARE = 0.1


def evaluate_by_cross_entropy(space: StateSpace, request: Request) -> Evaluation:
    """Fit the importance-sampling distributions, then estimate the indices from their mixture."""
    system, original = space.system, space.distribution
    max_stage_samples = _MAX_STAGE_CELLS // (len(space.components.key) + 1)
    stage_samples = max(
        _MIN_STAGE_SAMPLES,
        min(_SAMPLES_PER_PARAMETER * original.parameter_count, max_stage_samples),
    )

    def fit_to_score(score: int, start: InputDistribution) -> ImportanceFit:
        """Fit from `start` so that the score, CURTAILMENT or NETWORK_CURTAILMENT, is often positive."""
        performance = partial(compute_scores, space, score)
        purpose = (score, system.year_index)  # selects the fit's random streams
        return fit_importance_distribution(
            original, performance, purpose, stage_samples, request, start
        )

    fits = [fit_to_score(CURTAILMENT, original)]
    if system.network.branches or system.interconnectors:
        # Spare capacity does not show how near a line is to its rating, so curtailment that the
        # network causes gets a fit of its own.
        start = space.build_distribution(space.kinds.raise_link_outages(space.kinds.probability))
        network_fit = fit_to_score(NETWORK_CURTAILMENT, start)
        fits.append(
            network_fit
            if network_fit.has_reached_event
            else network_fit._replace(distribution=start)
        )
    distributions = [fit.distribution for fit in fits]
    shares = [(1 - _ORIGINAL_SHARE) / len(distributions)] * len(distributions)
    mixture = Mixture(original, [*distributions, original], [*shares, _ORIGINAL_SHARE])
    traces_interruptions = "lolc" in request.metrics or space.responding is not None
    # The loss-of-load probability is needed to check the weights, but must not prolong sampling.
    with_lolp = replace(
        request,
        metrics=(*request.metrics, "lolp"),
        precise=request.precise if request.precise is not None else request.metrics,
    )
    evaluation = sample_states(space, mixture, with_lolp, traces_interruptions, _MAX_SAMPLES)
    lolp, shifts = evaluation.metrics["lolp"], _list_largest_shifts(space, distributions)
    fit_samples = sum(fit.samples for fit in fits)
    return evaluation | report_importance_sampling(lolp, fit_samples, shifts, request.detailed)


def _list_largest_shifts(
    space: StateSpace, distributions: list[InputDistribution]
) -> list[dict[str, Any]]:
    """Return the rows of the "Most tilted" table. The first distribution is fitted to all curtailment."""
    fitted = np.max([space.find_state_probabilities(d) for d in distributions], axis=0)
    means_mw = map(space.mean_load_mw, (space.distribution, distributions[0]))
    return space.kinds.list_largest_shifts(fitted, *means_mw)
