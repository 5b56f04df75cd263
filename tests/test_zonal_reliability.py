"""Multi-area reliability: the sharing rules, every evaluator, stored energy and the slopes."""

from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np
import pytest
from gep_plugins.sequential import Sequential
from studies import HOURS, agrees, candidate, flat_damage, rows, unit
from zonal_twin import enumerate_zones, evaluate_slowly, line, zonal_case

import gep
from gep.dispatch.year import dispatch
from gep.plugin import (
    Components,
    Indices,
    OutageHistories,
    Request,
    StateEvaluator,
    evaluate_state,
    sample,
)
from gep.power.system.builder import SystemBuilder
from gep.schema.columns import list_given_cells
from gep.testing import build_system

pytestmark = pytest.mark.xdist_group("zones")
RULES = ("shortfall", "load", "priority")
STATE_SAMPLERS = ("non-sequential", "pseudo-chronological", "cross-entropy")
INDICES = ("lole", "eens", "lolf")
FOR_RELIABILITY = {"storage_dispatch": "reliability"}
DAMAGE = rows("class duration_h cost_per_kwh", ("all", 1, 5.0), ("all", 8, 1.0))


def curtail(system, lost_share):
    """Return each load group's curtailment in the first hour, by the toolkit, uncompiled."""
    curtailment_mw = np.zeros(len(system.consumers.load_groups.share))
    arguments = (
        StateEvaluator.build(system),
        Components.build(system),
        np.asarray(lost_share, float),
    )
    evaluate_state(*arguments, 0, 1.0, 0, curtailment_mw)
    return curtailment_mw


def curtail_by_zone(system, lost_share):
    bus = system.consumers.load_groups.bus
    return np.bincount(bus, curtail(system, lost_share), len(system.network.buses))


def values(estimates, names=INDICES):
    return [estimates[name].value for name in names]


@pytest.mark.parametrize(
    ("rule", "expected_mw"),
    [("shortfall", [0, 10, 30]), ("load", [0, 20, 20]), ("priority", [0, 20, 20])],
)
def test_the_sharing_rules_match_a_hand_calculation(rule, expected_mw):
    # A has 40 MW to spare. B is 20 MW short of 300, and C is 60 MW short of 100. Equal shares of
    # load would be 30 and 10 MW, but B sheds no more than its own shortfall.
    units = [unit("a", 90, bus="A"), unit("b", 280, bus="B"), unit("c", 40, bus="C")]
    lines = [line("A", "B", 100), line("B", "C", 100)]
    study, loads = {"shortage_sharing": rule}, {"A": [50], "B": [300], "C": [100]}
    system = build_system(zonal_case(loads, units, lines, study, {"C": 1}))
    assert curtail_by_zone(system, np.zeros(5)) == pytest.approx(expected_mw)


def test_the_rule_comes_before_the_losses_and_a_zone_sheds_by_its_own_order():
    # 30 MW covers the same share s of both shortfalls of 20 MW: 20 s + 20 s / 0.5 = 30.
    consumers = rows(
        "class bus load_share load_curve shed_order",
        ("first", "B", 0.2, "B", 1),
        ("last", "B", 0.8, "B", 3),
        ("only", "C", 1, "C", 2),
    )
    lines = [line("A", "B", 99), line("A", "C", 99, loss=0.5)]
    loads, units = {"B": [20], "C": [20]}, [unit("a", 30, bus="A")]
    system = build_system(zonal_case(loads, units, lines, zones="ABC", consumers=consumers))
    assert curtail(system, np.zeros(3)) == pytest.approx([4, 10, 6])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 40))]
)
def test_states_of_random_networks_match_linear_programming(seed, rule):
    random = np.random.default_rng(seed)
    zones = "ABCDEFG"[: 4 + seed % 4]
    loads = {
        zone: [random.uniform(20, 100)] for zone in zones[1:]
    }  # A has no load, and B no plant.
    units = [unit(z, random.uniform(15, 50), 0.1, bus=z, count=3) for z in zones if z != "B"]
    lines = [
        line(*random.permutation(pair), random.uniform(2, 40), 0.1, name=f"line {number}")
        | {"reverse_capacity_mw": random.choice([0, 15, 60]), "loss": random.choice([0, 0.03, 0.2])}
        for number, pair in enumerate(2 * list(combinations(zones, 2)))
        if random.random() < 0.4
    ]
    priorities = {zone: int(random.integers(2)) for zone in zones[2:]}
    study = {"shortage_sharing": rule}
    system = build_system(zonal_case(loads, units, lines, study, priorities, zones))
    shed_mw = 0.0
    for _ in range(8):
        is_up = random.random(len(Components.build(system).key)) > 0.3
        expected_mw = evaluate_slowly(system, is_up, 0)
        assert curtail_by_zone(system, ~is_up) == pytest.approx(expected_mw, abs=1e-4)
        shed_mw += expected_mw.sum()
    assert shed_mw > 0


