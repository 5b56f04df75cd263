"""Records of the programmes table: load management that shifts load between hours."""

from collections.abc import Iterator
from typing import Literal

from gep.schema.columns import Record, column

Days = Literal["all", "weekdays", "weekends", "saturday", "sunday"]


class LoadShift(Record):
    """One shift in a load-management programme. It moves load and conserves energy."""

    _name_columns = ("programme", "area", "first_week", "from_start_h")

    programme: str = column(
        "The programme's name. Give one row for each load shift in the programme."
    )
    share: float = column(
        "Fraction of the load that is moved out of the chosen hours.",
        unit="fraction",
        gt=0,
        le=1,
        by_year=True,
    )
    area: str | None = column(
        "The area whose load is shifted. If empty, the shift applies to the whole system.", None
    )
    first_week: int = column(
        "First week of the season in which load is shifted. The year starts in week 1.",
        1,
        ge=1,
        le=53,
    )
    last_week: int = column(
        "Last week of the season. If it is before first_week, the season runs over the end of the "
        "year.",
        53,
        ge=1,
        le=53,
    )
    days: Days = column("The days of the week on which load is reduced.", "all")
    from_start_h: int = column(
        "The hour of the day at which the load reduction starts.", ge=0, le=23
    )
    from_end_h: int = column(
        "The hour of the day at which the load reduction ends. From 17 to 19 is two hours.",
        ge=0,
        le=24,
    )
    to_start_h: int = column(
        "The hour of the day at which the shifted load starts to be added. It is spread evenly "
        "until to_end_h.",
        ge=0,
        le=23,
    )
    to_end_h: int = column(
        "The hour of the day at which the shifted load stops being added.", ge=0, le=24
    )
    to_days: Days | None = column(
        "The days of the same week that receive the shifted load. If empty, the load stays within "
        "the same day.",
        None,
    )
    cost_per_year: float = column(
        "Annual cost of this load shift, which is counted as investment cost.",
        0.0,
        unit="currency/yr",
        ge=0,
        by_year=True,
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        for end_column, duration_h in (
            ("from_end_h", self.from_end_h - self.from_start_h),
            ("to_end_h", self.to_end_h - self.to_start_h),
        ):
            if duration_h == 0:  # An end before the start is valid: those hours span midnight.
                yield (
                    end_column,
                    "The end equals the start, which leaves no hours. For a whole day, give 0 and 24.",
                )
