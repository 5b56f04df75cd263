"""Reading, checking, varying and saving the tables of zones, interconnectors and neighbours."""

import math

import openpyxl
import pytest
from studies import flat_damage, rows, small_case, unit

import gep
from gep.case.variations import vary
from gep.case.zone_load import find_bus_load_mw
from gep.planning.model.build_rules import BuildRules
from gep.results.overview import build_overview
from gep.schema.trade import NO_LIMIT_MW
from gep.testing import build_system

TIE = {"name": "tie", "from_bus": "A", "to_bus": "B", "capacity_mw": 50}
NEW = TIE | {"name": "new", "investment_per_kw": 400, "life_years": 30}
FAR = {"name": "far", "bus": "A", "import_mw": 20, "import_price_per_mwh": 90}
THREE = rows("bus", ("A",), ("B",), ("C",))


def zonal(study=None, load=None, **tables):
    """Return a study of five years in which A has all the plant, and a line to B."""
    defaults = {
        "units": [unit("coal", 200, bus="A", variable_cost_per_mwh=30, fixed_cost_per_kw_year=40)],
        "buses": THREE[:2],
        "interconnectors": [TIE],
    }
    settings = {"network": "zones", "first_year": 2030, "years": 5, "discount_rate": 0.1}
    tables = defaults | tables
    load = load or {"A": [100, 60], "B": [20, 30]}
    return small_case(load, tables.pop("units"), settings | (study or {}), **tables)


def yearly(table, name, column, values):
    return [{"table": table, "name": name, "column": column} | values]


def limit(metric, level, bus=None, **cells):
    return {"metric": metric, "limit": level, "bus": bus, **cells}


def test_load_columns_named_after_the_zones_need_no_consumers_table():
    case = zonal(damage=flat_damage(3, "homes"))
    assert case.warnings == ()
    assert [(c.bus, c.consumer_class) for c in case.consumers] == [("A", "homes"), ("B", "homes")]
    assert find_bus_load_mw(case, "B", 2030)[0, :2].tolist() == pytest.approx([20, 30])
    assert "consumers" not in case.tables
    assert case.with_settings(network="single-bus").consumers == case.consumers


@pytest.mark.parametrize(
    ("tables", "place", "message"),
    [
        ({"interconnectors": [TIE | {"to_bus": "Z"}]}, "to_bus", "'Z' is not in the buses"),
        ({"interconnectors": [TIE | {"loss": 4}]}, "loss", "write 4% or 0.04"),
        ({"load": {"A": [100, 60], "b": [20, 30]}}, "load", "Head each column of load"),
        ({"damage": flat_damage(3, "homes", "shops")}, "damage", "no consumers table"),
        (
            {"consumers": rows("bus class load_share", ("A", "all", 1), ("B", "all", 1))},
            "load_share",
            "name it in load_curve",
        ),
        ({"limits": [limit("production_cost", 1e9, "A")]}, "bus", "Only the whole system"),
        ({"limits": [limit("lole", 5, "C")], "buses": THREE}, "bus", "'C' has no load"),
        ({"limits": [{"metric": "lole", "limit": 5, "buss": "B"}]}, "limits", "mean 'bus'"),
        ({"limits": [limit("lole", 5, "Z")]}, "bus", "'Z' is not in the buses"),
        ({"buses": rows("bus priority", ("A", "high"), ("B", "low"))}, "priority", "high"),
        (
            {
                "limits": [
                    limit("reserve_margin", 0.3, "A"),
                    limit("reserve_margin", 0.2, "A", bound="maximum"),
                ]
            },
            "limit",
            "below the minimum reserve_margin at A",
        ),
        ({"interconnector_candidates": [NEW | {"capacity_mw": "inf"}]}, "capacity_mw", "per kW"),
        (
            {"interconnectors": [TIE | {"capacity_mw": "inf", "fixed_cost_per_kw_year": 2}]},
            "fixed_cost_per_kw_year",
            "which has no limit",
        ),
        ({"neighbours": [FAR | {"import_mw": "inf", "firm_share": 0.5}]}, "firm_share", "no limit"),
        (
            {"by_year": yearly("interconnectors", "tie", "capacity_mw", {2030: 50, 2033: "inf"})},
            "2033",
            "cannot be interpolated",
        ),
        (
            {"by_year": yearly("interconnectors", "tie", "loss", {2030: "inf"})},
            "2030",
            "cannot be unlimited",
        ),
        (
            {
                "interconnector_candidates": [NEW],
                "committed": [{"year": 2031, "candidate": "neww"}],
            },
            "candidate",
            "Did you mean 'new'",
        ),
    ],
)
def test_an_error_names_its_cell_and_remedy(tables, place, message):
    with pytest.raises(gep.InputError) as error:
        zonal(**tables)
    problem = error.value.problems[0]
    assert place in problem.place
    assert message in problem.message


