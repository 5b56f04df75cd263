"""Cells that hold 0, inf or a placeholder for "none", and the remedies for other non-numbers."""

import math
from datetime import date, time

import pytest
from files import save_folder, save_workbook, tables
from studies import candidate, rows, small_case, unit

import gep
from gep.plugin import Record, Table, column
from gep.tables.read.cases import make_empty_case, parse_setting

CALENDAR = {"first_year": 2030, "years": 3, "discount_rate": 0.1}
BASE_ROWS = {
    "units": unit("coal", 90, 0.1),
    "candidates": candidate("gas", 20, 700, 0.05),
    "limits": {"metric": "lole", "limit": 5},
    "targets": {"group": "coal", "quantity": "capacity_mw", "minimum": 10},
    "branches": {"name": "a", "from_bus": "1", "to_bus": "2", "x_pu": 0.1},
    "energy_limits": {"name": "dam", "first_day": 1, "last_day": 364},
    "maintenance": {"unit": "coal", "first_week": 1, "last_week": 2},
    "forecast": {"year": 2031},
}


def build(table, cells, study=CALENDAR):
    """Return a case with one row in each table, and these cells in one of them."""
    content = {name: [row | cells if name == table else row] for name, row in BASE_ROWS.items()}
    content["forecast"][0] = content["forecast"][0] | {"year": study["first_year"] + 1}
    study = study | cells if table == "study" else study
    return small_case([60, 80], study=study, buses=[{"bus": "1"}, {"bus": "2"}], **content)


@pytest.mark.parametrize(
    ("table", "names", "cells"),
    [
        ("units", "retirement_year", (0, "0", math.inf, "Inf", "never", "-", "N/A", "none")),
        ("units", "first_year mttf_h repair_rate_per_year heat_rate_btu_per_kwh", (0, "—", "NaN")),
        ("units", "storage_mwh round_trip_efficiency derated_mw derated_rate", (0, "none")),
        ("units", "derated_mttr_h repair_std_h repair_distribution", (0.0, "-")),
        ("units", "fuel profile energy_limit heat_rate_curve", (0, "-", "None", "n/a")),
        ("units", "variable_cost_per_mwh maintenance_weeks may_retire_from", ("-", "nil")),
        ("candidates", "loan_years earliest_year latest_year requires", (0, "-")),
        ("candidates", "max_units max_units_per_year", ("∞", "unlimited", "No limit", "n.a.")),
        ("candidates", "exclusive_group", ("-", "none")),
        ("limits", "first_year last_year bound", (0, "-")),
        ("targets", "maximum last_year", (0, "infinity", "-")),
        ("branches", "rating_mva tap_ratio mttr_h", (0, "-")),
        ("energy_limits", "energy_mwh", ("+inf",)),
        ("maintenance", "year", (0,)),
        ("forecast", "peak_mw energy_gwh", (0,)),
        ("study", "capital_budget capital_budget_per_year max_builds_per_year", (math.inf,)),
    ],
)
def test_a_stand_in_gives_the_case_of_an_empty_cell_and_one_warning(table, names, cells):
    clean = build(table, {})
    for cell in cells:
        case = build(table, dict.fromkeys(names.split(), cell))
        assert case == clean
        added = [warning for warning in case.warnings if warning not in clean.warnings]
        assert sorted(warning.split(" in ")[1].split()[0] for warning in added) == sorted(
            names.split()
        )


@pytest.mark.parametrize(
    ("cells", "unavailability", "repair_h"),
    [
        ({"mttf_h": 0, "mttr_h": 0}, 0, 0),
        ({"mttf_h": "inf", "mttr_h": 30}, 0, 30),
        ({"mttf_h": 0, "mttr_h": 0, "forced_outage_rate": 0.2}, 0.2, None),
        ({"mttf_h": 0, "mttr_h": 0, "failure_rate_per_year": 1, "repair_rate_per_year": 3}, 0.25, 2920),
        ({"mttf_h": 90, "mttr_h": 10, "failure_rate_per_year": 0, "repair_rate_per_year": 0}, 0.1, 10),
        ({"mttf_h": 90, "mttr_h": 10, "forced_outage_rate": "-"}, 0.1, 10),
    ],
)  # fmt: skip
def test_unused_outage_data_may_hold_zeros(cells, unavailability, repair_h):
    case = small_case([5], [{"name": "a", "capacity_mw": 9, **cells}])
    assert (case.units[0].unavailability, case.units[0].repair_time_h) == (unavailability, repair_h)
    assert case.with_tables(units=case.frame("units")) == case


@pytest.mark.parametrize(
    ("table", "name"),
    [
        ("candidates", "max_units"),
        ("candidates", "interest_rate"),
        ("energy_limits", "capacity_fraction"),
        ("units", "firm_share"),
        ("energy_limits", "energy_mwh"),
        ("study", "capital_budget"),
    ],
)
def test_a_real_zero_is_kept_and_a_dash_that_may_mean_it_is_refused(table, name):
    case = build(table, {name: 0})
    assert getattr(case.study if table == "study" else case.rows(table)[0], name) == 0
    for cell in ("-", "none"):
        with pytest.raises(gep.InputError, match=f"{name}: .* may mean 0 or no value"):
            build(table, {name: cell})


