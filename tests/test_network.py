"""Composite generation and transmission adequacy on a DC network."""

from itertools import product

import numpy as np
import pytest
import twins
from generated import meshed_system
from peers.highs_states import HighsStateSolver
from studies import HOURS, agrees, flat_damage, network_case, unit

import gep
from gep.compiled import kernel
from gep.power.adequacy.components import Components
from gep.power.adequacy.state_evaluation import StateEvaluator, evaluate_state
from gep.power.system.builder import SystemBuilder
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("network")
EVALUATORS = ("sequential", "non-sequential", "pseudo-chronological", "cross-entropy")


compiled_evaluate_state = kernel(evaluate_state)


def find_curtailment_mw(system, out, hour, state_evaluator=None):
    """Return each load group's curtailment. `out` is 1 for each failed unit, then branch."""
    curtailment_mw = np.zeros(len(system.consumers.load_groups.bus))
    state_evaluator = state_evaluator or StateEvaluator.build(system)
    compiled_evaluate_state(
        state_evaluator,
        Components.build(system),
        np.array(out, float),
        0,
        1.0,
        hour,
        curtailment_mw,
    )
    return curtailment_mw


@pytest.mark.parametrize("name", ["mrts-areas", "rts79", 12, 40])
def test_state_evaluation_matches_highs_in_total_curtailment_and_in_its_allocation(name):
    """One evaluator is reused for all states, and must agree with a new one and with HiGHS."""
    case = gep.read_case(name) if isinstance(name, str) else meshed_system(name, stress=1.15)
    if name == "rts79":
        case = case.with_settings(peak_mw=3_600)  # At this peak, many states curtail load.
    system = SystemBuilder(case.with_settings(network="dc")).system(1)
    random = np.random.default_rng(0)
    state_evaluator = StateEvaluator.build(system)
    highs = HighsStateSolver(system)
    load_groups = system.consumers.load_groups
    failures = 0
    for _ in range(320):
        out = (
            random.random(len(Components.build(system).key)) < random.choice([0.03, 0.15])
        ).astype(int)
        hour = int(random.integers(HOURS))
        curtailment_mw = find_curtailment_mw(system, out, hour, state_evaluator)
        assert curtailment_mw.sum() == pytest.approx(highs.min_curtailment_mw(out, hour), abs=1e-5)
        assert curtailment_mw == pytest.approx(find_curtailment_mw(system, out, hour), abs=1e-4)
        if not curtailment_mw.any():
            continue
        failures += 1
        load_mw = load_groups.share * system.load.curves_mw[0, load_groups.curve, hour]
        # From the last shed order to the first, no order's curtailment can be lowered. Nor can
        # the sum of curtailment² / load, whose gradient is the last cost vector.
        caps = [(np.ones(len(curtailment_mw)), curtailment_mw.sum() + 1e-7)]
        for costs in (
            *(1.0 * (load_groups.shed_order == o) for o in np.unique(load_groups.shed_order)[::-1]),
            curtailment_mw / load_mw,
        ):
            assert highs.minimise_within_caps(costs, caps) == pytest.approx(
                costs @ curtailment_mw, abs=0.01
            )
            caps.append((costs, costs @ curtailment_mw + 1e-7))
    assert failures > 40


def test_an_island_serves_its_own_load_and_the_rest_curtail_by_shed_order_then_pro_rata():
    case = network_case(
        [100],
        [unit("a", 40, bus="1"), unit("b", 15, bus="3")],
        [("1", "2", 0.1, None, 0, None), ("2", "3", 0.1, None, 1, 10)],
        [("1", "all", 0.1, 1), ("1", "all", 0.2, 2), ("2", "all", 0.4, 2), ("3", "all", 0.3, 3)],
    )
    system = SystemBuilder(case).system(1)
    assert find_curtailment_mw(system, [0, 0, 0, 0], 0) == pytest.approx([10, 35 / 3, 70 / 3, 0])
    assert find_curtailment_mw(system, [0, 0, 0, 1], 0) == pytest.approx([10, 20 / 3, 40 / 3, 15])


@pytest.fixture(scope="module")
def braess():
    """Braess's paradox: with all lines in, the weak one takes 2/3 of the flow and overloads."""
    lines = [
        ("1", "2", 0.1, 200, 200, 10),
        ("1", "3", 0.1, 40, 400, 30),
        ("2", "3", 0.1, 200, 100, 5),
    ]
    return network_case(
        [90, 90, 50],
        [unit("a", 150, 0.1, 8, bus="1")],
        lines,
        [("3", "all", 1, 1)],
        damage=flat_damage(2),
    )


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_lolf_matches_enumeration_where_a_repair_causes_loss_of_load(braess, evaluator):
    # The failure and repair rates per hour of the unit and the three lines.
    failure = np.array([1 / 72, 200 / 8760, 400 / 8760, 100 / 8760])
    repair = 1 / np.array([8, 10, 30, 5])

    def curtailment_mw(out, hour):
        unit_out, line_12_out, line_13_out, line_23_out = out
        detour_out = line_12_out or line_23_out
        if unit_out or (line_13_out and detour_out):
            deliverable_mw = 0
        elif line_13_out:
            deliverable_mw = 150
        else:
            deliverable_mw = 40 if detour_out else 60
        return max((90, 90, 50)[hour % 3] - deliverable_mw, 0)

    assert curtailment_mw((0, 0, 1, 0), 0) == 0 < curtailment_mw((0, 0, 0, 0), 0)
    lolf = eens = 0.0
    for out, hour in product(map(np.array, product((0, 1), repeat=4)), range(3)):
        hours = HOURS / 3 * np.prod(np.where(out, failure, repair) / (failure + repair))
        # Each transition is (rate per hour, next outage state, next hour).
        transitions = [
            (1, out, hour + 1),
            *(
                (r, out ^ flip, hour)
                for r, flip in zip(
                    np.where(out, repair, failure), np.eye(4, dtype=int), strict=True
                )
            ),
        ]
        eens += hours * curtailment_mw(out, hour)
        lolf += hours * sum(
            rate
            for rate, *state in transitions
            if curtailment_mw(out, hour) and not curtailment_mw(*state)
        )
    assessment = gep.evaluate(braess, evaluator=evaluator, beta=0.01)
    assert agrees(assessment["lolf"], lolf)
    assert agrees(assessment["eens"], eens)
    assert assessment["lolc"].value == pytest.approx(2_000 * assessment["eens"].value)
    assert assessment.frame("Branches to blame")["Branch"][0] == "line 1"


