"""The best plan's capacity and energy by technology, and its fuel, emissions and marginal cost."""

from itertools import pairwise
from typing import Any

from gep.power.system.features import has_trade
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import WHOLE, YEAR, Heading, ResultTable, make_decimal_format
from gep.report.content.studies import RankingData
from gep.report.presentation.technology_columns import (
    CHARGING_COLOUR,
    EXPORTS_COLOUR,
    LOAD_COLOUR,
    LOSSES_COLOUR,
    SPILT_COLOUR,
    TechnologyColumns,
)

_YEAR = Heading("year", "Year", YEAR)
MWH_PER_GWH = 1e3
_SHARE = "0.0%"
# What is generated but meets no demand is drawn below the axis.
_BELOW_AXIS = {
    "charging_gwh": CHARGING_COLOUR,
    "exports_gwh": EXPORTS_COLOUR,
    "line_losses_gwh": LOSSES_COLOUR,
    "spilt_gwh": SPILT_COLOUR,
}


def choose_format(largest: float) -> str:
    """Return a number format that shows at least three digits of values up to this size."""
    return make_decimal_format(sum(largest < size for size in (100, 10, 1)))


def _list_capacities(ranking: RankingData, columns: TechnologyColumns) -> list[dict[str, float]]:
    """Return each year's installed capacity by technology, in MW."""
    return [
        columns.add_up(
            (g.name, g.count * g.capacity_mw) for g in year._system.plant if not g.is_import
        )
        for year in ranking.best.years
    ]


def _build_table(
    title: str,
    note: str,
    columns: TechnologyColumns,
    rows: list[dict[str, Any]],
    number_format: str,
    others: list[Heading],
) -> ResultTable:
    """Return a table by year and technology, with 0 for a technology that a year lacks."""
    technologies = columns.list_headings(rows, number_format)
    zeros = {heading.key: 0.0 for heading in technologies}
    rows = [{"year": row["year"]} | zeros | row for row in rows]
    return ResultTable(title, note, [_YEAR, *technologies, *others], rows)


def build_capacity_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return the installed capacity by year and technology, with the peak load."""
    years = ranking.best.years
    rows = [
        {"year": year.year, **capacities, "total_mw": year.capacity_mw, "peak_mw": year.peak_mw}
        for year, capacities in zip(years, _list_capacities(ranking, columns), strict=True)
    ]
    size = choose_format(years[-1].peak_mw)
    others = [Heading("total_mw", "Total", size), Heading("peak_mw", "Peak load", size)]
    note = f"The installed capacity of '{ranking.best.name}' by technology, and the peak load."
    return _build_table("Installed capacity (MW)", note, columns, rows, size, others)


def build_change_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return each year's net change in capacity. The first year's is what the plan itself decides."""
    best, first = ranking.best, ranking.best.years[0]
    sizes_mw = {row.name: row.capacity_mw for row in ranking.case.in_year(first.year)._fleet_plant}
    decided = [*best.builds, *((year, name, -units) for year, name, units in best.retirements)]
    decided = [entry for entry in decided if entry[1] not in columns.technologies.lines]
    changes = [columns.add_up((n, u * sizes_mw[n]) for y, n, u in decided if y == first.year)]
    for before, after in pairwise(_list_capacities(ranking, columns)):
        differences = {key: after.get(key, 0.0) - before.get(key, 0.0) for key in before | after}
        changes.append({key: mw for key, mw in differences.items() if abs(mw) > 1e-9})
    rows = [{"year": y.year, **cells} for y, cells in zip(best.years, changes, strict=True)]
    size = choose_format(first.peak_mw)
    note = "Capacity added, less capacity retired, at the start of each year."
    return _build_table("Net change in capacity (MW)", note, columns, rows, f"{size};-{size};", [])


