"""Records of the fuels table and the heat_rates table."""

from gep.schema.columns import Record, column


class Fuel(Record):
    """A fuel's price and emission factor."""

    name: str = column("The fuel's name, as used in the units and candidates tables.")
    price_per_mmbtu: float = column(
        "Fuel price in the first year of the study. A negative price is a fee for taking the fuel.",
        unit="currency/MMBtu",
        by_year=True,
    )
    escalation: float = column(
        "Annual growth rate of the fuel price.", 0.0, unit="fraction", gt=-1, lt=1
    )
    emission_t_per_mmbtu: float = column(
        "Emissions per MMBtu of fuel burnt.", 0.0, unit="t/MMBtu", by_year=True
    )


class HeatRate(Record):
    """One point on a curve of average heat rate against output."""

    curve: str = column("The heat rate curve's name. Give one row for each point on the curve.")
    output_fraction: float = column(
        "Output as a fraction of capacity. A curve's lowest point is the unit's technical minimum, "
        "and its highest must be 1.",
        unit="fraction",
        ge=0,
        le=1,
    )
    btu_per_kwh: float = column(
        "Average (not incremental) heat rate at this output.", unit="Btu/kWh", gt=0, by_year=True
    )