# Each is (value, standard error), from a separate program.
REFERENCE_INDICES = {
    "mrts": {"lolp": (0.0174, 0.0002), "eens": (24_300, 500), "lolf": (25.9, 0.8)},
    "mrts-areas": {"lolp": (0.0298, 0.0003), "eens": (26_700, 500), "lolf": (51.2, 1.1)},
    "rts79": {"lolp": (0.001208, 0.000005), "eens": (1_304, 5)},
}


@pytest.mark.parametrize("evaluator", EVALUATORS)
@pytest.mark.parametrize("name", REFERENCE_INDICES)
@pytest.mark.parametrize("beta", [0.04, pytest.param(0.01, marks=pytest.mark.slow)])
def test_indices_match_a_separate_program_and_eens_sums_over_areas_buses_and_classes(
    name, evaluator, beta
):
    case = gep.read_case(name).with_settings(network="dc")
    assessment = gep.evaluate(
        case, evaluator=evaluator, metrics=list(REFERENCE_INDICES[name]), beta=beta
    )
    for metric, reference in REFERENCE_INDICES[name].items():
        assert agrees(assessment[metric], *reference), metric
    for kind in ("area", "bus", "class"):
        total = sum(e["eens"].value for part, e in assessment.parts.items() if part[0] == kind)
        assert total == pytest.approx(assessment["eens"].value)


@pytest.mark.parametrize("evaluator", EVALUATORS[:3])
def test_an_unlimited_network_gives_the_single_bus_answer(evaluator):
    case = gep.read_case("mrts-areas")
    case = case.with_tables(
        branches=[
            list_given_cells(b) | {"rating_mva": None, "failure_rate_per_year": 0}
            for b in case.branches
        ]
    )
    options = {
        "evaluator": evaluator,
        "metrics": "lole,lolf,eens",
        "samples": 150 if evaluator == "sequential" else 100_000,
    }
    on_network, single = (
        gep.evaluate(case.with_settings(network=n), **options) for n in ("dc", "single-bus")
    )
    assert single["lole"].value > 0
    assert single.parts["bus", "1"].keys() >= {"lole", "lolf", "eens"}
    for part, estimates in single.parts.items():
        for metric, estimate in estimates.items():
            assert on_network.parts[part][metric].value == pytest.approx(estimate.value, rel=1e-9)


def test_sequential_misses_no_hour_with_curtailment():
    system = SystemBuilder(gep.read_case("mrts-areas")).system(1)
    components, state_evaluator = Components.build(system), StateEvaluator.build(system)
    curtailment_mw = np.zeros(len(state_evaluator.load_groups.bus))
    eens = sum(
        (end - start)
        * max(
            compiled_evaluate_state(
                state_evaluator, components, 1 - up, 0, 1.0, int(start), curtailment_mw
            ),
            0,
        )
        for start, end, _, _, up in twins.sampled_states(system, 0, 0)
    )
    assert eens > 0
    assessment = gep.evaluate("mrts-areas", metrics="eens", samples=2)
    assert assessment.annual["eens"][0] == pytest.approx(eens)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"to_bus": "99"}, "branches, row 11, to_bus: '99' is not in the buses table"),
        ({"x_pu": 0}, "branches, row 11, x_pu: A reactance of 0"),
        ({"in_service": False}, "buses.csv!A8: No branch in service joins 7 to the rest"),
        ({"phase_shift_deg": 5}, "no phase shifters"),
    ],
)
def test_an_invalid_branch_is_reported_with_its_location(edit, message):
    case = gep.read_case("mrts")
    with pytest.raises(gep.InputError, match=message):
        case.with_tables(
            branches=[
                list_given_cells(b) | (edit if b.name == "7-8" else {}) for b in case.branches
            ]
        )


def test_analytic_refuses_a_network():
    with pytest.raises(
        gep.UnsupportedError, match=r"(?s)--evaluator sequential.*cannot represent a DC network"
    ):
        gep.evaluate("mrts", evaluator="analytic")


def test_a_failed_redispatch_raises_an_error(braess, monkeypatch):
    build = StateEvaluator.build

    def build_with_negative_ratings(system):
        state_evaluator = build(system)
        return state_evaluator._replace(
            grid=state_evaluator.grid._replace(rating_mw=-state_evaluator.grid.rating_mw)
        )

    monkeypatch.setattr(StateEvaluator, "build", build_with_negative_ratings)
    with pytest.raises(gep.PluginError, match="could not be solved"):
        gep.evaluate(braess, evaluator="non-sequential", samples=1_000, cache=False)
