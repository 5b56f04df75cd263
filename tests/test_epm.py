"""`gep import epm`, against hand calculations on a tiny folder.

The tests on the World Bank's Southern African data need GEP_EPM_DATA to name that folder.
"""

import csv
import os
import pickle
from pathlib import Path

import pytest
from epm_folder import FILES, HOURS, PLANT_HEADER, curve, day, edit, extend, write_folder
from typer.testing import CliRunner

import gep
from gep.case.zone_load import find_bus_load_mw
from gep.cli.app import app
from gep.testing import build_system

RESERVE = {"fApplyPlanningReserveConstraint": 1, "sReserveMarginPct": 0.1}
ALL_ZONES = ()


@pytest.fixture
def run(tmp_path):
    """Import the tiny folder, with some settings or files replaced."""

    def import_folder(zones=("North",), settings=None, **files):
        return gep.import_case("epm", write_folder(tmp_path, settings, **files), zones=zones)

    return import_folder


@pytest.fixture(scope="module")
def north(tmp_path_factory):
    return gep.import_case("epm", write_folder(tmp_path_factory.mktemp("epm")), zones=["North"])


def plant(case, name):
    return next(row for row in (*case.units, *case.candidates) if row.name == name)


def by_year(case, name, column):
    rows = [row for row in case.rows("by_year") if (row.name, row.column_name) == (name, column)]
    return rows[0].values if rows else None


def mentions(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)


def test_the_study_covers_every_year_between_those_of_epm(north):
    study = north.case.study
    assert (study.name, study.first_year, study.years, study.discount_rate) == (
        "North",
        2030,
        5,
        0.1,
    )
    assert north.case.damage[0].cost_per_kwh == 2
    assert mentions(north.assumed, "Every year from 2030 to 2034")
    assert not north.case.warnings


def test_forecasts_are_interpolated(north):
    rows = north.case.rows("forecast")
    assert [row.peak_mw for row in rows] == [200, 210, 220, 230, 240]
    assert [row.energy_gwh for row in rows] == [1200, 1275, 1350, 1425, 1500]


def test_the_representative_days_fill_their_seasons(north):
    days = [(d.day_type, d.first_day, d.last_day, d.count) for d in north.case.rows("days")]
    assert days == [("Q1 d1", 1, 180, 1), ("Q1 d2", 1, 180, 179), ("Q2 d1", 181, 365, 185)]
    assert north.case.load["North"].sum() == pytest.approx(12 * (1.6 + 179 * 1.4 + 185 * 1.3))


def test_a_thermal_station_takes_defaults_only_for_its_empty_cells(north):
    coal = plant(north.case, "Coal")
    assert (coal.count, coal.capacity_mw, coal.retirement_year) == (2, 60, 2033)
    assert (coal.heat_rate_btu_per_kwh, coal.fixed_cost_per_kw_year) == (10_000, 40)
    assert coal.variable_cost_per_mwh == 0  # An explicit zero overrides the default of 3.
    assert (coal.forced_outage_rate, coal.mttr_h) == (0.2, 100)
    assert "repair time" in coal.notes


def test_hydro_keeps_each_seasons_energy(north):
    limits = north.case.energy_limits
    assert plant(north.case, "Dam").count == 1
    assert [row.energy_mwh for row in limits if row.name == "Dam"] == [
        40 * 0.5 * 180 * 24,
        40 * 0.25 * 185 * 24,
    ]
    assert [row.capacity_fraction for row in limits if row.name == "River"] == [0.8, 0.4]
    credit = (0.8 * 180 + 0.4 * 185) / 365
    assert plant(north.case, "River").firm_share == pytest.approx(credit, abs=1e-4)


def test_committed_plant_is_a_unit_whose_annuity_is_in_the_tariff(north):
    farm = plant(north.case, "Farm")
    assert farm in north.case.units
    assert (farm.first_year, farm.profile, farm.firm_share) == (2032, "North PV", 0)
    annuity = 20 * 0.8e6 * 0.05 / (1 - 1.05**-25)
    costs = by_year(north.case, "Committed plant", "cost_per_year")
    assert costs == pytest.approx({2030: 0, 2031: 0, 2032: annuity}, abs=1)


