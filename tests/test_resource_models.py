"""Renewable profiles, hydro, maintenance, derated states and repair-time distributions."""

import numpy as np
import pytest
import twins
from scipy import stats
from studies import HOURS, agrees, candidate, flat_damage, random_fleet_case, rows, small_case, unit

import gep
from gep.compiled import kernel
from gep.dispatch.year import dispatch
from gep.power.system.builder import SystemBuilder
from gep.power.system.repairs import draw_repair, draw_repair_under_way, fit_repair_model
from gep.schema.columns import list_given_cells

# An example schedule whose weeks for each unit are those of RTS-79: (MW, first week, last week).
MAINTENANCE = [
    *((400, *weeks) for weeks in ((10, 15), (35, 40))),
    (350, 31, 35),
    *((197, *weeks) for weeks in ((8, 11), (15, 18), (40, 43))),
    *((155, *weeks) for weeks in ((6, 9), (11, 14), (26, 29), (36, 39))),
    *((100, *weeks) for weeks in ((20, 22), (27, 29), (41, 43))),
    *((76, *weeks) for weeks in ((3, 5), (15, 17), (30, 32), (34, 36))),
    *((50, week, week + 1) for week in (16, 21, 27, 31, 38, 41)),
    *((20, week, week + 1) for week in (9, 12, 12, 33)),
    *((12, week, week + 1) for week in (9, 26, 33, 38, 41)),
]


def edit_units(case, changes):
    """Return the case with the cells that `changes(unit)` returns replaced in each unit."""
    return case.with_tables(units=[list_given_cells(u) | changes(u) for u in case.units])


def assert_both_evaluators_agree(
    case, metrics=("lole", "eens", "lolf", "production_cost"), samples=1_500
):
    """Check `sequential` against `analytic`, and return the analytic assessment."""
    exact = gep.evaluate(case, evaluator="analytic")
    assessment = gep.evaluate(case, metrics=metrics, samples=samples)
    for metric in metrics:
        assert agrees(assessment[metric], exact[metric].value), metric
    if "production_cost" in metrics:
        for part in (("unit", group.name) for group in case.units):
            assert agrees(assessment.parts[part]["energy"], exact.parts[part]["energy"].value), part
    return exact


def test_rts79_with_derated_states_gives_the_published_lole():
    states = {400: (200, 0.076923, 0.076923), 350: (175, 0.046875, 0.054687)}
    keys = "derated_mw", "derated_rate", "forced_outage_rate"

    def derated(u):
        return (
            dict(zip(keys, states[u.capacity_mw], strict=True)) | {"mttf_h": None}
            if u.capacity_mw in states
            else {}
        )

    exact = assert_both_evaluators_agree(edit_units(gep.read_case("rts79"), derated))
    # Allan, Billinton and Abdel-Gawad (1986) give this value; the tolerance is its last digit.
    assert exact["lole_daily_peak"].value == pytest.approx(0.88258, abs=1e-5)


def test_rts79_follows_a_given_maintenance_schedule_or_levels_the_reserve():
    case = gep.read_case("rts79")
    names = {
        mw: [u.name for u in case.units if u.capacity_mw == mw for _ in range(u.count)]
        for mw, *_ in MAINTENANCE
    }
    given = rows(
        "unit first_week last_week",
        *((names[mw].pop(), first, last) for mw, first, last in MAINTENANCE),
    )
    exact = assert_both_evaluators_agree(case.with_tables(maintenance=given))
    assert round(exact["lole_daily_peak"].value, 5) == 2.66659
    weeks = {mw: last - first + 1 for mw, first, last in MAINTENANCE}
    levelled = edit_units(case, lambda u: {"maintenance_weeks": weeks[u.capacity_mw]})
    system = SystemBuilder(levelled).system(1)
    assert {(group.capacity_mw, len(group.out_weeks)) for group in system.units} == {*weeks.items()}
    # The minimum reserve is still the installed capacity less the annual peak.
    assert (system.usable_mw - system.load.system_mw).min() == pytest.approx(3_405 - 2_850)


