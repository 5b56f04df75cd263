"""The Zones and Trade sheets, which a ranking and an evaluated year share."""

from dataclasses import replace

from gep.case.case import Case
from gep.planning.explanation.pool.balances import has_partners
from gep.report.formats.page import Page
from gep.report.presentation.pool.gains import list_remarks
from gep.report.presentation.pool.presentation import PoolPresentation

DESCRIPTIONS = {
    "Zones": "Each zone's mix, risk and prices.",
    "Trade": "The flows between zones and with neighbours outside the study.",
}
#: The tables that have a detailed sheet each.
DETAILED_TABLES = ("zones_by_year", "zone_capacity", "zone_energy", "zone_revenue")
_CHART_PX = 310


def list_titles(case: Case) -> list[str]:
    """Return the titles of those of the two sheets that a case needs."""
    return ["Zones"] * (case.study.network == "zones") + ["Trade"] * has_partners(case)


def lay_out_zones(page: Page, pool: PoolPresentation) -> None:
    """Fill the Zones sheet."""
    page.add_pictures(pool.draw("prices"), _CHART_PX, across=2)
    page.add_table(pool["zones"], with_note=True)
    if pool.ranking:
        page.add_pictures(pool.draw("gains"), _CHART_PX, across=2)
        how = "To find this, run gep plan without --no-alone."
        # The remarks stand below, since their column would widen one of each other table.
        gains = pool["zone_gains"]
        figures = [heading for heading in gains.headings if heading.key != "remark"]
        page.add_table(replace(gains, headings=figures), with_note=True, if_empty=how)
        if remarks := list_remarks(gains):
            page.add_text(" ".join(remarks))
    page.add_pictures(pool.draw("mix"), _CHART_PX, across=2)
    page.add_table(pool["zone_capacity_shares"])
    page.add_table(pool["zone_energy_shares"])


def lay_out_trade(page: Page, pool: PoolPresentation) -> None:
    """Fill the Trade sheet."""
    is_zonal = pool.case.study.network == "zones"
    page.add_pictures(pool.draw("routes"), _CHART_PX, across=2)
    no_lines = "No interconnector is in service." * is_zonal
    page.add_table(pool["trade_routes"], with_note=True, if_empty=no_lines)
    page.add_table(pool["trade"], with_note=True)
    page.add_pictures(pool.draw("neighbours"), _CHART_PX, across=2)
    no_links = "No link to a neighbour is in service." * bool(pool.case.neighbours)
    page.add_table(pool["neighbour_trade"], if_empty=no_links)


LAYOUTS = {"Zones": lay_out_zones, "Trade": lay_out_trade}
