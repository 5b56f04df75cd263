"""Which of the load's columns are added up, and the warnings about their values."""

import re

import numpy as np
import pytest

import gep
from gep.case.variations import vary

HOURS = np.arange(8760)
UNITS = [{"name": "gas", "capacity_mw": 1300, "forced_outage_rate": 0}]


def draw_zone(seed, mean_mw):
    """Return a load with the daily and yearly cycles that all zones share, and its own weather."""
    random = np.random.default_rng(seed)
    cycles = 0.15 * np.sin(HOURS * np.pi / 12 + random.normal(0, 0.1)) + 0.1 * np.cos(HOURS / 1394)
    weather = np.repeat(random.normal(0, 0.03, 365), 24) + random.normal(0, 0.01, 8760)
    return (mean_mw * (1 + cycles + weather)).round(1)


A, B, C = draw_zone(1, 400), draw_zone(2, 250), draw_zone(3, 150)
WHOLE = A + B + C
RANDOM = np.random.default_rng(0)
SUN = np.sin((HOURS % 24 - 6) * np.pi / 12).clip(0) * np.repeat(RANDOM.uniform(0.5, 1, 365), 24)
BREEZE = np.convolve(RANDOM.normal(size=8760), np.ones(36) / 6, mode="same")


def make(load, **study):
    return gep.make_case(units=UNITS, load=load, study=study)


def find_warning(case, text):
    return next((warning for warning in case.warnings if text in warning), None)


@pytest.mark.parametrize(
    "load",
    [
        {"north": A, "south": B, "coast": C},
        {"north": A, "south": draw_zone(4, 400)},
        {"city": draw_zone(5, 400), "north": B, "south": C},  # as large as the others together
        {"east": 0.55 * WHOLE, "west": 0.45 * WHOLE},
        {"system": WHOLE, "mine": np.full(8760, 90.0)},
        {"residential load": A, "industrial load": B, "losses": 0.05 * WHOLE},
        {"2001": A, "2002": 0.1 * B, "2003": C},  # bus numbers
        {"Bus 2001": A, "Bus 2002": draw_zone(4, 400)},
        {"Central": A, "East": draw_zone(4, 400)},
        {"Low Veld": A, "High Veld": draw_zone(4, 400)},
        {"City load": A, "Wind River": B, "Gas Works": C},
        {"Tariff A": A, "Tariff B": B, "SPP": C},
        {"Total residential": A, "Industry": B},
        {"Residential": 0.5 * WHOLE, "Commercial": 0.3 * WHOLE, "Industrial": 0.2 * WHOLE},
        {"Demand": WHOLE, "arc furnace": RANDOM.uniform(5, 60, 8760), "EV charging": 50 * SUN},
    ],
    ids=lambda load: " ".join(load),
)
def test_parts_of_a_whole_are_added_up(load):
    assert make(load).load.values.sum(axis=0) == pytest.approx(sum(load.values()))


@pytest.mark.parametrize(
    "load",
    [
        {"north": A, "south": B, "coast": C, "XYZ": WHOLE},
        {"north": A, "south": B, "mainland": A + B, "island": C, "total": WHOLE},
        {"Demanda prevista": WHOLE + draw_zone(6, 50) - 50, "Demanda real": WHOLE},
    ],
    ids=lambda load: " ".join(load),
)
def test_an_exact_total_or_a_close_forecast_is_left_out(load):
    case = make(load)
    assert case.load.values.sum(axis=0) == pytest.approx(WHOLE)
    assert find_warning(case, "so it is not added to the load")


