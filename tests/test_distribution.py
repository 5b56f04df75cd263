"""The `distribution` evaluator: the reliability of radial feeders and their load points."""

import numpy as np
import pytest
from generated import radial_network
from studies import HOURS, agrees, candidate, rows, small_case, unit

import gep
from gep.plugin.registry import registry
from gep.testing import check_evaluator

pytestmark = pytest.mark.xdist_group("distribution")
# Bus 2 of the Roy Billinton Test System (RBTS), from Allan, Billinton, Sjarief, Goel and So (1991):
# SAIFI, SAIDI and kWh not supplied, by the paper's case and the kind of line.
PUBLISHED_SYSTEM_INDICES = {
    ("A", "line"): (0.248, 3.61, 37_746),
    ("A", "cable"): (0.159, 5.02, 54_655),
    ("E", "line"): (0.248, 0.77, 8_844),
    ("E", "cable"): (0.159, 2.17, 25_753),
}
# Case A, load points 1 to 22: failures and hours a year.
PUBLISHED_LOAD_POINT_INDICES = {
    "line": [
        (0.24, 3.58), (0.253, 3.64), (0.253, 3.64), (0.24, 3.58), (0.253, 3.64), (0.25, 3.63),
        (0.253, 3.6), (0.14, 0.54), (0.14, 0.5), (0.243, 3.58), (0.253, 3.64), (0.256, 3.66),
        (0.253, 3.59), (0.256, 3.61), (0.243, 3.58), (0.253, 3.64), (0.243, 3.59), (0.243, 3.58),
        (0.256, 3.65), (0.256, 3.65), (0.253, 3.59), (0.256, 3.61),
    ],
    "cable": [
        (0.153, 4.87), (0.161, 5.11), (0.161, 5.11), (0.153, 4.87), (0.161, 5.11), (0.159, 5.05),
        (0.161, 4.95), (0.086, 1.93), (0.086, 1.77), (0.155, 4.88), (0.161, 5.11), (0.163, 5.17),
        (0.161, 4.9), (0.163, 4.96), (0.155, 4.88), (0.161, 5.11), (0.155, 4.93), (0.155, 4.88),
        (0.163, 5.12), (0.163, 5.12), (0.161, 4.9), (0.163, 4.96),
    ],
}  # fmt: skip


def evaluate_feeders(case, **options):
    return gep.evaluate(case, evaluator="distribution", **options)


def rbts_case(variant, kind):
    """Return the paper's case "A" or "E", with overhead lines ("line") or with cables."""
    case = gep.read_case("rbts-bus2")
    equipment = case.frame("equipment").set_index("name")
    equipment.loc["transformer", ["repair_h", "switching_h"]] = (
        200 if variant == "A" else 10,
        1 if kind == "line" else 3,
    )
    return case.with_tables(
        equipment=equipment.reset_index(), sections=case.frame("sections").assign(line=kind)
    )


@pytest.mark.parametrize(("variant", "kind"), PUBLISHED_SYSTEM_INDICES)
def test_cut_sets_and_simulation_reproduce_the_published_rbts_results(variant, kind):
    case = rbts_case(variant, kind)
    exact = evaluate_feeders(case, samples=100)
    sampled = evaluate_feeders(case.with_settings(feeder_means="simulation"), samples=30_000)
    indices = (
        round(exact["saifi"].value, 3),
        round(exact["saidi"].value, 2),
        round(1_000 * exact["eens"].value),
    )
    assert indices == PUBLISHED_SYSTEM_INDICES[variant, kind]
    for metric in ("saifi", "saidi", "caidi", "eens", "interruption_cost"):
        assert exact[metric].std_error == 0 < sampled[metric].std_error, metric
        assert agrees(sampled[metric], exact[metric].value), metric
    for number, (failures, hours) in enumerate(PUBLISHED_LOAD_POINT_INDICES[kind], start=1):
        point = exact.parts["load point", f"LP{number}"]
        # The paper rounds each section's rate. Case E saves 190 hours of each transformer's repair.
        saved_h = 0.015 * 190 * (variant == "E" and number not in (8, 9))
        assert round(abs(point["fic"].value - failures), 12) <= 1e-3
        assert point["dic"].value == pytest.approx(hours - saved_h, abs=0.015)
        assert all(
            agrees(sampled.parts["load point", f"LP{number}"][m], point[m].value)
            for m in ("fic", "dic")
        )


