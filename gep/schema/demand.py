"""Records of the consumers table and the damage table (customer damage functions)."""

from gep.schema.columns import Record, column


class Consumer(Record):
    """One consumer class's share of the load, optionally at one bus."""

    bus: str | None = column("The bus at which this load is connected.", None)
    consumer_class: str = column(
        "The consumer class, as named in the damage table.", header="class"
    )
    load_share: float = column(
        "This row's share of the load. The shares of each load curve must add up to 1.",
        unit="fraction",
        ge=0,
        le=1,
    )
    shed_order: int = column(
        "Order of load shedding, lowest first. Rows with the same number are curtailed in "
        "proportion to their load.",
        1,
    )
    load_curve: str | None = column(
        "The column of the load table that load_share applies to. If empty, it applies to the "
        "total system load.",
        None,
    )


class Damage(Record):
    """One point on a consumer class's damage function: interruption cost by duration."""

    consumer_class: str = column(
        "The consumer class. Give one row for each interruption duration.", header="class"
    )
    duration_h: float = column("Duration of the interruption.", unit="h", gt=0)
    cost_per_kwh: float = column(
        "Cost of each kWh not supplied during an interruption of this duration.",
        unit="currency/kWh",
        ge=0,
    )