@cache
def small_pool(zone_count, rule):
    """Return a case with losses and line outages, and its exact indices."""
    loads = {"A": [40, 65], "B": [55, 30], "C": [20, 45]}
    units = [
        unit("a", 60, 0.1, bus="A"),
        unit("a firm", 50, bus="A"),
        unit("b", 70, 0.15, 10, bus="B"),
        unit("c", 35, 0.2, 5, bus="C"),
    ]
    lines = [
        line("A", "B", 45, 0.1, reverse_capacity_mw=12, loss=0.05),
        line("B", "C", 30, 0.1, loss=0.1),
        line("C", "A", 8, loss=0.02),
    ]
    if zone_count == 2:
        loads, units, lines = {zone: loads[zone] for zone in "AB"}, units[:3], lines[:1]
    study, priorities = {"shortage_sharing": rule}, {"B": 1} | ({"C": 0} if "C" in loads else {})
    case = zonal_case(loads, units, lines, study, priorities, damage=flat_damage(2))
    return case, enumerate_zones(build_system(case), 2)


def assert_exact(evaluation, exact):
    """Check the indices of every zone and of the system."""
    zones = [evaluation.parts["bus", zone] for zone in "ABC"[: len(exact["lole"]) - 1]]
    for position, estimates in enumerate([*zones, evaluation.metrics]):
        for name, by_zone in (exact | {"lolc": 2000 * exact["eens"]}).items():
            assert agrees(estimates[name], by_zone[position]), (name, position)
            assert estimates[name].std_error <= 0.05 * by_zone[position]


@pytest.mark.parametrize("evaluator", ["sequential", *STATE_SAMPLERS])
@pytest.mark.parametrize(("zone_count", "rule"), [(2, "shortfall"), *((3, rule) for rule in RULES)])
def test_every_evaluator_agrees_with_the_enumeration_of_all_states(zone_count, rule, evaluator):
    case, exact = small_pool(zone_count, rule)
    samples = 150 if evaluator == "sequential" else 100_000
    metrics = [*INDICES, "lolc"]
    assert_exact(gep.evaluate(case, evaluator=evaluator, metrics=metrics, samples=samples), exact)


def test_the_rules_give_different_results():
    eens = [small_pool(3, rule)[1]["eens"] for rule in RULES]
    assert all(abs(first / second - 1).max() > 0.02 for first, second in combinations(eens, 2))


@pytest.mark.slow
def test_the_toolkit_gives_the_same_years_as_sequential():
    def simulate(indices, samples):
        return OutageHistories.draw(indices.system, 0, samples).evaluate(indices, samples)

    system = build_system(small_pool(3, "load")[0].with_tables(damage=DAMAGE))
    request = Request((*INDICES, "lolc"), samples=20)
    indices = Indices(system, request)
    toolkit = sample(partial(simulate, indices), indices.summarise, request, (20, 20, 20))
    for part, estimates in Sequential().evaluate(system, request).parts.items():
        expected = values(estimates, request.metrics)
        assert values(toolkit.parts[part], request.metrics) == pytest.approx(expected)