def test_without_switches_every_fault_interrupts_the_whole_feeder():
    case = gep.read_case("rbts-bus2")
    without_switches = case.with_tables(
        ties=[], sections=case.frame("sections").assign(fuse=False, disconnect=False)
    )
    feeder = evaluate_feeders(without_switches, samples=10).parts["feeder", "F2"]
    # F2 has 2.95 km of line, with 0.065 faults per km a year and repairs of 5 hours.
    assert (feeder["saifi"].value, feeder["saidi"].value) == pytest.approx(
        (2.95 * 0.065, 2.95 * 0.065 * 5)
    )


def feeder_case(tie_mw=None, failing="1", **tables):
    """Return a feeder from source S through load points A, B and C, of 1 MW each, with a tie at C.

    The sections named in `failing` fail once a year. Repair takes 10 hours, and switching 1 hour.
    """
    sections = [
        {
            "name": name,
            "from_node": a,
            "to_node": b,
            "line": "line" if name in failing else None,
            "breaker": a == "S",
            "disconnect": True,
        }
        for name, a, b in ("1SA", "2AB", "3BC")
    ]
    tables = {
        "equipment": rows("name failures_per_year repair_h switching_h", ("line", 1, 10, 1)),
        "sources": [{"node": "S"}, {"node": "T"}],
        "sections": sections,
        "load_points": [
            {"name": node, "node": node, "customers": 1, "average_mw": 1} for node in "ABC"
        ],
        "ties": rows("name node_a node_b capacity_mw", ("tie", "C", "T", tie_mw)),
    } | tables
    return small_case([3], [unit("supply", 5)], **tables)


@pytest.mark.parametrize(
    ("tie_mw", "hours"),
    [(None, [10, 1, 1]), (2, [10, 1, 1]), (1.5, [10, 10, 1]), (0.5, [10, 10, 10])],
)
def test_a_tie_restores_only_the_load_that_it_can_carry(tie_mw, hours):
    assessment = evaluate_feeders(feeder_case(tie_mw), samples=10)
    assert [assessment.parts["load point", node]["dic"].value for node in "ABC"] == pytest.approx(
        hours
    )


def test_a_recorded_bulk_supply_reproduces_the_worked_example_of_cassula_et_al():
    record = [
        (512.67, 3.26, 0.8834), (513, 4.52, 0.8927), (515, 3.26, 0.8834), (516.93, 0, 0.8834),
        (928, 3.63, 0.9504), (928.67, 13.09, 0.9504), (929, 14.41, 0.96), (929.22, 4.94, 0.96),
        (931, 0, 0.9216),
    ]  # fmt: skip
    case = gep.read_case("rbts-bus2").with_tables(
        bulk_record=rows("time_h cut_mw load_level", *record)
    )
    assessment = evaluate_feeders(
        case.with_settings(bulk_supply="recorded", overlap="sum"), samples=2
    )
    feeders = [assessment.parts["feeder", f"F{n}"] for n in range(1, 5)]
    assert [f["saifi_bulk"].value for f in feeders] == pytest.approx([2, 1, 1, 1])
    assert [f["saidi_bulk"].value for f in feeders] == pytest.approx([4.26 + 3, 0.55, 0.55, 0.22])


