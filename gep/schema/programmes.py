"""Load-management programmes."""

from collections.abc import Iterator
from typing import Literal

from gep.schema.columns import Record, column

Days = Literal["all", "weekdays", "weekends", "saturday", "sunday"]


class LoadShift(Record):
    programme: str = column("The programme's name; one row for each of its shifts.")
    share: float = column("Share of the load that is moved.", unit="fraction", gt=0, le=1)
    area: str | None = column("Whose load. If empty, everyone's.", None)
    first_week: int = column("First week of the season; the year starts in week 1.", 1, ge=1, le=53)
    last_week: int = column(
        "Last week of the season, which may pass the year's end.", 53, ge=1, le=53
    )
    days: Days = column("The days on which load is taken.", "all")
    from_start_h: int = column("Load is taken from this hour of the clock ...", ge=0, le=23)
    from_end_h: int = column("... until this one: 17 and 19 are two hours.", ge=0, le=24)
    to_start_h: int = column("It is spread evenly from this hour ...", ge=0, le=23)
    to_end_h: int = column("... until this one.", ge=0, le=24)
    to_days: Days | None = column(
        "The days of the same week that get it. If empty, the same day.", None
    )
    cost_per_year: float = column(
        "What it costs; this counts as investment.", 0.0, unit="currency/yr", ge=0
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        for end, span in (
            ("from_end_h", self.from_end_h - self.from_start_h),
            ("to_end_h", self.to_end_h - self.to_start_h),
        ):
            if span == 0:
                yield (
                    end,
                    "It equals the start, which leaves no hours. For a whole day, give 0 and 24.",
                )
