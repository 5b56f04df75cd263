"""The mix, the schedule and the hourly pictures of a plan, against hand calculations."""

import json
from itertools import product

import numpy as np
import pytest
from studies import HOURS, candidate, flat_damage, random_fleet_case, rows, small_case, unit

import gep
import gep.testing
from gep.case.technologies import Technologies
from gep.dispatch.hourly_output import find_hourly_output, find_hourly_risk
from gep.report.presentation.technology_columns import TechnologyColumns

SUN = np.resize([0.0] * 8 + [1.0] * 8 + [0.0] * 8, HOURS)


@pytest.fixture(scope="module")
def ranking():
    """Return a plan for a firm system with a flat load of 100 MW, which can be dispatched by hand.

    From 2031, 150 MW of solar run for 8 hours a day. In 2032 a 20 MW battery shifts 80 MWh of their
    surplus, of which 64 MWh come back, and one of the two coal units is retired.
    """
    coal = {"fuel": "Coal", "heat_rate_btu_per_kwh": 10_000, "count": 2, "may_retire_from": 2030}
    store = {"storage_mwh": 64, "round_trip_efficiency": 0.8}
    case = small_case(
        [100],
        [
            unit("old", 40, **coal),
            unit("peaker", 70, technology="diesel", variable_cost_per_mwh=100),
            unit("wreck", 5, technology="diesel", variable_cost_per_mwh=200, retirement_year=2032),
        ],
        {"first_year": 2030, "years": 3, "discount_rate": 0.1},
        fuels=rows("name price_per_mmbtu emission_t_per_mmbtu", ("Coal", 2, 0.1)),
        profiles={"sun": SUN},
        candidates=[candidate("pv", 50, 500, profile="sun"), candidate("store", 20, 400, **store)],
        committed=rows("year candidate units", (2031, "pv", 1)),
        plans=[
            {"plan": "a", "year": 2031, "candidate": "pv", "units": 3},
            {"plan": "a", "year": 2032, "candidate": "store", "units": 1},
            {"plan": "a", "year": 2032, "retire": "old", "units": 1},
        ],
    )
    return gep.compare(case, samples=10)


def test_the_schedule_has_every_change_in_capacity(ranking):
    schedule = ranking.frame("Build schedule").fillna(0)
    assert schedule.drop(columns="total_mw").values.tolist() == [
        ["built", "sun", "pv", 0, 100, 0],
        ["built", "storage", "store", 0, 0, 20],
        ["committed", "sun", "pv", 0, 50, 0],
        ["retired early", "Coal", "old", 0, 0, -40],
        ["retired", "diesel", "wreck", 0, 0, -5],
    ]
    mix = ranking.frame("capacity_mix").set_index("year")
    assert mix.loc[2032].to_dict() == {
        "Coal": 40, "diesel": 70, "sun": 150, "storage": 20, "total_mw": 280, "peak_mw": 100
    }  # fmt: skip
    assert mix["total_mw"].diff().tolist()[1:] == schedule[["2031", "2032"]].sum().tolist()


def test_the_energy_mix_is_that_of_a_dispatch_by_hand(ranking):
    days = HOURS / 24
    daily_mwh = {"Coal": 40 * 16, "diesel": 60 * 16 - 64, "sun": 880, "storage": 64}
    daily_mwh |= {"charging_gwh": -80, "not_supplied_gwh": 0, "demand_gwh": 2400}
    last = ranking.frame("energy_mix").set_index("year").loc[2032]
    assert (last * 1e3 / days).to_dict() == pytest.approx(daily_mwh, abs=0.1)
    assert ranking.frame("capacity_factors")["Coal"].tolist() == pytest.approx([1, 2 / 3, 2 / 3])
    assert ranking.frame("fuel_use")["Coal"].iloc[-1] == pytest.approx(10 * 640 * days)
    operation = ranking.frame("operation").iloc[-1]
    assert operation["curtailed_gwh"] == pytest.approx(0.320 * days, rel=1e-3)
    assert operation["curtailed_share"] == pytest.approx(320 / 1200, rel=1e-3)
    assert operation["emissions_t"] == pytest.approx(640 * days)
    assert operation["marginal_cost"] == pytest.approx(100 * 16 / 24, rel=1e-2)


def test_each_hour_of_the_dispatch_balances_with_charging_below_the_axis(ranking):
    hours = ranking.frame("dispatch")
    assert hours.groupby(["year", "week"]).size().tolist() == [168] * 6
    supply = hours[["Coal", "diesel", "sun", "storage", "charging_mw", "shortfall_mw"]].sum(axis=1)
    assert supply.to_numpy() == pytest.approx(hours["load_mw"].to_numpy())
    last = hours[hours["year"] == 2032]
    assert set(last["hour"][last["charging_mw"] < -1e-6]) <= set(range(8, 16))
    assert last["charging_mw"].sum() == pytest.approx(-80 * 14, rel=0.1)