@pytest.mark.parametrize("overlap", ["union", "sum"])
def test_a_fault_during_a_bulk_outage_is_counted_by_the_overlap_setting(overlap):
    # The bulk supply is out for the first half of the year. Feeder faults, one a year, interrupt C
    # for an hour.
    case = feeder_case(bulk_record=rows("time_h cut_mw", (0, 3), (HOURS / 2, 0)))
    point = evaluate_feeders(
        case.with_settings(bulk_supply="recorded", overlap=overlap), samples=4_000
    ).parts["load point", "C"]
    assert (point["fic_bulk"].value, point["dic_bulk"].value) == (1, HOURS / 2)
    assert agrees(point["fic"], 1.5)
    assert agrees(point["dic_distribution"], 0.5 if overlap == "union" else 1)
    assert agrees(point["dmic"], HOURS / 2 + (0 if overlap == "union" else 0.5), 1e-3)


def search_whole_network(case):
    """Return each load point's failures and hours a year, by a graph search for every fault."""
    sections, sources = case.rows("sections"), {s.node for s in case.rows("sources")}
    points, kinds = case.rows("load_points"), {k.name: k for k in case.rows("equipment")}

    def find_reachable(start, is_closed):
        nodes = set(start)
        while (
            more := {s.to_node for s in sections if s.from_node in nodes and is_closed(s)} - nodes
        ):
            nodes |= more
        return nodes

    def find_upstream(section, stops):
        return (
            section
            if stops(section)
            else find_upstream(next(s for s in sections if s.to_node == section.from_node), stops)
        )

    def has_switch(s):
        return s.breaker or s.fuse or s.disconnect

    totals = np.zeros((len(points), 2))
    for section in sections:
        tripped = find_reachable(
            [find_upstream(section, lambda s: s.breaker or s.fuse).to_node], bool
        )
        isolated = find_upstream(section, has_switch)
        live = find_reachable(sources, lambda s, isolated=isolated: s is not isolated)
        restored = set(live)
        for beyond in (
            s for s in sections if has_switch(s) and s is not isolated and s.to_node not in live
        ):
            island = find_reachable([beyond.to_node], bool)
            load_mw = sum(p.average_mw for p in points if p.node in island)
            ends = [
                (t, *pair)
                for t in case.rows("ties")
                for pair in ((t.node_a, t.node_b), (t.node_b, t.node_a))
            ]
            if any(
                near in island and far in live and t.capacity_mw >= load_mw for t, near, far in ends
            ):
                restored |= island
        for kind, km in (
            (kinds[section.line], section.length_km),
            (kinds.get(section.transformer), 0),
        ):
            for point, total in zip(points, totals, strict=True):
                if kind and point.node in tripped:
                    rate = kind.failures_per_year + km * kind.failures_per_km_year
                    total += (
                        rate,
                        rate * (kind.switching_h if point.node in restored else kind.repair_h),
                    )
    return totals


@pytest.mark.parametrize("seed", range(6))
def test_decomposed_and_whole_network_results_are_equal(seed):
    case = radial_network(sections=45, load_points=25, feeders=3, ties=8, seed=seed)
    parts = evaluate_feeders(case, samples=2).parts
    decomposed = [
        [parts["load point", p.name][m].value for m in ("fic", "dic")]
        for p in case.rows("load_points")
    ]
    assert np.array(decomposed) == pytest.approx(search_whole_network(case))


def test_histograms_and_limit_risks_follow_the_poisson_distribution():
    assessment = evaluate_feeders(
        feeder_case(customer_limits=rows("index limit", ("fic", 1))), samples=20_000
    )
    # With one fault a year on average, k faults have probability 1 / (e × k!).
    risk = assessment.frame("Limits passed").set_index("Element").loc["A"]
    assert agrees(gep.Estimate(risk["Chance of passing it"], risk["± std error"]), 1 - 2 / np.e)
    histograms = assessment.frame("Histograms").set_index(["Element", "Kind", "Index"])
    assert histograms.sum(axis=1).tolist() == pytest.approx([1] * len(histograms))
    assert (histograms >= 0).all(axis=None)
    shares = histograms.loc[("A", "load point", "fic"), ["0", "0.5 to 1", "1 to 2", "2 to 3"]]
    assert shares.tolist() == pytest.approx(np.array([1, 1, 1 / 2, 1 / 6]) / np.e, abs=0.014)


