"""Storage, reservoirs and derated states in the evaluators that do not follow a whole year."""

import pytest
from generated import flexible_study
from gep_plugins.analytic import hourly
from studies import HOURS, agrees, flat_damage, rows, small_case, unit
from test_sequential_twin import stored_energy_case

import gep

pytestmark = pytest.mark.xdist_group("network")  # These tests use the same compiled kernels.
SAMPLERS = ("non-sequential", "pseudo-chronological", "cross-entropy")
INDICES = ("lole", "lolf", "eens")


@pytest.mark.parametrize("evaluator", SAMPLERS)
def test_derated_states_give_the_exact_indices(evaluator):
    derated = {"derated_mw": 45, "derated_rate": 0.15, "derated_mttr_h": 4}
    units = [unit("coal", 100, 0.04, 50, count=3, **derated), unit("gas", 40, 0.1, 10)]
    case = small_case([150, 200, 230, 180], units, damage=flat_damage(2))
    exact = gep.evaluate(case, evaluator="analytic")
    assessment = gep.evaluate(case, evaluator=evaluator, metrics=(*INDICES, "lolc"), beta=0.01)
    for metric, estimate in assessment.metrics.items():
        assert agrees(estimate, exact[metric].value), metric


def one_peak_a_day(*units, **study):
    """Return a case with a peak of 130 MW in one hour, and 100 MW that never fails."""
    return small_case(
        [130, *[50] * 23], [unit("coal", 100, variable_cost_per_mwh=20), *units], study
    )


@pytest.mark.parametrize("storage_dispatch", ["economic", "reliability"])
@pytest.mark.parametrize("evaluator", ["analytic", *SAMPLERS])
def test_a_battery_covers_part_of_each_peak_unless_it_has_failed(evaluator, storage_dispatch):
    battery = unit("battery", 20, 0.1, 1e4, storage_mwh=20)
    case = one_peak_a_day(battery, storage_dispatch=storage_dispatch)
    assessment = gep.evaluate(case, evaluator=evaluator, metrics=INDICES)
    assert agrees(assessment["eens"], 364 * (0.9 * 10 + 0.1 * 30))
    assert agrees(assessment["lole"], 364)
    assert "fixed" in " ".join(assessment.notes)


def test_storage_with_no_schedule_flattens_each_day():
    battery = unit("battery", 30, storage_mwh=100, round_trip_efficiency=0.5)
    study = {"storage_dispatch": "reliability"}
    case = small_case([130, *[99] * 23], [unit("coal", 100), battery], study)
    level_mw = (130 + 0.5 * 23 * 99) / (1 + 0.5 * 23)  # What it gives at the peak, it recharges.
    eens = gep.evaluate(case, evaluator="analytic")["eens"].value
    assert eens == pytest.approx(364 * (level_mw - 100))


@pytest.mark.parametrize("storage_dispatch", ["economic", "reliability"])
@pytest.mark.parametrize("evaluator", ["analytic", "cross-entropy"])
def test_a_long_outage_does_not_find_storage_full_again_each_day(evaluator, storage_dispatch):
    store = unit("store", 40, storage_mwh=800, round_trip_efficiency=0.8)
    units = [unit("coal", 40, 0.05, 200, count=5), store]
    case = small_case([150] * 12 + [110] * 12, units, {"storage_dispatch": storage_dispatch})
    followed = gep.evaluate(case, metrics=("lole", "eens"))
    fixed = gep.evaluate(case, evaluator=evaluator, metrics=("lole", "eens"))
    for metric in ("lole", "eens"):
        assert 0.9 < fixed[metric].value / followed[metric].value < 3, metric


@pytest.mark.parametrize("seed", range(2))
def test_merging_the_states_of_storage_hardly_changes_the_indices(seed, monkeypatch):
    case = stored_energy_case(seed)
    results = []
    for max_states in (0, 10**9):
        monkeypatch.setattr(hourly, "_MAX_HOURLY_STATES", max_states)
        results.append(gep.evaluate(case, evaluator="analytic", metrics=INDICES, cache=False))
    merged, exact = results
    assert "merged" in " ".join(merged.notes)
    assert "merged" not in " ".join(exact.notes)
    for metric in INDICES:
        assert merged[metric].value == pytest.approx(exact[metric].value, rel=0.002), metric


def test_state_sampling_agrees_with_analytic_on_the_same_schedule():
    case = stored_energy_case(0, dams=2)
    exact = gep.evaluate(case, evaluator="analytic", metrics=INDICES)
    assessment = gep.evaluate(case, evaluator="non-sequential", metrics=INDICES)
    for metric in INDICES:
        assert agrees(assessment[metric], exact[metric].value), metric


def dam_case(water_share):
    """Return a case in which a dam has the power to replace a failed coal unit."""
    units = [
        unit("coal", 50, 0.05, 10, count=2, variable_cost_per_mwh=30),
        unit("dam", 100, energy_limit="dam"),
    ]
    limits = rows(
        "name first_day last_day energy_mwh dispatch",
        ("dam", 1, 364, water_share * 100 * HOURS, "peak-shaving"),
    )
    return small_case([120], units, energy_limits=limits, damage=flat_damage(1))


@pytest.mark.parametrize("evaluator", SAMPLERS[1:])
def test_within_an_interruption_a_dam_uses_water_that_it_can_save_later(evaluator):
    # At its full power, 20 MW is shed only if both coal units are out. It may follow its schedule of
    # about 50 MW in the last two days, which leave too little time to save the water again.
    case, metrics = dam_case(0.5), ("lole", "lolc")
    fixed = gep.evaluate(case, evaluator="analytic", metrics=metrics)
    assessment = gep.evaluate(case, evaluator=evaluator, metrics=metrics)
    for metric, at_full_power in (("lole", 0.05**2 * HOURS), ("lolc", 0.05**2 * HOURS * 20e3)):
        value, error = assessment[metric].value, 4 * assessment[metric].std_error
        highest = at_full_power + 2 / 364 * fixed[metric].value
        assert at_full_power - error < value < highest + error, metric
    assert "remaining power" in " ".join(assessment.notes)


@pytest.mark.parametrize("evaluator", SAMPLERS[1:])
def test_a_dam_that_could_never_save_the_water_follows_its_schedule(evaluator):
    # With 22 MW of water and 95 MW of coal on average, the year is short of energy.
    case = dam_case(0.22)
    fixed = gep.evaluate(case, evaluator="analytic")["eens"].value
    assert agrees(gep.evaluate(case, evaluator=evaluator, metrics="eens")["eens"], fixed)


@pytest.mark.slow
@pytest.mark.parametrize("evaluator", ["analytic", *SAMPLERS, "sequential-cross-entropy"])
@pytest.mark.parametrize("storage_dispatch", ["economic", "reliability"])
def test_each_evaluator_plans_with_storage_and_reservoirs(storage_dispatch, evaluator):
    case = flexible_study(1, years=2).with_settings(storage_dispatch=storage_dispatch)
    ranking = gep.plan(case, evaluator=evaluator, top=1)
    best = ranking.best
    assert best.feasible
    assert ranking.lower_bound <= best.cost.total + 4 * best.std_error
    # A fixed schedule overstates this system's risk, so its plan need not be the cheapest.
    reference = gep.plan(case, top=1).best
    assert 0.99 < best.cost.total / reference.cost.total < 1.15