def test_candidates_keep_their_limits_and_costs(north):
    gas, sun = plant(north.case, "NewGas"), plant(north.case, "NewSun")
    assert (gas.capacity_mw, gas.max_units, gas.max_units_per_year) == (50, 4, 2)
    assert (gas.investment_per_kw, gas.life_years, gas.interest_rate) == (800, 20, 0.05)
    assert gas.earliest_year == 2031
    assert (sun.capacity_mw, sun.max_units, sun.max_units_per_year) == (10, 10, 2)
    assert by_year(north.case, "NewSun", "investment_per_kw") == {2030: 1000, 2032: 800}
    assert by_year(north.case, "Gas", "price_per_mmbtu") == {2030: 6, 2034: 8}
    assert by_year(north.case, "Coal", "price_per_mmbtu") is None


@pytest.mark.parametrize(("total", "yearly"), [(876, 101), (3, 3), (8000, 150), (37, 18), (5, 90)])
def test_blocks_nearly_reach_both_build_limits(run, total, yearly):
    files = edit("pGenDataInput", "2030,,100,,,20", f"2030,,{total},,,{yearly}")
    sun = plant(run(**files).case, "NewSun")
    reachable = min(total, 5 * yearly)
    assert 0.9 * reachable <= sun.max_units * sun.capacity_mw <= 1.00001 * reachable
    assert (sun.max_units_per_year or sun.max_units) * sun.capacity_mw <= 1.00001 * yearly


def test_storage_adds_its_energy_costs_to_its_power_costs(north):
    battery = plant(north.case, "Battery")
    assert (battery.capacity_mw, battery.storage_mwh, battery.round_trip_efficiency) == (
        10,
        20,
        0.9,
    )
    assert battery.investment_per_kw == 200 + 2 * 150
    assert (battery.fixed_cost_per_kw_year, battery.variable_cost_per_mwh) == (5 + 2 * 1, 1.5)


def test_a_huge_energy_bound_is_not_taken_as_a_duration(run):
    imported = run(**edit("pStorageDataInput", ",40,", ",10000000,"))
    assert plant(imported.case, "Battery").storage_mwh == 40
    assert mentions(imported.assumed, "4 hours", "Battery")


def test_unused_data_are_listed(run):
    left_out = run(settings={"fApplyRampConstraint": 1}, pNovel=["a,b", "c,1"]).left_out
    for name in ("Shelved", "RampUpRate", "fApplyRampConstraint", "pNovel", "pCarbonPrice"):
        assert mentions(left_out, name)


def test_switches_remove_storage_and_candidates(run):
    assert len(run(settings={"fEnableStorage": 0}).case.candidates) == 2
    assert not run(settings={"fEnableCapacityExpansion": 0}).case.candidates


def test_economic_retirement_applies_to_existing_plant(run, north):
    case = run(settings={"fEnableEconomicRetirement": 1}).case
    assert [plant(case, name).may_retire_from for name in ("Coal", "Farm")] == [2031, None]
    assert plant(north.case, "Coal").may_retire_from is None


def test_the_carbon_price_starts_when_it_is_given_and_then_holds(run):
    imported = run(settings={"fEnableCarbonPrice": 1})
    assert by_year(imported.case, None, "emission_price_per_t") == {2030: 0, 2033: 30}
    assert mentions(imported.assumed, "carbon price stays at 30")


def test_an_emission_cap_needs_all_the_zones_that_it_covers(run):
    options = {
        "settings": {"fApplyCountryCo2Constraint": 1, "fApplySystemCo2Constraint": 1},
        "pEmissionsCountry": [",2030,2034", "Arland,900,500", "Bruma,100,100"],
        "pEmissionsTotal": ["y,value", "2030,800", "2034,800"],
    }
    part = run(**options)
    assert not part.case.limits
    assert mentions(part.left_out, "countries' emission caps")
    assert by_year(run(["North", "South"], **options).case, "emissions", "limit") == {
        2030: 900,
        2034: 500,
    }
    case = run(ALL_ZONES, **options).case
    assert by_year(case, "emissions", "limit") == {2030: 800, 2032: 800, 2034: 600}
    # Bruma is one zone, so it keeps its own cap, which the system's yearly values leave alone.
    assert [(x.bus, x.limit) for x in case.in_year(2034).limits] == [("Isle", 100), (None, 600)]


