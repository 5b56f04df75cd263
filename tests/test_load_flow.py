import numpy as np
import pytest
from gep_plugins.load_flow.study import FlowStudy
from matpower_files import write_matpower
from pypower.api import case14, case24_ieee_rts, case118, case300, ppoption, runpf
from studies import agrees, candidate, rows

import gep
from gep.plugin.registry import registry
from gep.power.system.system import SystemBuilder
from gep.testing import check_evaluator

pytestmark = pytest.mark.xdist_group("load flow")
OPTIONS = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)


def altered14():
    """Bus numbers with gaps, a phase shifter, a shunt, and equipment out of service."""
    case = case14()
    case["bus"][:, 0] *= 7
    case["gen"][:, 0] *= 7
    case["branch"][:, :2] *= 7
    case["branch"][7, 9], case["branch"][4, 10], case["gen"][3, 7], case["bus"][4, 4] = (
        4.0,
        0,
        0,
        3.0,
    )
    return case


def solve_flows(case):
    study = FlowStudy(SystemBuilder(case).system(1))
    return study, study.solve_flows(study.inputs.base_case)


def imported(source, tmp_path):
    return gep.import_case("matpower", write_matpower(source, tmp_path / "case.m")).case


def assert_equal_to_pypower(study, flows, source):
    result, success = runpf(source, OPTIONS)
    angle = np.radians(result["bus"][:, 8] - result["bus"][result["bus"][:, 1] == 3, 8])
    branches = result["branch"][result["branch"][:, 10] > 0]
    assert success
    assert np.abs(flows.voltage_pu[0] - result["bus"][:, 7] * np.exp(1j * angle)).max() < 1e-6
    theirs = branches[:, [13, 15]] + 1j * branches[:, [14, 16]]
    assert np.abs(study.network.find_branch_mva(flows.voltage_pu)[0] - theirs).max() / 100 < 1e-6


@pytest.mark.parametrize("source", [case14, case24_ieee_rts, case118, case300, altered14])
def test_voltages_and_flows_equal_pypowers(source, tmp_path):
    assert_equal_to_pypower(*solve_flows(imported(source(), tmp_path)), source())


def test_a_pv_bus_at_its_reactive_limit_is_a_pq_bus(tmp_path):
    source = case14()
    source["gen"][1, 3] = 30  # it would give 43.6 Mvar
    source["gen"][2:, 3] = 99
    study, flows = solve_flows(imported(source, tmp_path).with_settings(reactive_limits=True))
    source["bus"][1, 1], source["gen"][1, 2] = 1, 30
    assert_equal_to_pypower(study, flows, source)


def test_load_is_shed_in_proportion_until_the_slack_is_within_its_capacity():
    case = gep.read_case("ieee14").with_settings(slack_limit=True)
    units = case.frame("units")
    study, flows = solve_flows(case.with_tables(units=units.assign(capacity_mw=[150, 22])))
    injection = flows.injection_mva[0]
    served = -injection[3].real / 47.8
    assert injection[0].real == pytest.approx(150, abs=2e-3)
    assert injection[13] == pytest.approx(-served * (14.9 + 5j))
    assert 0.65 < served < 194 / study.system.load.peak_mw


def test_merit_order_with_equal_costs_shared():
    case = gep.read_case("ieee14")
    cheap = rows(
        "name bus capacity_mw forced_outage_rate variable_cost_per_mwh",
        ("a", "8", 100, 0, 1.5),
        ("b", "6", 300, 0, 1.5),
    )
    study, flows = solve_flows(
        case.with_tables(units=[*case.frame("units").to_dict("records"), *cheap])
    )
    load_mw = study.system.load.peak_mw + 0.7  # bus 9 is at its likeliest level, not its mean
    assert flows.injection_mva[0, 7].real == pytest.approx((load_mw - 44) / 4)


def evaluated(name, mode="cross-entropy", **options):
    return gep.evaluate(
        gep.read_case(name).with_settings(flow_mode=mode), evaluator="load-flow", **options
    )


def test_ieee14_with_thirty_times_fewer_flows():
    found = evaluated("ieee14", beta=0.01)
    assert agrees(found["overload 3-4"], 6.40e-3, 0.03e-3)
    assert agrees(found["overload 3-4 excess"], 10.07e-3, 0.05e-3)
    assert found["overload 3-4"].converged
    assert found.frame("Event sampling")["Power flows"][0] <= (1 - 6.4e-3) / (6.4e-3 * 0.01**2) / 30
    assert found.frame("Tilted means")["Input"][0] == "P at bus 3 (MW)"


