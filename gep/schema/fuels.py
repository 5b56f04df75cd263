"""What plant burns, and how efficiently."""

from gep.schema.columns import Record, column


class Fuel(Record):
    name: str = column("The fuel's name.")
    price_per_mmbtu: float = column("Price in the first year.", unit="currency/MMBtu", ge=0)
    escalation: float = column("Yearly rise of the price.", 0.0, unit="fraction", gt=-1, lt=1)
    emission_t_per_mmbtu: float = column("Emissions from burning it.", 0.0, unit="t/MMBtu", ge=0)


class HeatRate(Record):
    curve: str = column("The curve's name; one row for each of its points.")
    output_fraction: float = column(
        "Output as a share of capacity. The lowest is the technical minimum; the highest is 1.",
        unit="fraction",
        ge=0,
        le=1,
    )
    btu_per_kwh: float = column("Average heat rate at that output.", unit="Btu/kWh", gt=0)
