"""The `load-flow` evaluator and the MATPOWER importer. PYPOWER gives the reference power flows."""

import numpy as np
import pytest
from gep_plugins.load_flow.study import FlowStudy
from matpower_files import write_matpower
from pypower.api import case14, case24_ieee_rts, case118, case300, ppoption, runpf
from studies import agrees, candidate, rows

import gep
from gep.plugin.registry import registry
from gep.power.system.builder import SystemBuilder
from gep.testing import check_evaluator

pytestmark = pytest.mark.xdist_group("load flow")
OPTIONS = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)


def altered_case14():
    """Return the IEEE 14-bus case with gaps in its bus numbers, and with less common equipment."""
    case = case14()
    case["bus"][:, 0] *= 7
    case["gen"][:, 0] *= 7
    case["branch"][:, :2] *= 7
    case["branch"][7, 9] = 4.0  # A phase shift, in degrees.
    case["branch"][4, 10] = 0  # A branch out of service.
    case["gen"][3, 7] = 0  # A generator out of service.
    case["bus"][4, 4] = 3.0  # A shunt conductance, in MW.
    return case


def solve_flows(case):
    study = FlowStudy(SystemBuilder(case).system(1))
    return study, study.solve_flows(study.inputs.base_case)


def import_matpower(source, tmp_path):
    return gep.import_case("matpower", write_matpower(source, tmp_path / "case.m")).case


def assert_equal_to_pypower(study, flows, source):
    result, success = runpf(source, OPTIONS)
    angle = np.radians(result["bus"][:, 8] - result["bus"][result["bus"][:, 1] == 3, 8])
    branches = result["branch"][result["branch"][:, 10] > 0]
    assert success
    assert np.abs(flows.voltage_pu[0] - result["bus"][:, 7] * np.exp(1j * angle)).max() < 1e-6
    pypower_mva = branches[:, [13, 15]] + 1j * branches[:, [14, 16]]
    assert (
        np.abs(study.network.find_branch_mva(flows.voltage_pu)[0] - pypower_mva).max() / 100 < 1e-6
    )


@pytest.mark.parametrize("source", [case14, case24_ieee_rts, case118, case300, altered_case14])
def test_voltages_and_flows_equal_pypowers(source, tmp_path):
    assert_equal_to_pypower(*solve_flows(import_matpower(source(), tmp_path)), source())


def test_a_pv_bus_at_its_reactive_limit_is_a_pq_bus(tmp_path):
    source = case14()
    source["gen"][1, 3] = 30  # Without this limit, the generator would give 43.6 Mvar.
    source["gen"][2:, 3] = 99
    study, flows = solve_flows(
        import_matpower(source, tmp_path).with_settings(reactive_limits=True)
    )
    source["bus"][1, 1], source["gen"][1, 2] = 1, 30  # Make it a PQ bus that generates 30 Mvar.
    assert_equal_to_pypower(study, flows, source)


def test_load_is_shed_in_proportion_until_the_slack_is_within_its_capacity():
    case = gep.read_case("ieee14").with_settings(slack_limit=True)
    units = case.frame("units")
    study, flows = solve_flows(case.with_tables(units=units.assign(capacity_mw=[150, 22])))
    injection = flows.injection_mva[0]
    # Bus 4 has a load of 47.8 MW, and bus 14 has 14.9 MW and 5 Mvar.
    served_share = -injection[3].real / 47.8
    assert injection[0].real == pytest.approx(150, abs=2e-3)
    assert injection[13] == pytest.approx(-served_share * (14.9 + 5j))
    assert 0.65 < served_share < 194 / study.system.load.peak_mw


def test_units_with_equal_costs_share_the_load_in_proportion_to_capacity():
    case = gep.read_case("ieee14")
    cheap = rows(
        "name bus capacity_mw forced_outage_rate variable_cost_per_mwh",
        ("a", "8", 100, 0, 1.5),
        ("b", "6", 300, 0, 1.5),
    )
    study, flows = solve_flows(
        case.with_tables(units=[*case.frame("units").to_dict("records"), *cheap])
    )
    load_mw = study.system.load.peak_mw + 0.7  # Bus 9 is at its most probable level, not its mean.
    # Bus 2 generates a fixed 44 MW, and unit "a" has a quarter of the cheap capacity.
    assert flows.injection_mva[0, 7].real == pytest.approx((load_mw - 44) / 4)


def evaluate_flows(name, mode="cross-entropy", **options):
    return gep.evaluate(
        gep.read_case(name).with_settings(flow_mode=mode), evaluator="load-flow", **options
    )


def test_cross_entropy_needs_thirty_times_fewer_power_flows_on_ieee14():
    assessment = evaluate_flows("ieee14", beta=0.01)
    # The references were computed independently. Castro (2017) has 6.41e-3 and 9.84e-3 MVA.
    assert agrees(assessment["overload 3-4"], 6.40e-3, 0.03e-3)
    assert agrees(assessment["overload 3-4 excess"], 10.07e-3, 0.05e-3)
    assert assessment["overload 3-4"].converged
    crude_samples = (1 - 6.4e-3) / (6.4e-3 * 0.01**2)  # (1 - p) / (p × β²)
    assert assessment.frame("Event sampling")["Power flows"][0] <= crude_samples / 30
    assert assessment.frame("Tilted means")["Input"][0] == "P at bus 3 (MW)"