@pytest.mark.parametrize(
    "others",
    [
        {"north": A / 1.04, "south": B / 1.04, "coast": C / 1.04},
        {"Gross demand": WHOLE + draw_zone(7, 60)},
        {"Demand ScaleTo100": WHOLE},
        {"Qx": WHOLE + draw_zone(7, 60)},
        {"Preço": draw_zone(8, 60)},
        {"Dry bulb": draw_zone(8, 20)},
        {"Wind": draw_zone(8, 100)},
        {"tie": 100 * np.sin(HOURS / 7)},
        {"holiday": (HOURS // 24 % 7 == 0) * 1.0},
        {"Load (kW)": 1000 * WHOLE},
        {"Demand incl. losses": 1.07 * WHOLE},
        {"Lastprognose": 1.01 * WHOLE},
        {"Sıcaklık": draw_zone(8, 20)},  # noqa: RUF001
        {"価格": draw_zone(8, 60)},
        {"Nuclear": A, "Hydro": B, "Gas": C},  # They add up to the demand exactly.
        {"Market Demand": WHOLE + C, "Exports": C},
        {"Forecast": 1.01 * WHOLE, "Fioul": C, "Solaire": 90 * SUN},
        {"x1": 200 * SUN},
        {"x2": 200 * (0.35 + 0.3 * BREEZE).clip(0, 1)},
        {"x3": 12 - 10 * np.cos(HOURS / 1394) - 4 * np.cos((HOURS - 3) * np.pi / 12) + BREEZE},
        {"x4": 40 * np.exp(0.3 * BREEZE) * np.where(HOURS % 251, 1, 6)},
    ],
    ids=lambda others: " ".join(others),
)
def test_other_columns_are_refused_and_the_suggested_setting_gives_the_load(others):
    load = {"Demand": WHOLE, **others}
    with pytest.raises(gep.InputError) as error:
        make(load)
    setting = re.search(r"set load_columns = (.*?)\.", str(error.value))[1]
    assert make(load, load_columns=setting).load.values.sum(axis=0) == pytest.approx(WHOLE)


def test_the_setting_overrides_the_evidence_and_may_be_changed_later(tmp_path):
    load = {"Load 2021": A, "Load 2022": draw_zone(4, 410)}
    with pytest.raises(gep.InputError, match=r"different years.*weather_years = 2021 \+ 2022"):
        make(load)
    case = make(load, load_columns="2021")
    assert case.peak_mw(1) == A.max()
    both = case.with_settings(load_columns="Load 2021 + Load 2022")
    assert both.peak_mw(1) == pytest.approx(sum(load.values()).max())
    years = case.with_settings(load_columns=None, weather_years="2021 to 2022")
    assert years.peak_mw(1) == pytest.approx(np.mean([curve.max() for curve in load.values()]))
    for index, original in enumerate((case, both, years)):
        assert gep.read_case(gep.init(original, output=tmp_path / str(index))) == original
    with pytest.raises(gep.InputError, match=r"names 'Lod 2021'.*Did you mean 'Load 2021'"):
        case.with_settings(load_columns="Lod 2021")


def test_a_zone_that_exports_serves_the_others():
    rural = np.resize([30.0, -20.0], 8760)
    consumers = [{"class": c, "load_curve": c, "load_share": 1} for c in ("town", "rural")]
    load = {"town": np.full(8760, 100.0), "rural": rural}
    units = [UNITS[0] | {"capacity_mw": 65}]
    case = gep.make_case(units=units, load=load, consumers=consumers)
    result = gep.evaluate(case, samples=10)
    # Half the hours are 65 MW short of 130, shared 100 : 30, and half are 15 MW short of 80.
    assert result["eens"].value == pytest.approx(4380 * (65 + 15))
    assert result.parts["class", "rural"]["eens"].value == pytest.approx(4380 * 15)
    with pytest.raises(gep.InputError, match="So is the sum of all curves"):
        case.with_tables(load=load | {"rural": np.where(HOURS == 5, -101, 30)})


@pytest.mark.parametrize(
    ("hours", "value", "text"),
    [
        (slice(240, 312), 0, "no load in hours 241 to 312"),
        (slice(500, 501), 1250, "far above its neighbours in hour 501"),
        (slice(500, 502), 80, "far below its neighbours in hours 501 to 502"),
        (slice(480, 504), 0.5 * WHOLE[480:504], "days around it in hours 481 to 504"),
        (slice(1000, 1048), 800, "does not change at all in hours 1001 to 1048"),
    ],
)
def test_a_fault_of_metering_gets_a_warning(hours, value, text):
    load = WHOLE.copy()
    assert make(load).warnings == ()
    load[hours] = value
    assert find_warning(make(load), text)


@pytest.mark.parametrize(
    ("value", "text"), [(0, "'south' is 0 in hours 1 to 720"), (250, "'south' does not change")]
)
def test_a_fault_of_one_zone_gets_a_warning(value, text):
    assert find_warning(make({"north": A, "south": np.where(HOURS < 720, value, B)}), text)


@pytest.mark.parametrize("names", [("FY21", "FY22"), ("2021/22", "2022/23"), ("2030", "2050")])
def test_years_are_not_added_however_they_are_written(names):
    with pytest.raises(gep.InputError, match="different years"):
        make(dict(zip(names, (C, 4 * C), strict=True)))


def test_a_profile_just_outside_its_range_is_brought_within_it():
    wind = np.resize([-0.004, 0.5, 1.02], 8760)
    case = make(WHOLE).with_tables(profiles={"wind": wind})
    assert case.hourly("profiles")["wind"][:3].tolist() == [0, 0.5, 1]
    assert find_warning(case, "runs from -0.004 to 1.02")
    with pytest.raises(gep.InputError, match=r"reaches 1\.2\."):
        case.with_tables(profiles={"wind": np.where(wind > 1, 1.2, wind)})


@pytest.mark.parametrize(
    ("study", "peak_mw", "text"),
    [
        ({}, 1200, "2031 to 2033, so demand follows a straight line"),
        ({"forecast_between": "compound"}, 1000 * 1.4**0.5, None),
        ({"load_growth": 0.01}, 1000 * 1.01**2, "steps to the next row"),
        ({"load_growth": 0.01, "forecast_between": "linear"}, 1200, None),
    ],
)
def test_the_years_between_forecasts_are_filled(study, peak_mw, text):
    forecast = [{"year": 2030, "peak_mw": 1000}, {"year": 2034, "peak_mw": 1400}]
    case = make(WHOLE, first_year=2030, years=5, **study).with_tables(forecast=forecast)
    assert case.peak_mw(2032) == pytest.approx(peak_mw)
    assert case.peak_mw(2034) == pytest.approx(1400)
    assert find_warning(case, text) if text else not find_warning(case, "forecast")


@pytest.mark.parametrize(
    ("first", "last", "text"),
    [
        ({}, {"year": 2034, "energy_gwh": 8e6}, "out of scale with the 7,000 GWh of 2030"),
        ({"peak_mw": 1100}, {"year": 2040, "peak_mw": 1200, "energy_gwh": 8e6}, "write 8000"),
    ],
)
def test_interpolation_does_not_hide_a_wrong_unit(first, last, text):
    forecast = [{"year": 2030, "energy_gwh": 7000} | first, last]
    with pytest.raises(gep.InputError, match=text):
        make(WHOLE, first_year=2030, years=5).with_tables(forecast=forecast)


def test_a_sweep_of_load_scales_the_years_before_the_first_forecast_alike():
    case = make({"Demand": WHOLE, "LMP": C}, years=4, load_columns="Demand")
    case = case.with_tables(forecast=[{"year": 4, "peak_mw": 1400}])
    scaled = vary(case, "load", 1.1)
    for year in case.study.horizon:
        assert scaled.peak_mw(year) == pytest.approx(1.1 * case.peak_mw(year))


def test_the_setting_peak_mw_does_not_cut_the_forecast_of_a_curve():
    rows = [{"year": y, "load_curve": "a", "peak_mw": mw} for y, mw in ((2025, 300), (2035, 600))]
    case = make({"a": A, "b": 0 * B}, first_year=2030, years=2, peak_mw=500)
    assert case.with_tables(forecast=rows).peak_mw(2031) == pytest.approx(480)


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ({"peak_mw": 100}, "sum of the curves falls to -300 MW"),
        ({"energy_gwh": 50}, "exports more"),
    ],
)
def test_a_forecast_of_a_zone_that_exports_must_leave_a_load(row, text):
    case = make({"town": np.full(8760, 100.0), "rural": np.resize([10.0, 10, -40], 8760)})
    with pytest.raises(gep.InputError, match=text):
        case.with_tables(forecast=[{"year": 1, "load_curve": "rural"} | row])


def test_a_column_in_another_unit_does_not_hide_the_other_evidence():
    load = {
        "Day-ahead demand": WHOLE + draw_zone(6, 50),
        "Actual demand": WHOLE,
        "Temp (°C)": C / 9,
    }
    with pytest.raises(gep.InputError, match=r"not Temp.*set load_columns = Actual demand\."):
        make(load)