def pool_with_stored_energy(lines, has_hydro=True, zones="ABC", study=None, **tables):
    """Return a case in which every zone has its own daily load, plant and storage."""
    day = np.sin(np.arange(24) * np.pi / 12)
    loads = {"A": 100 + 30 * day, "B": 70 + 25 * np.roll(day, 3), "C": 50 + 20 * np.roll(day, -2)}
    store = {"round_trip_efficiency": 0.8}
    units = [
        unit("a", 37, 0.08, bus="A", count=4, variable_cost_per_mwh=10),
        unit("b", 26, 0.1, bus="B", count=3, variable_cost_per_mwh=20),
        unit(
            "c",
            24,
            0.1,
            bus="C",
            count=3,
            variable_cost_per_mwh=30,
            derated_mw=9,
            derated_rate=0.05,
        ),
        unit("a store", 10, 0.05, bus="A", count=2, storage_mwh=25, **store),
        unit("b store", 15, bus="B", storage_mwh=60, **store),
        unit("c store", 12, 0.1, bus="C", storage_mwh=15, **store),
        unit("b hydro", 15, 0.05, bus="B", count=2, **({"energy_limit": "w"} if has_hydro else {})),
    ]
    weeks = [("w", 7 * week + 1, 7 * week + 7, "peak-shaving", 700) for week in range(52)]
    if has_hydro and "B" in zones:
        tables["energy_limits"] = rows("name first_day last_day dispatch energy_mwh", *weeks)
    units = [row for row in units if row["bus"] in zones]
    loads = {zone: loads[zone] for zone in zones}
    return zonal_case(loads, units, lines, study, damage=DAMAGE, **tables)


@pytest.mark.parametrize("has_hydro", [False, True])
def test_lines_with_no_limit_and_no_loss_give_the_single_bus_result(has_hydro):
    lines = [line("A", "B", 1e7), line("B", "C", 1e7)]
    case = pool_with_stored_energy(lines, has_hydro, study=FOR_RELIABILITY)
    zonal, single = (
        gep.evaluate(case.with_settings(network=network), metrics=INDICES, samples=60)
        for network in ("zones", "single-bus")
    )
    assert single["lole"].value > 10
    assert values(zonal) == pytest.approx(values(single), rel=1e-6)


def test_unlimited_lines_agree_with_a_single_bus_if_storage_has_a_schedule():
    # A zone's empty store cannot leave its scheduled discharge to another zone's.
    case = pool_with_stored_energy([line("A", "B", 1e7), line("B", "C", 1e7)])
    zonal, single = (
        gep.evaluate(case.with_settings(network=network), metrics=INDICES, samples=60)
        for network in ("zones", "single-bus")
    )
    assert values(zonal) == pytest.approx(values(single), rel=0.01)


@pytest.mark.parametrize("has_hydro", [False, True])
def test_lines_of_no_capacity_leave_each_zone_its_own_result(has_hydro):
    names = (*INDICES, "lolc")
    pool = pool_with_stored_energy([line("A", "B", 0, 0.1)], has_hydro)
    zonal = gep.evaluate(pool, metrics=names, samples=30)
    for zone in "ABC":
        case = pool_with_stored_energy([], has_hydro, zone).with_settings(network="single-bus")
        alone = gep.evaluate(case, metrics=names, samples=30)
        # A reservoir spreads its last water over a step, and other zones' outages divide the steps.
        tolerance = 0.01 if has_hydro and zone == "B" else 1e-6
        assert values(zonal.parts["bus", zone], names) == pytest.approx(
            values(alone, names), rel=tolerance
        )


def test_a_store_helps_another_zone_and_recharges_from_imports():
    # B is 18 MW short for two hours, which takes 20 MW from the store in A, for 1.5 hours. In the
    # next hour A imports 9 of B's 10 spare MW. Those 9 MWh then cover half of a third such hour.
    load = [118, 118, 90, 118, *[100] * (HOURS - 4)]
    units = [unit("coal", 100, bus="B"), unit("store", 50, bus="A", storage_mwh=30)]
    lines = [line("A", "B", 25, loss=0.1)]
    case = zonal_case({"B": load}, units, lines, FOR_RELIABILITY, zones="AB")
    assessment = gep.evaluate(case, samples=2, interruptions=True)
    assert assessment.frame("Interruptions").iloc[:2, 1:4].to_numpy() == pytest.approx(
        np.array([[1.5, 2, 18], [3.45, 4, 18]])
    )
    assert values(assessment.parts["unit", "store"], ("energy", "charged")) == pytest.approx(
        [39, 9]
    )


