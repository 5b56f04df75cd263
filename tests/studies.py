"""Small cases and helpers that the tests share."""

import numpy as np
import pytest

import gep
from gep.evaluation.run import Run
from gep.planning.plans.problem import ExpansionProblem
from gep.plugin.registry import registry
from gep.schema.columns import list_given_cells

HOURS = 8736  # A year of 52 weeks.
SEARCHES = ("benders", "exact", "longest-cover", "risk-weighted")


def rows(header, *cells):
    """Return a table as a list of dicts, from space-separated column names and tuples of cells."""
    return [dict(zip(header.split(), row, strict=True)) for row in cells]


def small_case(load, units, study=None, **tables):
    """Return a case in which `load`, in MW, repeats to fill a year. A dict gives several curves."""
    curves = load if isinstance(load, dict) else {"system": load}
    year = {name: np.resize(np.asarray(curve, float), HOURS) for name, curve in curves.items()}
    return gep.make_case(load=year, units=units, study=study, **tables)


def unit(name, capacity_mw, outage_rate=0.0, mttr_h=20.0, **cells):
    outages = {"forced_outage_rate": outage_rate, "mttr_h": mttr_h if outage_rate else None}
    return {"name": name, "capacity_mw": capacity_mw, **outages, **cells}


def candidate(name, capacity_mw, investment_per_kw, outage_rate=0.0, life_years=30, **cells):
    economics = {"investment_per_kw": investment_per_kw, "life_years": life_years}
    return unit(name, capacity_mw, outage_rate, **economics, **cells)


def flat_damage(cost_per_kwh, *classes):
    """Return a damage table whose cost per kWh is the same for every duration."""
    return [{"class": c, "duration_h": 1, "cost_per_kwh": cost_per_kwh} for c in classes or ["all"]]


def random_fleet_case(seed, **study):
    """Return a random single-bus case that uses many features at once.

    It has fractional capacities, heat-rate curves, an energy limit, three load-shedding priorities
    and two load curves. An odd seed adds load forecast uncertainty.
    """
    random = np.random.default_rng(seed)
    units = [
        unit(
            f"unit {index}",
            round(random.uniform(10, 60), 2),
            random.uniform(0.03, 0.15),
            random.uniform(5, 60),
            count=int(random.integers(1, 3)),
            variable_cost_per_mwh=random.uniform(1, 40),
            fixed_cost_per_kw_year=5,
            **(
                {"fuel": "gas", "heat_rate_curve": f"curve {index % 2}"}
                if index
                else {"energy_limit": "water"}
            ),
        )
        for index in range(4)
    ]
    peak_mw = 0.8 * sum(u["capacity_mw"] * u["count"] for u in units)
    return small_case(
        {"north": random.uniform(0.3, 1, 24), "south": random.uniform(0.3, 1, 24)},
        units,
        {"peak_mw": peak_mw, "load_uncertainty": 0.03 * (seed % 2)} | study,
        fuels=rows("name price_per_mmbtu emission_t_per_mmbtu", ("gas", 3, 0.05)),
        heat_rates=rows(
            "curve output_fraction btu_per_kwh",
            ("curve 0", 0.3, 13_000),
            ("curve 0", 0.7, 10_000),
            ("curve 0", 1, 10_500),
            ("curve 1", 0.8, 12_000),
            ("curve 1", 1, 11_000),
        ),
        energy_limits=rows(
            "name first_day last_day capacity_fraction energy_mwh",
            ("water", 1, 100, 0.9, None),
            ("water", 101, 364, 1, 264 * 24 * 0.4 * units[0]["capacity_mw"]),
        ),
        consumers=rows(
            "bus class load_share shed_order load_curve",
            ("1", "homes", 0.1, 1, "north"),
            ("1", "works", 0.9, 3, "north"),
            ("2", "homes", 0.2, 1, "south"),
            ("2", "shops", 0.3, 2, "south"),
            ("3", "works", 0.5, 2, "south"),
        ),
        damage=[*flat_damage(1, "homes"), *flat_damage(4, "shops"), *flat_damage(9, "works")],
    )


def network_case(load, units, branches, consumers, study=None, **tables):
    """Return a case with a DC network.

    A branch is (from bus, to bus, reactance, rating, failures a year, repair hours), and a consumer
    is (bus, class, load share, shed order).
    """
    buses = sorted({bus for branch in branches for bus in branch[:2]})
    header = "name from_bus to_bus x_pu rating_mva failure_rate_per_year mttr_h"
    return small_case(
        load,
        units,
        {"network": "dc"} | (study or {}),
        buses=[{"bus": bus} for bus in buses],
        branches=rows(header, *((f"line {i}", *branch) for i, branch in enumerate(branches))),
        consumers=rows("bus class load_share shed_order", *consumers),
        **tables,
    )


def agrees(estimate, reference, reference_error=0.0):
    """Return whether the estimate is within four combined standard errors of the reference."""
    error = np.hypot(estimate.std_error, reference_error)
    return abs(estimate.value - reference) <= 4 * error + 1e-9 * abs(reference)


def builds(plan):
    """Return a plan's builds as (year, candidate, units)."""
    return [tuple(build) for build in plan.builds]


def growing(cheap=(), dear=(), study=(), **tables):
    """Return a case with firm units and a load of 100, 110, 120 and 130 MW.

    Each year after the first needs one more 10 MW unit. `cheap` and `dear` override cells of the
    two candidates with those names.
    """
    tables = {
        "limits": rows("metric limit", ("lole", 0)),
        "forecast": rows("year peak_mw", *((2030 + i, 100 + 10 * i) for i in range(4))),
        "candidates": [
            candidate("cheap", 10, 100, **{"max_units": 5, **dict(cheap)}),
            candidate("dear", 10, 300, **{"max_units": 5, **dict(dear)}),
        ],
        "units": [unit("old", 100)],
    } | tables
    return small_case([1], study={"first_year": 2030, "years": 4, **dict(study)}, **tables)


def build_expansion_problem(case, evaluator):
    return ExpansionProblem(
        case,
        registry().build_evaluator_set(case, evaluator, None),
        Run(use_cache=False, worker_count=1),
    )


def noiseless(case):
    """Return the case with flat damage and only limits on means, so that `analytic` is exact."""
    limits = [list_given_cells(limit) for limit in case.limits if limit.risk is None]
    damage = flat_damage(3, "residential", "commercial", "industrial")
    return case.with_tables(damage=damage, limits=limits or rows("metric limit", ("lole", 10)))


def slow(*values):
    """Return test parameters that only `make validate` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)
