"""The results of zones and neighbours, against hand calculations and sums that must balance."""

import json
import pickle
import shutil
import subprocess

import numpy as np
import pytest
from openpyxl import load_workbook
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep
from gep.planning.explanation.pool.zone_case import build_zone_case, list_left_out
from gep.power.demand.load import build_load
from gep.power.system.builder import SystemBuilder
from gep.power.system.zones import build_zone

HALF, GWH = HOURS / 2, HOURS / 1e3  # GWH is the energy of 1 MW all year.
LINE = {"from_bus": "A", "to_bus": "B", "loss": 0.2}
NEW_LINE = {"name": "new", "capacity_mw": 100, "life_years": 20, "max_units": 1, **LINE}
CHEAP = unit("cheap", 300, bus="A", variable_cost_per_mwh=10)
DEAR = unit("dear", 200, bus="B", variable_cost_per_mwh=50)
EXACT = {"samples": 4, "workers": 1}


def build_pool(study=(), **tables):
    """Return two firm zones that can be dispatched by hand.

    A serves 50 MW and exports 20 at a price of 30. B's load is 40 MW and 140 in turn. For the 40, A
    sends 50, and B's price is 12.5. For the 140, the line is full at 80, of which 64 arrive.
    """
    defaults = {
        "buses": [{"bus": "A"}, {"bus": "B"}],
        "consumers": rows(
            "bus class load_share load_curve", ("A", "all", 1, "a"), ("B", "all", 1, "b")
        ),
        "damage": flat_damage(1),
        "interconnectors": [
            {"name": "old", "capacity_mw": 80, "fixed_cost_per_kw_year": 10, **LINE}
        ],
        "interconnector_candidates": [NEW_LINE | {"investment_per_kw": 4000}],
        "neighbours": [{"name": "=far", "bus": "A", "export_mw": 20, "export_price_per_mwh": 30}],
        "other_costs": [{"name": "grid", "kind": "transmission", "cost_per_year": 1.4e6}],
    }
    units = tables.pop("units", [CHEAP, DEAR])
    settings = {"network": "zones", "first_year": 2030, **dict(study)}
    return small_case({"a": [50], "b": [40, 140]}, units, settings, **defaults | tables)


def by_zone(result, table):
    return result.frame(table).set_index("zone")


@pytest.fixture(scope="module")
def ranking():
    return gep.plan(build_pool(), top=1, **EXACT)


def test_flows_congestion_and_rent(ranking):
    (line,) = ranking.to_dict()["trade"]
    assert [line.pop(key) for key in ("interconnector", "from_zone", "to_zone")] == [
        "old",
        "A",
        "B",
    ]
    expected = {"year": 2030, "capacity_mw": 80, "reverse_capacity_mw": 80, "utilisation": 65 / 80}
    expected |= {"sent_gwh": 65 * GWH, "reverse_sent_gwh": 0, "losses_gwh": 13 * GWH}
    expected |= {"congested_h": HALF, "reverse_congested_h": 0}
    expected["congestion_rent"] = (64 * 50 - 80 * 10) * HALF
    assert line == pytest.approx(expected, rel=1e-3)
    route = ranking.frame("trade_routes").set_index("route").loc["A → B"].tolist()
    assert route == pytest.approx([65 * GWH, 0, HALF, 0, 2400 * HALF], rel=1e-3)


