"""Peak and energy forecasts, for the system and by curve, and sweeps of values that change by year."""

import numpy as np
import pytest

import gep
from gep.case.reshaping import reshape_curve
from gep.case.variations import vary
from gep.power.demand.load import build_load

UNITS = [{"name": "gas", "count": 3, "capacity_mw": 50, "forced_outage_rate": 0.1, "mttr_h": 40}]
STEPS = [25] * 8 + [50] * 8 + [100] * 8  # a load factor of 7/12
TOWN = [50] * 12 + [100] * 12  # a load factor of 3/4, or 657 GWh
MINE = [40] * 12 + [20] * 12  # 262.8 GWh, and highest when the town is lowest


def make(forecast=None, load=None, study=None, **tables):
    """Return a four-year case in which one day repeats, which is quick to read."""
    return gep.make_case(
        study={"first_year": 2030, "years": 4, "load_growth": 0.1, **(study or {})},
        units=tables.pop("units", UNITS),
        load={"day_type": ["all"] * 24, **(load or {"town": TOWN})},
        days=[{"day_type": "all", "first_day": 1, "last_day": 365, "count": 365}],
        forecast=forecast,
        **tables,
    )


def make_by_curve(forecast, **options):
    consumers = [{"class": name, "load_share": 1, "load_curve": name} for name in ("town", "mine")]
    return make(forecast, {"town": TOWN, "mine": MINE}, consumers=consumers, **options)


def row(year, peak_mw=None, mean_mw=None, curve=None, **others):
    """Return a row of the forecast table, with its energy stated as a mean load."""
    energy_gwh = mean_mw and mean_mw * 8.76
    return {
        "year": year,
        "peak_mw": peak_mw,
        "energy_gwh": energy_gwh,
        "load_curve": curve,
    } | others


def levels(case, year, hours=(0, 23)):
    return build_load(case, year).system_mw[0, list(hours)].tolist()


def curves(case, year):
    """Return the load of the mine and then of the town, by night and by day."""
    return build_load(case, year).curves_mw[0][:, [0, 23]].ravel().tolist()


def test_a_higher_load_factor_adds_base_load():
    case = make([row(2030, 120, 95)], {"town": STEPS})
    assert levels(case, 2030, (0, 8, 16)) == pytest.approx([75, 90, 120])  # 60 + 0.6 x


def test_a_lower_load_factor_is_a_power_of_the_curve():
    case = make([row(2030, 160, 70)], {"town": STEPS})
    assert levels(case, 2030, (0, 8, 16)) == pytest.approx(
        [10, 40, 160]
    )  # the squares of 1/4, 1/2 and 1


def test_energy_alone_scales_the_curve():
    case = make([row(2031, mean_mw=150)])
    assert [case.peak_mw(year) for year in (2030, 2031, 2032)] == pytest.approx([100, 200, 220])
    assert levels(case, 2031) == pytest.approx([100, 200])


def test_the_setting_is_the_peak_of_the_first_year():
    case = make([row(2030, mean_mw=160), row(2031, mean_mw=240)], study={"peak_mw": 200})
    assert [*levels(case, 2030), *levels(case, 2031)] == pytest.approx([120, 200, 180, 300])


def test_the_new_load_factor_carries_on():
    by_year = [{"table": "study", "column": "load_growth", 2031: 0.5, 2032: 0.0}]
    case = make([row(2030, 100, 80), row(2033, 300)], by_year=by_year)
    found = [levels(case, year) for year in case.study.horizon]
    assert np.array(found) == pytest.approx(np.array([[60, 100], [90, 150], [90, 150], [180, 300]]))


def test_a_flat_year_leaves_no_trace():
    case = make([row(2030, 100, 100), row(2031, 100, 80)])
    assert [*levels(case, 2030), *levels(case, 2031)] == pytest.approx([100, 100, 60, 100])


def test_peaks_alone_scale_the_table_exactly_as_before():
    case = make([row(2031, 123.4)])
    assert case.peak_mw(2032) == 123.4 * (1 + 0.1)
    assert levels(case, 2032) == [mw * (123.4 * (1 + 0.1) / 100) for mw in (50, 100)]


@pytest.mark.parametrize("load_factor", [0.011, 0.1, 0.4, 0.7, 0.99, 1])
@pytest.mark.parametrize("ceiling", [np.inf, 0.8], ids=["one peak", "many hours at the peak"])
def test_any_load_factor_is_met_in_the_same_order(load_factor, ceiling):
    curve = np.random.default_rng(1).uniform(-0.1, 1, (3, 8760)) * [[1], [0.9], [1.1]]
    curve = curve.clip(0, ceiling)
    reshaped = reshape_curve(curve, load_factor)
    assert (reshaped.max(axis=1).mean(), reshaped.mean()) == pytest.approx(
        (1, load_factor), rel=1e-10
    )
    assert reshaped.min() >= 0
    in_order = reshaped.ravel()[np.lexsort((reshaped.ravel(), curve.ravel()))]
    assert (np.diff(in_order) >= 0).all()