def test_bulk_interruptions_are_those_of_the_sequential_evaluator(tmp_path):
    assessment = evaluate_feeders("rbts-bus2-integrated", samples=3_000)
    bus = gep.evaluate("rbts-bus2-integrated", metrics="lole,lolf", samples=3_000).parts["bus", "6"]
    feeder = assessment.parts["feeder", "F1"]  # Any curtailment at the bus interrupts this feeder.
    assert feeder["saidi_bulk"].value == pytest.approx(bus["lole"].value, rel=0.01)
    assert feeder["saifi_bulk"].value == pytest.approx(bus["lolf"].value, rel=0.01)
    assert assessment["saidi"].value == pytest.approx(
        assessment["saidi_bulk"].value + assessment["saidi_distribution"].value
    )
    assert assessment.frame("Ranked components")["Component"][0] == "generation and transmission"
    assert gep.read_case(assessment.to_excel(tmp_path / "out.xlsx")) == assessment.case


def test_a_limit_on_saidi_constrains_a_plan():
    case = gep.read_case("rbts-bus2-integrated").with_tables(
        candidates=[candidate("peaker", 100, 900, variable_cost_per_mwh=90, max_units=3)],
        limits=rows("metric limit", ("saidi_bulk", 0.2), ("saidi", 4.1), ("saifi", 0.33)),
    )
    ranking = gep.plan(case, top=1, samples=10_000)
    assert [build.units for build in ranking.best.builds] == [2]
    assert "'distribution' evaluates" in ranking.notes[0]


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        (
            "sections",
            {"name": "x", "from_node": "B6", "to_node": "B8"},
            "row 37, to_node: A closed loop: 'B8' is also fed by sections, row 14",
        ),
        (
            "sections",
            {"name": "x", "from_node": "B66", "to_node": "Z"},
            "row 37, from_node: Nothing feeds node 'B66'. Did you mean 'B6'",
        ),
        (
            "sections",
            {"name": "x", "from_node": "Z", "to_node": "Z"},
            "A closed loop that no source feeds: sections, row 37",
        ),
        (
            "load_points",
            {"name": "x", "node": "LP99", "customers": 1, "average_mw": 1},
            "row 23, node: 'LP99' is not a node",
        ),
        (
            "load_points",
            {"name": "x", "node": "SP", "customers": 1, "average_mw": 1},
            "row 23, node: No section leads",
        ),
        ("ties", {"name": "x", "node_a": "B6", "node_b": "Q"}, "row 3, node_b: 'Q' is not a node"),
    ],
)
def test_a_network_error_names_its_row(table, row, message):
    case = gep.read_case("rbts-bus2")
    with pytest.raises(gep.InputError, match=message):
        case.with_tables(**{table: [*(r.model_dump(by_alias=True) for r in case.rows(table)), row]})


def test_the_distribution_evaluator_conforms():
    check_evaluator(registry().choose_evaluator("distribution"), "rbts-bus2-integrated")


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ([(2021, 1, 5, None), (2021, 9, 0, None)], "row 1, year: These look like calendar years"),
        ([(1, 1, 5, None), (1, 9, 0, None), (1, 2, 5, "SP"), (1, 3, 0, "SP")], "in every row"),
    ],
)
def test_an_ambiguous_bulk_supply_record_is_refused(record, message):
    with pytest.raises(gep.InputError, match=message):
        gep.read_case("rbts-bus2").with_tables(
            bulk_record=rows("year time_h cut_mw source", *record)
        )


def test_a_line_with_a_failure_rate_per_km_needs_a_length():
    case = gep.read_case("rbts-bus2")
    with pytest.raises(gep.InputError, match="length_km: 'line' has a failure rate per km"):
        case.with_tables(sections=case.frame("sections").drop(columns="length_km"))


def test_fewer_samples_than_recorded_years_cause_a_warning():
    case = feeder_case(bulk_record=rows("year time_h cut_mw", (90, 0, 3), (90, 1, 0)))
    assessment = evaluate_feeders(case.with_settings(bulk_supply="recorded"), samples=50)
    assert any("50 of the 90 recorded years" in note for note in assessment.notes)