@pytest.mark.parametrize("rows", [["c,value", "Bruma,0.2"], [",2030", "Bruma,0.2"], ["Bruma,0.2"]])
def test_a_reserve_margin_that_the_plant_meets_needs_no_backstop(run, rows):
    case = run(["Isle"], RESERVE, pPlanningReserveMargin=rows).case
    assert [(limit.metric, limit.limit) for limit in case.limits] == [("firm_reserve_margin", 0.2)]
    assert not case.candidates


def test_a_reserve_margin_beyond_the_plant_adds_a_backstop(run):
    imported = run(["Isle"], RESERVE, pPlanningReserveMargin=["c,value", "Bruma,0.6"])
    assert [candidate.name for candidate in imported.case.candidates] == ["Backstop"]
    assert mentions(imported.assumed, "Backstop")


def test_solar_counts_its_output_near_the_peak(run):
    # The hours above 85% of the peak are 12 on the peak day and 12 on each of 179 other days.
    case = run(settings={"sPeakLoadProximityThreshold": 0.15}).case
    assert plant(case, "Farm").firm_share == pytest.approx((0.2 + 179 * 0.4) / 180, abs=1e-4)


def test_policies_become_targets(run):
    switches = ("fApplyGenerationPhaseout", "fApplyFuelConstraint", "fApplyCapacityExpansionLimit")
    case = run(
        settings={"sMinRenewableSharePct": 0.2, "sRenewableTargetYear": 2033}
        | dict.fromkeys(switches, 1),
        pMaxGenerationByFuel=["z,tech,f,2030,2031,2032", "North,ST,Coal,600,600,"],
        pMaxFuellimit=[",,2030,2034", "Arland,Gas,9,9"],
        pCountryBuildLimitY=[",2030,2034", "Arland,15,15"],
    ).case
    targets = [
        (
            t.quantity,
            t.minimum,
            t.maximum,
            t.first_year,
            t.last_year,
            [p.name for p in (*case.units, *case.candidates) if t.includes(p)],
        )
        for t in case.rows("targets")
    ]
    assert targets == [
        ("energy_share", 0.2, None, 2033, None, ["Dam", "River", "Farm", "NewSun"]),
        ("energy_gwh", None, 600, 2030, 2031, ["Coal"]),
        ("energy_gwh", None, 1000, 2030, 2034, ["NewGas"]),  # 9 million MMBtu at 9 MMBtu/MWh
        ("new_capacity_mw", None, 15, 2030, 2034, ["NewSun"]),
    ]


def test_generation_limits_that_equal_the_capacity_are_not_read_as_energy(run):
    limits = ["z,tech,f,2030", "North,ST,Coal,120"]
    imported = run(settings={"fApplyGenerationPhaseout": 1}, pMaxGenerationByFuel=limits)
    assert not imported.case.rows("targets")
    assert mentions(imported.left_out, "pMaxGenerationByFuel", "MW")


def test_links_from_other_zones_become_imports(run):
    options = {
        "settings": {"fEnableInternalExchange": 1, "fAllowTransferExpansion": 1},
        "pTransferLimit": [
            "From,To,q,2030",
            "Isle,North,Q1,73",
            "Isle,North,Q2,0",
            "North,Isle,Q1,5",
        ],
        "pNewTransmission": [
            "From,To,EarliestEntry,MaximumNumOfLines,CapacityPerLine,Status",
            "North,Isle,2033,2,10,2",
            "South,North,2030,1,99,3",
        ],
    }
    imported = run(**options)
    # 73 MW for 180 of 365 days averages 36 MW.
    assert by_year(imported.case, "Imports from Isle", "import_mw") == {
        2030: 36,
        2032: 36,
        2033: 56,
    }
    # North has under 220 MW of firm plant for its peak of 200 MW, and Isle 150 MW for 100 MW.
    assert "Imports from Isle" in build_system(imported.case).unit_names
    assert mentions(imported.assumed, "150 USD/MWh", "Isle")
    isle = run(["Isle"], **options)
    assert build_system(isle.case, year=2034).unit_names == ["IsleGas"]
    assert mentions(isle.assumed, "without trade", "North")
    allowed = isle.case.with_tables(
        neighbours=isle.case.frame("neighbours").drop(columns="first_year")
    )
    assert build_system(allowed, year=2034).unit_names == ["IsleGas", "Imports from North"]
    assert not run(ALL_ZONES, **options).case.neighbours


