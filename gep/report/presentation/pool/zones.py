"""Each zone's risk, marginal cost and tariff, by year and over the horizon."""

from collections.abc import Mapping, Sequence
from typing import Any

from gep.planning.explanation.pool.accounts import ZoneAccount
from gep.planning.explanation.pool.balances import YearTrade, ZoneBalance
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import (
    TEXT,
    WHOLE,
    YEAR,
    Heading,
    ResultTable,
    build_estimate_cells,
)
from gep.report.content.revenue_tables import PRICE
from gep.report.content.studies import RankingData
from gep.report.presentation.mix import MWH_PER_GWH, choose_format
from gep.report.presentation.technology_columns import LIMIT_COLOUR

ZONE, YEAR_HEADING = Heading("zone", "Zone", TEXT), Heading("year", "Year", YEAR)
_RISKS = ("lole", "eens", "lolc")
_REVENUE_TITLES = {
    "running": "Fuel, variable O&M and carbon",
    "fixed_om": "Fixed O&M",
    "annuities": "Annuities",
    "interconnectors": "Half of its lines",
    "neighbours": "Neighbours: purchases less sales",
    "trade": "Net payment to other zones",
    "shared": "Share of common costs",
}


def _divide(amount: float, energy_mwh: float) -> float | None:
    return amount / energy_mwh if energy_mwh > 0 else None


def _keep_filled(headings: list[Heading], rows: Sequence[Mapping[str, Any]]) -> list[Heading]:
    """Return the headings without those of empty columns, such as a limit that no zone has."""
    return [h for h in headings if not rows or any(h.key in row for row in rows)]


def _build_risk_cells(zone: ZoneBalance) -> dict[str, float]:
    """Return a zone's indices, with its own limits on their means."""
    limits = (check.threshold for check in zone.checks if check.threshold.risk is None)
    return build_estimate_cells({m: zone.metrics[m] for m in _RISKS if m in zone.metrics}) | {
        f"{limit.system_metric}_maximum": limit.level
        for limit in limits
        if limit.system_metric in _RISKS
    }


def _list_risk_headings(metric: str, unit: str, number_format: str) -> list[Heading]:
    return [
        Heading(metric, f"{metric.upper()} ({unit})", number_format),
        Heading(f"{metric}_std_error", "± std error", number_format),
        Heading(f"{metric}_upper_bound", "95% bound, with no event", number_format),
        Heading(f"{metric}_maximum", "Its limit", number_format),
    ]


def _list_price_headings(currency: str) -> list[Heading]:
    return [
        Heading("marginal_cost", f"Marginal cost ({currency}/MWh)", PRICE),
        Heading("price", f"Revenue requirement ({currency}/MWh sold)", PRICE),
        Heading("tariff", f"Tariff, with interruptions ({currency}/MWh)", PRICE),
    ]


def build_year_table(
    years: Sequence[YearTrade], accounts: Sequence[Mapping[str, ZoneAccount]], currency: str
) -> ResultTable:
    """Return a row for each zone in each year. Without `accounts`, it has no tariffs."""
    rows = []
    for index, year in enumerate(years):
        for name, zone in year.zones.items():
            row: dict[str, Any] = {
                "year": year.system.year,
                "zone": name,
                "peak_mw": zone.peak_mw,
                "capacity_mw": sum(zone.capacity_mw.values(), 0.0),
                "demand_gwh": zone.demand_mwh / MWH_PER_GWH,
                "net_imports_gwh": zone.net_imports_mwh / MWH_PER_GWH,
                **_build_risk_cells(zone),
                "marginal_cost": zone.trade.marginal_cost_per_mwh,
            }
            if accounts:
                account = accounts[index][name]
                row["price"] = _divide(sum(account.revenue), account.sold_mwh)
                row["tariff"] = _divide(account.cost, account.supplied_mwh)
            rows.append(row)
    power, energy = (
        choose_format(max((row[key] for row in rows), default=100))
        for key in ("peak_mw", "demand_gwh")
    )
    headings = [
        YEAR_HEADING,
        ZONE,
        Heading("peak_mw", "Peak (MW)", power),
        Heading("capacity_mw", "Capacity (MW)", power),
        Heading("demand_gwh", "Demand (GWh)", energy),
        Heading("net_imports_gwh", "Net imports (GWh)", energy),
        *_list_risk_headings("lole", "h/yr", "#,##0.00"),
        *_list_risk_headings("eens", "MWh/yr", "#,##0.0"),
        *_list_risk_headings("lolc", f"{currency}/yr", WHOLE),
        *_list_price_headings(currency),
    ]
    note = (
        "Each zone's own values. Net imports are from the other zones and from neighbours. The "
        "marginal cost is the mean of the hourly ones, weighted by the zone's load."
    )
    return ResultTable("Zones by year", note, _keep_filled(headings, rows), rows)