def test_a_zone_keeps_its_own_store_for_itself():
    # Both zones are 10 MW short, and B's store has only 10 MW.
    units = [unit(z, 90, bus=z) for z in "AB"] + [unit("store", 10, bus="B", storage_mwh=50)]
    case = zonal_case(
        {zone: [100, *[50] * 23] for zone in "AB"}, units, [line("A", "B", 99)], FOR_RELIABILITY
    )
    parts = gep.evaluate(case, metrics="eens", samples=2).parts
    assert [parts["bus", zone]["eens"].value for zone in "AB"] == pytest.approx([3640, 0])


LINES = [line("A", "B", 20, 0.05, loss=0.04), line("B", "C", 12, 0.05, loss=0.02)]


@pytest.mark.parametrize("evaluator", ["sequential", "pseudo-chronological"])
def test_neither_the_workers_nor_the_order_of_rows_changes_a_result(evaluator):
    case = pool_with_stored_energy(LINES)
    units = [list_given_cells(u) | {"derated_mw": None, "derated_rate": None} for u in case.units]
    tables = {
        name: [list_given_cells(r) for r in case.rows(name)] for name in ("buses", "consumers")
    }
    tables |= {"units": units, "interconnectors": LINES}
    options = {"evaluator": evaluator, "metrics": (*INDICES, "lolc"), "cache": False}
    options["samples"] = 250 if evaluator == "sequential" else 20_000
    first = gep.evaluate(case.with_tables(**tables), workers=1, **options)
    backwards = case.with_tables(**{name: table[::-1] for name, table in tables.items()})
    second = gep.evaluate(backwards, workers=3, **options)
    assert first["lole"].value > 0
    assert (first.metrics, first.parts) == (second.metrics, second.parts)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("has_stored_energy", [False, True])
def test_slopes_match_finite_differences(rule, has_stored_energy):
    size_mw = 0.02
    new_lines = [line("A", "C", size_mw, loss=0.05), line("C", "B", size_mw, loss=0.02)]
    costs = {"investment_per_kw": 1, "life_years": 9}
    case = pool_with_stored_energy(
        LINES,
        has_stored_energy,
        study={"shortage_sharing": rule, **FOR_RELIABILITY},
        priorities={"C": 1, "A": 2},
        candidates=[candidate(f"new {zone}", size_mw, 1, bus=zone) for zone in "ABC"],
        interconnector_candidates=[
            row | costs | {"name": f"new {row['name']}"} for row in new_lines
        ],
    )
    builder, year = SystemBuilder(case), case.study.first_year
    system, candidates = dispatch(builder.system(year)), builder.candidates(year)
    if not has_stored_energy:
        system = replace(system, storage_units=())
    bus_metrics = tuple(("eens", zone) for zone in "ABC")
    request = Request(("eens",), samples=40, candidates=candidates, bus_metrics=bus_metrics)

    def list_eens(evaluation):
        return np.array(
            [
                evaluation.metrics["eens"].value,
                *(evaluation.parts["bus", z]["eens"].value for z in "ABC"),
            ]
        )

    base = Sequential().evaluate(system, request)
    for group in candidates:
        table = "lines" if group.line else "units"
        larger = replace(system, **{table: (*getattr(system, table), group)})  # the same schedule
        change = list_eens(Sequential().evaluate(larger, request)) - list_eens(base)
        slopes = [
            base.slopes[name][group.name] for name in ("eens", *(f"eens at {z}" for z in "ABC"))
        ]
        # The worth of energy that is stored before a shortfall is approximate, as on a single bus.
        tolerance = (0.2 if has_stored_energy else 0.02) * abs(change).max()
        assert change[0] < 0
        assert slopes == pytest.approx(change, abs=tolerance), group.name


@pytest.mark.parametrize("evaluator", STATE_SAMPLERS)
@pytest.mark.parametrize("network", ["zones", "single-bus"])
@pytest.mark.parametrize(("study", "cycle_h"), [({}, 2), (FOR_RELIABILITY, 24)])
def test_state_samplers_follow_the_schedule_of_storage_and_count_its_outages(
    study, cycle_h, network, evaluator
):
    # The store must discharge all of its 20 MW once in each cycle, and is out 10% of the time.
    units = [unit("coal", 100, bus="A"), unit("store", 20, 0.1, bus="B", storage_mwh=40)]
    load = {"B": [120, *[50] * (cycle_h - 1)]}
    case = zonal_case(load, units, [line("A", "B", 200)], zones="AB")
    case = case.with_settings(network=network, **study)
    assessment = gep.evaluate(case, evaluator=evaluator, metrics=INDICES, samples=50_000)
    assert agrees(assessment["lole"], 0.1 * HOURS / cycle_h)
    assert agrees(assessment["eens"], 0.1 * 20 * HOURS / cycle_h)
    assert "schedule of storage as fixed" in assessment.notes[0]