def test_external_zones_trade_at_their_mean_price(run):
    limits = [f"North,Far,{q},{way}" for q in ("Q1", "Q2") for way in ("Import,30", "Export,20")]
    (far,) = run(
        settings={"fEnableExternalExchange": 1},
        pExtTransferLimit=["z,zext,q,way,2030", *limits],
        pTradePrice=[f",,,,{HOURS}", *curve("Far", *[f"2030,{day(40, 80)}"] * 3)],
    ).case.neighbours
    assert (far.import_mw, far.export_mw) == (30, 20)
    assert far.import_price_per_mwh == far.export_price_per_mwh == 60


def test_several_zones_keep_their_buses_curves_and_fuel_prices(run):
    imported = run(ALL_ZONES, **extend("pGenDataInput", "Coal,Isle,OCGT,Gas,1,,,5,,,,,,,"))
    case = imported.case
    assert case.study.network == "zones"
    assert {b.bus: b.area for b in case.buses} == {
        "North": "Arland",
        "South": "Arland",
        "Isle": "Bruma",
    }
    assert (plant(case, "Coal (Isle)").bus, plant(case, "Coal (North)").bus) == ("Isle", "North")
    prices = {fuel.name: fuel.price_per_mmbtu for fuel in case.fuels}
    assert prices == {"Coal (Arland)": 2, "Gas (Arland)": 6, "Gas (Bruma)": 5}
    assert mentions(imported.assumed, "do not trade")
    for zone, peak_mw, energy_gwh in (("North", 220, 1350), ("South", 50, 300), ("Isle", 100, 876)):
        load_mw = find_bus_load_mw(case, zone, 2032)
        assert [load_mw.max(), load_mw.sum() / 1000] == pytest.approx([peak_mw, energy_gwh])


TRADE = {"fEnableInternalExchange": 1, "fAllowTransferExpansion": 1}
NEW_LINES = "From,To,EarliestEntry,MaximumNumOfLines,CapacityPerLine,CostPerLine,Life,Status"
LINES = {
    "pTransferLimit": [
        "From,To,q,2030,2034",
        *(
            f"{ends},{season},{limits}"
            for ends, limits in (
                ("South,North", "0,0"),
                ("North,South", "80,80"),
                ("north,Isle", "10,30"),
                ("Isle,North", "40,40"),
                ("Isle,Nowhere", "5,5"),
            )
            for season in ("Q1", "Q2")
        ),
    ],
    # The receiving zone comes first.
    "pLossFactorInternal": [
        "z,z2,2030,2034",
        "South,North,0.02,0.06",
        "North,South,0.3,0.3",
        "North,Isle,0.03,0.03",
        "Isle,North,0.05,0.05",
    ],
    "pNewTransmission": [NEW_LINES, "Isle,North,2033,2,10,4,20,2", "South,Isle,2032,3,50,20,,3"],
}


def test_transfer_limits_become_interconnectors(run):
    imported = run(ALL_ZONES, TRADE, **LINES)
    assert {
        (x.from_bus, x.to_bus, x.capacity_mw, x.reverse_capacity_mw, round(x.loss, 9), x.first_year)
        for x in imported.case.in_year(2032).interconnectors
    } == {
        ("North", "South", 80, 0, 0.04, None),  # Only the loss of the open direction counts.
        ("North", "Isle", 20, 40, 0.04, None),
        ("North", "Isle", 20, None, 0.04, 2033),
    }
    assert mentions(imported.left_out, "pTransferLimit", "Isle - Nowhere")
    assert mentions(imported.assumed, "differ by direction", "North - Isle")
    assert not imported.case.warnings