@pytest.mark.parametrize("name", ["ieee14", "rts79-flow", "ieee118"])
@pytest.mark.parametrize("beta", [0.12, pytest.param(0.03, marks=pytest.mark.slow)])
def test_cross_entropy_agrees_with_crude_monte_carlo(name, beta):
    crude, importance_sampled = (
        evaluate_flows(name, "monte-carlo", beta=beta),
        evaluate_flows(name, beta=beta / 3),
    )
    assert not crude.notes
    metrics = crude.metrics.keys() - {"reserve_margin"}
    assert metrics
    for metric in metrics:
        assert crude[metric].value > 0, metric
        assert agrees(importance_sampled[metric], crude[metric].value, crude[metric].std_error)


def test_each_kind_of_event_gives_its_excess_and_a_survey_covers_every_element(tmp_path):
    base, _ = runpf(case14(), OPTIONS)
    # Each limit is a known distance from PYPOWER's solution, and the case has no random input.
    events = rows(
        "name kind element limit",
        ("losses", "losses", None, (base["branch"][:, 13] + base["branch"][:, 15]).sum() - 1),
        ("high", "overvoltage", "14", base["bus"][13, 7] - 0.01),
        ("low", "undervoltage", "14", base["bus"][13, 7] + 0.02),
        ("slack", "injection", "1", base["gen"][0, 1] - 3),
        ("vars", "reactive injection", "8", base["gen"][4, 2] - 4),
    )
    assessment = gep.evaluate(
        import_matpower(case14(), tmp_path).with_tables(events=events),
        evaluator="load-flow",
        samples=50,
    )
    assert [assessment[f"{event['name']} excess"].value for event in events] == pytest.approx(
        [1, 0.01, 0.02, 3, 4]
    )
    survey = evaluate_flows("ieee14", "survey", samples=2_000)
    assert len(survey.frame("Survey")) == 20 + 14  # One row for each branch and each bus.
    assert survey.frame("Survey histograms").groupby("Element")[
        "Share"
    ].sum().tolist() == pytest.approx([1] * 34)
    survey.to_excel(tmp_path / "survey.xlsx")
    assert gep.read_case(tmp_path / "survey.xlsx").warnings == ()


def test_an_unreachable_event_gives_a_note_and_an_upper_bound():
    case = gep.read_case("ieee14").with_tables(
        events=rows("name kind element limit", ("held", "undervoltage", "2", 0.9))
    )
    assessment = gep.evaluate(case, evaluator="load-flow")
    assert "'held' is out of reach" in assessment.notes[0]
    assert assessment["held"].upper_bound == pytest.approx(
        3e-4
    )  # The rule of three, with 10,000 samples.


def test_power_flows_that_do_not_converge_are_counted_and_cause_a_warning():
    case = gep.read_case("ieee14").with_settings(peak_mw=1_040, flow_mode="monte-carlo")
    assessment = gep.evaluate(case, evaluator="load-flow", samples=1_000)
    assert 0 < assessment.frame("Event sampling")["Not converged"][0] < 1_000
    assert "did not converge" in assessment.notes[0]


def test_a_limit_on_an_event_constrains_a_plan():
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


def test_the_import_command_reads_data_and_refuses_a_file_with_code(run, tmp_path):
    file = write_matpower(altered_case14(), tmp_path / "case.m")
    command = run("import", "matpower", file, "-o", "case.xlsx")
    assert "1 generators that are out of service" in command.err
    survey = run("evaluate", "case.xlsx", "--evaluator", "load-flow", "--samples", 5, "--json").json
    assert len(survey["details"]["Survey"]) == 19 + 14  # The branches in service, and the buses.
    file.write_text(file.read_text() + "\nmpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\n")
    command = run("import", "matpower", file, "-o", "other.xlsx")
    assert command.status == 2
    assert "code besides plain numbers: 'mpc.bus(:, 3)" in command.err


def test_the_load_flow_evaluator_conforms():
    check_evaluator(registry().choose_evaluator("load-flow"), "ieee14")


def test_a_large_phase_shift_on_a_radial_branch_changes_no_voltage_magnitude(tmp_path):
    source = case14()
    _, unshifted = solve_flows(import_matpower(source, tmp_path))
    source["branch"][13, 9] = 150  # Branch 7-8 is the only connection to bus 8.
    _, shifted = solve_flows(import_matpower(source, tmp_path))
    assert np.abs(shifted.voltage_pu) == pytest.approx(np.abs(unshifted.voltage_pu))
    angle_change = np.angle(shifted.voltage_pu[0, 7] / unshifted.voltage_pu[0, 7], deg=True)
    assert angle_change == pytest.approx(-150)


def test_a_reference_bus_with_no_generator_is_refused(tmp_path):
    source = case14()
    source["gen"][0, 7] = 0
    with pytest.raises(gep.InputError, match="Reference bus 1 has no generator"):
        import_matpower(source, tmp_path)


def test_a_fixed_output_above_capacity_is_refused():
    case = gep.read_case("ieee14")
    with pytest.raises(gep.InputError, match="p_mw: It is above the unit's 22 MW"):
        case.with_tables(flow_dispatch=[{"unit": case.units[1].name, "p_mw": 44}])


def test_bus_loads_that_add_up_to_zero_are_refused():
    case = gep.read_case("ieee14")
    unloaded = case.with_tables(
        flow_buses=case.frame("flow_buses").assign(p_mw=0), flow_load_levels=None
    )
    with pytest.raises(gep.UnsupportedError, match="bus loads add up to 0"):
        gep.evaluate(unloaded, evaluator="load-flow")


def test_the_importer_carries_stored_voltages_and_leaves_out_an_unusable_one(tmp_path):
    source = case14()
    source["bus"][4, 7] = 0
    buses = import_matpower(source, tmp_path).rows("flow_buses")
    assert (buses[3].v_start_pu, buses[3].angle_start_deg) == (1.019, -10.33)
    assert buses[4].v_start_pu is None
