"""Storage that discharges only in a shortfall. `test_dispatch.py` covers its economic dispatch."""

import numpy as np
import pytest
from studies import HOURS, agrees, random_fleet_case, small_case, unit

import gep
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")
FOR_RELIABILITY = {"storage_dispatch": "reliability"}


def evaluate_day(day, *storage_units, samples=2):
    """Evaluate a year that starts with these loads, in MW, and then has no spare capacity."""
    load = [*day, *[100] * (HOURS - len(day))]
    return gep.evaluate(
        small_case(
            load, [unit("coal", 100, variable_cost_per_mwh=10), *storage_units], FOR_RELIABILITY
        ),
        samples=samples,
        interruptions=True,
    )


def test_a_day_of_storage_operation_matches_a_hand_calculation():
    # The battery supplies its rated 20 MW (so 10 MW is shed), then 20 MW, and is empty half-way
    # through the third hour. Two hours with 15 MW spare add 24 MWh; the last shortfall takes 20.
    assessment = evaluate_day(
        [130, 120, 120, 85, 85, 120], unit("battery", 20, storage_mwh=50, round_trip_efficiency=0.8)
    )
    assert assessment.frame("Interruptions").iloc[:2, 1:5].to_numpy() == pytest.approx(
        np.array([[0, 1, 10, 10], [2.5, 3, 20, 10]])
    )
    assert [
        assessment.parts["unit", "battery"][key].value for key in ("energy", "charged")
    ] == pytest.approx([70, 30])
    assert assessment["production_cost"].value == pytest.approx(10 * 100 * HOURS)


def test_the_storage_unit_with_the_longest_duration_discharges_first():
    # Had the short one been used in the first hour, 10 MWh would be lost in the second.
    storage_units = unit("a short", 10, storage_mwh=10), unit("b long", 10, storage_mwh=20)
    assert evaluate_day([110, 120], *storage_units)["eens"].value == 0


def test_storage_units_that_run_low_together_use_all_their_energy():
    assessment = evaluate_day(
        [112] * 4, unit("a", 10, storage_mwh=10), unit("b", 10, storage_mwh=20)
    )
    assert (assessment["lole"].value, assessment["eens"].value) == pytest.approx((4 - 2.5, 48 - 30))


def test_a_failed_storage_unit_neither_charges_nor_discharges():
    # Its state hardly ever changes within a year, and it must be up to serve any of the days.
    battery = unit("battery", 20, 0.3, 1e7, storage_mwh=20)
    assessment = gep.evaluate(
        small_case([120, *[50] * 23], [unit("coal", 100), battery], FOR_RELIABILITY),
        metrics="eens",
        samples=500,
    )
    assert agrees(assessment["eens"], 0.3 * 364 * 20)
    assert assessment.parts["unit", "battery"]["charged"].value == pytest.approx(
        364 * 20 - assessment["eens"].value, abs=1
    )


@pytest.mark.parametrize("seed", range(6))
def test_energy_is_conserved_and_more_storage_never_raises_eens(seed):
    random, case = np.random.default_rng(seed), random_fleet_case(seed, **FOR_RELIABILITY)
    units, eens = [list_given_cells(u) for u in case.units], []
    for index in range(4):
        assessment = gep.evaluate(case.with_tables(units=units), metrics="eens", samples=200)
        eens.append(assessment["eens"].value)
        storage_units = {u["name"]: u for u in units if "storage_mwh" in u}
        discharged_mwh = {
            name: assessment.parts["unit", name]["energy"].value for name in storage_units
        }
        assert eens[0] - eens[-1] == pytest.approx(sum(discharged_mwh.values()), rel=1e-9)
        for name, storage in storage_units.items():
            net_mwh = (
                discharged_mwh[name]
                - storage["round_trip_efficiency"] * assessment.parts["unit", name]["charged"].value
            )
            assert -1e-6 <= net_mwh <= 2 * storage["storage_mwh"] + 1e-6
        size = {
            "storage_mwh": random.uniform(5, 80),
            "round_trip_efficiency": random.uniform(0.6, 1),
        }
        units.append(unit(f"store {index}", random.uniform(2, 15), 0.1, count=2, **size))
    assert eens == sorted(eens, reverse=True)
    assert eens[-1] < eens[0]