def test_new_lines_keep_their_costs(run):
    case = run(ALL_ZONES, TRADE, **LINES).case
    (line,) = case.rows("interconnector_candidates")
    # 20 million for 50 MW
    assert (line.capacity_mw, line.investment_per_kw, line.max_units) == (50, 400, 3)
    assert (line.earliest_year, line.life_years, line.interest_rate) == (2032, 30, 0.05)
    # Two committed lines of 4 million, over 20 years at 5%
    annuity = round(8e6 * 0.05 / (1 - 1.05**-20))
    assert by_year(case, "Committed lines", "cost_per_year") == {2030: 0, 2032: 0, 2033: annuity}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("South,Isle,2032,3,50,20,30,0", "Status"),
        ("South,Isle,2032,3,0,20,30,3", "CapacityPerLine"),
        ("South,Isle,2032,3,50,,30,3", "CostPerLine"),
        ("South,Isle,2035,3,50,20,30,3", "after the last year"),
    ],
)
def test_a_line_that_cannot_be_built_is_listed(run, row, reason):
    imported = run(ALL_ZONES, TRADE, **LINES | {"pNewTransmission": [NEW_LINES, row]})
    assert not imported.case.rows("interconnector_candidates")
    assert mentions(imported.left_out, reason, "South - Isle")


def test_the_switches_of_trade_apply(run):
    fixed = run(ALL_ZONES, TRADE | {"fAllowTransferExpansion": 0}, **LINES).case
    assert (len(fixed.interconnectors), fixed.rows("interconnector_candidates")) == (2, ())
    unlimited = run(ALL_ZONES, TRADE | {"fRemoveInternalTransferLimit": 1}, **LINES).case
    assert len(unlimited.interconnectors) == 3
    assert min(x.capacity_mw for x in unlimited.interconnectors) > unlimited.peak_mw(2034)


def test_a_zone_without_plant_is_supplied_by_the_zones_that_are_left_out(run):
    (link,) = run(["South"], TRADE, **LINES).case.neighbours
    assert (link.name, link.import_mw, link.first_year) == ("Imports from North", 80, None)
    # With this much plant the two zones have enough together, but no line yet joins them.
    rich = extend("pGenDataInput", "More,Isle,OCGT,Gas,1,,,200,,,,,,,")
    links = run(["South", "Isle"], TRADE, **LINES, **rich).case.neighbours
    assert {link.bus: link.first_year for link in links} == {"South": None, "Isle": 2035}


def test_a_country_of_one_zone_keeps_its_own_margin_less_its_lines(run):
    margins = {"pPlanningReserveMargin": ["c,value", "Arland,0.1", "Bruma,0.7"]}
    imported = run(ALL_ZONES, TRADE | RESERVE, **LINES, **margins)
    levels = [x.limit for y in (2030, 2034) for x in imported.case.in_year(y).limits if x.bus]
    assert levels == pytest.approx([0.7 - 10 / 100, 0.7 - (30 + 20) / 100])
    assert plant(imported.case, "Backstop in Isle").bus == "Isle"  # It has 150 MW and needs 160.
    assert mentions(imported.left_out, "reserve margins", "Arland")
    alone = run(ALL_ZONES, TRADE | RESERVE | {"fCountIntercoForReserves": 0}, **LINES, **margins)
    assert [(x.bus, x.limit) for x in alone.case.limits if x.bus] == [("Isle", 0.7)]


def test_each_country_has_its_own_renewable_share(run):
    river = extend("pGenDataInput", "Brook,Isle,ROR,Water,1,,,30,,,,,,,")
    settings = {"sMinRenewableSharePct": 0.2, "sRenewableTargetYear": 2032}
    case = run(ALL_ZONES, settings, **river).case
    assert [
        (t.quantity, t.minimum, t.first_year, [u.name for u in case.units if t.includes(u)])
        for t in case.in_year(2034).targets
    ] == [
        ("energy_gwh", 0.2 * (1500 + 300), 2032, ["Dam", "River", "Farm"]),
        ("energy_share", 0.2, 2032, ["Brook"]),
    ]