def test_each_zone_pays_its_own_costs_and_its_trade(ranking):
    payment = (50 * 10 + (80 * 10 + 64 * 50) / 2) * HALF
    parts = ["running", "interconnectors", "neighbours", "trade", "shared"]
    expected = np.array(
        [
            [135 * 10 * HOURS, 4e5, -20 * 30 * HOURS, -payment, 5e5],
            [38 * 50 * HOURS, 4e5, 0, payment, 9e5],
        ]
    )
    assert by_zone(ranking, "zone_revenue")[parts].values == pytest.approx(expected, rel=1e-3)
    zones, demand_mwh = by_zone(ranking, "zones"), np.array([50, 90]) * HOURS
    assert zones["price"].values == pytest.approx(expected.sum(axis=1) / demand_mwh, rel=1e-3)
    assert zones["tariff"].values == pytest.approx(
        expected[:, :4].sum(axis=1) / demand_mwh, rel=1e-3
    )
    marginal_costs = [10, (40 * 12.5 + 140 * 50) / 180]
    assert zones["marginal_cost"].values == pytest.approx(marginal_costs, rel=1e-3)
    assert zones["net_import_share"].values == pytest.approx([-85 / 50, 52 / 90], rel=1e-3)


def test_each_zone_gains_against_planning_alone(ranking):
    gains = by_zone(ranking, "zone_gains")
    assert gains["cost_alone"].values == pytest.approx(
        [(70 * 10 - 600) * HOURS, 90 * 50 * HOURS], rel=1e-3
    )
    assert gains["gain"].values == pytest.approx([600 * HOURS - 4e5, 1350 * HOURS - 4e5], rel=1e-3)
    assert f"the zones gain {gains['gain'].sum() / 1e3:,.2f} thousand" in " ".join(
        str(ranking).split()
    )
    assert gep.plan(build_pool(), top=1, alone=False, **EXACT).frame("zone_gains").empty


def test_the_mix_and_the_dispatch_balance(ranking):
    (mix,) = ranking.to_dict()["energy_mix"]
    flows = [mix[key] for key in ("cheap", "dear", "exports_gwh", "line_losses_gwh", "spilt_gwh")]
    assert flows == pytest.approx(np.array([135, 38, -20, -13, 0]) * GWH, rel=1e-3)
    hours = ranking.frame("dispatch")
    assert hours["exports_mw"].values == pytest.approx(
        np.where(hours["load_mw"] < 100, -30, -36), rel=1e-3
    )
    assert hours[["cheap", "dear", "exports_mw"]].sum(axis=1).values == pytest.approx(
        hours["load_mw"]
    )


def test_a_line_is_valued_whole(ranking):
    (line,) = ranking.to_dict()["why_this_plan"]
    assert line["savings"] == pytest.approx((0.8 * 50 - 10) * HALF / 1e3, rel=1e-3)
    # Only 95 of its 100 MW are needed to displace the dear unit's 76.
    assert line["whole_unit_savings"] == pytest.approx((76 * 50 - 95 * 10) * HALF / 1e5, rel=1e-3)
    assert (line["cost"], line["reading"]) == (200, "It costs more than it saves.")


def test_a_new_line_is_shared_and_is_no_generating_capacity(tmp_path):
    case = build_pool(interconnector_candidates=[NEW_LINE | {"investment_per_kw": 400}])
    ranking = gep.plan(case, top=1, alone=False, alternatives="without", **EXACT)
    assert [plan.name for plan in ranking] == ["benders 1", "without interconnector"]
    assert ranking.frame("alternatives")["interconnector"].tolist() == [-100]
    schedule = ranking.frame("build_schedule").values.tolist()
    assert schedule == [["built", "interconnector", "new", "A to B", 100, 100]]
    assert list(ranking.frame("capacity_changes")) == ["year"]
    assert by_zone(ranking, "zone_revenue")["interconnectors"].tolist() == [1.4e6, 1.4e6]
    summary = load_workbook(ranking.to_excel(tmp_path / "r.xlsx"))["Summary"]
    assert "It adds 100 MW of interconnectors and costs" in summary["A4"].value


