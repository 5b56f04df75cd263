"""Hourly tables that are given as representative days."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from files import save_folder
from openpyxl import load_workbook

import gep
from gep.case.case import Table
from gep.case.catalog import CORE_TABLES
from gep.case.representative_days import build_calendar
from gep.plugin import Record, column
from gep.schema.demand import DayType
from gep.tables.read.cases import make_empty_case

NOTE = "narrower weather than a real year"
HEADER = ["day_type", "first_day", "last_day", "count"]
DAYS = [("peak", 1, 5, 1), ("mild", 1, 5, 4), ("mild", 6, 365, 120), ("warm", 6, 365, 240)]
CALENDAR = ["mild", "mild", "peak", "mild", "mild", *["warm", "mild", "warm"] * 120]
LOAD = {name: base + np.arange(24.0) for name, base in (("peak", 95), ("mild", 50), ("warm", 70))}
SUN = {name: top * np.arange(24) / 32 for name, top in (("warm", 1), ("mild", 0.5), ("peak", 0.25))}
UNITS = [
    {"name": "gas", "count": 4, "capacity_mw": 40, "forced_outage_rate": 0.05, "mttr_h": 40},
    {"name": "solar", "capacity_mw": 20, "forced_outage_rate": 0, "profile": "sun"},
]


class Holiday(Record):
    name: str = column("The name of a public holiday.")


def to_days(rows):
    return pd.DataFrame(rows, columns=HEADER)


def by_type(name, curves):
    rows = [(day, hour, x) for day, values in curves.items() for hour, x in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["day_type", "hour", name])


def in_full(name, curves, calendar=CALENDAR):
    return {name: np.concatenate([curves[day] for day in calendar])}


def find_calendar(rows):
    return build_calendar([DayType(**dict(zip(HEADER, row, strict=True))) for row in rows])


@pytest.fixture(scope="module")
def case():
    return gep.make_case(
        study={"name": "Town"},
        units=UNITS,
        days=to_days(DAYS),
        load=by_type("town", LOAD),
        profiles=by_type("sun", SUN),
    )


def test_the_days_are_spread_evenly_whatever_the_order_of_the_rows():
    assert find_calendar(DAYS) == find_calendar(DAYS[::-1]) == CALENDAR


def test_a_range_within_another_is_spread_evenly_too():
    calendar = find_calendar([("usual", 1, 365, 320), ("cold", 1, 90, 45)])
    assert calendar == ["cold", "usual"] * 45 + ["usual"] * 275


def test_overlapping_ranges_keep_their_counts_and_their_bounds():
    random = np.random.default_rng(3)
    for _ in range(10):
        # The ranges are drawn around a calendar, so they can be met, but only just.
        hidden = np.sort(random.integers(0, 12, 365))
        hidden = hidden[np.argsort(np.arange(365) + random.normal(0, 15, 365))]
        days = {str(kind): np.flatnonzero(hidden == kind) + 1 for kind in set(hidden)}
        rows = [(name, int(d[0]), int(d[-1]), len(d)) for name, d in days.items()]
        calendar = find_calendar(rows)
        for name, first, last, count in rows:
            assert calendar[first - 1 : last].count(name) == count
        assert Counter(calendar) == {name: len(d) for name, d in days.items()}


def test_results_are_those_of_the_year_in_full(case):
    forecast = [{"year": 1, "peak_mw": 130, "energy_gwh": 650}]
    compact = case.with_tables(forecast=forecast)
    full = compact.with_tables(days=None, load=in_full("town", LOAD), profiles=in_full("sun", SUN))
    for options in ({"evaluator": "analytic"}, {"samples": 50, "workers": 1}):
        results = [gep.evaluate(each, cache=False, **options) for each in (compact, full)]
        assert results[0]["eens"].value > 0
        assert results[0].to_dict()["metrics"] == results[1].to_dict()["metrics"]
        assert [NOTE in str(result.notes) for result in results] == [True, False]


@pytest.mark.parametrize(
    "edit",
    [
        lambda load: load.drop(columns="hour"),
        lambda load: load.assign(hour=load.hour - 1),
        lambda load: load.assign(hour=range(1, 73)),
        lambda load: load.assign(hour=[f"{hour - 1:02}:00" for hour in load.hour]),
        lambda load: load.sample(frac=1, random_state=0),
        lambda load: load.rename(columns={"day_type": "Day type"}).iloc[:, ::-1],
        lambda load: load.assign(season="dry"),
        lambda load: load.set_index(["day_type", "hour"]),
    ],
)
def test_the_table_may_be_laid_out_in_several_ways(case, edit):
    assert case.with_tables(load=edit(case.frame("load"))) == case


@pytest.mark.parametrize("names", [(1, 2.0, 10), ("2019-07-01", "2019-04-02", "2019-01-03")])
def test_day_types_may_be_numbers_or_look_like_dates(case, names):
    new_names = dict(zip(LOAD, names, strict=True))
    frames = {table: case.frame(table) for table in ("days", "load", "profiles")}
    renamed = {
        t: frame.assign(day_type=frame.day_type.map(new_names)) for t, frame in frames.items()
    }
    load = case.with_tables(**renamed).load
    assert load.names == ("town",)
    assert sorted(load["town"]) == sorted(case.load["town"])


def test_each_weather_year_has_its_own_days(case, tmp_path):
    load = case.frame("load")
    years = [load.assign(weather_year=2001), load.assign(weather_year=2002, town=load.town + 5)]
    varied = case.with_tables(load=pd.concat(years))
    assert varied.load.years == ("2001", "2002")
    assert (varied.load["town"] == np.r_[case.load["town"], case.load["town"] + 5]).all()
    assert gep.read_case(gep.init(varied, output=tmp_path / "copy")) == varied
    with pytest.raises(gep.InputError, match="'warm' of weather year 2002 has 0 rows"):
        case.with_tables(load=pd.concat(years)[:-24])


@pytest.mark.parametrize("name", ["copy", "copy.xlsx", "results.xlsx"])
def test_the_compact_form_survives_saving(case, tmp_path, name):
    case = case.with_tables(load=case.frame("load").assign(notes=[None] * 71 + ["estimated"]))
    if name == "results.xlsx":
        path = gep.evaluate(case, evaluator="analytic").to_excel(tmp_path / name)
    else:
        path = gep.init(case, output=tmp_path / name)
    copy = gep.read_case(path)
    assert copy == case
    assert len(copy.frame("load")) == 72
    assert copy.frame("load").equals(case.frame("load"))


def test_replacing_only_the_days_rebuilds_every_table(case):
    days = [("peak", 1, 366, 0), ("mild", 1, 366, 183), ("warm", 1, 366, 183)]
    changed = case.with_tables(days=to_days(days))
    calendar = ["mild", "warm"] * 183
    assert (changed.load["town"] == in_full("town", LOAD, calendar)["town"]).all()
    assert (changed.hourly("profiles")["sun"] == in_full("sun", SUN, calendar)["sun"]).all()
    assert changed.with_tables(days=case.frame("days")) == case  # The unused type was kept.
    with pytest.raises(gep.InputError, match="there is no days table"):
        case.with_tables(days=None)


def test_a_whole_year_may_stand_beside_representative_days(case):
    labels = np.repeat([list(LOAD).index(day) for day in CALENDAR], 24)
    mixed = case.with_tables(load=in_full("town", LOAD) | {"day_type": labels})
    assert (mixed.load.values == case.load.values).all()
    assert "(profiles)" in gep.evaluate(mixed, evaluator="analytic").notes[-1]
    with pytest.raises(gep.InputError, match="8760 hours and the load's 8736"):
        case.with_tables(load=in_full("town", LOAD, CALENDAR[:-1]))
    (warning,) = mixed.with_tables(profiles=in_full("sun", SUN)).warnings
    assert warning.startswith("days: This table is not used")


def test_without_a_days_table_the_column_is_kept_as_notes():
    load = in_full("town", LOAD) | {"day_type": np.repeat(CALENDAR, 24)}
    case = gep.make_case(units=UNITS[:1], load=load)
    assert case.warnings == ("load, day_type: 'day_type' holds no numbers; it is kept as notes.",)
    assert (case.load["town"] == load["town"]).all()


@pytest.mark.parametrize(
    ("table", "row", "cells", "expected"),
    [
        ("days", 2, ["mild", 1, 5, 3], "days.csv!D2: The counts for days 1 to 5 add up to 4."),
        ("days", slice(1, 3), [["peak", 2, 5, 1], ["mild", 2, 5, 3]], "days.csv!B2: No range covers day 1."),
        ("days", 3, ["mild", 5, 365, 121], "days.csv!D2: The counts for days 1 to 365, whose ranges"),
        ("days", slice(1, 3), [["peak", 1, 2, 3], ["mild", 1, 5, 2]], "days.csv!D2: The counts within"),
        ("days", slice(3, 5), [["warm", 6, 360, 355]], "days.csv!C4: The last range ends on day 360."),
        ("days", 1, ["peak", 5, 1, 1], "days.csv!C2: last_day is before first_day."),
        ("days", 1, ["peak", 1, 5, "one"], "days.csv!D2: 'one' is not a number."),
        ("days", 3, ["mlid", 6, 365, 120], "days.csv!A4: Day type 'mlid' has no rows in load."),
        ("days", slice(1, 3), [["mild", 1, 5, 5]], "load.csv!A2: Day type 'peak' is not in the days table."),
        ("days", slice(1, 5), [], "load.csv!A2: The table is given by day type, but there is no days"),
        ("load", slice(30, 31), [], "load.csv!A26: Day type 'mild' has 23 rows."),
        ("load", 3, [None, 3, 97], "load.csv!A4: The day type is empty."),
        ("load", 3, ["peak", 2, 97], "load.csv!B4: Duplicate: hour 2 is also at load.csv!B3."),
        ("load", 3, ["peak", 33, 97], "load.csv!B4: Hour 33 is not within the day."),
        ("load", 3, ["peak", 2.5, 97], "load.csv!B4: '2.5' is not a whole hour."),
        ("load", 3, ["peak", 3, -1], "load.csv!C4: -1 is negative."),
    ],
)  # fmt: skip
def test_bad_input_gets_one_error_at_its_cell(case, tmp_path, table, row, cells, expected):
    frames = {name: case.frame(name) for name in ("days", "load")}
    tables = {name: [list(frame), *frame.to_numpy().tolist()] for name, frame in frames.items()}
    tables["units"] = [list(UNITS[0]), list(UNITS[0].values())]
    tables[table][row] = cells
    with pytest.raises(gep.InputError) as error:
        gep.read_case(save_folder(tables, tmp_path / "case"))
    (problem,) = error.value.problems
    assert str(problem).startswith(expected)


def test_a_mistyped_day_type_gets_a_suggestion(case):
    load = case.frame("load")
    load.loc[30, "day_type"] = "Mild"
    with pytest.raises(gep.InputError, match=r"row 31, day_type: .* 1 row\..* Did you mean 'mild'"):
        case.with_tables(load=load)


def test_a_plugin_may_use_day_types_or_own_the_name_days(case):
    schema = {table.name: table for table in CORE_TABLES}
    prices = {"prices": Table("prices", "Import prices.", layout="hourly")}
    tables = {name: case.frame(name) for name in case.tables}
    negative = {name: -values for name, values in LOAD.items()}
    priced = make_empty_case(schema | prices).with_tables(**tables, prices=by_type("x", negative))
    assert (priced.hourly("prices")["x"] == -case.load["town"]).all()

    load = in_full("town", LOAD) | {"day_type": np.repeat(CALENDAR, 24)}
    own_days = {"days": Table("days", "Holidays.", Holiday)}
    older = make_empty_case(schema | own_days).with_tables(
        units=UNITS[:1], load=load, days=[{"name": "New Year"}]
    )
    assert (older.load["town"] == case.load["town"]).all()
    assert not any(warning.startswith("days") for warning in older.warnings)


@pytest.mark.parametrize("command", ["evaluate", "plan", "compare", "credit", "sweep"])
def test_every_report_says_that_risk_is_understated(case, tmp_path, command):
    candidate = UNITS[0] | {"name": "new", "count": 1, "max_units": 1}
    study = case.with_tables(
        candidates=[candidate | {"investment_per_kw": 500, "life_years": 20}],
        limits=[{"metric": "lole", "limit": 500}],
        plans=[{"plan": "nothing"}],
    )
    arguments = {"credit": ["solar"], "sweep": ["load", [1, 1.01]]}.get(command, [])
    result = getattr(gep, command)(study, *arguments, evaluator="analytic", workers=1)
    assert " ".join(repr(result).split()).count(NOTE) == 1
    assert sum(NOTE in note for note in result.to_dict()["notes"]) == 1
    sheet = load_workbook(result.to_excel(tmp_path / "results.xlsx"), read_only=True)["Run"]
    assert NOTE in str(list(sheet.values))