def test_hourly_demand_and_efficiency_factors(run):
    rows = [
        *curve("Isle", *[f"2030,{day(50, 100)}"] * 3),
        *curve("Isle", *[f"2034,{day(100, 200)}"] * 3),
    ]
    case = run(
        ["Isle"],
        {"fUseSimplifiedDemand": 0, "fEnableEnergyEfficiency": 1},
        pDemandData=[f"z,q,d,y,{HOURS}", *rows],
        pEnergyEfficiencyFactor=[",2030,2034", "Isle,,0.9"],
    ).case
    first, *_, last = case.rows("forecast")
    assert (first.peak_mw, first.energy_gwh) == (100, 657)
    assert (last.peak_mw, last.energy_gwh) == (180, 1182.6)


def test_availability_may_vary_by_season_and_year(run):
    case = run(
        **extend("pAvailability", "Coal,0.9,0.45", "Farm,0.5,0.5"),
        pEvolutionAvailability=["gen,2030,2034", "NewGas,0,-0.1"],
    ).case
    assert plant(case, "Coal").forced_outage_rate == 0.1
    assert [row.capacity_fraction for row in case.energy_limits if row.name == "Coal"] == [1, 0.5]
    assert case.hourly("profiles")["Farm"].max() == 0.3
    assert by_year(case, "NewGas", "forced_outage_rate") == {2030: 0.1, 2034: 0.19}


def test_hydro_borrows_availability_and_capex_when_asked(run):
    case = run(
        settings={"EPM_FILL_HYDRO_AVAILABILITY": 1, "EPM_FILL_HYDRO_CAPEX": 1},
        **extend(
            "pGenDataInput",
            "Upper,North,ReservoirHydro,Water,3,2030,,10,,,10,,,,",
            "Lower,North,ReservoirHydro,Water,3,2030,,10,,,10,,4,,",
        ),
    ).case
    assert plant(case, "Upper").investment_per_kw == 4000
    assert [row.energy_mwh for row in case.energy_limits if row.name == "Upper"] == [21_600, 11_100]


def test_a_plant_without_defaults_borrows_them_and_says_so(run):
    imported = run(
        ["South"],
        **extend(
            "pGenDataInput",
            "Peaker,South,OCGT,Gas,3,,,20,,,,,,,",
            "Odd,South,Wave,Sea,3,,,20,,,,,,,",
        ),
    )
    peaker = plant(imported.case, "Peaker")
    assert (peaker.investment_per_kw, peaker.heat_rate_btu_per_kwh) == (800, 9000)
    assert "Capex of 0.8" in peaker.notes
    assert mentions(imported.left_out, "no Capex", "Odd")


def test_typical_values_stand_in_for_generic_defaults_that_are_not_found(run):
    imported = run(pGenDataInputDefault=None)
    gas = plant(imported.case, "NewGas")
    assert (gas.investment_per_kw, gas.heat_rate_btu_per_kwh, gas.life_years) == (800, 10_000, 25)
    assert "generic defaults were not found" in imported.assumed[0]


def test_a_river_with_no_flow_data_does_not_run_at_full_output(run):
    imported = run(
        **edit("pAvailability", "River", "Other"),
        **extend("pAvailabilityDefault", "North,ROR,Water,1,1"),
    )
    assert plant(imported.case, "River").firm_share == 0.5
    assert mentions(imported.assumed, "availability of 50%", "River")


def test_shared_resources_are_found_in_the_epm_repository(tmp_path):
    folder = write_folder(
        tmp_path / "input" / "data", pGenDataInputDefault=None, pFuelCarbonContent=None
    )
    (tmp_path / "resources").mkdir()
    (tmp_path / "resources/pGenDataInputGeneric.csv").write_text(
        "tech,fuel,FOMperMW\nOCGT,Gas,7000"
    )
    (tmp_path / "resources/pFuelCarbonContent.csv").write_text("fuel,value\nGas,0.06")
    case = gep.import_case("epm", folder, zones="Isle").case
    assert (case.units[0].fixed_cost_per_kw_year, case.fuels[0].emission_t_per_mmbtu) == (7, 0.06)


