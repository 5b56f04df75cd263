"""Time `gep plan` with and without yearly data, targets, a firm margin and retirements.

The environment variable GEP_REAL_STUDIES names the folder that holds the studies that are not bundled.
"""

import json
import os
import tempfile
from pathlib import Path

from harness import report, run_gep

import gep
from gep.schema.columns import list_given_cells

FOLDER = Path(os.environ.get("GEP_REAL_STUDIES", "")).resolve()


def time_plan(case):
    """Return the seconds that `gep plan` takes on a case, and its JSON document."""
    with tempfile.TemporaryDirectory() as folder:
        path = gep.init(case, output=Path(folder) / "case")
        output, seconds, _ = run_gep("plan", path, "--json", "-o", "results.xlsx")
    return seconds, json.loads(output)


def add_inputs(case, plan, capital_factor, retirable_rows):
    """Return the case with every kind of input that real studies add.

    `plan` is the JSON of its best plan. Wind and solar must reach 99% of the share that they had in
    each of its years. Their capital cost starts at `capital_factor` times the case's, and then halves.
    The least efficient `retirable_rows` of thermal units may retire.
    """
    first_year, *_, last_year = case.study.horizon
    clean = {row.name for row in (*case.units, *case.candidates) if row.profile}
    thermal = [unit for unit in case.units if unit.fuel and unit.fixed_cost_per_kw_year]
    retirable = sorted(thermal, key=lambda unit: unit.heat_rate_btu_per_kwh or 0)[::-1][
        :retirable_rows
    ]

    def label(row):
        cells = {"groups": "clean", "firm_share": 0.1} if row.profile else {}
        cells |= {"may_retire_from": first_year + 2} if row in retirable else {}
        return list_given_cells(row) | cells

    def change(table, row, column, start, end):
        value, cells = getattr(row, column), {"table": table, "name": row.name, "column": column}
        return cells | {first_year: start * value, last_year: end * value}

    def find_share(year):
        units = year["parts"]["unit"]
        return (
            sum(units[name]["energy"]["value"] for name in clean & units.keys())
            / year["supplied_mwh"]
        )

    shares = {year["year"]: 0.99 * find_share(year) for year in plan["years"]}
    by_year = [
        *(
            change("candidates", c, "investment_per_kw", capital_factor, capital_factor / 2)
            for c in case.candidates
            if c.profile
        ),
        *(change("fuels", f, "price_per_mmbtu", 1, 1.3) for f in case.fuels if not f.escalation),
        *(change("units", unit, "fixed_cost_per_kw_year", 1, 1.5) for unit in thermal),
        {"table": "targets", "name": "clean, energy_share", "column": "minimum", **shares},
    ]
    energies = [
        {
            "year": year["year"],
            "peak_mw": year["peak_mw"],
            "energy_gwh": year["supplied_mwh"] / 1005,
        }
        for year in plan["years"]
    ]
    given = {row.year: list_given_cells(row) for row in case.rows("forecast")}
    return case.with_tables(
        units=[*map(label, case.units)],
        candidates=[*map(label, case.candidates)],
        forecast=[given.get(row["year"], {}) | row for row in energies],
        by_year=by_year,
        targets=[
            {"group": "clean", "quantity": "energy_share"},
            {"group": "clean", "quantity": "new_capacity_mw", "maximum": case.peak_mw(last_year)},
        ],
        limits=[*case.limits, {"metric": "firm_reserve_margin", "limit": 0}],
        other_costs=[{"name": "networks", "cost_per_year": 1e8}],
    )


# Compile the kernels first, so that compilation is not timed.
gep.plan(gep.read_case("national").with_settings(years=3), top=1)
real_studies = (FOLDER / name for name in ("zambia", "south-africa", "rts-gmlc-carbon-price"))
for source in [*filter(Path.is_dir, real_studies)] or ["national"]:
    case = gep.read_case(source).with_tables(plans=None)
    seconds, document = time_plan(case)
    report(f"{Path(source).name}: seconds without the inputs", seconds)
    # The last two can change the best plan greatly, and with it the work of finding and checking it.
    for label, options, maximum in (
        ("  time with them, as a multiple", (1, 0), 1.5),
        ("  the same if five rows of units may retire", (1, 5), None),
        ("  the same at six times the capital cost, with no retirement", (6, 0), None),
    ):
        new_seconds, new = time_plan(add_inputs(case, document["plans"][0], *options))
        report(label, new_seconds / seconds, maximum=maximum)
        report(
            "    optimality gap, %",
            100 * (1 - new["lower_bound"] / new["plans"][0]["cost"]["total"]),
        )
        prices = (row["shadow_price"] for row in new["targets"] if row["bound"] == "minimum")
        report("    highest shadow price of the share, per MWh", max(prices))
