"""The load flow finds the high-voltage solution, and samples without one never satisfy a limit."""

import numpy as np
import pytest
from gep_plugins.load_flow.study import FlowStudy
from scipy.optimize import brentq
from scipy.stats import norm
from studies import agrees, builds, candidate, rows, unit

import gep
from gep.power.system.builder import SystemBuilder
from gep.sampling.estimate import Estimate, Evaluation, Threshold

pytestmark = pytest.mark.xdist_group("load flow")
MODES = ["cross-entropy", "monte-carlo", "survey"]


def make_network(branches, loads_mva, cells=None, **tables):
    """Return a case with the slack at bus 0, and `loads_mva` at buses 1, 2, ...

    A branch is (from, to, r, x, tap, shift), and `cells` adds to the rows of flow_buses, by bus.
    """
    buses = [{"bus": "0", "kind": "slack"}] + [
        {"bus": str(bus), "p_mw": mva.real, "q_mvar": mva.imag} | (cells or {}).get(bus, {})
        for bus, mva in enumerate(loads_mva, start=1)
    ]
    return gep.make_case(
        load=[sum(loads_mva).real] * 8760,
        buses=[{"bus": bus["bus"]} for bus in buses],
        branches=rows(
            "name from_bus to_bus r_pu x_pu tap_ratio phase_shift_deg",
            *((f"b{n}", str(a), str(b), *rest) for n, (a, b, *rest) in enumerate(branches)),
        ),
        flow_buses=buses,
        **{"units": [unit("grid", 500, bus="0")]} | tables,
    )


def solve_base_case(case):
    study = FlowStudy(SystemBuilder(case).system(1))
    return study.solve_flows(study.inputs.base_case).voltage_pu[0]


def solve_by_currents(branches, loads_mva):
    """Return the voltages by a fixed point on the currents, which only the upper solution attracts."""
    y = np.zeros((len(loads_mva) + 1,) * 2, complex)
    for a, b, r, x, tap, shift_deg in branches:
        ends = np.array([1 / (tap * np.exp(1j * np.radians(shift_deg))), -1])
        y[np.ix_([a, b], [a, b])] += np.outer(ends.conj(), ends) / complex(r, x)
    voltage = np.linalg.solve(y[1:, 1:], -y[1:, 0])
    for _ in range(2_000):
        voltage = np.linalg.solve(y[1:, 1:], -np.conj(loads_mva / voltage) / 100 - y[1:, 0])
    return np.concatenate([[1], voltage])


def find_two_bus_voltage(p_pu, x_pu, sign=1):
    """Return the exact upper (or lower) voltage of a load at unity power factor behind a reactance."""
    return np.sqrt(0.5 + sign * np.sqrt(0.25 - (p_pu * x_pu) ** 2))


def make_ring(first_deg, second_deg):
    return [
        (0, 1, 0.004, 0.16, 1, first_deg),
        (0, 3, 0.01, 0.12, 1.02, second_deg),
        (1, 2, 0.001, 0.004, 1, 0),
        (2, 3, 0.002, 0.008, 1, 0),
    ]


NETWORKS = {
    **{f"shifter of {deg}": make_ring(deg, 0) for deg in (-60, -25, 35, 80)},
    "two 150 degree groups": make_ring(150, 150),
    "a group and a shifter": make_ring(150, 125),
    "one shift written two ways": make_ring(330, -30),
    "taps in series": [
        (0, 1, 0.01, 0.1, 1.1, 0),
        (1, 2, 1e-5, 2e-4, 0.88, -150),
        (3, 2, 2e-5, 1e-4, 1.07, 30),
    ],
    "a bus coupler": [(0, 1, 0.01, 0.1, 1, 0), (1, 2, 0, 1e-8, 0.9, 0), (2, 3, 0.02, 0.1, 1, 0)],
    "a series capacitor": [(0, 1, 0.01, 0.3, 1, 0), (1, 2, 0, -0.1, 1, 0), (2, 3, 0, 0.05, 1, 30)],
}