@pytest.mark.parametrize("name", ["ieee14", "rts79-flow", "ieee118"])
@pytest.mark.parametrize("beta", [0.12, pytest.param(0.03, marks=pytest.mark.slow)])
def test_cross_entropy_agrees_with_plain_sampling(name, beta):
    plain, tilted = evaluated(name, "monte-carlo", beta=beta), evaluated(name, beta=beta / 3)
    assert not plain.notes
    for metric in plain.metrics.keys() - {"reserve_margin"}:
        assert agrees(tilted[metric], plain[metric].value, plain[metric].std_error)


def test_a_survey_and_every_kind_of_event(tmp_path):
    base, _ = runpf(case14(), OPTIONS)
    events = rows(
        "name kind element limit",
        ("losses", "losses", None, (base["branch"][:, 13] + base["branch"][:, 15]).sum() - 1),
        ("high", "overvoltage", "14", base["bus"][13, 7] - 0.01),
        ("low", "undervoltage", "14", base["bus"][13, 7] + 0.02),
        ("slack", "injection", "1", base["gen"][0, 1] - 3),
        ("vars", "reactive injection", "8", base["gen"][4, 2] - 4),
    )
    found = gep.evaluate(
        imported(case14(), tmp_path).with_tables(events=events), evaluator="load-flow", samples=50
    )
    assert [found[f"{event['name']} excess"].value for event in events] == pytest.approx(
        [1, 0.01, 0.02, 3, 4]
    )
    survey = evaluated("ieee14", "survey", samples=2_000)
    assert len(survey.frame("Survey")) == 20 + 14
    assert survey.frame("Survey histograms").groupby("Element")[
        "Share"
    ].sum().tolist() == pytest.approx([1] * 34)
    survey.to_excel(tmp_path / "survey.xlsx")
    assert gep.read_case(tmp_path / "survey.xlsx").warnings == ()


def test_an_event_out_of_reach_says_so():
    case = gep.read_case("ieee14").with_tables(
        events=rows("name kind element limit", ("held", "undervoltage", "2", 0.9))
    )
    found = gep.evaluate(case, evaluator="load-flow")
    assert "'held' is out of reach" in found.notes[0]
    assert found["held"].upper_bound == pytest.approx(3e-4)


def test_samples_that_do_not_converge_are_counted_and_warned_of():
    case = gep.read_case("ieee14").with_settings(peak_mw=1_040, flow_mode="monte-carlo")
    found = gep.evaluate(case, evaluator="load-flow", samples=1_000)
    assert 0 < found.frame("Event sampling")["Not converged"][0] < 1_000
    assert "did not converge" in found.notes[0]


def test_an_event_can_bind_a_plan():
    case = gep.read_case("ieee14").with_tables(
        candidates=[
            candidate("at 3", 10, 9_000, bus="3", max_units=2),
            candidate("at 13", 10, 5_000, bus="13", max_units=2),
        ],
        limits=rows("metric limit", ("overload 3-4", 1e-3)),
    )
    assert [tuple(b) for b in gep.plan(case, evaluator="load-flow", top=1).best.builds] == [
        (1, "at 3", 1)
    ]


def test_the_import_command_never_runs_the_file(run, tmp_path):
    file = write_matpower(altered14(), tmp_path / "case.m")
    done = run("import", "matpower", file, "-o", "case.xlsx")
    assert "1 generators that are out of service" in done.err
    assert (
        len(
            run("evaluate", "case.xlsx", "--evaluator", "load-flow", "--samples", 5, "--json").json[
                "details"
            ]["Survey"]
        )
        == 33
    )
    file.write_text(file.read_text() + "\nmpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n")
    done = run("import", "matpower", file, "-o", "other.xlsx")
    assert done.status == 2
    assert "code besides plain numbers: 'mpc.bus(:, 3)" in done.err


def test_it_conforms():
    check_evaluator(registry().choose_evaluator("load-flow"), "ieee14")


def test_a_large_phase_shift_on_a_radial_branch_changes_no_voltage(tmp_path):
    source = case14()
    _, plain = solve_flows(imported(source, tmp_path))
    source["branch"][13, 9] = 150  # 7-8, the only way to bus 8
    _, shifted = solve_flows(imported(source, tmp_path))
    assert np.abs(shifted.voltage_pu) == pytest.approx(np.abs(plain.voltage_pu))


def test_a_reference_bus_with_no_generator_is_refused(tmp_path):
    source = case14()
    source["gen"][0, 7] = 0
    with pytest.raises(gep.InputError, match="Reference bus 1 has no generator"):
        imported(source, tmp_path)


def test_a_fixed_output_above_capacity_is_refused():
    case = gep.read_case("ieee14")
    with pytest.raises(gep.InputError, match="p_mw: It is above the unit's 22 MW"):
        case.with_tables(flow_dispatch=[{"unit": case.units[1].name, "p_mw": 44}])
