"""The load, who consumes it, and what an interruption costs them."""

from gep.schema.columns import Record, column


class Consumer(Record):
    bus: str | None = column("Where the load is.", None)
    consumer_class: str = column("The consumer class, as in the damage table.", header="class")
    load_share: float = column(
        "Share of the load. The shares add up to 1.", unit="fraction", ge=0, le=1
    )
    shed_order: int = column("The lowest is cut first; equals share a cut by their load.", 1)
    load_curve: str | None = column(
        "The column of the load table that the share is of. If empty, the sum of them all.", None
    )


class Damage(Record):
    consumer_class: str = column("The consumer class; one row for each duration.", header="class")
    duration_h: float = column("Length of the interruption.", unit="h", gt=0)
    cost_per_kwh: float = column(
        "Cost of each kWh not supplied in an interruption of that length.",
        unit="currency/kWh",
        ge=0,
    )
