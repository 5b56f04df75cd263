"""The layouts, times and clocks of hourly tables. Each file is written from a load that is known."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from files import save_folder, save_workbook

import gep
from gep.schema.clocks import find_utc_offset

UNITS = [["name", "capacity_mw", "forced_outage_rate"], ["gas", 1500, 0]]


def draw_load(steps=8760, per_hour=1, seed=1):
    """Return a load in whole MW with a daily cycle and noise, so that any shift shows."""
    cycle = 150 * np.sin(np.arange(steps) * 2 * np.pi / 24 / per_hour)
    return (800 + cycle + np.random.default_rng(seed).normal(0, 15, steps)).round()


LOAD = draw_load()


def list_times(start="2023-01-01", steps=8760, step="h", zone=None):
    return pd.date_range(start, periods=steps, freq=step, tz=zone)


@pytest.fixture
def read(tmp_path_factory):
    """Return a function that saves tables, given as dicts of columns, and reads the case."""

    def save_and_read(load, profiles=None, delimiter=",", titles=(), **settings):
        tables = {"units": UNITS}
        for name, columns in (("load", load), ("profiles", profiles)):
            if columns:
                cells = (np.asarray(column, dtype=object).tolist() for column in columns.values())
                tables[name] = [*titles, list(columns), *zip(*cells, strict=True)]
        folder = tmp_path_factory.mktemp("hourly") / "case"
        return gep.read_case(save_folder(tables, folder, delimiter=delimiter), **settings)

    return save_and_read


def total(case):
    return case.load.values.sum(axis=0)


def has_warning(case, text):
    return any(text in warning for warning in case.warnings)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H.%M",
        "%d-%b-%Y %H:%M",
        "%a %d %B %Y %Hh%M",
        "%b %d, %Y %I %p",
        "%Y%m%d%H%M",
        "%Y%m%d:%H%M",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_a_timestamp_may_be_written_in_any_usual_way(read, form):
    order = np.random.default_rng(1).permutation(8760)
    case = read({"time": list_times().strftime(form)[order], "MW": LOAD[order]})
    assert np.array_equal(total(case), LOAD)
    assert case.load.start == datetime(2023, 1, 1)


@pytest.mark.parametrize(
    "numbers", [44927 + np.arange(8760) / 24, 1672531200 + 3600 * np.arange(8760)]
)
def test_excel_serial_numbers_and_unix_time_are_dates(read, numbers):
    case = read({"datetime": numbers, "load": LOAD})
    assert np.array_equal(total(case), LOAD)
    assert case.load.start == datetime(2023, 1, 1)


def test_months_may_be_named_in_another_language(read):
    names = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
    times = [f"{t.day} {names.split()[t.month - 1]} {t.year} {t.hour}h00" for t in list_times()]
    assert np.array_equal(total(read({"Horodate": times, "Consommation": LOAD}, None, ";")), LOAD)


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize("per_hour", [1, 2, 4])
def test_clock_changes_lose_no_step(read, zone, per_hour):
    load = draw_load(8760 * per_hour, per_hour)
    times = list_times(steps=len(load), step=f"{60 // per_hour}min", zone=zone)
    case = read({"Fecha": times.strftime("%d/%m/%Y %H:%M"), "Demanda": load})
    assert np.array_equal(case.load.steps[0], load)
    assert has_warning(case, "The clock changes")


def test_intervals_may_have_an_empty_row_for_the_skipped_hour(read):
    starts = list(list_times(zone="Europe/Paris").tz_localize(None))
    values = LOAD.tolist()
    skipped = starts.index(pd.Timestamp("2023-03-26 03:00"))
    starts.insert(skipped, pd.Timestamp("2023-03-26 02:00"))
    values.insert(skipped, "-")
    texts = [f"{t:%d/%m/%Y %H:%M} - {t + timedelta(hours=1):%d/%m/%Y %H:%M}" for t in starts]
    case = read({"MTU (CET/CEST)": texts, "Area": ["BZN|FR"] * 8761, "Actual (MW)": values})
    assert np.array_equal(total(case), LOAD)
    assert case.load.clock.utc_offset_min == 60


def test_intervals_may_shorten_during_the_year(read):
    hours, quarters = list_times(steps=4344), list_times("2023-07-01", 4 * 4416, "15min")
    starts = [*hours, *quarters]
    ends = [*(hours + timedelta(hours=1)), *(quarters + timedelta(minutes=15))]
    values = [*LOAD[:4344], *(LOAD[4344:, None] + [-3, -1, 1, 3]).ravel()]
    assert np.array_equal(total(read({"From": starts, "To": ends, "load": values})), LOAD)


def test_hour_ending_runs_to_24_and_marks_the_repeated_hour(read):
    times = list_times(zone="America/Chicago")
    repeated = times.tz_localize(None).duplicated()
    texts = [
        f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * is_repeat}"
        for t, is_repeat in zip(times, repeated.tolist(), strict=True)
    ]
    case = read({"Hour Ending": texts, "load": LOAD})
    assert np.array_equal(total(case), LOAD)
    assert case.load.start == datetime(2023, 1, 1)


def test_settlement_periods_number_46_and_50_when_the_clocks_change(read):
    load = draw_load(17_520, 2)
    days = pd.Series(
        list_times(steps=17_520, step="30min", zone="Europe/Dublin").strftime("%d%b%Y")
    )
    periods = days.groupby(days).cumcount() + 1
    assert set(periods.groupby(days).max()) == {46, 48, 50}
    case = read({"TradingDay": days, "TradingPeriod": periods, "Demand": load})
    assert np.array_equal(total(case), load.reshape(-1, 2).mean(axis=1))


def test_a_row_for_each_zone_gives_a_curve_for_each(read):
    zones = {"Sul": draw_load(seed=2), "Norte": draw_load(seed=3) / 4}
    columns = {
        "codigo": np.repeat([7, 12], 8760),
        "zona": np.repeat(list(zones), 8760),
        "instante": np.tile(list_times().astype(str), 2),
        "carga": np.concatenate(list(zones.values())),
    }
    case = read(columns, delimiter=";")
    assert {name: case.load[name].tolist() for name in case.load.names} == {
        name: curve.tolist() for name, curve in zones.items()
    }
    assert np.array_equal(total(read(columns, load_columns="Norte")), zones["Norte"])
    with pytest.raises(gep.InputError, match="2023-01-05 04:00 is missing"):
        read({name: np.delete(cells, 8860) for name, cells in columns.items()})


def test_a_row_for_each_day_has_a_column_for_each_hour(read):
    by_hour = {f"HE{hour + 1:02}": LOAD[hour::24] for hour in range(24)}
    days = list_times(steps=365, step="D").strftime("%Y-%m-%d")
    case = read({"Date": days, **by_hour, "Total": LOAD.reshape(-1, 24).sum(axis=1)})
    assert np.array_equal(total(case), LOAD)


@pytest.mark.parametrize(
    ("title", "titles"), [("Netzlast [MWh]", ()), ("load", [["Values in MWh"]])]
)
def test_the_energy_of_each_step_is_converted_to_power(read, title, titles):
    energy = draw_load(35_040, 4) / 4
    times = list_times(steps=35_040, step="15min").astype(str)
    case = read({"Start": times, title: energy}, titles=titles)
    assert np.array_equal(total(case), energy.reshape(-1, 4).sum(axis=1))
    assert case.with_tables(load=case.frame("load")).load == case.load


def test_several_years_in_one_column_are_weather_years(read):
    times = pd.date_range("2019-01-01", "2021-12-31 23:00", freq="h")
    load = draw_load(len(times))
    case = read({"timestamp": times.astype(str), "load": load})
    assert case.load.years == ("2019", "2020", "2021")
    assert np.array_equal(total(case), load[times.strftime("%m-%d") != "02-29"])
    leap_year = case.with_tables(load={"timestamp": times, "load": load})
    assert leap_year.load == case.load
    one = read({"timestamp": times.astype(str), "load": load}, weather_years="2020")
    assert np.array_equal(total(one), load[times.year == 2020])
    assert np.array_equal(total(one.with_settings(weather_years=2021)), load[times.year == 2021])


def test_a_part_of_a_year_is_refused_with_the_setting_that_leaves_it_out(read):
    times = pd.date_range("2021-01-01", "2023-04-30 23:00", freq="h")
    columns = {"timestamp": times.astype(str), "load": draw_load(len(times))}
    with pytest.raises(gep.InputError, match=r"set weather_years = 2021 \+ 2022\."):
        read(columns)
    assert read(columns, weather_years="2021 + 2022").load.years == ("2021", "2022")


def test_only_29_february_may_be_left_out(read):
    times = list_times("2028-01-01", 8784)
    case = read({"time": times[times.strftime("%m-%d") != "02-29"].astype(str), "load": LOAD})
    assert np.array_equal(total(case), LOAD)
    assert has_warning(case, "2028-02-29")
    with pytest.raises(gep.InputError, match="2028-03-01 00:00 to 2028-03-01 23:00 is missing"):
        read({"time": times[times.strftime("%m-%d") != "03-01"].astype(str), "load": LOAD})


SUN = (
    np.maximum(-np.cos((np.arange(8760) + 0.5) * np.pi / 12), 0) * draw_load(seed=4) / 2e3
).round(3)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York", "Australia/Melbourne"])
def test_a_profile_in_utc_is_moved_to_the_loads_clock(read, zone):
    local, utc = list_times(zone=zone), list_times(zone="UTC")
    ahead_h = int(local[0].utcoffset() / timedelta(hours=1))
    case = read(
        {"time": [t.isoformat() for t in local], "load": LOAD},
        {"time (UTC)": utc.strftime("%Y-%m-%d %H:%M"), "sun": np.roll(SUN, -ahead_h)},
    )
    assert np.array_equal(case.hourly("profiles")["sun"], SUN)


def test_clocks_half_an_hour_apart_mix_two_hours(read):
    case = read({"load": LOAD}, {"sun": SUN}, load_time_zone="UTC+5:30", profiles_time_zone="UTC")
    expected = (np.roll(SUN, 5) + np.roll(SUN, 6)) / 2
    assert case.hourly("profiles")["sun"] == pytest.approx(expected)


def test_a_profile_in_utc_whose_noon_is_wrong_needs_the_loads_zone(read, tmp_path):
    tables = {"load": LOAD}, {"utc_timestamp": list_times().astype(str), "pv": np.roll(SUN, 7)}
    with pytest.raises(gep.InputError, match=r"peaks at about 19:00.*set load_time_zone"):
        read(*tables)
    case = read(*tables, load_time_zone="America/Denver")
    assert np.array_equal(case.hourly("profiles")["pv"], SUN)
    copy = gep.read_case(gep.init(case, output=tmp_path / "copy"))
    assert np.array_equal(copy.hourly("profiles")["pv"], SUN)


def test_a_profile_from_another_month_is_matched_by_the_day_of_the_year(read):
    profiles = {"time": list_times("2021-04-01").astype(str), "sun": np.roll(SUN, -24 * 90)}
    dated = read({"time": list_times().astype(str), "load": LOAD}, profiles)
    assert np.array_equal(dated.hourly("profiles")["sun"], SUN)
    with pytest.raises(gep.InputError, match=r"starts on 2021-04-01.*set load_start"):
        read({"load": LOAD}, profiles)
    undated = read({"load": LOAD}, profiles, load_start=date(2030, 1, 1))
    assert np.array_equal(undated.hourly("profiles")["sun"], SUN)
    moved = undated.with_settings(load_start="2030-04-01")
    assert np.array_equal(moved.hourly("profiles")["sun"], profiles["sun"])


def test_a_workbook_gives_the_same_as_a_csv_file(read, tmp_path):
    times = list_times(zone="Europe/Rome").tz_localize(None).to_pydatetime()
    rows = [[t.date(), t.time(), value] for t, value in zip(times, LOAD.tolist(), strict=True)]
    tables = {"units": UNITS, "load": [["Data", "Ora", "Carico"], *rows]}
    assert np.array_equal(total(gep.read_case(save_workbook(tables, tmp_path / "a.xlsx"))), LOAD)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Sydney"])
def test_a_frames_index_may_be_in_a_zone_with_summer_time(read, zone):
    load = pd.Series(LOAD, list_times(zone=zone))
    case = read({"load": LOAD}).with_tables(load=load)
    assert np.array_equal(total(case), LOAD)
    by_zone = pd.DataFrame({"north": load, "south": draw_load(seed=2) / 4}).stack()
    assert np.array_equal(case.with_tables(load=by_zone).load["north"], LOAD)


def test_an_index_of_periods_or_with_no_name_gives_the_dates(read):
    times = list_times("2022-07-01")
    case = read({"": times.astype(str), "load": LOAD})
    assert case.load.start == datetime(2022, 7, 1)
    assert case.with_tables(load=pd.DataFrame({"load": LOAD}, times.to_period("h"))) == case


def test_remarks_above_and_below_the_data_are_not_times(read):
    times = ["Date", *list_times().astype(str), "Applied filters: year is 2023", "(c) 2024"]
    columns = {"H": ["H", *"D" * 8760, "T", "T"], "time": times, "load": ["MW", *LOAD, None, None]}
    assert np.array_equal(total(read(columns)), LOAD)
    columns["time"][-2] = "2024-01-01 00:00"
    with pytest.raises(gep.InputError, match="The cell is empty"):
        read(columns)


def test_serial_numbers_and_codes_are_not_curves(read):
    case = read({"S.No": range(1, 8761), "id": [93] * 8760, "time": list_times(), "value": LOAD})
    assert case.load.names == ("value",)


def test_a_curve_may_be_named_like_a_part_of_the_time(read):
    shift = (np.arange(8760) % 24 > 7) * 1
    profiles = {"min flow": shift, "peak hour": 1 - shift, "first quarter": shift, "sun": SUN}
    case = read({"town": LOAD, "day load": [10] * 8760}, profiles)
    assert np.array_equal(total(case), LOAD + 10)
    assert case.hourly("profiles").names == tuple(profiles)


def test_an_amount_of_energy_in_a_remark_is_not_the_unit(read):
    columns = {"time": list_times(steps=17_520, step="30min"), "load": LOAD.repeat(2)}
    columns["event"] = ["metered in MWh until today"] + [None] * 17_519
    case = read(columns, titles=[["Energy: 7,000,000 MWh at 50 EUR/MWh"]])
    assert np.array_equal(total(case), LOAD)


@pytest.mark.parametrize("skipped", [0, "", "no row"])
def test_a_table_that_repeats_no_hour_in_autumn_has_its_skipped_hour_filled(read, skipped):
    def read_without(time):
        times, values = list_times("2018-01-01"), LOAD.astype(object)
        values[times == time] = skipped
        return read({"instante": times[values != "no row"], "carga": values[values != "no row"]})

    hour = list_times("2018-01-01").get_loc("2018-11-04 00:00")
    case = read_without("2018-11-04 00:00")
    assert np.array_equal(total(case), [*LOAD[:hour], LOAD[hour - 1], *LOAD[hour + 1 :]])
    assert has_warning(case, "The hour from 2018-11-04 00:00 has no value")
    if skipped != 0:
        with pytest.raises(gep.InputError, match=r"missing|empty"):
            read_without("2018-11-05 00:00")


def test_the_repeated_hour_may_be_numbered_25_or_lettered(read):
    times = list_times(zone="America/Los_Angeles").tz_localize(None)
    hours = np.where(times.duplicated(), 25, times.hour + 1)
    frame = pd.DataFrame({"Date": times.date, "HE": hours, "MW": LOAD}).sort_values(["Date", "HE"])
    assert np.array_equal(total(read(dict(frame.items()))), LOAD)
    texts = list(times.strftime("%Y-%m-%d %H:%M"))
    second = times.duplicated().argmax()
    texts[second - 1 : second + 1] = "2023-11-05 1A:00", "2023-11-05 1B:00"
    assert np.array_equal(total(read({"Hora": texts, "Real": LOAD})), LOAD)


def test_a_row_for_each_day_may_have_a_25th_hour(read):
    frame = pd.DataFrame({"day": list_times(zone="Europe/Madrid").date, "load": LOAD})
    frame["hour"] = frame.groupby("day").cumcount() + 1
    days = frame.pivot(index="day", columns="hour", values="load").add_prefix("H")
    days = days.astype(object).where(days.notna(), None)
    assert np.array_equal(total(read({"Fecha": days.index, **dict(days.items())})), LOAD)


def test_the_load_may_have_a_longer_step_than_the_rows(read):
    actual = [cell for value in LOAD for cell in (value, None)]
    columns = {"time": list_times(steps=17_520, step="30min"), "Consommation": actual}
    case = read(columns | {"Prévision": LOAD.repeat(2) + 5}, load_columns="Consommation")
    assert np.array_equal(total(case), LOAD)


def test_whole_numbers_on_both_sides_of_1000_show_the_thousands_separator(read):
    assert np.array_equal(total(read({"load": [f"{v:,.0f}" for v in LOAD + 200]})), LOAD + 200)


def test_a_title_may_name_the_time_zone(read):
    load = {"time": [t.isoformat() for t in list_times(zone="Europe/Berlin")], "load": LOAD}
    utc = list_times(zone="UTC")
    profiles = {"time": utc.strftime("%Y-%m-%d %H:%M"), "sun": np.roll(SUN, -1)}
    local = {"local_time": utc.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M")}
    for columns in (profiles, profiles | local):
        case = read(load, columns, titles=[["# Units: time in UTC"]])
        assert np.array_equal(case.hourly("profiles")["sun"], SUN)


@pytest.mark.parametrize(
    ("text", "hours"),
    [("DateUTC", 0), ("US/Pacific", -8), ("Etc/GMT-2", 2), ("time_est", -5), ("Date (est.)", None)],
)
def test_time_zones_are_told_from_words(text, hours):
    assert find_utc_offset(text) == (None if hours is None else 60 * hours)


def test_a_year_from_july_starts_in_summer_time(read):
    july, january = (list_times(day, zone="Europe/Rome") for day in ("2022-07-01", "2019-01-01"))
    case = read(
        {"time": july.tz_localize(None), "load": LOAD},
        {"time": january.tz_localize(None), "sun": SUN},
    )
    assert np.array_equal(case.hourly("profiles")["sun"], np.roll(SUN, 1 - 181 * 24))


@pytest.mark.parametrize("years", [[2019] * 12, [2005, 2011, 1999, 2007] * 3])
def test_a_weather_file_is_stamped_mid_hour_and_may_mix_years(read, years):
    t = list_times()
    parts = {"Year": np.array(years)[t.month - 1], "Month": t.month, "Day": t.day, "Hour": t.hour}
    case = read({"time": t, "load": LOAD}, parts | {"Minute": [30] * 8760, "sun": SUN})
    assert np.array_equal(case.hourly("profiles")["sun"], SUN)


def test_times_of_day_may_carry_a_dummy_date(read):
    times = list_times()
    clock = pd.to_datetime(times.strftime("%H:%M"), format="%H:%M")
    case = read({"load": LOAD}).with_tables(load={"date": times.date, "time": clock, "load": LOAD})
    assert np.array_equal(total(case), LOAD)


def test_a_mistyped_zone_is_located(read):
    zones = ["Norht", *["North"] * 8759, *["South"] * 8760]
    with pytest.raises(gep.InputError, match=r"B2: Only 1 .* 'Norht'\. Did you mean 'North'"):
        read({"time": list(list_times()) * 2, "zone": zones, "load": np.tile(LOAD, 2)})
