"""Sample statistics, stopping rules, random streams and the cache of compiled kernels."""

from pathlib import Path

import numba
import numpy as np
import pytest
from platformdirs import user_cache_path

from gep.kernel_cache import find_cache_root
from gep.sampling.estimate import Estimate, Evaluation, Threshold
from gep.sampling.sample_statistics import SampleStatistics
from gep.sampling.stopping import Request, SampleSizes, sample
from gep.sampling.streams import draw_uniform, make_key, open_stream, sample_key


def test_merged_statistics_equal_a_single_pass_even_with_a_large_mean():
    values = 1e9 + np.random.default_rng(0).normal(size=(1_000, 2))
    merged = SampleStatistics.of(values[:10], keep=[1]) + SampleStatistics.of(values[10:], keep=[1])
    estimate = merged.estimate(0, "", 0.01)
    assert estimate.value == pytest.approx(values[:, 0].mean(), rel=1e-14)
    assert estimate.std_error == pytest.approx(values[:, 0].std(ddof=1) / np.sqrt(1_000), rel=1e-6)
    assert (merged.kept_column(1) == values[:, 1]).all()


def test_omitting_samples_that_are_zero_does_not_change_the_estimate():
    values = np.array([[3.0], [0], [0], [5]])
    sparse, dense = SampleStatistics.of(values[[0, 3]], samples=4), SampleStatistics.of(values)
    assert sparse.estimate(0, "", 1) == dense.estimate(0, "", 1)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(334_612.3, 1_412, "USD/yr"), "334,600 ± 1,400 USD/yr"),
        (Estimate(9.39417, 0.0312), "9.394 ± 0.031"),
        (Estimate(9.3941754), "9.394175"),
    ],
)
def test_an_estimate_is_printed_to_the_precision_of_its_standard_error(estimate, text):
    assert str(estimate) == text


@pytest.mark.parametrize(
    ("years_over", "verdict"), [(80, "holds"), (90, "undecided"), (119, "broken")]
)
def test_a_risk_limit_is_tested_at_95_percent_confidence(years_over, verdict):
    # The check is inconclusive within 1.96 × sqrt(0.1 × 0.9 / 1000) = 0.0186 of the risk of 0.1.
    annual = np.where(np.arange(1_000) < years_over, 2.0, 0.0)
    assert Threshold("x", 1.0, 0.1).verdict(Evaluation({}, {"x": annual})) == verdict


def test_a_borderline_limit_is_sampled_longer_than_a_clear_one():
    def count_samples(level):
        def draw(indices):
            return SampleStatistics.of(
                np.random.default_rng(indices.start).normal(10, 1, (len(indices), 1))
            )

        def summarise(statistics):
            return Evaluation({"x": statistics.estimate(0, "", 0.5)})

        request = Request(("x",), thresholds=(Threshold("x", level),))
        return (
            sample(draw, summarise, request, SampleSizes(100, 1_000, 1_000_000))
            .metrics["x"]
            .samples
        )

    assert count_samples(11) == 100
    assert 5_000 < count_samples(10.02) < 1_000_000


def test_random_streams_are_uniform_and_uncorrelated():
    @numba.njit
    def first_draw(run_key, index, owner_key):
        return draw_uniform(open_stream(sample_key(run_key, index), owner_key))[1]

    def first_draws(owner):
        return np.array([first_draw(make_key("run"), i, make_key(owner)) for i in range(20_000)])

    a, b = first_draws("a"), first_draws("b")
    limit = 4 / np.sqrt(20_000)  # Four standard errors of a correlation coefficient.
    assert np.abs(np.sort(a) - np.linspace(0, 1, len(a))).max() < limit / 2
    assert abs(np.corrcoef(a, b)[0, 1]) < limit
    assert abs(np.corrcoef(a[1:], a[:-1])[0, 1]) < limit


def test_kernels_are_cached_elsewhere_if_the_package_is_read_only_or_too_deep_for_windows(
    tmp_path, monkeypatch
):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.chdir(tmp_path)
    plain, locked, deep = Path("plain"), Path("locked"), Path("d" * 120)
    for package in (plain, locked, deep):
        package.mkdir()
    (locked / "__pycache__").touch()  # A file blocks the folder, even for the root user.
    assert find_cache_root(plain) == plain / "__pycache__"
    assert find_cache_root(locked) == find_cache_root(deep) == user_cache_path("gep", False)
