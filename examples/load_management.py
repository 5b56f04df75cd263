"""Compare three load management programmes that each shift 10% of one area's weekday peak load.

The load moves to the night, to the morning or to Saturday.
"""

import gep

peak = {"area": "138 kV", "share": 0.1, "days": "weekdays", "from_start_h": 16, "from_end_h": 20}
case = gep.read_case("mrts-areas").with_tables(
    programmes=[
        {"programme": "to the night", **peak, "to_start_h": 0, "to_end_h": 6},
        {"programme": "to the morning", **peak, "to_start_h": 7, "to_end_h": 13},
        {
            "programme": "to Saturday",
            **peak,
            "to_start_h": 8,
            "to_end_h": 18,
            "to_days": "saturday",
        },
    ]
)
ranking = gep.compare(case, evaluator="pseudo-chronological", samples=200_000)
print(ranking)