def test_a_candidates_maintenance_goes_to_the_remaining_load_valley():
    load = np.repeat([50] * 2 + [100] * 30 + [60] * 2 + [100] * 18, 168)
    case = small_case(
        load,
        [unit("old", 60, maintenance_weeks=2)],
        candidates=[candidate("new", 60, 1, maintenance_weeks=2)],
    )
    assert {g.name: g.out_weeks for g in SystemBuilder(case).system(1, [1]).units} == {
        "old": (0, 1),
        "new": (32, 33),
    }


def hydro_case(rule, **more):
    limit = {
        "name": "river",
        "first_day": 1,
        "last_day": 364,
        "energy_mwh": 364 * 70,
        "dispatch": rule,
    }
    load = [100] * 21 + [130, 160, 140]
    return small_case(
        load,
        [unit("coal", 100, variable_cost_per_mwh=10), unit("dam", 35, energy_limit="river")],
        **{"energy_limits": [limit]} | more,
    )


def test_peak_shaving_and_flat_hydro_match_a_hand_calculation():
    # The 70 MWh of a day all go to its last three hours, in which the shortfall is 130 MWh.
    (dam, _) = dispatch(SystemBuilder(hydro_case("peak-shaving")).system(1)).units
    by_hour_mw = 35 * dam.profile[0].reshape(-1, 24).mean(axis=0)
    assert (by_hour_mw[:21].sum(), by_hour_mw[21:].sum()) == pytest.approx((0, 70), abs=1e-3)
    for evaluator in ("analytic", "sequential"):
        shaved, flat = (
            gep.evaluate(hydro_case(d), evaluator=evaluator, samples=2)
            for d in ("peak-shaving", "flat")
        )
        assert shaved["eens"].value == pytest.approx(364 * 60)
        assert flat["eens"].value == pytest.approx(364 * (130 - 3 * 70 / 24))
        assert shaved.parts["unit", "dam"]["energy"].value == pytest.approx(364 * 70)


def test_wet_and_dry_years_are_weighted_by_their_probabilities():
    limits = rows(
        "name first_day last_day energy_mwh dispatch hydrology",
        ("river", 1, 364, 364 * 200, "peak-shaving", "wet"),
        ("river", 1, 364, 0, "flat", "dry"),
    )
    case = hydro_case(
        "flat", energy_limits=limits, hydrology=rows("name probability", ("wet", 0.8), ("dry", 0.2))
    )
    assert assert_both_evaluators_agree(case, ["eens"])["eens"].value == pytest.approx(
        364 * (0.8 * 30 + 0.2 * 130)
    )


@pytest.mark.xdist_group("network")
def test_weather_years_are_drawn_together_with_their_load(tmp_path):
    def two_years(**curves):
        return {
            "weather_year": np.repeat([2001, 2002], HOURS),
            **{k: np.repeat(v, HOURS) for k, v in curves.items()},
        }

    case = gep.make_case(
        units=[unit("coal", 100), unit("wind", 100, profile="west")],
        load=two_years(system=[150, 110]),
        profiles={key: values[::-1] for key, values in two_years(west=[0.5, 0.0]).items()},
    )
    assert sorted(set(gep.evaluate(case, metrics="epns", samples=50).annual["epns"].round(9))) == [
        0,
        10,
    ]
    for evaluator in ("analytic", "non-sequential"):
        assert agrees(gep.evaluate(case, evaluator=evaluator, samples=5_000)["epns"], 5)
    assert gep.read_case(gep.init(case, output=tmp_path / "copy")) == case


@pytest.mark.parametrize("seed", [0, 2])
def test_profiles_with_outages_equal_enumeration(seed):
    base = random_fleet_case(seed)
    units = [list_given_cells(u) | {"count": 1} for u in base.units]
    wind = unit("wind", 40, 0.2, 10, count=2, profile="wind")
    profiles = {"wind": np.resize(np.random.default_rng(seed).random(24), HOURS)}
    case = gep.make_case(base, units=[*units, wind], profiles=profiles).with_settings(peak_mw=130)
    exact = assert_both_evaluators_agree(case, samples=600)
    for metric, value in twins.enumerated(SystemBuilder(case).system(1)).items():
        assert exact[metric].value == pytest.approx(value, rel=1e-7), metric


