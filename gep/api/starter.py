"""The small example case in the template that `gep init` writes. Its data are made up."""

from dataclasses import replace

import numpy as np

from gep.case.case import Case
from gep.plugin.registry import registry
from gep.tables.read.cases import make_empty_case

# The load in each hour from midnight (to noon, and then all day), in per cent of the daily peak.
_MORNING_SHAPE = (62, 58, 56, 55, 56, 60, 70, 82, 88, 90, 91, 91)
_DAILY_SHAPE = (*_MORNING_SHAPE, 89, 88, 87, 88, 92, 98, 100, 97, 91, 83, 74, 67)


def _make_rows(header: str, *rows: tuple) -> list[dict[str, object]]:
    """Return the rows as dicts, keyed by the space-separated column names in `header`."""
    return [dict(zip(header.split(), row, strict=True)) for row in rows]


def build_starter_case() -> Case:
    """Return a five-year study with a 400 MW peak, nine units, two candidates and a LOLE limit."""
    seasonal_factor = 0.9 + 0.1 * np.cos(2 * np.pi * np.arange(365) / 365)  # peaks in January
    # The factor 4 scales the daily shape's 100% to 400 MW.
    load_mw = np.round(4 * np.outer(seasonal_factor, _DAILY_SHAPE).ravel(), 1)
    plant_columns = (
        "capacity_mw forced_outage_rate mttr_h variable_cost_per_mwh fixed_cost_per_kw_year"
    )
    study = {"name": "Example study", "currency": "USD", "first_year": 2030, "years": 5}
    return replace(make_empty_case(registry().tables), _label="example").with_tables(
        study={"format_version": 1, **study, "load_growth": 0.04, "discount_rate": 0.08},
        load=[{"system": mw} for mw in load_mw.tolist()],
        units=_make_rows(
            f"name count {plant_columns}",
            ("coal", 2, 100, 0.06, 50, 30, 40),
            ("combined cycle", 3, 70, 0.04, 40, 50, 20),
            ("gas turbine", 4, 30, 0.05, 25, 95, 10),
        ),
        candidates=_make_rows(
            f"name {plant_columns} investment_per_kw life_years max_units",
            ("new combined cycle", 70, 0.04, 40, 45, 20, 1100, 30, 4),
            ("new gas turbine", 30, 0.05, 25, 85, 10, 700, 25, 8),
        ),
        limits=_make_rows("metric limit", ("lole", 5)),
        consumers=_make_rows(
            "class load_share shed_order", ("households", 0.4, 1), ("industry", 0.6, 2)
        ),
        damage=_make_rows(
            "class duration_h cost_per_kwh",
            ("households", 1, 2),
            ("households", 8, 4),
            ("industry", 1, 12),
            ("industry", 8, 7),
        ),
    )
