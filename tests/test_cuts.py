"""The valid Benders cuts and the slopes of EENS, checked against evaluated fleets."""

import numpy as np
import pytest
from generated import flexible_study, small_study
from studies import build_expansion_problem, noiseless, slow

from gep.dispatch.slopes import find_eens_slopes
from gep.evaluation.year_result import FleetState
from gep.planning.plans.problem import Precision
from gep.search.bounds.pool import CutPool, Point

METRICS = ("lole", "eens", "lolc", "production_cost", "emissions")


def assert_no_cut_is_above_an_evaluated_fleet(expansion, seed, **request):
    """Check the last year's cuts on EENS, LOLE and cost at random fleets, and the extreme ones."""
    pool, random = CutPool(expansion), np.random.default_rng(seed)
    year, count = len(expansion.years) - 1, len(expansion.case.candidates)
    fleets = np.vstack([random.integers(0, 5, (6, count)), np.full(count, 4), np.zeros(count, int)])
    pool.add_cuts(Point(year, fleet) for fleet in (*fleets, *random.uniform(0, 4, (4, count))))
    states = [FleetState(year, tuple(fleet)) for fleet in fleets.tolist()]
    evaluations = expansion.evaluate(
        states, Precision.SCREEN, metrics=METRICS, thresholds=(), **request
    )
    cuts = pool.cuts[year]
    limits = expansion.system(states[0]).dispatch_rules.annual_limits
    cap_t = next((limit.maximum for limit in limits if limit.metric == "emissions"), None)
    tightness = []  # For each fleet, the highest cost cut as a share of the evaluated cost.
    eens_bounds, lole_bounds = [], []
    for fleet, evaluation in zip(fleets, evaluations, strict=True):
        # Allow each estimate four standard errors.
        upper = {name: e.value + 4 * e.std_error + 1e-6 for name, e in evaluation.metrics.items()}
        eens = evaluation.metrics["eens"]
        # With few events, the standard error itself is unreliable.
        if eens.std_error < 0.3 * eens.value:
            eens_bounds.append(pool.min_eens_mwh(year, fleet))
            assert eens_bounds[-1] <= upper["eens"] * (1 + 1e-6)
            tangents = (
                pool.adequacy_bounds[year][None].find_cut("lole", other) for other in fleets
            )
            lole_bounds.append(max(tangent.at(fleet) for tangent in tangents))
            assert lole_bounds[-1] <= upper["lole"]
        if cap_t is None or evaluation.metrics["emissions"].value <= cap_t:
            costs = [
                upper["production_cost"] + cut.replacement_price_per_mwh * upper["eens"]
                for cut in cuts.dispatch
            ]
            tightness.append(
                max(
                    cut.plane.at(fleet) / cost
                    for cut, cost in zip(cuts.dispatch, costs, strict=True)
                )
            )
    # A bound of zero would be valid for any fleet.
    assert max(eens_bounds) > 0
    assert max(lole_bounds) > 0
    assert 0.9 < max(tightness) <= 1 + 1e-6


@pytest.mark.parametrize("seed", [1, 6, 10, 21])
def test_cuts_are_below_the_exact_values_of_thermal_fleets(seed):
    expansion = build_expansion_problem(noiseless(small_study(seed)), "analytic")
    assert_no_cut_is_above_an_evaluated_fleet(expansion, seed)


@pytest.mark.parametrize("seed", [0, 1, 2, *(slow(seed) for seed in range(3, 12))])
def test_cuts_are_below_the_simulated_values_with_storage_hydro_and_caps(seed):
    expansion = build_expansion_problem(flexible_study(seed), "sequential")
    assert_no_cut_is_above_an_evaluated_fleet(expansion, seed, samples=400)


def shrink_candidates(case, factor):
    """Return the case with tiny firm candidates, so that adding one approximates a derivative."""
    scaled = [
        c.model_dump(exclude_none=True)
        | {"capacity_mw": factor * c.capacity_mw, "forced_outage_rate": 0}
        | ({"storage_mwh": factor * c.storage_mwh} if c.storage_mwh else {})
        for c in case.candidates
    ]
    return case.with_tables(candidates=scaled, limits=[])


def test_simulated_slopes_match_finite_differences_on_common_random_numbers():
    expansion = build_expansion_problem(shrink_candidates(flexible_study(1), 0.01), "sequential")
    states = [FleetState(3, fleet) for fleet in ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))]
    base, *larger = expansion.evaluate(states, Precision.SCREEN, samples=300)
    differences = [
        evaluation.metrics["eens"].value - base.metrics["eens"].value for evaluation in larger
    ]
    assert min(differences) < 0
    assert list(base.slopes["eens"].values()) == pytest.approx(differences, rel=0.2)


def test_slopes_by_convolution_match_exact_finite_differences():
    expansion = build_expansion_problem(
        shrink_candidates(noiseless(small_study(2)), 0.001), "analytic"
    )
    states = [FleetState(4, fleet) for fleet in ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))]
    base, *larger = (e.metrics["eens"].value for e in expansion.evaluate(states, Precision.SCREEN))
    system = expansion.system(states[0])
    eens_mwh, slopes = find_eens_slopes(system, expansion.systems.candidates(system.year))
    assert eens_mwh == pytest.approx(base, rel=1e-3)
    assert max(larger) < base
    assert slopes == pytest.approx(np.subtract(larger, base), rel=0.01)