@pytest.mark.parametrize(
    ("name", "variation"),
    [("weibull", 0.4), pytest.param("weibull", 2, marks=pytest.mark.slow), ("lognormal", 1.2)],
)
@pytest.mark.slow
def test_repair_times_follow_their_distribution_and_start_stationary(name, variation):
    kind, shape, scale = fit_repair_model(name, variation)
    distribution = (
        stats.weibull_min(1 / shape, scale=scale)
        if name == "weibull"
        else stats.lognorm(shape, scale=scale)
    )
    assert (distribution.mean(), distribution.std()) == pytest.approx((1, variation))
    full_times, remaining_times = (
        [draw(np.uint64(stream), kind, shape, scale)[-1] for stream in range(5_000)]
        for draw in map(kernel, (draw_repair, draw_repair_under_way))
    )
    times = np.linspace(0, 200, 400_001)
    # The remaining time of a repair under way has the survival function as its density.
    stationary = np.cumsum(distribution.sf(times + 2.5e-4)) * 5e-4
    assert stats.kstest(full_times, distribution.cdf).pvalue > 1e-3
    assert (
        stats.kstest(remaining_times, lambda t: np.interp(t - 5e-4, times, stationary)).pvalue
        > 1e-3
    )
    slow = unit("slow", 100, 0.3, 3_000, repair_distribution=name, repair_std_h=3_000 * variation)
    assert_both_evaluators_agree(small_case([50], [slow]), ["lole", "lolf"], 40_000)


@pytest.mark.parametrize(
    ("evaluator", "cells", "feature"),
    [
        ("load-flow", {"storage_mwh": 5}, "storage"),
        ("load-flow", {"derated_mw": 5, "derated_rate": 0.1}, "derated states"),
        (
            "pseudo-chronological",
            {"repair_distribution": "weibull", "repair_std_h": 9},
            "non-exponential repairs",
        ),
    ],
)
def test_an_evaluator_refuses_by_name_what_it_cannot_represent(evaluator, cells, feature):
    with pytest.raises(
        gep.UnsupportedError, match=f"(?s)--evaluator .*sequential.*cannot represent {feature}"
    ):
        gep.evaluate(small_case([50], [unit("a", 100, 0.1, **cells)]), evaluator=evaluator)


def test_derived_metrics_and_exported_interruptions_agree_with_the_sampled_years():
    assessment = gep.evaluate(
        "rts79",
        metrics="eens,lolc,lolf,eens_cvar,shortfall_days,normalised_eens",
        samples=1_000,
        interruptions=True,
    )
    assert assessment["eens_cvar"].value == pytest.approx(
        np.sort(assessment.annual["eens"])[-50:].mean()
    )
    # The annual demand of RTS-79 is 15.297075 million MWh.
    assert assessment["normalised_eens"].value == pytest.approx(
        assessment["eens"].value / 15.297075, rel=1e-6
    )
    interruptions = assessment.frame("Interruptions")
    by_year = interruptions.groupby("Sample").sum().reindex(range(1, 1_001), fill_value=0)
    assert list(by_year["Energy (MWh)"]) == pytest.approx(assessment.annual["eens"])
    assert list(by_year["Cost (USD)"]) == pytest.approx(assessment.annual["lolc"])
    assert len(interruptions) == round(1_000 * assessment["lolf"].value)
    days = {
        (s, day)
        for s, a, b in interruptions.iloc[:, :3].itertuples(index=False)
        for day in range(int(a // 24), int(np.ceil(b / 24)))
    }
    assert len(days) == round(1_000 * assessment["shortfall_days"].value)


@pytest.mark.xdist_group("plant")
def test_exact_and_benders_choose_the_same_wind_and_storage():
    case = gep.read_case("rts79-renewables").with_settings(years=1, peak_mw=3_200)
    case = case.with_tables(
        candidates=[
            list_given_cells(c) | {"max_units": 1 if c.fuel else 2} for c in case.candidates
        ],
        damage=flat_damage(2, "residential", "commercial", "industrial"),
    )
    exact, benders = (
        gep.plan(case, search=search, top=1, samples=1_000) for search in ("exact", "benders")
    )
    assert benders.best.builds == exact.best.builds
    assert {"wind farm", "battery"} <= {build.candidate for build in exact.best.builds}
    assert benders.lower_bound > 0.99 * exact.best.cost.total
    # `lower_bound` is capped at the plan's cost, but the bounds of the search's steps are not.
    highest_bound = benders.frame("convergence")["lower_bound"].max()
    assert highest_bound <= exact.best.cost.total + 4 * exact.best.std_error
