"""The dispatch of zones and neighbours, against a linear programme (LP) and hand calculations."""

import numpy as np
import pytest
from linear_programme import solve_year
from studies import HOURS, flat_damage, rows, slow, small_case, unit

import gep
from gep.dispatch.hourly.scheduling import CLOSE, ROUGH, solve
from gep.dispatch.operation import build_problem, solve_operation
from gep.dispatch.trade import find_trade
from gep.dispatch.valuation import value_fleet
from gep.dispatch.year import dispatch
from gep.evaluation.year_result import _COARSE_PRODUCTION_ERROR
from gep.power.production.hourly_states import StateSampler
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import ShadowPrices
from gep.power.system.zones import split_into_zones
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("zonal dispatch")
DAMAGE_PER_MWH = 3000


def line(first, second, capacity_mw, **cells):
    ends = {"from_bus": first, "to_bus": second}
    return {"name": f"{first}-{second}", **ends, "capacity_mw": capacity_mw} | cells


def plant(name, bus, capacity_mw, cost, outage_rate=0.0, **cells):
    return (
        unit(name, capacity_mw, outage_rate) | {"bus": bus, "variable_cost_per_mwh": cost} | cells
    )


def zonal_case(loads, units, lines, study=None, **tables):
    """Return a case whose `loads` repeat through the year. A zone whose load is None has none."""
    with_load = {zone: np.resize(mw, HOURS) for zone, mw in loads.items() if mw is not None}
    return gep.make_case(
        study={"network": "zones"} | (study or {}),
        load=with_load,
        units=units,
        buses=[{"bus": zone} for zone in loads],
        consumers=[{"class": "all", "load_share": 1, "bus": z, "load_curve": z} for z in with_load],
        interconnectors=lines,
        **{"damage": flat_damage(DAMAGE_PER_MWH / 1000)} | tables,
    )