def test_the_workbook_has_both_sheets_and_can_be_read_back(ranking, tmp_path):
    book = load_workbook(path := ranking.to_excel(tmp_path / "r.xlsx"))
    assert book.sheetnames[7:9] == ["Zones", "Trade"]
    assert all(book[name]._charts for name in ("Zones", "Trade"))
    cells = [cell for row in book["Trade"].iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=far"} == {"s"}
    again = gep.read_case(path)
    assert (again, len(again.warnings)) == (ranking.case, len(ranking.case.warnings))
    assert ranking.plot("trade").axes


def test_one_evaluated_year_has_zones_and_trade(tmp_path):
    unlimited = [{"name": "old", "capacity_mw": 80, "reverse_capacity_mw": np.inf, **LINE}]
    year = gep.evaluate(build_pool(interconnectors=unlimited), metrics=["lole"], **EXACT)
    assert by_zone(year, "zone_energy").loc["B", "dear"] == pytest.approx(38 * GWH, rel=1e-3)
    (line,) = json.loads(json.dumps(year.to_dict()))["trade"]
    assert (line["reverse_capacity_mw"], line["utilisation"]) == (None, None)
    book = load_workbook(year.to_excel(tmp_path / "year.xlsx"))
    assert "no limit" in [cell for row in book["Trade"].values for cell in row]
    assert "A to B" in str(year)


@pytest.fixture(scope="module")
def single_bus():
    """Return a load of 40 MW and 140 in turn. A coal unit exports 20 MW, or is 40 short."""
    coal = unit("old", 100, fuel="coal", heat_rate_btu_per_kwh=10_000)
    link = {
        "import_mw": 60,
        "import_price_per_mwh": 70,
        "export_mw": 20,
        "export_price_per_mwh": 30,
    }
    fuels = rows("name price_per_mmbtu", ("coal", 2))
    tables = {"fuels": fuels, "neighbours": [{"name": "far", **link}], "plans": [{"plan": "none"}]}
    return gep.compare(small_case([40, 140], [coal], **tables), **EXACT)


def test_a_single_bus_buys_from_and_sells_to_its_neighbour(single_bus):
    money = [40 * 70 * HALF, 20 * 30 * HALF]
    link = single_bus.frame("neighbour_trade").set_index("neighbour").loc["far"].tolist()
    assert link == pytest.approx([1, 20 * GWH, 10 * GWH, *money], rel=1e-4)
    revenue = single_bus.best.years[0].revenue_requirement
    parts = [revenue.fuel, revenue.variable_om, revenue.purchased_power, revenue.export_revenue]
    assert parts == pytest.approx([80 * 20 * HOURS, 0, *money], rel=1e-4, abs=1e-3)
    assert revenue.total == pytest.approx(single_bus.best.cost.total)
    assert list(single_bus.frame("capacity_mix")) == ["year", "coal", "total_mw", "peak_mw"]
    assert single_bus.frame("energy_mix")["imports"][0] == pytest.approx(20 * GWH, rel=1e-4)
    assert single_bus.frame("zones").empty


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_the_live_tariff_deducts_export_revenue(single_bus, tmp_path):
    # Saving with openpyxl drops the stored values, so LibreOffice must calculate them.
    load_workbook(single_bus.to_excel(tmp_path / "r.xlsx")).save(tmp_path / "bare.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        "out",
        "bare.xlsx",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=200)
    book = load_workbook(tmp_path / "out" / "bare.xlsx", data_only=True)
    results = {str(row[0]).partition(" (")[0]: row[1] for row in book["Live tariff"].values}
    assert results["Revenue requirement"] == pytest.approx((1600 + 1400 - 300) * HOURS, rel=1e-4)
    assert {"Zones", "Trade"}.intersection(book.sheetnames) == {"Trade"}


def test_a_zone_alone_has_the_load_that_it_has_in_the_pool():
    consumers = [("A", "all", 0.7, "a"), ("B", "all", 0.3, "a"), ("B", "all", 1, "b")]
    case = build_pool(
        {"years": 3, "load_growth": 0.1, "peak_mw": 250, "capital_budget": 1e6},
        consumers=rows("bus class load_share load_curve", *consumers),
        forecast=[{"year": 2031, "load_curve": "b", "peak_mw": 200, "energy_gwh": 1300}],
        by_year=[
            {
                "table": "units",
                "name": "dear",
                "column": "variable_cost_per_mwh",
                2030: 50,
                2032: 70,
            }
        ],
        candidates=[
            candidate("dam", 50, 900, bus="B", requires="new"),
            candidate("gt", 50, 500, bus="B"),
        ],
        limits=rows("metric limit bus", ("eens", 100, None), ("lole", 5, None), ("lolf", 2, "A")),
    )
    alone = build_zone_case(case, "B")
    for year, cost_per_mwh in zip(case.study.horizon, (50, 60, 70), strict=True):
        pool = SystemBuilder(case).system(year)
        in_pool = build_zone(pool, {"B"}).load
        assert build_load(alone, year).system_mw == pytest.approx(in_pool.system_mw, rel=1e-12)
        (own,) = SystemBuilder(alone).system(year).units
        assert own.full_load_cost_per_mwh == pytest.approx(cost_per_mwh)
        limits = {limit.metric: limit.limit for limit in alone.in_year(year).limits}
        assert limits == pytest.approx(
            {"eens": 100 * in_pool.energy_mwh / pool.load.energy_mwh, "lole": 5}
        )
    assert [row.name for row in alone.candidates] == ["gt"]
    assert (alone.study.capital_budget, list_left_out(case)) == (None, ["budgets and build limits"])


def test_zones_with_no_plant_or_no_load_get_a_statement():
    mill = unit("mill", 300, bus="C", variable_cost_per_mwh=5, fixed_cost_per_kw_year=2)
    lines = rows("name from_bus to_bus capacity_mw", ("ab", "A", "B", 200), ("ca", "C", "A", 100))
    case = build_pool(buses=[{"bus": z} for z in "ABC"], units=[CHEAP, mill], interconnectors=lines)
    ranking = gep.plan(case, top=1, **EXACT)
    gains = by_zone(ranking, "zone_gains")
    assert "no plant" in gains.loc["B", "remark"]
    assert np.isnan(gains.loc["B", "gain"])
    assert gains.loc["C", "cost_alone"] == pytest.approx(6e5)
    assert gains["cost_in_pool"].sum() == pytest.approx(ranking.best.cost.total)
    assert "the zones other than B gain" in str(ranking)
    json.dumps(ranking.to_dict())


def test_a_zone_that_cannot_meet_its_limit_alone_is_planned_without_it():
    turbine = candidate(
        "gt", 40, 1e6, bus="B", variable_cost_per_mwh=50, earliest_year=2031, max_units=1
    )
    case = build_pool(
        {"years": 2},
        units=[CHEAP, DEAR | {"capacity_mw": 100}],
        candidates=[turbine],
        limits=rows("metric limit bus", ("lole", 10, "A"), ("lole", 10, "B")),
    )
    ranking = gep.plan(case, top=1, **EXACT)
    alone = by_zone(ranking, "zone_gains").loc["B"]
    # It sheds 40 MW for half of 2030. In 2031 its limit makes it build a turbine, which does not pay.
    expected = (70 * 50 + 20 * 1000) * HOURS + 90 * 50 * HOURS + 40e9 / 30
    assert alone["cost_alone"] == pytest.approx(expected, rel=1e-4)
    assert alone["remark"].startswith("Its limits are lifted in 2030,")
    assert ranking.plot("limits").axes[0].get_title() == "LOLE by zone, against its limit"


def test_no_zone_is_planned_alone_after_the_time_limit():
    gains = gep.plan(build_pool(), top=1, time_limit_s=1e-3, **EXACT).frame("zone_gains")
    assert set(gains["remark"]) == {"The time limit left no time to plan it alone."}


def test_a_zone_that_cannot_meet_its_limit_in_the_pool_is_described():
    case = build_pool(
        units=[CHEAP, DEAR | {"capacity_mw": 20}],
        candidates=[candidate("far away", 50, 500, bus="A", max_units=1)],
        interconnector_candidates=[NEW_LINE | {"capacity_mw": 10, "investment_per_kw": 400}],
        limits=[{"metric": "lole", "limit": 10, "bus": "B"}],
    )
    with pytest.raises(gep.InfeasibleError) as error:
        gep.plan(case, **EXACT)
    assert "B then has 20 MW of plant for a peak of 140 MW, and can import at most 72 MW" in str(
        error.value
    )
    assert "prevented by max_units of 'new'." in str(error.value)


def test_lines_are_no_remedy_for_a_zones_reserve_margin():
    case = build_pool(limits=[{"metric": "reserve_margin", "limit": 2, "bus": "B"}])
    with pytest.raises(gep.InfeasibleError, match="Lines do not count in its margin") as error:
        gep.plan(case, **EXACT)
    assert "max_units of 'new'" not in str(error.value)


def test_results_that_were_shown_can_be_pickled(ranking):
    for result in (ranking, gep.evaluate(build_pool(), **EXACT)):
        shown = result.to_dict()
        assert pickle.loads(pickle.dumps(result)).to_dict() == shown


def test_a_zones_emissions_and_margin_are_limits_and_not_targets():
    limits = rows("metric limit bus", ("emissions", 120 * HOURS, "A"), ("reserve_margin", 0.1, "B"))
    case = build_pool(
        units=[CHEAP | {"emission_t_per_mwh": 1}, DEAR], limits=limits, plans=[{"plan": "a"}]
    )
    ranking = gep.compare(case, **EXACT)
    (year,) = ranking.to_dict()["plan_by_year"]
    assert year["emissions at A"] == pytest.approx(120 * HOURS, rel=1e-3)
    assert ranking.frame("targets").empty
    # The cap takes away exports, which earn 30 and cost 10.
    assert ranking.frame("binding")["shadow_price"][0] == pytest.approx(20, rel=0.02)
    assert "42.9%" in str(ranking)


def test_a_zone_pays_for_its_own_units_at_part_load():
    curved = unit("cheap", 300, bus="A", fuel="coal", heat_rate_curve="c")
    case = build_pool(
        units=[curved, DEAR],
        fuels=rows("name price_per_mmbtu", ("coal", 1)),
        heat_rates=rows("curve output_fraction btu_per_kwh", ("c", 0.1, 19_000), ("c", 1, 10_000)),
        other_costs=None,
        plans=[{"plan": "a"}],
    )
    revenue = by_zone(gep.compare(case, **EXACT), "zone_revenue")
    # The fuel costs 300 an hour, and 9 for each of a mean 135 MW.
    assert revenue["running"].values == pytest.approx(
        [(300 + 9 * 135) * HOURS, 1900 * HOURS], rel=1e-3
    )
    assert revenue["shared"].abs().sum() < 1e-3 * revenue["running"].sum()


@pytest.mark.slow
def test_the_zones_of_a_pool_with_outages_add_up_to_the_system():
    ranking = gep.compare("three-zones", samples=100)
    best = ranking.best
    assert ranking.frame("zones")["cost"].sum() == pytest.approx(best.cost.total)
    revenue = ranking.frame("zone_revenue").groupby("year").sum(numeric_only=True)
    assert revenue["total"].values == pytest.approx(
        [y.revenue_requirement.total for y in best.years]
    )
    assert (revenue["shared"].abs() < 0.01 * revenue["total"]).all()
    assert (revenue["trade"].abs() < 1e-9 * revenue["total"]).all()
    for table, keys in (("energy_mix", ["year"]), ("zone_energy", ["year", "zone"])):
        energy = ranking.frame(table).set_index(keys)
        demand = energy.pop("demand_gwh")
        assert energy.sum(axis=1).values == pytest.approx(demand.values, rel=3e-3)