def test_former_names_and_layouts(tmp_path):
    write_folder(
        tmp_path,
        pSettings=[
            "Parameter,Abbreviation,Value",
            ",DR,0.1",
            ",VOLL,500",
            ",includeCarbonPrice,1",
            ",Captraj,0",
        ],
        pGenDataInput=None,
        pGenDataExcel=[*FILES["pGenDataInput"], "Store,North,Storage,Battery,1,2020,,10,,,,,,,"],
        pStorageDataInput=None,
        pStorDataExcel=["gen,Linked Plant,CapacityMWh,Efficiency", "Store,,30,0.8"],
    )
    config = tmp_path / "config.csv"
    config.write_text("\n".join(line.partition(",")[2] for line in config.read_text().splitlines()))
    case = gep.import_case("epm", config, zones=["north"]).case
    assert plant(case, "Store").storage_mwh == 30
    assert by_year(case, None, "emission_price_per_t")
    assert by_year(case, "NewSun", "investment_per_kw") is None


@pytest.mark.parametrize(("separator", "encoding"), [(" , ", "utf-8-sig"), (";", "utf-16")])
def test_the_spelling_of_the_files_does_not_matter(tmp_path, north, separator, encoding):
    for path in (write_folder(tmp_path) / "data").iterdir():
        text = path.read_text().replace('"A setting, described"', "x").replace(",t1,", ",T01,")
        if path.stem == "pAvailability":
            text = text.upper()
        path.unlink()
        lines = [(line + ",,").replace(",", separator) for line in text.splitlines()]
        path.with_name(path.name.lower()).write_bytes(
            "\r\n".join([*lines, "", ""]).encode(encoding)
        )
    case = gep.import_case("epm", tmp_path, zones=["North"]).case
    assert (case.units, case.candidates, case.load) == (
        north.case.units,
        north.case.candidates,
        north.case.load,
    )


def test_blocks_of_several_hours_and_fractional_days(run):
    imported = run(
        ["Isle"],
        pHours=["q,d,t1,t2", "Q1,d1,1081.8,3245.4", "Q2,d1,1108.2,3324.6"],  # 180.3 and 184.7 days
        pDemandProfile=["z,q,d,t1,t2", "Isle,Q1,d1,1,0.5", "Isle,Q2,d1,1,0.5"],
        **edit("pDemandForecast", "876,876", "547.5,547.5"),
    )
    assert [row.count for row in imported.case.rows("days")] == [180, 185]
    assert list(imported.case.load["Isle"][:24]) == [1] * 6 + [0.5] * 18
    assert mentions(imported.assumed, "whole days")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": ["Nort"]}, "zcmap.csv: There is no zone 'Nort'. Did you mean 'North'?"),
        ({"zones": ["Arland"]}, "It is a country: name one or more of North, South"),
        ({"zones": ["South"]}, "no plant in South .* Also name a zone that has plant: North, Isle"),
        ({"pHours": None}, "config.csv: It names no file for pHours"),
        ({"pFuelPrice": None}, "config.csv: It names no file for pFuelPrice"),
        ({"settings": {"DR": 10}}, "pSettings.csv, row 3, column Value: 10 is out of range"),
        (
            edit("pGenDataInput", ",120,", ",big,"),
            "Input.csv, row 2, column Capacity: 'big' is not a number",
        ),
        (edit("pGenDataInput", ",120,", ",1,200,"), "Input.csv, row 2: .* stray comma"),
        (
            edit("pGenDataInput", ",,10,,0,", ",,10000,,0,"),
            "row 2, column HeatRate: 10000 is out of range",
        ),
        (extend("pGenDataInput", "Coal,North,ST,Coal,1"), "row 10: Row 2 has the name Coal too"),
        (
            {"pGenDataInput": [PLANT_HEADER.replace("Status", "State"), "a,b,c,d"]},
            "no Status column",
        ),
        (
            edit("pAvailability", "0.5,0.25", "50,25"),
            "pAvailability.csv, row 2, column Q1: 50 is out",
        ),
        (edit("pAvailability", "Q2", "Q3"), "no column for the season Q2"),
        (extend("pFuelPrice", "Arland,Gas,1,1"), "pFuelPrice.csv, row 5: Row 3 gives other values"),
        (edit("pHours", "185", "100"), "pHours.csv: Its hours add up to 6,720"),
        (edit("pVREProfile", "Q2,d1", "Q2,d9"), "North, PV has no row for Q2, d1"),
        (
            edit("pDemandForecast", "1200,", "1200000,"),
            "row 3: North cannot use .* Give Energy in GWh",
        ),
        (edit("pDemandForecast", "North,Peak", "North,Max"), "North has no Peak forecast"),
        (edit("y", "2032", "soon"), "y.csv, row 3: 'soon' is not a year"),
    ],
)
def test_bad_input_is_named(run, options, message):
    with pytest.raises(gep.InputError, match=message):
        run(**options)


