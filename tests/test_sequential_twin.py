"""The single-bus simulation skips and pools nearly everything. A twin that does neither must agree."""

import numpy as np
import pytest
import twins
from gep_plugins.sequential import Sequential
from gep_plugins.sequential.single_bus import simulation
from studies import HOURS, flat_damage, rows, slow, small_case, unit

from gep.plugin import (
    Components,
    Outages,
    Request,
    draw_outages,
    kernel,
    make_key,
)
from gep.testing import build_system

pytestmark = pytest.mark.xdist_group("plant")


def stored_energy_case(seed, dams=0, has_surplus=False, has_maintenance=False, **study):
    """Return a system that needs its storage most weeks, and has a few dozen shortfalls a year."""
    random, hour = np.random.default_rng(seed), np.arange(HOURS)
    units = [
        unit(
            f"coal {i}", random.uniform(20, 50), 0.1, 40, count=3, variable_cost_per_mwh=20 + 30 * i
        )
        for i in range(3)
    ]
    units[0] |= {"derated_mw": 10, "derated_rate": 0.1}
    units.append(unit("wind", 30, 0.1, profile="wind"))
    for index, duration_h in enumerate(random.permutation([2, 4, 4, 7.5])):
        power_mw = random.uniform(4, 12)
        store = {"storage_mwh": duration_h * power_mw, "count": 2}
        store["round_trip_efficiency"] = 0.9 if duration_h < 5 else 0.7
        units.append(unit(f"store {index}", power_mw, 0.04 * (index > 0), 30, **store))
    units[-1] |= {"derated_mw": 2, "derated_rate": 0.05}
    units[-2] |= {"maintenance_weeks": 3} if has_maintenance else {}
    limits = []
    for index in range(dams):
        units.append(unit(f"dam {index}", 8, 0.05, count=2, energy_limit=f"dam {index}"))
        for first_day in range(1, 364, 91):
            energy_mwh = 8 * 24 * 91 * random.uniform(0.2, 0.5)
            limits.append((f"dam {index}", first_day, first_day + 90, energy_mwh, "peak-shaving"))
    if has_surplus:  # Its water is too costly for the schedule to use all of it.
        units[-1] |= {"variable_cost_per_mwh": 200}
    capacity_mw = sum(3 * u["capacity_mw"] for u in units[:3]) + 12 * dams
    daily = np.resize(np.exp(-(((np.arange(24) - 19) / 2.5) ** 2)), HOURS)
    load_mw = capacity_mw * (0.5 + 0.36 * daily) * (1 + 0.06 * np.cos(2 * np.pi * hour / HOURS))
    return small_case(
        load_mw,
        units,
        study,
        profiles={"wind": np.repeat(random.beta(1, 2, HOURS // 6), 6)},
        energy_limits=rows("name first_day last_day energy_mwh dispatch", *limits) or None,
        damage=flat_damage(3),
    )


def simulate(system, samples):
    request = Request(("lole", "lolf", "eens"), 3, samples, distributions=("lole", "lolf", "eens"))
    return Sequential().evaluate(system, request)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (0, {}),
        (1, {"storage_dispatch": "reliability"}),
        (2, {"has_maintenance": True}),
        *(slow(seed, {}) for seed in range(3, 9)),
    ],
)
def test_each_year_with_storage_equals_the_twin_that_follows_every_unit(seed, options):
    system = build_system(stored_energy_case(seed, **options))
    evaluation = simulate(system, samples=2)
    years = [twins.simulate_with_storage(system, 3, sample) for sample in range(2)]
    assert sum(year["lole"] for year in years) > 1
    for metric in ("lole", "eens"):
        assert evaluation.annual[metric] == pytest.approx([y[metric] for y in years], abs=1e-6)
    for name in () if system.storage_is_economic else system.storage_names:
        for key in ("energy", "charged"):
            expected_mwh = np.mean([year[key][name] for year in years])
            assert evaluation.parts["unit", name][key].value == pytest.approx(expected_mwh)


@pytest.mark.parametrize("options", [{}, {"dams": 2}, {"dams": 2, "has_surplus": True}])
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 6))])
def test_simulating_every_period_changes_no_year(seed, options, monkeypatch):
    system = build_system(stored_energy_case(seed, **options))
    screened = simulate(system, samples=300)
    build_supply = simulation._build_supply

    def forbid_skipping(*arguments):
        supply = build_supply(*arguments)
        supply.margin_mw[:] = supply.hours["harmless_mw"] = -np.inf
        return supply

    monkeypatch.setattr(simulation, "_build_supply", forbid_skipping)
    monkeypatch.setattr(
        simulation, "build_storage_pools", without_cover(simulation.build_storage_pools)
    )
    in_full = simulate(system, samples=300)
    assert screened.metrics["lolf"].value > 1
    for metric, values in in_full.annual.items():
        assert screened.annual[metric] == pytest.approx(values, abs=1e-6), metric


def without_cover(build_storage_pools):
    def build(system):
        pools = build_storage_pools(system)
        return pools._replace(cover=pools.cover._replace(durations=pools.cover.durations[:0]))

    return build


def test_times_drawn_in_advance_equal_those_drawn_one_by_one():
    components = Components.build(build_system("rts79"))
    in_advance = Outages.allocate(components, HOURS)
    one_by_one = Outages(*(array.copy() for array in in_advance[:4]))
    draw, has_run_out = kernel(draw_outages), False
    for sample in range(50):
        for outages in (in_advance, one_by_one):
            draw(components, make_key(sample), HOURS, outages)
        assert (in_advance.first == one_by_one.first).all()
        used = slice(in_advance.first[-1])
        assert in_advance.start_h[used] == pytest.approx(one_by_one.start_h[used], rel=1e-12)
        assert in_advance.end_h[used] == pytest.approx(one_by_one.end_h[used], rel=1e-12)
        has_run_out |= (2 * np.diff(in_advance.first) - 1 > np.diff(in_advance.first_draw)).any()
    assert has_run_out  # Some units then continued one by one.
