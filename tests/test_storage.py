"""Stores that run only in a shortfall. `test_dispatch.py` has their economic use."""

import numpy as np
import pytest
from studies import HOURS, agrees, random_fleet_case, small_case, unit

import gep
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")
RESERVE = {"storage_dispatch": "reliability"}


def evaluated(day, *stores, samples=2):
    load = [*day, *[100] * (HOURS - len(day))]
    return gep.evaluate(
        small_case(load, [unit("coal", 100, variable_cost_per_mwh=10), *stores], RESERVE),
        samples=samples,
        interruptions=True,
    )


def test_a_storage_day_by_hand():
    # It gives 20 (its power, so 10 are lost), then 20, then runs out after half an hour of 20.
    # Two hours of 15 spare put 24 back, of which the last shortfall takes 20.
    found = evaluated(
        [130, 120, 120, 85, 85, 120], unit("battery", 20, storage_mwh=50, round_trip_efficiency=0.8)
    )
    assert found.frame("Interruptions").iloc[:2, 1:5].to_numpy() == pytest.approx(
        np.array([[0, 1, 10, 10], [2.5, 3, 20, 10]])
    )
    assert [
        found.parts["unit", "battery"][key].value for key in ("energy", "charged")
    ] == pytest.approx([70, 30])
    assert found["production_cost"].value == pytest.approx(10 * 100 * HOURS)


def test_the_store_that_lasts_longest_goes_first():
    # Had the short one been used in the first hour, 10 MWh would be lost in the second.
    stores = unit("a short", 10, storage_mwh=10), unit("b long", 10, storage_mwh=20)
    assert evaluated([110, 120], *stores)["eens"].value == 0


def test_stores_that_run_low_together_last_as_long_as_their_energy():
    found = evaluated([112] * 4, unit("a", 10, storage_mwh=10), unit("b", 10, storage_mwh=20))
    assert (found["lole"].value, found["eens"].value) == pytest.approx((4 - 2.5, 48 - 30))


def test_a_failed_store_neither_charges_nor_discharges():
    # Its state hardly ever changes within a year, and it must be up to serve any of the days.
    battery = unit("battery", 20, 0.3, 1e7, storage_mwh=20)
    found = gep.evaluate(
        small_case([120, *[50] * 23], [unit("coal", 100), battery], RESERVE),
        metrics="eens",
        samples=500,
    )
    assert agrees(found["eens"], 0.3 * 364 * 20)
    assert found.parts["unit", "battery"]["charged"].value == pytest.approx(
        364 * 20 - found["eens"].value, abs=1
    )


@pytest.mark.parametrize("seed", range(6))
def test_energy_is_conserved_and_more_storage_never_raises_eens(seed):
    random, case = np.random.default_rng(seed), random_fleet_case(seed, **RESERVE)
    units, eens = [list_given_cells(u) for u in case.units], []
    for index in range(4):
        found = gep.evaluate(case.with_tables(units=units), metrics="eens", samples=200)
        eens.append(found["eens"].value)
        stores = {u["name"]: u for u in units if "storage_mwh" in u}
        given = {name: found.parts["unit", name]["energy"].value for name in stores}
        assert eens[0] - eens[-1] == pytest.approx(sum(given.values()), rel=1e-9)
        for name, store in stores.items():
            net_mwh = (
                given[name]
                - store["round_trip_efficiency"] * found.parts["unit", name]["charged"].value
            )
            assert -1e-6 <= net_mwh <= 2 * store["storage_mwh"] + 1e-6
        size = {
            "storage_mwh": random.uniform(5, 80),
            "round_trip_efficiency": random.uniform(0.6, 1),
        }
        units.append(unit(f"store {index}", random.uniform(2, 15), 0.1, count=2, **size))
    assert eens == sorted(eens, reverse=True)