def random_zones(seed, period_h=168, zone_count=4, outage_rate=0.0, flexible=True):
    """Return a ring of zones with a chord. Each has thermal units, and some wind, water or storage."""
    random, hour = np.random.default_rng(seed), np.arange(period_h)
    zones, units, limits, profiles, loads = "ABCDEFGH"[:zone_count], [], [], {}, {}
    for index, zone in enumerate(zones):
        size_mw = random.uniform(30, 200)
        daily = np.cos(2 * np.pi * (hour - random.uniform(-3, 3)) / 24)
        loads[zone] = size_mw * (1 - 0.3 * daily + random.normal(0, 0.05, period_h))
        for kind, cost in (("coal", 25), ("oil", 130)):
            cells = {"emission_t_per_mwh": random.uniform(0.3, 1)}
            sizes = size_mw * random.uniform(0.3, 1), cost * random.uniform(0.5, 1.8)
            units.append(
                plant(f"{kind} {zone}", zone, *sizes, outage_rate * (kind == "coal"), **cells)
            )
        if index % 2:
            profiles[zone] = np.resize(np.repeat(random.beta(1, 2, period_h // 6), 6), HOURS)
            units.append(
                plant(f"wind {zone}", zone, size_mw * random.uniform(0.5, 2), 0, profile=zone)
            )
        if flexible and index % 2 == 0:
            power_mw = size_mw * random.uniform(0.3, 1.5)
            limits.append(
                (zone, 1, 364, power_mw * HOURS * random.uniform(0.2, 0.7), "peak-shaving")
            )
            units.append(plant(f"dam {zone}", zone, power_mw, 1, energy_limit=zone))
        if flexible and index % 3 == 1:
            store = {"storage_mwh": size_mw * random.uniform(0.5, 2), "round_trip_efficiency": 0.85}
            units.append(plant(f"battery {zone}", zone, 0.3 * size_mw, 0, **store))
    ends = dict.fromkeys(
        tuple(sorted(pair))
        for pair in (*zip(zones, np.roll(list(zones), 1).tolist(), strict=True), zones[::2][:2])
        if len(pair) == 2
    )
    lines = [
        line(*pair, random.uniform(10, 80), reverse_capacity_mw=random.uniform(0, 80))
        | {"loss": random.choice([0, 0.02, 0.07])}
        for pair in ends
    ]
    if outage_rate:
        lines[0] |= {"forced_outage_rate": outage_rate, "mttr_h": 24}
    energy_limits = rows("name first_day last_day energy_mwh dispatch", *limits)
    return zonal_case(loads, units, lines, profiles=profiles, energy_limits=energy_limits)


def build_system(case):
    return SystemBuilder(case).system(1)


def operate(case):
    return solve_operation(build_system(case), ShadowPrices())


def with_lines(case, **cells):
    return case.with_tables(
        interconnectors=[list_given_cells(row) | cells for row in case.interconnectors]
    )


@pytest.mark.parametrize("seed", range(10))
def test_with_nothing_to_schedule_the_flows_are_those_of_the_lp(seed):
    system = build_system(random_zones(seed, zone_count=2 + seed % 7, flexible=False))
    exact = solve_year(system, DAMAGE_PER_MWH, hours=168)
    operation = solve_operation(system, ShadowPrices())
    sampler = StateSampler(system, split_into_zones(system), operation.schedule)
    (output_mwh,) = sampler.sample(1, system.load.weights).output_mwh
    costs = np.array([group.full_load_cost_per_mwh if group else 0.0 for group in sampler.steps])
    costs[sampler.first_step[1:] - 1] = DAMAGE_PER_MWH
    assert costs @ output_mwh == pytest.approx(exact.cost, rel=1e-8)
    # The reported cost also has the rounding of each zone's convolution.
    assert operation.cost == pytest.approx(exact.cost, rel=_COARSE_PRODUCTION_ERROR)


@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 20))])
def test_with_water_and_storage_the_cost_and_its_bound_enclose_the_lp(seed):
    system = build_system(random_zones(seed, zone_count=2 + seed % 7))
    exact = solve_year(system, DAMAGE_PER_MWH, hours=168).cost
    assert -1e-6 <= solve_operation(system, ShadowPrices()).cost / exact - 1 <= 3e-3
    problem = build_problem(system, ShadowPrices())
    rough, close = (value_fleet(problem, solve(problem, x, True)).min_cost for x in (ROUGH, CLOSE))
    assert max(rough, close) <= exact * (1 + 1e-9)
    assert close == pytest.approx(exact, rel=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_flows_cover_outages_as_in_an_lp_over_every_state(seed):
    system = build_system(random_zones(seed, 24, 2 + seed % 2, outage_rate=0.1, flexible=False))
    exact = solve_year(system, DAMAGE_PER_MWH, hours=24)
    unserved_mwh = (
        exact.cost - sum(g.full_load_cost_per_mwh * exact.energy_mwh[g.name] for g in system.units)
    ) / DAMAGE_PER_MWH
    production = solve_operation(system, ShadowPrices()).production
    assert 0 < production.cost_error < 2e-3 * production.cost
    assert (
        abs(production.cost - (exact.cost - DAMAGE_PER_MWH * unserved_mwh))
        < 4 * production.cost_error
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("peaks", "zone_count", "tolerance"), [(np.inf, 1, 1e-9), (1.5, 4, 5e-3)])
def test_lines_that_never_bind_give_the_single_bus_cost(seed, peaks, zone_count, tolerance):
    case = random_zones(seed, outage_rate=0.05)
    cells = {"reverse_capacity_mw": None, "loss": 0, "forced_outage_rate": 0}
    case = with_lines(case, capacity_mw=peaks * case.peak_mw(1), **cells)
    # Zones that are not dispatched as one schedule water and storage against their own outages.
    assert len(split_into_zones(build_system(case)).systems) == zone_count
    one_bus = operate(case.with_settings(network="single-bus")).production.cost
    assert operate(case).production.cost == pytest.approx(one_bus, rel=tolerance)


@pytest.mark.parametrize("seed", range(2))
def test_lines_of_no_capacity_give_each_zones_own_cost(seed):
    case = with_lines(random_zones(seed, outage_rate=0.05), capacity_mw=0, reverse_capacity_mw=0)
    alone = [
        case.with_tables(
            study={"network": "single-bus"},
            interconnectors=None,
            consumers=None,
            load=case.load[bus.bus],
            units=[list_given_cells(row) for row in case.units if row.bus == bus.bus],
        )
        for bus in case.buses
    ]
    assert operate(case).cost == pytest.approx(sum(operate(zone).cost for zone in alone), rel=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_an_emission_cap_on_all_zones_is_met_at_the_cost_of_the_lp(seed):
    case = random_zones(seed, zone_count=3)
    cap_t = 0.95 * operate(case).emissions_t
    system = dispatch(
        build_system(case.with_tables(limits=rows("metric limit", ("emissions", cap_t))))
    )
    exact = solve_year(system, DAMAGE_PER_MWH, cap_t, hours=168)
    metrics = system.dispatch.production.metrics
    assert cap_t * (1 - 1e-3) <= metrics["emissions"].value <= cap_t
    cost = metrics["production_cost"].value + DAMAGE_PER_MWH * system.dispatch.unserved_mwh
    assert cost == pytest.approx(exact.cost, rel=3e-3)


def two_zones(**tables):
    """Return a case in which West has cheap coal and East has oil, with 50 MW between them."""
    units = [
        plant("coal", "West", 200, 20, emission_t_per_mwh=1),
        plant("oil", "East", 200, 100, emission_t_per_mwh=0.5),
    ]
    lines = [line("East", "West", 10, reverse_capacity_mw=50, loss=0.1)]
    return zonal_case({"West": [60], "East": [27, 100]}, units, lines, **tables)


def test_flows_prices_and_rent_match_a_hand_calculation():
    trade = find_trade(dispatch(build_system(two_zones())))
    # In one hour, 30 MW are sent to supply 27 MW. In the next, the line is full and oil sets the price.
    link, half = trade.lines["East-West"], HOURS / 2
    assert link.sent_mwh == pytest.approx((0, half * (30 + 50)))
    assert link.congested_h == pytest.approx((0, half))
    assert link.lost_mwh == pytest.approx(half * 8)
    assert link.congestion_rent == pytest.approx(half * (45 * 100 - 50 * 20))
    assert trade.zones["East"].price_per_mwh[:2] == pytest.approx([20 / 0.9, 100])
    assert trade.zones["West"].price_per_mwh == pytest.approx(20)
    payment = half * (30 * 20 + (45 * 100 + 50 * 20) / 2)
    assert [trade.zones[zone].net_payment for zone in ("East", "West")] == pytest.approx(
        [payment, -payment]
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_zones_mean_price_is_that_of_the_lp_where_water_sets_it(seed):
    system = dispatch(build_system(random_zones(seed)))
    exact = solve_year(system, DAMAGE_PER_MWH, hours=168).prices.mean(axis=1)
    found = [zone.price_per_mwh.mean() for zone in find_trade(system).zones.values()]
    assert found == pytest.approx(exact, rel=0.03)


def test_a_cap_on_one_zones_emissions_moves_generation_to_the_other():
    cap = {"metric": "emissions", "limit": 80 * HOURS, "bus": "West"}
    energy = dispatch(build_system(two_zones(limits=[cap]))).dispatch.production.parts
    # West may send a mean of 20 MW, of which 18 MW arrive for East's mean load of 63.5 MW.
    assert energy["unit", "coal"]["energy"].value == pytest.approx(80 * HOURS)
    assert energy["unit", "oil"]["energy"].value == pytest.approx(45.5 * HOURS)


def test_power_crosses_a_zone_with_no_load_or_plant_to_one_with_no_plant():
    units = [plant("coal", "source", 500, 20), plant("diesel", "island", 20, 200)]
    lines = [line("source", "hub", 300, loss=0.1), line("hub", "town", 300, loss=0.2)]
    case = zonal_case({"source": None, "hub": None, "town": [72], "island": [30]}, units, lines)
    production = operate(case).production
    assert production.energy_mwh == pytest.approx({"coal": 100 * HOURS, "diesel": 20 * HOURS})
    assert production.unserved_mwh == pytest.approx(10 * HOURS)


def test_a_zone_whose_load_is_negative_sends_its_surplus_over_the_line():
    units = [plant("oil", "town", 200, 100)]
    case = zonal_case(
        {"farm": [-50, 10], "town": [80]}, units, [line("farm", "town", 30, loss=0.1)]
    )
    # The line takes 30 MW of the 50 MW in one hour, and supplies the farm's 10 MW in the next.
    oil_mwh = operate(case).production.energy_mwh["oil"]
    assert oil_mwh == pytest.approx(HOURS / 2 * (80 - 27 + 80 + 10 / 0.9))


def with_neighbour(load_mw, **cells):
    prices = {"import_price_per_mwh": 70, "export_price_per_mwh": 50}
    neighbour = {"name": "abroad", "import_mw": 25, "export_mw": 100, **prices} | cells
    units = [plant("coal", None, 100, 20), plant("oil", None, 50, 150)]
    return small_case(load_mw, units, neighbours=[neighbour], damage=flat_damage(3))


def test_a_neighbour_buys_the_surplus_and_sells_in_merit_order_while_its_link_is_up():
    year = gep.evaluate(
        with_neighbour([60, 160], forced_outage_rate=0.1, mttr_h=10),
        evaluator="analytic",
        metrics=["production_cost", "eens", "reserve_margin"],
    )
    # At 60 MW of load, 40 MW of coal are sold. At 160 MW, imports displace oil and prevent a shortfall.
    up = (100 * 20 - 40 * 50) + (100 * 20 + 25 * 70 + 35 * 150)
    down = 60 * 20 + (100 * 20 + 50 * 150)
    assert year["production_cost"].value == pytest.approx(HOURS / 2 * (0.9 * up + 0.1 * down))
    assert year["eens"].value == pytest.approx(HOURS / 2 * 0.1 * 10)
    assert year["reserve_margin"].value == pytest.approx(150 / 160 - 1)
    traded_mwh = [year.parts["unit", "abroad"][key].value for key in ("energy", "exported")]
    assert traded_mwh == pytest.approx([HOURS / 2 * 0.9 * mw for mw in (25, 40)])


@pytest.mark.parametrize("export_mw", [1_000, 99_999, "inf"])
def test_exports_with_no_limit_sell_just_the_surplus(export_mw):
    units = [plant("coal", None, 50, 20, 0.1, count=2), plant("oil", None, 100, 150)]
    case = with_neighbour([30, 70], import_mw=0, export_mw=export_mw).with_tables(units=units)
    year = gep.evaluate(case, evaluator="analytic", metrics=["production_cost"])
    # All the coal that is available runs. Its surplus is sold, and oil covers any deficit.
    cost = sum(
        chance * (20 * coal_mw + (load_mw - coal_mw) * (50 if coal_mw > load_mw else 150))
        for chance, coal_mw in ((0.81, 100), (0.18, 50), (0.01, 0))
        for load_mw in (30, 70)
    )
    assert year["production_cost"].value == pytest.approx(cost * HOURS / 2)
    assert year.hourly_prices[:2] == pytest.approx([50 + 0.01 * 100, 50 + 0.19 * 100], rel=1e-3)


def test_imports_with_no_limit_are_dispatched_like_any_that_never_bind():
    def find_cost(import_mw):
        neighbour = {"name": "far", "bus": "B", "import_mw": import_mw, "import_price_per_mwh": 400}
        case = random_zones(0, zone_count=2, outage_rate=0.1).with_tables(neighbours=[neighbour])
        return solve_operation(build_system(case), ShadowPrices()).cost

    assert find_cost("inf") == pytest.approx(find_cost(1_000), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("network", ["single-bus", "zones"])
def test_water_and_storage_are_scheduled_for_export_as_in_the_lp(seed, network):
    neighbours = rows(
        "name bus import_mw import_price_per_mwh export_mw export_price_per_mwh",
        ("north", "A", 20, 90, 60, 35),
        ("south", "B", 0, None, 30, 180),
    )
    case = random_zones(seed, zone_count=3).with_tables(neighbours=neighbours)
    system = build_system(case.with_settings(network=network))
    exact = solve_year(system, DAMAGE_PER_MWH, hours=168).cost
    turnover = exact + HOURS * 30 * 180  # The revenue may take the net cost close to 0.
    assert -1e-5 <= (solve_operation(system, ShadowPrices()).cost - exact) / turnover <= 3e-3
    problem = build_problem(system, ShadowPrices())
    bound = value_fleet(problem, solve(problem, CLOSE, True)).min_cost
    assert -1e-2 <= (bound - exact) / turnover <= 1e-9


def test_spare_water_fills_a_line_and_a_link_whenever_they_are_in_service():
    units = [plant("dam", "hills", 400, 1, energy_limit="dam"), plant("oil", "town", 300, 100)]
    outages = {"forced_outage_rate": 0.1, "mttr_h": 10}
    case = zonal_case(
        {"hills": [50], "town": [200]},
        units,
        [line("hills", "town", 100, **outages)],
        energy_limits=rows(
            "name first_day last_day energy_mwh dispatch",
            ("dam", 1, 364, 300 * HOURS, "peak-shaving"),
        ),
        neighbours=[
            {"name": "abroad", "bus": "hills", "export_mw": 40, "export_price_per_mwh": 30}
            | outages
        ],
    )
    system = dispatch(build_system(case))
    trade, parts = find_trade(system), system.dispatch.production.parts
    # These are shares of at least 100,000 sampled states, so their standard error is 0.1%.
    assert trade.lines["hills-town"].congested_h[0] == pytest.approx(0.9 * HOURS, rel=4e-3)
    assert parts["unit", "oil"]["energy"].value == pytest.approx(110 * HOURS, rel=4e-3)
    assert parts["unit", "abroad"]["exported"].value == pytest.approx(36 * HOURS, rel=4e-3)
    assert trade.zones["hills"].marginal_cost_per_mwh <= 1.01
