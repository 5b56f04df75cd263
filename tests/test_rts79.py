"""Published and independently computed values for RTS-79. See docs/validation.md."""

import math
from fractions import Fraction

import numpy as np
import pytest
from studies import agrees

import gep

ADEQUACY = ["lole", "eens", "lolf", "lolc"]


@pytest.fixture(scope="module")
def exact():
    return gep.evaluate("rts79", evaluator="analytic")


@pytest.fixture(scope="module")
def sampled():
    return gep.evaluate("rts79", metrics=ADEQUACY, samples=200_000)


@pytest.mark.parametrize(
    ("metric", "value"), [("lole", 9.394175), ("eens", 1176.298), ("lolf", 2.019675)]
)
def test_system_indices_match_the_reference_values(exact, sampled, metric, value):
    assert exact[metric].value == pytest.approx(value, rel=1e-6)
    assert agrees(sampled[metric], value)


def find_lole_on_daily_peaks(uncertainty):
    case = gep.read_case("rts79").with_settings(load_uncertainty=uncertainty)
    return gep.evaluate(case, evaluator="analytic")["lole_daily_peak"].value


@pytest.mark.parametrize(("uncertainty", "days"), [(0, 1.36886), (0.02, 1.45110)])
def test_lole_on_daily_peaks_matches_every_published_digit(uncertainty, days):
    assert round(find_lole_on_daily_peaks(uncertainty), 5) == days


def test_lole_on_daily_peaks_at_five_percent_uncertainty_matches_a_direct_convolution():
    """With the loads as exact fractions this gives 1.911288, where 1.91130 is published."""
    case, probability = gep.read_case("rts79"), np.ones(1)
    for unit in (row for row in case.units for _ in range(row.count)):
        states = [unit.unavailability, *[0] * (int(unit.capacity_mw) - 1), 1 - unit.unavailability]
        probability = np.convolve(probability, states)
    weights = zip(range(-3, 4), (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), strict=True)
    days = sum(
        weight * probability[: math.ceil(2850 * Fraction(str(peak)) * (1 + Fraction(k, 20)))].sum()
        for k, weight in weights
        for peak in case.load.values.reshape(-1, 24).max(axis=1)
    )
    assert find_lole_on_daily_peaks(0.05) == pytest.approx(days, rel=1e-12)
    assert round(days, 4) == 1.9113


@pytest.mark.parametrize(
    ("part", "metric", "value", "digits"),
    [
        (("class", "residential"), "eens", 1165.69, 2),
        (("class", "commercial"), "eens", 10.59, 2),
        (("bus", "1"), "eens", 93.0, 1),
        (("bus", "8"), "eens", 358.9, 1),
        (("bus", "15"), "eens", 137.3, 1),
        (("bus", "1"), "lole", 9.394, 3),
        (("bus", "4"), "lole", 1.862, 3),
        (("bus", "2"), "lole", 0.499, 3),
    ],
)
def test_bus_and_class_indices_match_the_reference_values(
    exact, sampled, part, metric, value, digits
):
    assert round(exact.parts[part][metric].value, digits) == value
    assert agrees(sampled.parts[part][metric], exact.parts[part][metric].value)


def test_interruption_cost_and_its_risk_match_the_reference_values(sampled):
    assert agrees(sampled["lolc"], 334_600, 1_400)
    assert agrees(sampled.risk("lolc", 3e6), 0.0152)


def test_indices_with_energy_limited_hydro_match_the_reference_values():
    assessment = gep.evaluate("rts79-hydro", metrics=ADEQUACY, samples=100_000)
    exact = gep.evaluate("rts79-hydro", evaluator="analytic")
    # Each is (value, standard error).
    computed = {
        "lole": (30.18, 0.03),
        "eens": (4273, 6),
        "lolf": (5.850, 0.004),
        "lolc": (1_483_000, 4_000),
    }
    for metric, reference in computed.items():
        assert agrees(assessment[metric], *reference)
    for metric in ("lole", "eens", "lolf"):  # `analytic` cannot price interruptions by duration.
        assert agrees(exact[metric], *computed[metric])
    assert agrees(assessment.risk("lolc", 3e6), 0.0894)


@pytest.mark.parametrize(
    ("name", "computed", "thesis"), [("rts79", 144.57, 145.13), ("rts79-hydro", 165.88, 166.49)]
)
def test_production_cost_is_within_one_percent_of_the_references(name, computed, thesis):
    """The references are in M$/yr."""
    analytic = gep.evaluate(name, evaluator="analytic", metrics="production_cost")
    exact = analytic["production_cost"].value
    assert exact == pytest.approx(computed * 1e6, rel=0.01)
    assert exact == pytest.approx(thesis * 1e6, rel=0.01)
    assert agrees(
        gep.evaluate(name, metrics="production_cost", samples=3_000)["production_cost"], exact
    )


def test_generation_plus_unserved_energy_equals_the_demand(exact):
    energy_mwh = sum(
        metrics["energy"].value for (kind, _), metrics in exact.parts.items() if kind == "unit"
    )
    assert round(energy_mwh + exact["eens"].value) == 15_297_075


def test_production_cost_includes_the_fixed_cost(exact):
    case = gep.read_case("rts79")
    no_fixed_cost = [unit.model_dump() | {"fixed_cost_per_kw_year": 0} for unit in case.units]
    without = gep.evaluate(case.with_tables(units=no_fixed_cost), evaluator="analytic")
    assert exact["production_cost"].value - without["production_cost"].value == pytest.approx(
        19.084e6, rel=1e-6
    )


@pytest.mark.parametrize(("year", "risk"), [(1, 0.281), (2, 0.550), (3, 0.848), (4, 0.985)])
def test_lolc_risk_with_no_builds_matches_the_reference_values(year, risk):
    assessment = gep.evaluate("rts79-expansion", year=year, metrics="lolc", samples=4_000)
    assert agrees(assessment.risk("lolc", 1e6 * 1.1 ** (year - 1)), risk)