def test_a_missing_file_is_an_error_only_if_it_is_needed(tmp_path):
    (write_folder(tmp_path) / "data/pCapexTrajectoriesDefault.csv").unlink()
    assert mentions(
        gep.import_case("epm", tmp_path).left_out, "missing", "pCapexTrajectoriesDefault"
    )
    (tmp_path / "data/pDemandProfile.csv").unlink()
    with pytest.raises(
        gep.InputError, match=r"config.csv, row 8: .*pDemandProfile.csv, is missing"
    ):
        gep.import_case("epm", tmp_path)
    with pytest.raises(gep.InputError, match=r"It has no config\.csv"):
        gep.import_case("epm", tmp_path / "data")


def test_an_importer_without_zones_refuses_them(tmp_path):
    with pytest.raises(gep.InputError, match="'matpower' has no zones"):
        gep.import_case("matpower", tmp_path, zones=["North"])


def test_the_result_is_still_a_pair():
    imported = gep.plugin.Imported("case", ["left out"], ["assumed"])
    assert tuple(imported) == ("case", ["left out"])
    assert pickle.loads(pickle.dumps(imported)).assumed == ["assumed"]
    assert gep.plugin.Imported("case", []).assumed == ()


def test_the_command_writes_a_workbook_that_keeps_its_notes(tmp_path, north):
    book = tmp_path / "north.xlsx"
    arguments = [
        "import",
        "epm",
        str(write_folder(tmp_path / "epm")),
        "--zone",
        "North",
        "-o",
        str(book),
    ]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0
    assert "Assumed:" in result.output
    assert "Not imported:" in result.output
    case = gep.read_case(book)
    assert (case.units, case.candidates, case.load) == (
        north.case.units,
        north.case.candidates,
        north.case.load,
    )
    assert case.rows("by_year") == north.case.rows("by_year")
    assert "Import notes" in case._other_sheets
    assert not case.warnings


@pytest.mark.slow
def test_a_plan_costs_what_it_does_by_hand(run):
    case = run(["Isle"], {"DR": 0, "fEnableCarbonPrice": 1}).case
    # 876 GWh a year at 8 MMBtu/MWh × 5 USD + 4 USD, and 0.4 t/MWh at 0, 10, 20, 30 and 30 USD/t.
    by_hand = 5 * (876_000 * 44 + 150 * 20_000) + 876_000 * 0.4 * 90
    assert gep.plan(case, top=1).best.cost.total == pytest.approx(by_hand)


@pytest.mark.slow
def test_a_zone_that_is_short_of_plant_still_has_a_plan(run):
    assert gep.plan(run(settings=RESERVE).case, top=1).best.feasible


REAL_DATA = Path(os.environ.get("GEP_EPM_DATA", "absent"))


@pytest.mark.slow
@pytest.mark.skipif(not (REAL_DATA / "config.csv").is_file(), reason="GEP_EPM_DATA is not set")
def test_every_southern_african_zone_keeps_its_peak_and_energy():
    path = REAL_DATA / "load/pDemandForecast_sapp_adapted_v2_mozalout.csv"
    rows = {
        (row["z"], row["type"]): row
        for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())
    }
    pool = gep.import_case("epm", REAL_DATA).case
    for zone in {zone for zone, _ in rows}:
        case = gep.import_case("epm", REAL_DATA, zones=[zone]).case
        for year in case.study.horizon:
            load = build_system(case, year=year).load
            expected = [float(rows[zone, kind][str(year)]) for kind in ("Peak", "Energy")]
            # A year with no demand has a peak of 0.001 MW, and so up to 0.009 GWh.
            close = pytest.approx(expected, abs=1e-3 if expected[0] > 1e-3 else 1e-2)
            assert [load.peak_mw, load.energy_mwh / 1000] == close
            in_pool_mw = find_bus_load_mw(pool, zone, year)
            assert [in_pool_mw.max(), in_pool_mw.sum() / 1000] == close
