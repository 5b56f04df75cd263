from itertools import product

import numpy as np
import pytest
import twins
from generated import meshed_system
from peers.highs_states import HighsJudge
from studies import HOURS, agrees, flat_damage, network_case, unit

import gep
from gep.compiled import kernel
from gep.power.adequacy.outages import Components
from gep.power.adequacy.state_evaluation import StateEvaluator, evaluate_state
from gep.power.system.system import SystemBuilder
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("network")
EVALUATORS = ("sequential", "non-sequential", "pseudo-chronological", "cross-entropy")


compiled_curtail = kernel(evaluate_state)


def cuts(system, out, hour, state_evaluator=None):
    curtailment_mw, state_evaluator = (
        np.zeros(len(system.consumers.load_groups.bus)),
        state_evaluator or StateEvaluator.build(system),
    )
    compiled_curtail(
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
def test_screening_and_reuse_change_no_answer_and_the_split_is_as_documented(name):
    """One judge meets all the states in turn; a fresh one, and HiGHS, meet each alone."""
    case = gep.read_case(name) if isinstance(name, str) else meshed_system(name, stress=1.15)
    case = case.with_settings(peak_mw=3_600) if name == "rts79" else case  # so that many fail
    system, random = (
        SystemBuilder(case.with_settings(network="dc")).system(1),
        np.random.default_rng(0),
    )
    state_evaluator, highs, load_groups = (
        StateEvaluator.build(system),
        HighsJudge(system),
        system.consumers.load_groups,
    )
    failures = 0
    for _ in range(320):
        out = (
            random.random(len(Components.build(system).key)) < random.choice([0.03, 0.15])
        ).astype(int)
        hour = int(random.integers(HOURS))
        curtailment_mw = cuts(system, out, hour, state_evaluator)
        assert curtailment_mw.sum() == pytest.approx(highs.min_curtailment_mw(out, hour), abs=1e-5)
        assert curtailment_mw == pytest.approx(cuts(system, out, hour), abs=1e-4)
        if not curtailment_mw.any():
            continue
        failures += 1
        load_mw = load_groups.share * system.load.curves_mw[0, load_groups.curve, hour]
        # No later order can be spared more; nor can a step toward any other split lower the squares.
        caps = [(np.ones(len(curtailment_mw)), curtailment_mw.sum() + 1e-7)]
        for costs in (
            *(1.0 * (load_groups.shed_order == o) for o in np.unique(load_groups.shed_order)[::-1]),
            curtailment_mw / load_mw,
        ):
            assert highs.best_within(costs, caps) == pytest.approx(costs @ curtailment_mw, abs=0.01)
            caps.append((costs, costs @ curtailment_mw + 1e-7))
    assert failures > 40


def test_an_island_is_on_its_own_and_the_rest_share_by_order_then_by_load():
    case = network_case(
        [100],
        [unit("a", 40, bus="1"), unit("b", 15, bus="3")],
        [("1", "2", 0.1, None, 0, None), ("2", "3", 0.1, None, 1, 10)],
        [("1", "all", 0.1, 1), ("1", "all", 0.2, 2), ("2", "all", 0.4, 2), ("3", "all", 0.3, 3)],
    )
    system = SystemBuilder(case).system(1)
    assert cuts(system, [0, 0, 0, 0], 0) == pytest.approx([10, 35 / 3, 70 / 3, 0])
    assert cuts(system, [0, 0, 0, 1], 0) == pytest.approx([10, 20 / 3, 40 / 3, 15])


@pytest.fixture(scope="module")
def braess():
    """With all three lines in, the weak one takes two thirds of the flow and is overloaded."""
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
def test_the_exact_lolf_where_a_repair_makes_things_worse(braess, evaluator):
    failure, repair = (
        np.array([1 / 72, 200 / 8760, 400 / 8760, 100 / 8760]),
        1 / np.array([8, 10, 30, 5]),
    )

    def curtailment_mw(out, hour):
        dead, a, direct, b = out
        reach_mw = 0 if dead else (0 if a or b else 150) if direct else 40 if a or b else 60
        return max((90, 90, 50)[hour % 3] - reach_mw, 0)

    assert curtailment_mw((0, 0, 1, 0), 0) == 0 < curtailment_mw((0, 0, 0, 0), 0)
    lolf = eens = 0.0
    for out, hour in product(map(np.array, product((0, 1), repeat=4)), range(3)):
        hours = HOURS / 3 * np.prod(np.where(out, failure, repair) / (failure + repair))
        exits = [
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
            for rate, *state in exits
            if curtailment_mw(out, hour) and not curtailment_mw(*state)
        )
    found = gep.evaluate(braess, evaluator=evaluator, beta=0.01)
    assert agrees(found["lolf"], lolf)
    assert agrees(found["eens"], eens)
    assert found["lolc"].value == pytest.approx(2_000 * found["eens"].value)
    assert found.frame("Branches to blame")["Branch"][0] == "line 1"


COMPUTED = {
    "mrts": {"lolp": (0.0174, 0.0002), "eens": (24_300, 500), "lolf": (25.9, 0.8)},
    "mrts-areas": {"lolp": (0.0298, 0.0003), "eens": (26_700, 500), "lolf": (51.2, 1.1)},
    "rts79": {"lolp": (0.001208, 0.000005), "eens": (1_304, 5)},
}


@pytest.mark.parametrize("evaluator", EVALUATORS)
@pytest.mark.parametrize("name", COMPUTED)
@pytest.mark.parametrize("beta", [0.04, pytest.param(0.01, marks=pytest.mark.slow)])
def test_the_computed_figures(name, evaluator, beta):
    case = gep.read_case(name).with_settings(network="dc")
    found = gep.evaluate(case, evaluator=evaluator, metrics=list(COMPUTED[name]), beta=beta)
    for metric, reference in COMPUTED[name].items():
        assert agrees(found[metric], *reference), metric
    for kind in ("area", "bus", "class"):
        total = sum(e["eens"].value for part, e in found.parts.items() if part[0] == kind)
        assert total == pytest.approx(found["eens"].value)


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
    for part, estimates in single.parts.items():
        for metric, estimate in estimates.items():
            assert on_network.parts[part][metric].value == pytest.approx(estimate.value, rel=1e-9)


def test_sequential_skips_no_hour_that_fails():
    system = SystemBuilder(gep.read_case("mrts-areas")).system(1)
    components, state_evaluator = Components.build(system), StateEvaluator.build(system)
    curtailment_mw = np.zeros(len(state_evaluator.load_groups.bus))
    eens = sum(
        (end - start)
        * max(
            compiled_curtail(
                state_evaluator, components, 1 - up, 0, 1.0, int(start), curtailment_mw
            ),
            0,
        )
        for start, end, _, _, up in twins.sampled_states(system, 0, 0)
    )
    assert gep.evaluate("mrts-areas", metrics="eens", samples=2).annual["eens"][0] == pytest.approx(
        eens
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"to_bus": "99"}, "branches, row 11, to_bus: '99' is not in the buses table"),
        ({"x_pu": 0}, "branches, row 11, x_pu: A reactance of 0"),
        ({"in_service": False}, "buses.csv!A8: No branch in service joins 7 to the rest"),
        ({"phase_shift_deg": 5}, "no phase shifters"),
    ],
)
def test_a_wrong_network_is_named(edit, message):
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


def test_a_failed_solve_is_an_error_and_no_success(braess, monkeypatch):
    build = StateEvaluator.build

    def broken_evaluator(system):
        state_evaluator = build(system)
        return state_evaluator._replace(
            grid=state_evaluator.grid._replace(rating_mw=-state_evaluator.grid.rating_mw)
        )

    monkeypatch.setattr(StateEvaluator, "build", broken_evaluator)
    with pytest.raises(gep.PluginError, match="could not be solved"):
        gep.evaluate(braess, evaluator="non-sequential", samples=1_000, cache=False)