BRANCH = {"name": "1", "from_bus": "A", "to_bus": "B", "x_pu": 0.1}
REVERSED = TIE | {"name": "back", "from_bus": "B", "to_bus": "A"}
ONE_WAY = {"reverse_capacity_mw": 0}
LOCAL = [unit("coal", 150, bus="A"), unit("gas", 50, bus="B")]


@pytest.mark.parametrize(
    ("tables", "place", "message"),
    [
        ({"buses": THREE}, "buses, row 3", "No line reaches 'C'"),
        ({"interconnectors": None, "units": LOCAL}, "network", "each stands alone"),
        ({"interconnectors": [REVERSED | ONE_WAY]}, "buses, row 2", "'B' has load, but no"),
        ({"study": {"network": "single-bus"}}, "interconnectors", "set network = zones"),
        ({"branches": [BRANCH]}, "branches", "branches are ignored"),
        ({"interconnectors": [TIE, REVERSED]}, "row 2, from_bus", "add up to 100 MW each way"),
        ({"interconnectors": [TIE | {"loss": 0.96}]}, "loss", "efficiency, write 0.04"),
        ({"interconnectors": [TIE | {"loss": 0.5}]}, "loss", "write 0.5% or 0.005"),
        (
            {"interconnector_candidates": [NEW | {"investment_per_kw": 400_000}]},
            "interconnector_candidates",
            "very high",
        ),
        ({"interconnector_candidates": [NEW | {"interest_rate": 0.8}]}, "interconnector_c", "0.8%"),
        ({"neighbours": [FAR | {"import_price_per_mwh": 0.05}]}, "import_price", "very low"),
        ({"neighbours": [{"name": "far", "bus": "A"}]}, "import_mw", "has no effect"),
        ({"buses": rows("bus priority", ("A", 1), ("B", 2))}, "priority", "shortage_sharing ="),
        ({"study": {"shortage_sharing": "priority"}}, "shortage_sharing", "No zone has a priority"),
        (
            {"consumers": rows("bus class load_share", ("A", "all", 0.5), ("B", "all", 0.5))},
            "load_share",
            "shares divide their sum",
        ),
        (
            {
                "consumers": rows(
                    "bus class load_share load_curve", ("A", "x", 1, "B"), ("B", "x", 1, "A")
                )
            },
            "load_curve",
            "load of 'B' in zone 'A'",
        ),
        ({"limits": [limit("emissions", 50, "B")]}, "limit", "Is it in kt"),
        (
            {"study": {"network": "single-bus"}, "limits": [limit("lole", 5, "B")]},
            "limits",
            "on bus 'B' alone",
        ),
    ],
)
def test_a_warning_names_its_cell_and_remedy(tables, place, message):
    assert any(place in w.partition(": ")[0] and message in w for w in zonal(**tables).warnings)


@pytest.mark.parametrize(
    "tables",
    [
        {  # C only carries power, and may still have an emission cap.
            "buses": THREE,
            "interconnectors": [TIE | {"to_bus": "C"}, TIE | {"name": "on", "from_bus": "C"}],
            "limits": [limit("emissions", 0, "C")],
        },
        {"interconnectors": [TIE | ONE_WAY, REVERSED | ONE_WAY]},
        {"interconnectors": [TIE, TIE | {"name": "second circuit"}]},
        {"interconnectors": [REVERSED | {"capacity_mw": 0, "reverse_capacity_mw": 50}]},
        {
            "limits": [
                limit("reserve_margin", 0.5, "A"),
                limit("reserve_margin", 0.4, bound="maximum"),
            ]
        },
        {"limits": [limit("emissions", 200, "B")]},  # It would be implausible for the whole system.
        {
            "neighbours": [FAR | {"import_mw": 0}],
            "by_year": yearly("neighbours", "far", "import_mw", {2031: 0, 2032: 20}),
        },
    ],
)
def test_sound_input_gets_no_warning(tables):
    assert zonal(**tables).warnings == ()


@pytest.mark.parametrize(
    ("bus", "price", "warns"), [("A", 95, True), ("A", 90, False), ("B", 95, False)]
)
def test_a_profit_with_no_limit_between_two_neighbours_gets_a_warning(bus, price, warns):
    buyer = {"name": "buyer", "bus": bus, "export_mw": "inf", "export_price_per_mwh": price}
    case = zonal(neighbours=[FAR | {"import_mw": "inf"}, buyer])
    assert any("so the profit has none" in str(warning) for warning in case.warnings) == warns


def test_a_capacity_may_be_unlimited_from_some_year():
    case = zonal(
        interconnectors=[TIE | {"reverse_capacity_mw": math.inf}],
        neighbours=[FAR | {"import_mw": "no limit", "export_mw": "n/a"}],
        by_year=yearly("interconnectors", "tie", "capacity_mw", {2031: 50, 2032: "inf"}),
    )
    sizes_mw = [case.in_year(year).interconnectors[0].capacity_mw for year in (2031, 2032, 2034)]
    assert sizes_mw == [50, NO_LIMIT_MW, NO_LIMIT_MW]
    assert (
        case.interconnectors[0].reverse_capacity_mw == case.neighbours[0].import_mw == NO_LIMIT_MW
    )
    assert any("'n/a' in export_mw is read as empty: it is 0" in w for w in case.warnings)