@pytest.mark.parametrize("mean_mw", [60, 190])
def test_peak_and_energy_are_means_over_the_weather_years(mean_mw):
    values = np.random.default_rng(2).uniform(10, 50, (2, 48))
    load = {"weather_year": ["mild"] * 24 + ["hot"] * 24, "day_type": ["all"] * 48}
    case = make([row(2031, 200, mean_mw)], load | {"town": values[0], "mine": values[1]})
    total_mw = build_load(case, 2031).system_mw
    assert (total_mw.max(axis=1).mean(), total_mw.mean()) == pytest.approx((200, mean_mw))
    assert total_mw[0].max() != pytest.approx(total_mw[1].max())
    assert case.peak_mw(2031) == 200


def test_curves_keep_their_hourly_shares_of_a_reshaped_system():
    case = make_by_curve([row(2030, 120, 114)])  # The night's 90 MW rises to 108 MW.
    assert curves(case, 2030) == pytest.approx([48, 20, 60, 100])


def test_curves_share_the_load_of_an_hour_that_had_none():
    case = make_by_curve([row(2030, 40, 30)]).with_tables(
        load={"day_type": ["all"] * 24, "town": [0] * 12 + [30] * 12, "mine": [0] * 12 + [10] * 12}
    )
    assert curves(case, 2030) == pytest.approx([5, 10, 15, 30])


def test_each_curve_follows_its_own_rows():
    case = make_by_curve([row(2031, 100, 80, "mine"), row(2033, None, 150, "town")])
    assert curves(case, 2030) == pytest.approx([40, 20, 50, 100])
    assert curves(case, 2031) == pytest.approx(
        [100, 60, 55, 110]
    )  # The town has no row, so it grows.
    assert curves(case, 2032) == pytest.approx([110, 66, 60.5, 121])
    assert curves(case, 2033) == pytest.approx([121, 72.6, 100, 200])
    # These are coincident peaks, not sums of the curves' peaks.
    assert [case.peak_mw(year) for year in case.study.horizon] == pytest.approx(
        [120, 170, 187, 272.6]
    )


def test_system_rows_and_curve_rows_may_take_turns():
    case = make_by_curve([row(2030, 120, 114), row(2031, 96, curve="mine"), row(2032, 324)])
    assert curves(case, 2031) == pytest.approx([96, 40, 66, 110])
    assert curves(case, 2032) == pytest.approx([192, 80, 132, 220])


def test_a_system_row_may_hold_the_other_columns():
    case = make_by_curve([row(2030, 80, curve="mine"), row(2030, max_builds=2)])
    assert case._get_forecast_value(2030, "max_builds", None) == 2
    assert case.peak_mw(2030) == 140


def test_load_uncertainty_is_that_of_the_year():
    case = make(by_year=[{"table": "study", "column": "load_uncertainty", 2030: 0, 2032: 0.1}])
    assert [build_load(case, year).levels[-1] for year in (2030, 2031)] == pytest.approx([1, 1.15])


@pytest.mark.parametrize(
    ("forecast", "place", "words"),
    [
        ([row(2031, 100, 101)], "row 1, energy_gwh", "876 GWh. Lower the energy"),
        ([row(2031, 100, 75_000)], "row 1, energy_gwh", "If it is in MWh, write 657."),
        ([row(2031, None, 75_000)], "row 1, energy_gwh", "If it is in MWh, write 657."),
        ([row(2030, None, 30_000, "mine")], "row 1, energy_gwh", "If it is in MWh, write 262.8."),
        ([row(2031, 100, 0.075)], "row 1, energy_gwh", "Give the energy in GWh"),
        ([row(2031, 100, 80, "smelter")], "row 1, energy_gwh", "curve 'smelter' is flat"),
        ([row(2031, 100, curve="idle")], "row 1, load_curve", "0 in every hour"),
        ([row(2031, 100, curve="twon")], "row 1, load_curve", "Did you mean 'town'?"),
        ([row(2031, 50, curve="mine"), row(2031, 200)], "row 2, peak_mw", "Clear peak_mw here"),
        ([row(2031, 50, curve="mine", max_builds=1)], "row 1, max_builds", "with no load_curve"),
        ([row(2031, 50), row(2031, 60)], "row 2, year", "has year '2031' too"),
    ],
)
def test_an_impossible_forecast_is_refused_at_its_cell(forecast, place, words):
    with pytest.raises(gep.InputError) as error:
        make(forecast, {"town": TOWN, "mine": MINE, "smelter": [7] * 24, "idle": [0] * 24})
    (problem,) = error.value.problems
    assert str(problem).startswith(f"forecast, {place}: ")
    assert words in str(problem)


def test_a_shape_in_per_unit_may_take_its_size_from_the_energy():
    load = {"town": np.divide(TOWN, 100)}
    assert make([row(2030, None, 90)], load).peak_mw(2030) == pytest.approx(120)
    with pytest.raises(gep.InputError, match="If it is in MWh"):
        make([row(2030, None, 90_000)], load)


