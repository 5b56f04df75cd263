"""The `analytic` and `sequential` evaluators, checked against each other and against references."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import twins
from studies import HOURS, agrees, flat_damage, random_fleet_case, rows, small_case, unit

import gep
from gep.power.system.builder import SystemBuilder
from gep.schema.columns import list_given_cells

EXACT_METRICS = ("lole", "eens", "lolf", "production_cost")


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_analytic_equals_enumeration(seed):
    case = random_fleet_case(seed)
    case = case.with_tables(
        units=[
            list_given_cells(u) | {"count": min(u.count, 1 + (i < 2))}
            for i, u in enumerate(case.units)
        ]
    )
    assessment = gep.evaluate(case, evaluator="analytic")
    for metric, value in twins.enumerated(SystemBuilder(case).system(1)).items():
        assert assessment[metric].value == pytest.approx(value, rel=1e-7), metric


@pytest.mark.parametrize("seed", range(8))
def test_sequential_agrees_with_analytic_and_parts_add_up(seed):
    case = random_fleet_case(seed)
    exact = gep.evaluate(case, evaluator="analytic")
    assessment = gep.evaluate(case, samples=1_500, seed=seed)
    for metric in (*EXACT_METRICS, "lolp", "epns", "lold", "lolc", "emissions"):
        assert agrees(assessment[metric], exact[metric].value), metric
    assert {kind for kind, _ in assessment.parts} == {"bus", "class", "unit"}
    for part, estimates in assessment.parts.items():
        for metric in estimates.keys() - {"shortfall_days"}:
            assert agrees(estimates[metric], exact.parts[part][metric].value), (part, metric)
    for result in (exact, assessment):
        for kind in ("bus", "class"):
            for metric in ("eens", "lolc"):
                total = sum(e[metric].value for part, e in result.parts.items() if part[0] == kind)
                assert total == pytest.approx(result[metric].value, rel=1e-9)


@pytest.mark.parametrize("seed", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_each_sampled_year_equals_the_reference_implementation(seed):
    points = [(0.5, 9), (2, 4), (10, 5)]
    damage = [{"class": "all", "duration_h": h, "cost_per_kwh": cost} for h, cost in points]
    case = random_fleet_case(seed).with_tables(consumers=[], damage=damage)
    annual = gep.evaluate(case, samples=2, seed=7).annual
    system = SystemBuilder(case).system(1)
    assert annual["eens"].min() > 0
    for sample in range(2):
        durations_h, curtailments_mw, cost = [], [], system.fixed_cost
        for start, end, hour, level, available in twins.sampled_steps(system, 7, sample):
            load_mw = level * system.load.system_mw[0, hour]
            durations_h.append(end - start)
            curtailments_mw.append(max(load_mw - sum(available), 0))
            cost += (end - start) * twins.cost_per_h(twins.single_units(system), available, load_mw)
        assert annual["production_cost"][sample] == pytest.approx(cost, rel=1e-9)
        assert annual["eens"][sample] == pytest.approx(
            np.dot(durations_h, curtailments_mw), rel=1e-9
        )
        assert annual["lole"][sample] == pytest.approx(
            np.dot(durations_h, np.array(curtailments_mw) > 0)
        )
        assert annual["lolc"][sample] == pytest.approx(
            twins.slice_cost(durations_h, curtailments_mw, points)
        )


def test_interruption_cost_by_slices_matches_a_hand_calculation():
    # Curtailments of 10, 30, 30 and 20 MW make three 10 MW slices, which last 4, 3 and 2 h.
    # The cost per kW is 5 at 1 h and 8 at 4 h, so 6 at 2 h and 7 at 3 h: 10,000 kW × (8 + 7 + 6).
    load = [100] * HOURS
    load[10:14] = 110, 130, 130, 120
    load[100:106] = [101] * 6  # This outlasts the damage table: 1,000 kW × 6 h × 2 per kWh.
    damage = rows("class duration_h cost_per_kwh", ("all", 1, 5), ("all", 4, 2))
    assessment = gep.evaluate(small_case(load, [unit("firm", 100)], damage=damage), samples=10)
    assert assessment["lolc"].value == pytest.approx(210_000 + 12_000)
    assert [assessment[m].value for m in ("lole", "lolf", "lold", "eens")] == pytest.approx(
        [10, 2, 5, 96]
    )


def test_a_marginal_unit_runs_at_its_minimum_and_a_cheaper_one_backs_down():
    case = small_case(
        [110],
        [
            unit("base", 100, variable_cost_per_mwh=10),
            unit("peak", 50, fuel="oil", heat_rate_curve="c"),
        ],
        fuels=rows("name price_per_mmbtu", ("oil", 2)),
        heat_rates=rows("curve output_fraction btu_per_kwh", ("c", 0.6, 15_000), ("c", 1, 10_000)),
    )
    for evaluator in ("analytic", "sequential"):
        assessment = gep.evaluate(case, evaluator=evaluator, samples=5)
        assert assessment["production_cost"].value == pytest.approx(HOURS * (80 * 10 + 30 * 15 * 2))
        assert assessment.parts["unit", "base"]["energy"].value == pytest.approx(HOURS * 80)


@pytest.mark.parametrize("evaluator", ["analytic", "sequential"])
def test_capacity_equal_to_the_load_is_enough(evaluator):
    # In floating point, this load is slightly above the total capacity.
    case = small_case([0.1 + 0.2 + 0.4], [unit("a", 0.3), unit("b", 0.4)])
    assert gep.evaluate(case, evaluator=evaluator, metrics="lole", samples=5)["lole"].value == 0


def test_an_outage_in_progress_at_the_start_of_the_year_does_not_count_in_lolf():
    # The unit is available half of the time, and then fails at a rate of once a year.
    case = small_case([50], [unit("slow", 100, 0.5, mttr_h=HOURS)])
    assert agrees(gep.evaluate(case, metrics="lolf", samples=20_000)["lolf"], 0.5)
    assert gep.evaluate(case, evaluator="analytic")["lolf"].value == pytest.approx(0.5)


def test_too_many_capacity_states_are_merged_with_a_note(monkeypatch):
    from gep_plugins.analytic import hourly

    sizes = np.random.default_rng(1).uniform(20, 60, 14)
    case = small_case([0.8 * sizes.sum()], [unit(f"u{i}", mw, 0.05) for i, mw in enumerate(sizes)])
    exact = gep.evaluate(case, evaluator="analytic", metrics="eens", cache=False)
    monkeypatch.setattr(hourly, "MAX_STATES", 4096)
    merged = gep.evaluate(case, evaluator="analytic", metrics="eens", cache=False)
    assert merged["eens"].value == pytest.approx(exact["eens"].value, rel=1e-4)
    assert "merged" in merged.notes[0]
    assert not exact.notes


@pytest.mark.parametrize(
    "stopping", [{"samples": 600}, pytest.param({"beta": 0.05}, marks=pytest.mark.slow)]
)
def test_confidence_intervals_cover_the_exact_value_95_times_in_100(stopping):
    case, seeds = gep.read_case("rts79"), 300
    # These are the analytic evaluator's values.
    exact = {"lole": 9.394175, "eens": 1176.298, "lolf": 2.019675, "lold": 9.394175 / 2.019675}
    runs = [
        gep.evaluate(case, metrics=list(exact), seed=s, cache=False, workers=1, **stopping)
        for s in range(seeds)
    ]
    for metric, value in exact.items():
        covered = np.mean(
            [low <= value <= high for low, high in (run[metric].interval for run in runs)]
        )
        assert abs(covered - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / seeds), metric


def test_results_do_not_depend_on_the_workers():
    def document(**options):
        return gep.evaluate("rts79-hydro", beta=0.04, seed=3, cache=False, **options).to_dict()

    single_worker = document(workers=1)
    assert document(workers=2) == document(workers=5) == single_worker
    with ThreadPoolExecutor(3) as executor:
        assert document(executor=executor) == single_worker


def test_row_order_changes_nothing_and_an_extra_unit_never_raises_a_years_eens():
    case = random_fleet_case(2)
    units = [list_given_cells(u) for u in case.units]
    first = gep.evaluate(case, samples=200, cache=False)
    reversed_rows = case.with_tables(
        units=units[::-1], consumers=[list_given_cells(c) for c in case.consumers][::-1]
    )
    assert gep.evaluate(reversed_rows, samples=200, cache=False).metrics == first.metrics
    larger = gep.evaluate(case.with_tables(units=[unit("more", 0.01, 0.1), *units]), samples=200)
    assert (larger.annual["eens"] <= first.annual["eens"]).all()
    assert larger["eens"].value < first["eens"].value
    assert larger.annual["eens"] == pytest.approx(first.annual["eens"], rel=0.01)


def test_sampling_stops_at_the_target_coefficient_of_variation():
    lolc = gep.evaluate("rts79", metrics="lolc", beta=0.05)["lolc"]
    assert lolc.converged
    assert 0.03 < lolc.std_error / lolc.value <= 0.05


def test_a_run_with_no_loss_of_load_gives_upper_bounds():
    case = small_case([10], [unit("ample", 100, 0.001, count=6)], damage=flat_damage(1))
    assessment = gep.evaluate(case, samples=1_000)
    assert assessment["lolf"].upper_bound == pytest.approx(3 / 1_000)  # The rule of three.
    for metric in ("lole", "eens", "lolc"):
        assert (
            assessment[metric].value
            == 0
            < assessment[metric].std_error
            < assessment[metric].upper_bound
        )
        assert not assessment[metric].converged
        assert str(assessment[metric]).startswith("< ")


def test_growth_scales_the_load():
    case = small_case(
        [100], [unit("firm", 100)], {"years": 3, "load_growth": 0.1, "first_year": 2030}
    )
    # After two years the load is 121 MW.
    assert gep.evaluate(case, evaluator="analytic", year=2032)["epns"].value == pytest.approx(21)


def test_an_unsupported_or_misspelt_metric_is_refused_with_a_suggestion():
    with pytest.raises(
        gep.UnsupportedError, match=r"'analytic' does not give lolc.*--evaluator sequential"
    ):
        gep.evaluate("rts79", evaluator="analytic", metrics="lolc")
    with pytest.raises(gep.InputError, match="Did you mean 'eens'"):
        gep.evaluate("rts79", metrics="eenss")


def test_only_analytic_accepts_an_outage_rate_without_a_repair_time():
    case = small_case([50], [unit("untimed", 100, 0.1, mttr_h=None)])
    assessment = gep.evaluate(case, evaluator="analytic")
    assert assessment["lolp"].value == pytest.approx(0.1)
    assert "lolf" not in assessment.metrics
    with pytest.raises(
        gep.UnsupportedError, match=r"(?s)--evaluator analytic.*units, row 1.*Give mttr_h"
    ):
        gep.evaluate(case)


def test_a_system_that_is_always_short_stops_at_the_first_convergence_check():
    too_small = {"name": "a", "capacity_mw": 100, "mttf_h": 900, "mttr_h": 100}
    assessment = gep.evaluate(
        gep.make_case(units=[too_small], load=[150] * 8760), metrics="lole,lolf,lold"
    )
    assert [assessment[m].value for m in ("lole", "lolf", "lold")] == pytest.approx([8760, 0, 8760])
    assert assessment["lole"].samples <= 1_000