def test_zone_is_a_header_for_bus():
    case = zonal(
        buses=rows("Zone area", ("A", "x"), ("B", "x")),
        units=[unit("coal", 200, zone="A")],
        limits=[{"metric": "lole", "limit": 5, "zone": "B"}],
    )
    assert (case.units[0].bus, case.limits[0].bus, case.warnings) == ("A", "B", ())


LIMITS = [limit("lole", 4, "B"), limit("lole", 8), limit("lole", 6, "A", risk=0.1)]


@pytest.mark.parametrize(
    ("name", "levels"), [("lole", [4, 1, 6]), ("lole, B", [1, 8, 6]), ("LOLE at A", [4, 8, 1])]
)
def test_by_year_tells_a_zones_limit_from_the_systems(name, levels):
    case = zonal(limits=LIMITS, by_year=yearly("limits", name, "limit", {2030: 1}))
    assert [row.limit for row in case.in_year(2030).limits] == levels


def test_a_sweep_varies_one_zones_limit_or_the_systems():
    case = zonal(
        limits=LIMITS, by_year=yearly("limits", "lole, A, 0.1", "limit", {2030: 6, 2034: 3})
    )

    def list_levels(parameter, value, case=case):
        return [row.limit for row in vary(case, parameter, value).in_year(2034).limits]

    assert list_levels("limit:lole", 2) == [4, 2, 3]
    assert list_levels("limit:lole at A", 2) == [4, 8, 1]
    assert list_levels("risk", 0.2) == [4, 8, 3]
    assert list_levels("limit", 2, zonal(limits=LIMITS[::2])) == [2, 3]


def test_a_sweep_delays_lines_and_scales_their_outages():
    outages = {"mttf_h": 990, "mttr_h": 10}
    case = zonal(
        interconnectors=[TIE | outages | {"first_year": 2031}],
        interconnector_candidates=[NEW | outages | {"earliest_year": 2031}],
        neighbours=[FAR | outages],
        plans=[{"plan": "p", "year": 2032, "candidate": "new"}],
    )
    assert vary(case, "delay:tie", 2).interconnectors[0].first_year == 2033
    later = vary(case, "delay:new", 2)
    assert (later.candidates[0].earliest_year, later.rows("plans")[0].year) == (2033, 2034)
    worse = vary(case, "failure_rate", 2)
    links = (*worse._existing_plant[1:], *worse.candidates)
    assert [link.unavailability for link in links] == pytest.approx([10 / 505] * 3)


def test_a_candidate_line_named_like_a_placeholder_is_still_built():
    committed = [{"plan": "p", "year": 2031, "candidate": "NA"}]
    case = zonal(interconnector_candidates=[NEW | {"name": "NA"}], plans=committed)
    assert case.rows("plans")[0].candidate == "NA"


@pytest.mark.parametrize("name", ["copy.xlsx", "copy"])
def test_a_saved_copy_keeps_the_tables(tmp_path, name):
    case = gep.read_case("three-zones")
    copy = gep.read_case(gep.init(case, output=tmp_path / name))
    assert (copy, copy.warnings) == (case, ())


def test_frames_keep_the_tables():
    case = gep.read_case("three-zones")
    tables = ("buses", "limits", "interconnectors", "interconnector_candidates", "neighbours")
    assert case.with_tables(**{name: case.frame(name) for name in tables}) == case


def test_the_drop_down_of_a_plan_offers_the_candidate_lines(tmp_path):
    sheet = openpyxl.load_workbook(gep.init("three-zones", output=tmp_path / "pool.xlsx"))["plans"]
    rule = next(rule for rule in sheet.data_validations.dataValidation if "C2" in rule.sqref)
    assert {"New solar", "Second Highlands line"} <= set(rule.formula1.strip('"').split(","))


def test_the_overview_shows_zones_lines_and_neighbours():
    case = zonal(interconnector_candidates=[NEW], neighbours=[FAR | {"import_mw": "inf"}])
    overview = build_overview(BuildRules(case), [], [])
    document = overview.to_dict()
    assert document["zones"][1] == pytest.approx(
        {"zone": "B", "capacity_mw": 0, "peak_mw": 30, "demand_mwh": 25 * 8736}
    )
    assert [(x["reverse_capacity_mw"], x["status"]) for x in document["interconnectors"]] == [
        (50, "in service"),
        (50, "candidate"),
    ]
    assert overview.years[0]["units"] == 1
    assert "no limit" in repr(overview)
    assert build_system(case).load.peak_mw == pytest.approx(120)