@pytest.mark.parametrize("name", NETWORKS)
def test_shifts_and_taps_give_the_high_voltage_solution(name):
    loads_mva = np.array([30 + 8j, 0, 45 + 12j])
    voltage = solve_base_case(make_network(NETWORKS[name], loads_mva))
    assert voltage == pytest.approx(solve_by_currents(NETWORKS[name], loads_mva), abs=1e-6)


@pytest.mark.parametrize("lower_buses", [(1,), (1, 2)])
def test_stored_voltages_at_a_low_voltage_solution_are_not_followed(lower_buses):
    # With two collapsed feeders, the Jacobian's determinant has its usual sign.
    low = find_two_bus_voltage(0.9, 0.4, sign=-1)
    stored = {"v_start_pu": low, "angle_start_deg": -np.degrees(np.arcsin(0.9 * 0.4 / low))}
    feeders = [(0, 1, 0, 0.4, 1, 0), (0, 2, 0, 0.4, 1, 0)]
    case = make_network(feeders, [90, 90], dict.fromkeys(lower_buses, stored))
    assert np.abs(solve_base_case(case)[1:]) == pytest.approx([find_two_bus_voltage(0.9, 0.4)] * 2)


@pytest.mark.parametrize("mean_mw", [20, 124.999, 160])
def test_every_load_below_the_nose_is_solved_wherever_the_mean_load_lies(mean_mw):
    # The line carries at most 1 / (2 × 0.4) = 1.25 pu.
    case = make_network([(0, 1, 0, 0.4, 1, 150)], [mean_mw], {1: {"p_std": 0.1}})
    study = FlowStudy(SystemBuilder(case).system(1))
    loads_mw = np.array([1, 60, 120, 124.99, 125.01, 300])
    inputs = study.inputs.base_case.select(np.zeros(len(loads_mw), int))
    flows = study.solve_flows(inputs._replace(normals=(loads_mw[:, None] / mean_mw - 1) / 0.1))
    assert flows.diverged.tolist() == [False] * 4 + [True] * 2
    exact = find_two_bus_voltage(loads_mw[:4] / 100, 0.4)
    assert np.abs(flows.voltage_pu[:4, 1]) == pytest.approx(exact, abs=1e-6)


def test_a_reactive_limit_beyond_the_nose_is_a_collapse():
    # Holding 1 pu at 70° takes (1 - cos 70°) / 0.5 = 1.316 pu. With 1.3 pu, both solutions of the
    # equations lie above the set point, where the generator would not be at its maximum.
    cells = {1: {"kind": "pv", "q_max_mvar": 130}}
    case = make_network([(0, 1, 0, 0.5, 1, 0)], [200 * np.sin(np.radians(70))], cells)
    assert np.angle(solve_base_case(case)[1], deg=True) == pytest.approx(-70)
    assert np.isnan(solve_base_case(case.with_settings(reactive_limits=True))).all()


def test_shedding_settles_when_the_marginal_losses_are_high():
    # The slack's 1 pu drives a current of 1 pu, so the load is at 1 - 0.24 pu.
    case = make_network([(0, 1, 0.24, 1e-6, 1, 0)], [90], units=[unit("grid", 100, bus="0")])
    assert abs(solve_base_case(case)[1]) == pytest.approx(0.76, abs=1e-5)


def make_weak_line(mean_mw, std, event, limits, mode, **tables):
    """Return a normal load behind a line that carries at most 125 MW."""
    return make_network(
        [(0, 1, 0, 0.4, 1, 0)],
        [mean_mw],
        {1: {"p_std": std}},
        events=rows("name kind element limit", ("event", *event)),
        limits=rows("metric limit", *limits),
        flow_settings={"flow_mode": mode},
        **tables,
    )


def evaluate_limits(case, **options):
    assessment = gep.evaluate(case, evaluator="load-flow", **options)
    return assessment, [limit["verdict"] for limit in assessment.to_dict()["limits"]]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("event", [("undervoltage", "1", 0.9), ("overload", "b0", 400)])