def build_energy_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return the expected generation by year and technology, with the demand."""
    rows = []
    for year, explained in zip(ranking.best.years, ranking.explanation.years, strict=True):
        operation = explained.operation
        energies = ((name, mwh / MWH_PER_GWH) for name, mwh in operation.energy_mwh.items())
        demand_mwh = year._system.load.energy_mwh
        rows.append(
            {
                "year": year.year,
                **columns.add_up(energies),
                "charging_gwh": 0.0 - operation.charged_mwh / MWH_PER_GWH,
                "not_supplied_gwh": (demand_mwh - year.supplied_mwh) / MWH_PER_GWH,
                "demand_gwh": demand_mwh / MWH_PER_GWH,
            }
        )
    for row, trade in zip(rows, ranking.explanation.trade, strict=False):
        exported_mwh = sum(link.exported_mwh for link in trade.neighbours.values())
        row["exports_gwh"] = 0.0 - exported_mwh / MWH_PER_GWH
        row["line_losses_gwh"] = 0.0 - sum(x.lost_mwh for x in trade.lines.values()) / MWH_PER_GWH
        row["spilt_gwh"] = 0.0 - sum(z.spilt_mwh for z in trade.zones.values()) / MWH_PER_GWH
        if not trade.zones and trade.system.scheduled_groups and trade.system.exports:
            supply_gwh = sum(gwh for key, gwh in row.items() if key not in ("year", "demand_gwh"))
            row["spilt_gwh"] = min(row["demand_gwh"] - supply_gwh, 0.0)
    size = choose_format(rows[-1]["demand_gwh"])
    others = [
        Heading("charging_gwh", "Storage charging", size),
        *[Heading("exports_gwh", "Exports", size)] * bool(ranking.case.neighbours),
        *[Heading("line_losses_gwh", "Line losses", size)]
        * (ranking.case.study.network == "zones"),
        *[Heading("spilt_gwh", "Spilt", size)] * has_trade(ranking.case),
        Heading("not_supplied_gwh", "Not supplied", "#,##0.00"),
        Heading("demand_gwh", "Demand", size),
    ]
    note = (
        f"The expected generation of '{ranking.best.name}' by technology, and how its plant runs."
    )
    return _build_table("Generation (GWh)", note, columns, rows, size, others)


def build_capacity_factor_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return each technology's generation as a share of its capacity running all year."""
    rows = []
    by_year = ranking.best.years, ranking.explanation.years, _list_capacities(ranking, columns)
    for year, explained, capacities_mw in zip(*by_year, strict=True):
        imports = {group.name for group in year._system.units if group.is_import}
        by_unit = explained.operation.energy_mwh.items()
        energies_mwh = columns.add_up(pair for pair in by_unit if pair[0] not in imports)
        factors = {
            key: energies_mwh.get(key, 0.0) / (capacity_mw * year._system.hours)
            for key, capacity_mw in capacities_mw.items()
        }
        rows.append({"year": year.year, **factors})
    headings = [_YEAR, *columns.list_headings(rows, _SHARE)]
    return ResultTable("Capacity factors", "For storage, of what it discharges.", headings, rows)


def build_fuel_table(ranking: RankingData) -> ResultTable:
    """Return the expected use of each fuel by year, in million Btu."""
    operations = [year.operation for year in ranking.explanation.years]
    fuels = [f.name for f in ranking.case.fuels if any(f.name in o.fuel_mmbtu for o in operations)]
    keys = {fuel: f"{fuel} (fuel)" if fuel == "year" else fuel for fuel in fuels}
    rows = [
        {"year": year.year, **{key: operation.fuel_mmbtu.get(f, 0.0) for f, key in keys.items()}}
        for year, operation in zip(ranking.best.years, operations, strict=True)
    ]
    headings = [_YEAR, *(Heading(key, fuel, WHOLE) for fuel, key in keys.items())]
    return ResultTable("Fuel use (MMBtu)", "", headings, rows if fuels else [])


def build_operation_table(ranking: RankingData) -> ResultTable:
    """Return the curtailment, emissions and marginal cost by year."""
    rows = []
    for year, explained in zip(ranking.best.years, ranking.explanation.years, strict=True):
        operation = explained.operation
        curtailed_mwh, available_mwh = operation.curtailed_mwh, operation.variable_mwh
        rows.append(
            {
                "year": year.year,
                "curtailed_gwh": curtailed_mwh / MWH_PER_GWH,
                "curtailed_share": curtailed_mwh / available_mwh if available_mwh else None,
                "emissions_t": operation.emissions_t,
                "emissions_t_per_mwh": operation.emissions_t / (year.supplied_mwh or 1.0),
                "marginal_cost": operation.marginal_cost_per_mwh,
            }
        )
    headings = [
        _YEAR,
        Heading("curtailed_gwh", "Wind and solar curtailed (GWh)", "#,##0.0"),
        Heading("curtailed_share", "Share of their output", _SHARE),
        Heading("emissions_t", "Emissions (t)", WHOLE),
        Heading("emissions_t_per_mwh", "Emissions (t/MWh)", "0.000"),
        Heading("marginal_cost", f"Marginal cost ({ranking.case.study.currency}/MWh)", "#,##0.00"),
    ]
    note = (
        "The marginal cost is the mean of the hourly ones, weighted by the load. It includes the "
        "expected cost of a shortfall, and any shadow price of a cap or target."
    )
    return ResultTable("Curtailment, emissions and marginal cost", note, headings, rows)


def draw_stack(
    title: str, y_title: str, table: ResultTable, columns: TechnologyColumns, line: str = ""
) -> Picture:
    """Return stacked columns by year and technology, with any charging and exports below the axis."""
    below = [key for key in _BELOW_AXIS if any(table.column(key))]
    chart = Chart(
        title,
        "year",
        [*columns.list_keys(table.headings), *below],
        "stacked column",
        y_title=y_title,
        lines=[line] if line else [],
        colours=columns.colours | {line: LOAD_COLOUR} | _BELOW_AXIS,
    )
    return Picture(chart, table)


def draw_operation(table: ResultTable) -> list[Picture]:
    """Return charts of the marginal cost and of any emissions and curtailment."""
    titles = {
        "marginal_cost": "Marginal cost of energy",
        "emissions_t": "Emissions",
        "curtailed_gwh": "Wind and solar output curtailed",
    }
    return [
        Picture(Chart(title, "year", key), table)
        for key, title in titles.items()
        if max(map(abs, table.column(key))) > 0.05
    ]