def test_an_evaluator_that_cannot_run_zones_says_why():
    case, _ = small_pool(2, "shortfall")
    with pytest.raises(gep.UnsupportedError, match=r"(?s)sequential.*cannot represent zones"):
        gep.evaluate(case, evaluator="analytic")
    lines = [line("A", "B", 45, 0.1, mttr_h=None)]
    with pytest.raises(gep.GepError, match=r"(?s)interconnectors.*mttr_h"):
        gep.evaluate(case.with_tables(interconnectors=lines))


def test_a_firm_unit_earns_its_full_capacity_credit_in_its_own_zone():
    case, _ = small_pool(2, "shortfall")
    case = case.with_tables(
        candidates=[candidate("new", 10, 100, bus="B"), candidate("half", 10, 100, 0.5, bus="B")]
    )
    assert gep.credit(case, "new", samples=20).elcc.value == pytest.approx(10, rel=1e-3)
    # EENS is convex in the load, so a unit cannot earn more than its mean capacity.
    elcc = gep.credit(case, "half", samples=20).elcc
    assert 3 < elcc.value < 5 + 4 * elcc.std_error
    with pytest.raises(gep.InputError, match="only for units"):
        gep.credit(case, "A-B")


def as_dc_network(case, rating_mva):
    branches = [
        {"name": z, "from_bus": z, "to_bus": "B", "x_pu": 0.1, "rating_mva": rating_mva}
        for z in "AC"
    ]
    return case.with_tables(
        branches=branches, study=list_given_cells(case.study) | {"network": "dc"}
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", [FOR_RELIABILITY, {}])
def test_a_dc_network_with_unlimited_branches_gives_the_single_bus_result(study):
    case = pool_with_stored_energy([], study=study)
    on_network = gep.evaluate(as_dc_network(case, None), metrics=INDICES, samples=20)
    single = gep.evaluate(case.with_settings(network="single-bus"), metrics=INDICES, samples=20)
    assert values(on_network) == pytest.approx(values(single), rel=1e-5 if study else 0.01)


@pytest.mark.slow
def test_a_radial_dc_network_limits_stored_energy_as_lossless_zones_do():
    lines = [line(zone, "B", 10) for zone in "AC"]
    zonal = pool_with_stored_energy(lines, has_hydro=False, study=FOR_RELIABILITY)
    radial = as_dc_network(pool_with_stored_energy([], has_hydro=False, study=FOR_RELIABILITY), 10)
    zones, on_network, single = (
        gep.evaluate(case, metrics=("lole", "eens"), samples=20)
        for case in (zonal, radial, zonal.with_settings(network="single-bus"))
    )
    assert values(on_network, ("lole", "eens")) == pytest.approx(
        values(zones, ("lole", "eens")), rel=1e-5
    )
    assert on_network["eens"].value > 2 * single["eens"].value
    assert len(on_network.frame("Branches to blame")) == 2


@pytest.mark.slow
def test_storage_that_never_empties_is_a_generator_on_a_meshed_dc_network():
    case = gep.read_case("mrts").with_settings(**FOR_RELIABILITY)

    def find_eens(**cells):
        added = [unit(f"at {bus}", 60, 0.05, bus=bus, count=2, **cells) for bus in ("3", "7", "18")]
        larger = case.with_tables(units=[*map(list_given_cells, case.units), *added])
        return gep.evaluate(larger, metrics="eens", samples=20)["eens"].value

    generators = find_eens()
    assert find_eens(storage_mwh=1e5) == pytest.approx(generators, rel=1e-5)
    without = gep.evaluate(case, metrics="eens", samples=20)["eens"].value
    assert 1.01 * generators < find_eens(storage_mwh=120) < 0.9 * without
