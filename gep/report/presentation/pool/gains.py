"""What each zone gains from the pool, against planning alone."""

import math
from typing import Any

from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import TEXT, WHOLE, Heading, ResultTable
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import format_money
from gep.report.presentation.pool.zones import ZONE
from gep.schema.words import join_words

_NOTE = (
    "Present values, with interruptions and payments for trade. Alone, a zone has its own plant, "
    "candidates, neighbours, limits and targets, and no interconnectors. It also keeps to the system's "
    "limits on reliability, margins and emissions, sharing any amount by demand. A cheaper plan of its "
    "own may exist, but would leave it at least the gain that is proved."
)


def build_gain_table(ranking: RankingData) -> ResultTable:
    """Return a row for each zone, or none if the zones were not planned alone."""
    best, explanation, rows = ranking.best, ranking.explanation, []
    for zone, alone in explanation.alone.items():
        accounts = [year[zone] for year in explanation.accounts]
        cost = best.present_value(account.cost for account in accounts)
        row: dict[str, Any] = {"zone": zone, "cost_in_pool": cost, "remark": alone.remark}
        if alone.cost is not None:
            # The years' errors are added as if they moved together, which can only overstate them.
            error = best.present_value(account.interruption.std_error for account in accounts)
            row |= {
                "cost_alone": alone.cost,
                "gain": alone.cost - cost,
                "gain_std_error": math.hypot(error, alone.std_error),
                "gain_share": (alone.cost - cost) / alone.cost if alone.cost > 0 else None,
                "proved_gain": None if alone.lower_bound is None else alone.lower_bound - cost,
                "lole_alone": alone.highest_lole,
            }
        rows.append(row)
    currency = ranking.case.study.currency
    headings = [
        ZONE,
        Heading("cost_alone", f"Cost alone ({currency})", WHOLE),
        Heading("cost_in_pool", f"Cost in the pool ({currency})", WHOLE),
        Heading("gain", f"Gain ({currency})", f"{WHOLE};[Red]-{WHOLE}"),
        Heading("gain_std_error", "± std error", WHOLE),
        Heading("gain_share", "Share of its cost alone", "0.0%"),
        Heading("proved_gain", f"Proved gain, at least ({currency})", WHOLE),
        Heading("lole_alone", "Highest LOLE alone (h/yr)", "#,##0.00"),
        Heading("remark", "Remark", TEXT),
    ]
    return ResultTable("What each zone gains against planning alone", _NOTE, headings, rows)


def draw_gains(table: ResultTable, currency: str) -> list[Picture]:
    """Return charts of the gains, as amounts and as shares of each zone's own cost."""
    if all(share is None for share in table.column("gain_share")):
        return []
    amounts = Chart("Gain against planning alone", "zone", "gain", "bar", y_title="Present value")
    shares = Chart(
        "Gain as a share", "zone", "gain_share", "bar", y_title="Share of its cost alone"
    )
    return [Picture(amounts, table, money=currency), Picture(shares, table)]


def describe_gains(ranking: RankingData, table: ResultTable) -> list[str]:
    """Return sentences on the total gain, and on any zones that lose or have no figure."""
    known = [row for row in table.rows if "gain" in row]
    if not known:
        return ["No zone's cost alone is known; the Zones sheet says why."] if table.rows else []
    missing = [row["zone"] for row in table.rows if "gain" not in row]
    total = sum(row["gain"] for row in known)
    sentence = (
        f"Against planning alone, the zones{f' other than {join_words(missing)}' * bool(missing)} "
        f"{'gain' if total >= 0 else 'lose'} {format_money(abs(total), ranking)}"
    )
    if total > 0 and all(row["proved_gain"] is not None for row in known):
        proved = sum(row["proved_gain"] for row in known)
        amount = format_money(proved, ranking) if proved > 0 else "none"
        sentence += f", of which {amount} is proved" * (amount != format_money(total, ranking))
    rounding = 1e-6 * abs(ranking.best.cost.total)
    losers = [row["zone"] for row in known if row["gain"] < -2 * row["gain_std_error"] - rounding]
    return [f"{sentence}.", *[f"{join_words(losers)} would pay less alone."] * bool(losers)]


def list_remarks(table: ResultTable) -> list[str]:
    """Return each remark once, after the zones that it applies to."""
    by_remark: dict[str, list[str]] = {}
    for row in table.rows:
        by_remark.setdefault(row["remark"], []).append(row["zone"])
    return [f"{', '.join(zones)}: {remark}" for remark, zones in by_remark.items() if remark]