def build_summary_table(ranking: RankingData, by_year: ResultTable) -> ResultTable:
    """Return a row for each zone, over the best plan's horizon."""
    best, accounts = ranking.best, ranking.explanation.accounts
    rows = []
    for name in accounts[0] if accounts else ():
        years, own = (
            [row for row in by_year.rows if row["zone"] == name],
            [a[name] for a in accounts],
        )
        demand_gwh = best.present_value(row["demand_gwh"] for row in years)
        worth = best.present_value(row["marginal_cost"] * row["demand_gwh"] for row in years)
        revenue = best.present_value(sum(account.revenue) for account in own)
        cost = best.present_value(account.cost for account in own)
        imports_gwh, total_gwh = (
            sum(r[key] for r in years) for key in ("net_imports_gwh", "demand_gwh")
        )
        riskiest = max(years, key=_rank_by_risk)
        rows.append(
            {
                **{key: years[-1][key] for key in ("zone", "peak_mw", "capacity_mw")},
                "net_import_share": _divide(imports_gwh, total_gwh),
                **{key: value for key, value in riskiest.items() if key.startswith("lole")},
                **({"lole_year": riskiest["year"]} if "lole" in riskiest else {}),
                "marginal_cost": _divide(worth, demand_gwh),
                "price": _divide(revenue, best.present_value(a.sold_mwh for a in own)),
                "tariff": _divide(cost, best.present_value(a.supplied_mwh for a in own)),
                "cost": cost,
            }
        )
    currency, last = ranking.case.study.currency, best.years[-1]
    headings = [
        ZONE,
        Heading("peak_mw", "Last year's peak (MW)", choose_format(last.peak_mw)),
        Heading("capacity_mw", "Last year's capacity (MW)", choose_format(last.peak_mw)),
        Heading("net_import_share", "Net imports, of its demand", "0.0%"),
        *_list_risk_headings("lole", "h/yr", "#,##0.00"),
        Heading("lole_year", "In year", YEAR),
        *_list_price_headings(currency),
        Heading("cost", f"Present cost ({currency})", WHOLE),
    ]
    note = (
        "The LOLE is that of the year that is nearest to the zone's limit, or else the highest. Amounts "
        "per MWh are levelised. The zones' present costs include their payments for trade, and add up "
        "to the plan's."
    )
    return ResultTable("Each zone over the horizon", note, _keep_filled(headings, rows), rows)


def _rank_by_risk(row: Mapping[str, Any]) -> tuple[bool, float]:
    return "lole_maximum" in row, row.get("lole", 0.0) - row.get("lole_maximum", 0.0)


def build_revenue_table(ranking: RankingData) -> ResultTable:
    """Return each zone's revenue requirement and price, by year."""
    currency = ranking.case.study.currency
    rows = [
        {
            "year": year.year,
            "zone": name,
            **account.revenue._asdict(),
            "total": sum(account.revenue),
            "sold_mwh": account.sold_mwh,
            "price": _divide(sum(account.revenue), account.sold_mwh),
        }
        for year, accounts in zip(ranking.best.years, ranking.explanation.accounts, strict=False)
        for name, account in accounts.items()
    ]
    titles = _REVENUE_TITLES | {"total": "Revenue requirement"}
    headings = [
        YEAR_HEADING,
        ZONE,
        *(Heading(key, f"{title} ({currency}/yr)", WHOLE) for key, title in titles.items()),
        Heading("sold_mwh", "Energy sold (MWh)", WHOLE),
        Heading("price", f"Price ({currency}/MWh sold)", PRICE),
    ]
    note = (
        "The zones add up to the system's revenue requirement. Trade is paid for at the mean of its "
        "values in the two zones, so they share the congestion rent. The common costs are shared by "
        "demand: other_costs, programmes, plugins' charges, and refilling the reservoirs and storage "
        "that covered outages."
    )
    return ResultTable("Revenue by zone", note, headings, rows)


def draw_zones(table: ResultTable, currency: str) -> list[Picture]:
    """Return charts of the prices and of the risk, from a table with one row for each zone."""
    if not table.rows:
        return []
    keys = [heading.key for heading in table.headings]
    names = {"marginal_cost": "Marginal cost", "price": "Revenue requirement"}
    prices = [key for key in names if key in keys]
    title = "Levelised price and marginal cost" if "price" in keys else "Marginal cost"
    charts = [Chart(title, "zone", prices, "bar", y_title=f"{currency}/MWh")]
    if risks := [key for key in ("lole", "lole_maximum") if key in keys]:
        title = "LOLE against each zone's limit" if len(risks) > 1 else "Loss of load expectation"
        colours = {"lole_maximum": LIMIT_COLOUR}
        charts.append(Chart(title, "zone", risks, "bar", y_title="LOLE (h/yr)", colours=colours))
    names |= {"lole": "LOLE in its tightest year" if "lole_year" in keys else "LOLE"}
    return [Picture(chart, table, names=names) for chart in charts]