@pytest.mark.parametrize(
    ("table", "cells", "message"),
    [
        ("units", {"name": "battery", "storage_mwh": 0}, "would generate without limit"),
        ("units", {"storage_mwh": 9, "round_trip_efficiency": 0}, "round_trip_efficiency is 0"),
        ("units", {"mttf_h": "inf"}, "never fails, but it has an outage rate"),
        ("units", {"mttf_h": 0, "forced_outage_rate": None}, "'0' counts as empty. Outage data"),
        ("units", {"capacity_mw": "inf"}, "capacity_mw cannot be unlimited"),
        ("units", {"capacity_mw": "n/a"}, "Give a number, above 0"),
        ("units", {"capacity_mw": "100 MW"}, "Type 100 alone"),
        ("units", {"capacity_mw": "1.2 GW"}, "Type 1200,"),
        ("units", {"mttr_h": "2 days"}, "Type 48,"),
        ("units", {"mttr_h": time(1, 30)}, "in hours it is 1.5"),
        ("units", {"mttr_h": "20-30"}, "one value, not a range"),
        ("units", {"capacity_mw": date(2026, 5, 12)}, "such as 12.5 or 12/5"),
        ("units", {"retirement_year": date(2041, 6, 30)}, "the year alone, such as 2041"),
        ("units", {"retirement_year": "30/06/2041"}, "the year alone, such as 2041"),
        ("units", {"variable_cost_per_mwh": "(12)"}, "type -12"),
        ("study", {"capital_budget": "2.5bn"}, "in full: 2500000000"),
        ("candidates", {"max_units": "never"}, "is not a number"),
        ("limits", {"risk": 0}, "may mean never"),
        ("limits", {"metric": "reserve_margin", "limit": "inf"}, "infinite minimum"),
        ("branches", {"failure_rate_per_year": 1, "mttr_h": 0}, "no repair time"),
    ],
)
def test_an_unclear_cell_is_refused_with_its_remedy(table, cells, message):
    with pytest.raises(gep.InputError, match=message):
        build(table, cells)


def test_in_a_study_from_year_0_a_year_of_0_is_real_or_refused():
    study = CALENDAR | {"first_year": 0}
    with pytest.raises(gep.InputError, match="may mean never, or already retired"):
        build("units", {"retirement_year": 0}, study)
    case = build("limits", {"last_year": 0}, study)
    assert [case.limits[0].level(year, range(3)) for year in (0, 1)] == [5, None]
    assert any("last_year of 0 is taken as the study's first year" in w for w in case.warnings)
    assert build("units", {"retirement_year": 9999}, study).units[0].retirement_year is None


def test_an_infinite_limit_is_left_out_and_later_rows_keep_their_places():
    limits = rows("metric limit last_year", ("eens", "inf", None), ("lole", 3, None))
    assert [x.metric for x in small_case([5], [unit("a", 9)], limits=limits).limits] == ["lole"]
    limits[1]["last_year"] = 2040
    with pytest.raises(gep.InputError, match="limits, row 2, last_year"):
        small_case([5], [unit("a", 9)], limits=limits)


def test_a_placeholder_that_is_a_name_stays_one():
    burner = unit("a", 9, fuel="none", heat_rate_btu_per_kwh=9000)
    case = small_case(
        [5],
        [burner, unit("b", 9, profile=0)],
        fuels=rows("name price_per_mmbtu", ("none", 3)),
        profiles={"0": [0.5] * 8736},
    )
    assert (case.units[0].fuel, case.units[1].profile) == ("none", "0")
    assert case.with_tables(units=case.units) == case
    twins = [candidate(name, 5, 900, exclusive_group=0) for name in "cd"]
    with pytest.raises(gep.InputError, match="'0' may mean no group"):
        case.with_tables(candidates=twins)


def test_a_by_year_value_may_be_missing_but_not_infinite():
    entry = {"table": "candidates", "name": "gas", "column": "max_units_per_year", 2030: 1, 2032: 5}
    case = build("units", {})
    yearly = case.with_tables(by_year=[entry | {2031: "n/a"}])
    assert yearly.in_year(2031).candidates[0].max_units_per_year == 3
    with pytest.raises(gep.InputError, match="type a large number"):
        case.with_tables(by_year=[entry | {2031: "inf"}])


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_table_filled_with_zeros_reads_and_is_written_like_the_clean_one(tmp_path, suffix):
    save = save_workbook if suffix else save_folder
    content = tables()
    clean = gep.read_case(save(content, tmp_path / f"clean{suffix}"))
    header, *body = content["units"]
    filled = ([cell or 0 for cell in row] + [0, "inf"] for row in body)
    content["units"] = [[*header, "storage_mwh", "retirement_year"], *filled]
    case = gep.read_case(save(content, tmp_path / f"filled{suffix}"))
    assert case == clean
    assert len(case.warnings) == len(clean.warnings) + 4
    assert any("!I2: '0' in storage_mwh is read as empty (3 cells)" in w for w in case.warnings)
    gep.init(case, output=tmp_path / f"copy{suffix}")
    assert gep.read_case(tmp_path / f"copy{suffix}").units == clean.units


def test_a_setting_on_the_command_line_may_be_inf():
    case = build("study", {"capital_budget": 1e9})
    lifted = case.with_settings(capital_budget=parse_setting(case, "capital_budget", "inf"))
    assert lifted.study.capital_budget is None


def test_a_plugin_declares_stand_ins_for_its_own_columns():
    class Site(Record):
        name: str = column("The site.")
        area_ha: float | None = column("Its area.", None, gt=0, stand_ins={0: "land is ample"})

    case = small_case([5], [unit("a", 9)])
    empty = make_empty_case({**case._schema, "sites": Table("sites", "Sites.", Site)})
    sites = rows("name area_ha", ("north", 0), ("south", 7))
    read = empty.with_tables(load=case.load, units=case.units, sites=sites)
    assert [site.area_ha for site in read.rows("sites")] == [None, 7]
    assert read.warnings == (
        "sites, row 1, area_ha: '0' in area_ha is read as empty: land is ample.",
    )