def test_errors_in_other_tables_are_not_repeated_as_errors_of_the_forecast():
    forecast = [row(2031, 100, 80), row(2032, None, 90)]
    for tables in (
        {"load": {"town": [0] * 24}},
        {"load": {"town": ["x", *TOWN[1:]]}},
        {"by_year": [{"table": "study", "column": "load_growth", 2031: -1}]},
    ):
        with pytest.raises(gep.InputError) as error:
            make(forecast, **tables)
        assert "forecast" not in str(error.value)


def test_a_large_change_of_shape_is_warned_of_once():
    case = make([row(2030, 100, 80), row(2031, 100, 93), row(2032, 100, 95)])
    (warning,) = case.with_settings(discount_rate=0.1).warnings
    assert warning.startswith("forecast, row 3, energy_gwh: The load factor of 2032 is 95%")
    assert not case.with_settings(years=1).warnings


def test_the_scale_of_curves_without_a_first_row_is_explained():
    (warning,) = make_by_curve([row(2030, 400, curve="mine")]).warnings
    assert "no row in 2030 for town" in warning
    warning = make_by_curve([row(2030, 400, curve="mine")], study={"peak_mw": 240}).warnings[-1]
    assert warning.startswith("study, peak_mw: ")
    assert "500 MW, so peak_mw scales only the curves that have no row" in warning


@pytest.mark.parametrize("setting_mw", [None, 130])
@pytest.mark.parametrize(
    "forecast",
    [
        [row(2030, None, 110), row(2032, 150, 120)],
        [row(2030, 50, 45, "mine"), row(2032, None, 90, "town")],
        [row(2031, 50, 45, "mine"), row(2033, 200, 190)],
    ],
)
def test_a_sweep_of_the_load_scales_every_hour(forecast, setting_mw):
    case = make_by_curve(forecast, study={"peak_mw": setting_mw})
    for factor in (0.5, 2):
        for year in case.study.horizon:
            expected = [factor * mw for mw in curves(case, year)]
            assert curves(vary(case, "load", factor), year) == pytest.approx(expected)


@pytest.mark.parametrize("column", ["mttf_h", "mttr_h"])
def test_a_sweep_scales_outage_data_that_change_by_year(column):
    units = [{"name": "gas", "capacity_mw": 150, "mttf_h": 900, "mttr_h": 100}]
    by_year = [
        {"table": "units", "name": "gas", "column": column, 2030: 200, 2033: 500},
        {"table": "units", "name": "gas", "column": "capacity_mw", 2030: 150, 2033: 180},
    ]
    case = make(units=units, by_year=by_year)
    for parameter, up_factor, repair_factor in (("failure_rate", 0.5, 1), ("repair_rate", 1, 0.5)):
        varied = vary(case, parameter, 2)
        for year in case.study.horizon:
            (old,), (new,) = case.in_year(year).units, varied.in_year(year).units
            up_h, repair_h = old.mttf_h * up_factor, old.mttr_h * repair_factor
            assert new.repair_time_h == pytest.approx(repair_h)
            assert new.unavailability == pytest.approx(repair_h / (up_h + repair_h))
            assert new.capacity_mw == old.capacity_mw


def test_a_sweep_scales_a_limit_that_changes_by_year():
    limits = [{"metric": "lole", "limit": 24}, {"metric": "lole", "limit": 60, "risk": 0.1}]
    by_year = [
        {"table": "limits", "name": "lole", "column": "limit", 2030: 12, 2033: 6},
        {"table": "limits", "name": "lole, 0.1", "column": "risk", 2030: 0.1, 2033: 0.04},
    ]
    case = make(limits=limits, by_year=by_year)

    def list_cells(varied, year):
        return [(limit.limit, limit.risk) for limit in varied.in_year(year).limits]

    assert list_cells(vary(case, "limit", 6), 2030) == [(6, None), (30, 0.1)]
    assert list_cells(vary(case, "limit", 6), 2033) == [(3, None), (30, 0.04)]
    assert list_cells(vary(case, "risk", 0.05), 2033) == [(6, None), (60, pytest.approx(0.02))]


def test_a_sweep_refuses_a_setting_that_changes_by_year():
    case = make(by_year=[{"table": "study", "column": "load_growth", 2031: 0.02}])
    with pytest.raises(gep.InputError, match=r"by_year, row .*: This row sets load_growth"):
        vary(case, "load_growth", 0.05)
    assert vary(case, "discount_rate", 0.05).peak_mw(2031) == pytest.approx(102)


def test_a_delay_leaves_retirements_alone():
    candidate = UNITS[0] | {"name": "new", "count": 1, "investment_per_kw": 1, "life_years": 20}
    plans = [
        {"plan": "swap", "year": 2031, "candidate": "new"},
        {"plan": "swap", "year": 2031, "retire": "gas", "units": 2},
    ]
    case = make(units=[UNITS[0] | {"may_retire_from": 2031}], candidates=[candidate], plans=plans)
    build, retirement = vary(case, "delay:new", 1).rows("plans")
    assert (build.year, retirement) == (2032, case.rows("plans")[1])
