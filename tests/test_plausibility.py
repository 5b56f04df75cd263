"""Warnings about values in the wrong unit, which must be the same in any currency."""

import pytest
from studies import candidate, rows, small_case, unit

import gep

MONEY_COLUMNS = [
    "variable_cost_per_mwh",
    "fixed_cost_per_kw_year",
    "investment_per_kw",
    "price_per_mmbtu",
    "cost_per_kwh",
    "emission_price_per_t",
    "capital_budget",
]


def build(exchange_rate, table=None, name=None, factor=1.0, row=None):
    """Return a plausible case in some currency, with one column or one cell multiplied."""
    costs = ["variable_cost_per_mwh", "fixed_cost_per_kw_year"]
    steam, turbine, dam = (dict(zip(costs, c, strict=True)) for c in ((4, 45), (3, 14), (0.4, 30)))
    content = {
        "study": [{"discount_rate": 0.008, "emission_price_per_t": 30, "capital_budget": 9e8}],
        "units": [
            unit("steam", 300, 0.08, fuel="coal", heat_rate_curve="steam", **steam),
            unit("turbine", 150, 0.04, fuel="gas", heat_rate_btu_per_kwh=10_500, **turbine),
            unit("engine", 40, 0.05, variable_cost_per_mwh=190, emission_t_per_mwh=0.7),
            unit("dam", 100, energy_limit="dam", **dam),
            unit("battery", 50, storage_mwh=200, round_trip_efficiency=0.88),
        ],
        "candidates": [candidate("new steam", 200, 2100, **steam), candidate("new", 80, 650, **turbine)],
        "fuels": rows("name price_per_mmbtu emission_t_per_mmbtu", ("coal", 3.5, 0.095), ("gas", 7, 0.053)),
        "heat_rates": rows("curve output_fraction btu_per_kwh", ("steam", 0.7, 11e3), ("steam", 1, 9.6e3)),
        "energy_limits": rows("name first_day last_day energy_mwh", ("dam", 1, 364, 4e5)),
        "damage": rows("class duration_h cost_per_kwh", ("all", 0.02, 80), ("all", 4, 3)),
        "limits": rows("metric limit", ("emissions", 1.5e6), ("lolp", 0.03)),
    }  # fmt: skip
    for table_name, records in content.items():
        for index, record in enumerate(records):
            for column in record.keys() & MONEY_COLUMNS:
                record[column] *= exchange_rate
            if table_name == table and record.get(name) and row in (None, index):
                record[name] *= factor
    return small_case([300, 450], study=content.pop("study")[0], **content)


@pytest.mark.parametrize("exchange_rate", [0.001, 1, 18, 25_000])
def test_a_plausible_case_has_no_warning_in_any_currency(exchange_rate):
    assert build(exchange_rate).warnings == ()


@pytest.mark.parametrize(
    ("table", "name", "factor", "row", "question"),
    [
        ("candidates", "investment_per_kw", 1e3, None, "Is it per MW"),
        ("candidates", "investment_per_kw", 1e3, 1, "Is it per MW"),
        ("candidates", "investment_per_kw", 1e-3, None, "in millions"),
        ("units", "fixed_cost_per_kw_year", 1e3, None, "Is it per MW"),
        ("units", "variable_cost_per_mwh", 1e-3, 2, "Is it per kWh"),
        ("units", "variable_cost_per_mwh", 1e-3, None, "Is it per kWh"),
        ("fuels", "price_per_mmbtu", 25, 0, "Is it per tonne"),
        ("fuels", "price_per_mmbtu", 0.0034, None, "Is it per kWh"),
        ("damage", "cost_per_kwh", 1e3, None, "Is it per MWh"),
        ("study", "emission_price_per_t", 1e-3, None, "Is it per kg"),
        ("study", "capital_budget", 1e-6, None, "in millions"),
        ("study", "discount_rate", 100, None, "write 0.8%"),
        ("units", "heat_rate_btu_per_kwh", 10, None, "a digit too many"),
        ("units", "heat_rate_btu_per_kwh", 1e-3, None, "MMBtu/MWh"),
        ("heat_rates", "btu_per_kwh", 10, 0, "a digit too many"),
        ("heat_rates", "btu_per_kwh", 0.7, 1, "incremental"),
        ("units", "emission_t_per_mwh", 1e3, None, "kg/MWh"),
        ("fuels", "emission_t_per_mmbtu", 1e3, 1, "in kg"),
        ("units", "forced_outage_rate", 12, 0, "its availability"),
        ("units", "storage_mwh", 1 / 50, None, "in hours"),
        ("units", "storage_mwh", 1e3, None, "in kWh"),
        ("units", "round_trip_efficiency", 0.12 / 0.88, None, "its loss"),
        ("candidates", "capacity_mw", 1e3, 1, "in kW"),
        ("energy_limits", "energy_mwh", 1e-3, None, "in GWh"),
        ("limits", "limit", 1e-6, 0, "in kt or Mt"),
        ("limits", "limit", 100, 1, "a percentage"),
    ],
)
def test_a_value_in_the_wrong_unit_gets_one_warning(table, name, factor, row, question):
    for exchange_rate in (1, 1500):
        warnings = build(exchange_rate, table, name, factor, row).warnings
        (warning,) = (w for w in warnings if "buys no unit" not in w or name == "capital_budget")
        assert name in warning
        assert question in warning


def test_a_value_of_the_by_year_table_is_checked_in_its_year():
    entry = {"table": "candidates", "name": "new", "column": "investment_per_kw", 1: 650, 2: 6e5}
    case = build(1).with_settings(years=2).with_tables(by_year=[entry])
    (warning,) = case.warnings
    assert "year 2: The investment_per_kw of 600,000 for 'new'" in warning


@pytest.mark.parametrize("name", ["national", "rts79-renewables", "rts79-flow", "rbts-bus2"])
def test_a_bundled_case_has_no_warning(name):
    assert gep.read_case(name).warnings == ()
