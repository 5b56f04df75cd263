"""The short tables of zones and trade that a terminal or a notebook shows."""

from collections.abc import Mapping
from typing import Any

from gep.report.content.result_table import ResultTable
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import choose_scale
from gep.report.formats.terminal import build_table, build_text
from gep.report.presentation.pool.gains import describe_gains, list_remarks
from gep.report.presentation.pool.presentation import PoolPresentation


def _render(
    title: str, rows: list[dict[str, Any]], columns: Mapping[str, tuple[str, str]]
) -> list[Any]:
    """Return a title and a table. `columns` has each key's title and format. Empty ones are left out."""
    shown = {k: c for k, c in columns.items() if any(row.get(k) is not None for row in rows)}
    cells = (
        ["" if row.get(key) is None else format(row[key], code) for key, (_, code) in shown.items()]
        for row in rows
    )
    titles = [title for title, _ in shown.values()]
    return [build_text(title, "bold"), build_table(titles, cells)] if rows else []


def render_plan(ranking: RankingData, pool: PoolPresentation) -> list[Any]:
    """Return the best plan's table by zone, and sentences on the gains and on its neighbours."""
    currency, gains = ranking.case.study.currency, pool["zone_gains"]
    scale, scale_word = choose_scale(ranking.best.cost.total)
    by_zone = {row["zone"]: row["gain"] / scale for row in gains.rows if "gain" in row}
    rows = [row | {"gain": by_zone.get(row["zone"])} for row in pool["zones"].rows]
    columns = {
        "zone": ("Zone", ""),
        "net_import_share": ("Net imports", "z.0%"),
        "lole": ("LOLE (h/yr)", ",.2f"),
        "lole_maximum": ("Limit", ".4g"),
        "marginal_cost": ("Marginal cost", ",.2f"),
        "tariff": ("Tariff", ",.2f"),
        "gain": (f"Gain ({scale_word}{currency})", "z,.2f"),
    }
    sentences = [*describe_gains(ranking, gains), *list_remarks(gains)]
    sentences += _describe_neighbours(pool["neighbour_trade"], len(ranking.best.years))
    title = f"Its zones, with LOLE in the tightest year and levelised {currency}/MWh"
    return [*_render(title, rows, columns), *map(build_text, sentences)]


def render_year(pool: PoolPresentation) -> list[Any]:
    """Return one year's tables by zone and by route, and a sentence on its neighbours."""
    zones = {
        "zone": ("Zone", ""),
        "peak_mw": ("Peak (MW)", ",.0f"),
        "capacity_mw": ("Capacity (MW)", ",.0f"),
        "net_imports_gwh": ("Net imports (GWh)", "z,.1f"),
        "marginal_cost": (f"Marginal cost ({pool.case.study.currency}/MWh)", ",.2f"),
    }
    routes = {
        "route": ("Route", ""),
        "sent_gwh": ("Sent (GWh)", ",.1f"),
        "reverse_sent_gwh": ("In reverse (GWh)", ",.1f"),
        "congested_h": ("Congested (h)", ",.0f"),
        "reverse_congested_h": ("In reverse (h)", ",.0f"),
    }
    # Some consoles have no arrow.
    rows = [row | {"route": row["route"].replace("→", "to")} for row in pool["trade_routes"].rows]
    return [
        *_render("Zones", pool["zones"].rows, zones),
        *_render("Trade", rows, routes),
        *map(build_text, _describe_neighbours(pool["neighbour_trade"], 1)),
    ]


def _describe_neighbours(table: ResultTable, years: int) -> list[str]:
    if not table.rows:
        return []
    bought, sold = (sum(table.column(key)) / years for key in ("imported_gwh", "exported_gwh"))
    mean = " on average" * (years > 1)
    return [f"Neighbours outside the study sell {bought:,.1f} GWh/yr and buy {sold:,.1f}{mean}."]