def test_hourly_output_and_risk_equal_an_enumeration_of_all_states():
    units = [
        unit(f"u{n}", 30 + 7 * n, 0.05 * (n + 1), variable_cost_per_mwh=n + 1) for n in range(4)
    ]
    wind = np.resize([0.9, 0.1, 0.5], HOURS)
    units.append(unit("wind", 60, profile="wind", variable_cost_per_mwh=1.5))
    system = gep.testing.build_system(
        small_case([150, 40, 110, 75], units, profiles={"wind": wind})
    )
    hours = np.arange(12)
    expected, lolp = {u["name"]: 0.0 for u in units}, 0.0
    for state in product([0, 1], repeat=4):
        chance = np.prod(
            [1 - 0.05 * (n + 1) if up else 0.05 * (n + 1) for n, up in enumerate(state)]
        )
        available = {f"u{n}": up * (30 + 7 * n) for n, up in enumerate(state)}
        left = system.load.system_mw[0, hours]
        for name in ("u0", "wind", "u1", "u2", "u3"):
            served = np.minimum(left, available.get(name, 60 * wind[hours]))
            expected[name], left = expected[name] + chance * served, left - served
        lolp += chance * (left > 1e-9)
    output = find_hourly_output(system, 0, hours)
    for name, output_mw in expected.items():
        assert output.output_mw[name] == pytest.approx(output_mw, abs=1e-6)
    assert find_hourly_risk(system)[0][0, hours] == pytest.approx(lolp)


@pytest.mark.parametrize("evaluator", ["sequential", "analytic"])
def test_shortfalls_and_the_tightest_week_are_where_the_load_is_high(evaluator):
    load = np.full(HOURS, 50.0)
    load[24 * 40 + 18] = load[24 * 41 + 18] = load[24 * 42 + 19] = 150  # 10 to 12 February
    load[24 * 200 + 7] = 150  # 20 July
    units = [unit("firm", 100), unit("frail", 60, 0.5, mttr_h=2)]
    result = gep.compare(
        small_case(load, units, plans=[{"plan": "a"}]), evaluator=evaluator, samples=2000
    )
    shares = result.frame("shortfalls").set_index("month").drop(columns="year").stack()
    expected = {("Feb", "18"): 0.5, ("Feb", "19"): 0.25, ("Jul", "7"): 0.25}
    assert shares[shares > 0].to_dict() == pytest.approx(expected, abs=0.02)
    high_hours = result.frame("dispatch").query("load_mw > 100")
    assert high_hours[["week", "day"]].values.tolist() == [
        ["tightest", f"{d} Feb"] for d in (10, 11, 12)
    ]


def test_fuel_use_follows_the_heat_rate_curves():
    case = random_fleet_case(2).with_tables(plans=[{"plan": "a"}])
    result = gep.compare(case, evaluator="analytic")
    # The only fuel emits 0.05 t for each million Btu.
    emissions_t = result.best.years[0].metrics["emissions"].value
    assert result.frame("fuel_use")["gas"][0] == pytest.approx(emissions_t / 0.05, rel=1e-3)


def test_technologies_have_conventional_kinds_and_many_are_merged():
    names = ["Pumped hydro", "Gas oil", "CCGT", "lignite", "Offshore Wind", "ROR", "mystery"]
    case = small_case([9], [unit(f"u{n}", 9, technology=name) for n, name in enumerate(names)])
    assert list(Technologies.of(case).kinds.values()) == [
        "coal", "gas", "oil", "other", "hydro", "wind", "storage"
    ]  # fmt: skip
    farms = [unit(f"farm {n}", 9, profile=f"{n}_WIND") for n in range(20)]
    case = case.with_tables(units=farms, profiles={farm["profile"]: SUN for farm in farms})
    assert set(Technologies.of(case).by_unit.values()) == {"wind"}


def test_a_technology_may_have_the_name_of_another_column():
    case = small_case([9], [unit("a", 20, technology="year")], plans=[{"plan": "a"}])
    assert gep.compare(case, samples=5).frame("capacity_mix").values.tolist() == [[1, 20, 20, 9]]


def test_the_json_has_the_same_tables_as_the_frames(ranking):
    document = json.loads(json.dumps(ranking.to_dict(), allow_nan=False))
    for name in ("build_schedule", "capacity_mix", "energy_mix", "dispatch", "why_this_plan"):
        frame = ranking.frame(name)
        assert document[name] == frame.astype(object).where(frame.notna(), None).to_dict("records")


def test_every_plot_is_drawn_with_the_same_colours(ranking):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    colours = set()
    for kind in ranking.plots:
        for axes in ranking.plot(kind).axes:
            assert axes.get_ylabel() or axes.get_xlabel()
            colours |= {
                bars[0].get_facecolor() for bars in axes.containers if bars.get_label() == "Coal"
            }
        pyplot.close("all")
    assert len(colours) == 1
    with pytest.raises(gep.InputError, match="Did you mean 'energy_mix'"):
        ranking.plot("energy mixx")


def test_the_terminal_shows_a_long_schedule_by_technology():
    builds = [
        {"plan": "a", "year": y, "candidate": c, "units": 1} for y in range(1, 21) for c in "xy"
    ]
    candidates = [candidate(name, 10, 100, technology="wind", max_units=20) for name in "xy"]
    case = small_case([9], [unit("a", 9)], {"years": 20}, candidates=candidates, plans=builds)
    text = repr(gep.compare(case.with_tables(damage=flat_damage(1)), evaluator="analytic"))
    assert "built wind 100 100 100 100 400" in " ".join(text.split())
    assert "1 × x" not in text


def test_many_technologies_of_one_kind_have_different_colours():
    case = small_case([9], [unit(f"u{n}", 9, technology=f"gas {n}") for n in range(14)])
    assert len(set(TechnologyColumns(Technologies.of(case)).colours.values())) == 14