def test_no_limit_holds_when_no_sample_converges(mode, event):
    case = make_weak_line(300, 0.01, event, [("event", 0.5), ("event excess", 0.5)], mode)
    assessment, verdicts = evaluate_limits(case)
    assert verdicts == ["undecided", "undecided"]
    assert assessment["event"].upper_bound >= 1
    assert assessment["event"].samples <= 10_000  # More samples could not decide anything.


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("limit", "verdict"), [(0.02, "broken"), (0.12, "undecided"), (0.25, "holds")]
)
def test_a_limit_must_leave_room_for_the_samples_that_do_not_converge(mode, limit, verdict):
    sag_mw = 100 * brentq(lambda p: find_two_bus_voltage(p, 0.4) - 0.8, 0, 1.2499)
    unsolved = norm.sf(125, 100, 20)  # 0.106
    sag = norm.sf(sag_mw, 100, 20) - unsolved  # 0.053
    case = make_weak_line(100, 0.2, ("undervoltage", "1", 0.8), [("event", limit)], mode)
    assessment, verdicts = evaluate_limits(case, samples=4_000)
    assert verdicts == [verdict]
    assert agrees(assessment["event"], sag)
    assert assessment["event"].interval[1] == pytest.approx(sag + unsolved, rel=0.25)


def test_importance_sampling_finds_unsolved_samples_on_the_side_away_from_the_event():
    # The event is a load below 62 MW, with probability 1e-6. Collapse is above 125 MW, at 3e-5.
    event = ("overvoltage", "1", find_two_bus_voltage(0.62, 0.4))
    case = make_weak_line(96.25, 0.075, event, [("event", 1e-5)], "cross-entropy")
    assessment, verdicts = evaluate_limits(case)
    assert agrees(assessment["event"], norm.cdf(62, 96.25, 96.25 * 0.075))
    share = assessment.frame("Event sampling")["Their weighted share"][0]
    assert share == pytest.approx(norm.sf(125, 96.25, 96.25 * 0.075), rel=0.25)
    assert verdicts == ["undecided"]


def make_weak_line_plan(mode, max_units):
    """Return a case that has no solution with up to two new units, and a sag with three."""
    local = candidate("local", 30, 1_000, bus="1", max_units=max_units)
    return make_weak_line(
        200,
        0.01,
        ("undervoltage", "1", 0.9),
        [("event", 0.01)],
        mode,
        units=[unit("grid", 500, bus="0", variable_cost_per_mwh=1)],
        candidates=[local],
    )


@pytest.mark.parametrize(
    ("mode", "search"),
    [*((mode, None) for mode in MODES), ("survey", "benders"), ("survey", "exact")],
)
def test_a_plan_builds_until_the_load_flow_has_a_solution_within_its_limit(mode, search):
    # The voltage is 0.9 pu with 98 MW on the line, so four units are needed.
    result = gep.plan(make_weak_line_plan(mode, 6), evaluator="load-flow", search=search, top=1)
    assert builds(result.best) == [(1, "local", 4)]


def test_no_plan_is_offered_if_no_fleet_has_a_solution():
    with pytest.raises(gep.InfeasibleError, match="samples with no solution"):
        gep.plan(make_weak_line_plan("monte-carlo", 2), evaluator="load-flow")


@pytest.mark.parametrize(
    ("level", "is_minimum", "verdict"),
    [
        (0.1, False, "broken"),
        (0.3, False, "undecided"),
        (0.6, False, "holds"),
        (0.1, True, "holds"),
        (0.3, True, "undecided"),
        (0.6, True, "broken"),
    ],
)
def test_a_verdict_covers_the_whole_unresolved_range(level, is_minimum, verdict):
    evaluation = Evaluation({"x": Estimate(0.2, unresolved=0.3)})
    assert Threshold("x", level, is_minimum=is_minimum).verdict(evaluation) == verdict
