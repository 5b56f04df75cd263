"""The Live tariff sheet: the best plan's tariff and revenue requirement, as Excel formulas.

Each formula is stored with its value, for readers that do not calculate. The formulas are made only of
cell references and functions, never of a user's text.
"""

from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell

from gep.report.content.result_table import WHOLE, YEAR, Heading, ResultTable
from gep.report.content.revenue_tables import PRICE, list_cost_titles
from gep.report.content.studies import RankingData
from gep.report.formats.sheets import FIRST_ROW, LINE_STYLE, NOTE_STYLE, Report

NOTE = "The best plan's tariff as formulas. Blue numbers are results of the study, and black ones follow."
_REMARK = (
    "Change the discount rate to discount the same yearly costs anew. The plan and its annuities stay "
    "as they are; to change those too, edit the study sheet and run gep again."
)
_GIVEN_STYLE = {"font_color": "#0000FF"}
_RATE = xl_rowcol_to_cell(FIRST_ROW, 1, row_abs=True, col_abs=True)
_RESULTS_ROW, _YEARS_ROW = FIRST_ROW + 3, FIRST_ROW + 12
_MAX_YEARS_ON_ONE_PAGE = 28


class _Column(NamedTuple):
    """One column of a table by year."""

    heading: Heading
    values: list[float]
    # With fields that are the keys of columns, for their cells in the same year. None if it is given.
    formula: str | None = None


def _list_cost_columns(ranking: RankingData) -> list[_Column]:
    years, currency = ranking.best.years, ranking.case.study.currency
    return [
        _Column(Heading("year", "Year", YEAR), [year.year for year in years]),
        _Column(
            Heading("factor", "Discount factor", "0.0000"),
            [year.discount_factor for year in years],
            f"1/(1+{_RATE})^({{year}}-{{first_year}})",
        ),
        *(
            _Column(
                Heading(kind, f"{kind.capitalize()} ({currency})", WHOLE),
                [getattr(year.cost, kind) for year in years],
                "SUM({investment}:{interruption})" if kind == "total" else None,
            )
            for kind in ranking.best.cost.to_dict()
        ),
        _Column(
            Heading("supplied", "Energy supplied (MWh)", WHOLE), [y.supplied_mwh for y in years]
        ),
        _Column(
            Heading("tariff", f"Annual tariff ({currency}/MWh)", PRICE),
            [year.tariff.total for year in years],
            'IF({supplied}>0,{total}/{supplied},"")',
        ),
    ]


def _list_revenue_columns(ranking: RankingData) -> list[_Column]:
    case, years, currency = ranking.case, ranking.best.years, ranking.case.study.currency
    requirements = [year.revenue_requirement for year in years]
    kinds = dict.fromkeys(kind for year in requirements for kind in year.other_costs)
    costs = [
        _Column(
            Heading(key, f"{title} ({currency})", WHOLE), [getattr(y, key) for y in requirements]
        )
        for key, title in list_cost_titles(case).items()
    ]
    costs += [
        _Column(
            Heading(f"other{number}", f"Other: {kind} ({currency})", WHOLE),
            [year.other_costs.get(kind, 0.0) for year in requirements],
        )
        for number, kind in enumerate(kinds)
    ]
    # Revenue from exports is shown as a positive amount, after the costs from which it is deducted.
    sales = [column for column in costs if column.heading.key == "export_revenue"]
    costs = [column for column in costs if column not in sales]
    return [
        _Column(Heading("same_year", "Year", YEAR), [year.year for year in years], "{year}"),
        *costs,
        *sales,
        _Column(
            Heading("revenue", f"Revenue requirement ({currency})", WHOLE),
            [year.total for year in requirements],
            f"SUM({{fuel}}:{{{costs[-1].heading.key}}})" + "-{export_revenue}" * len(sales),
        ),
        _Column(
            Heading("losses", "Network losses", "0.0%"),
            [case.in_year(year.year).study.network_losses for year in years],
        ),
        _Column(
            Heading("sold", "Energy sold (MWh)", WHOLE),
            [year.sold_mwh for year in requirements],
            "{supplied}*(1-{losses})",
        ),
        _Column(
            Heading("price", f"Price ({currency}/MWh sold)", PRICE),
            [year.price for year in requirements],
            'IF({sold}>0,{revenue}/{sold},"")',
        ),
    ]


def write_tariff(report: Report, sheet: Any, ranking: RankingData) -> None:
    """Fill the sheet: the discount rate, the levelised results, and the years that they come from."""
    study, count = ranking.case.study, len(ranking.best.years)
    report.set_width(sheet, 0, 27 + len(study.currency))
    report.set_width(sheet, 1, len(f"{abs(ranking.best.cost.total):,.0f}") + 4)
    report.writer.put(sheet, FIRST_ROW, 0, "Discount rate", bold=True)
    style = {"num_format": "0.00%", "bg_color": "#FFF9E5", "border": 1} | _GIVEN_STYLE
    report.writer.put(sheet, FIRST_ROW, 1, study.discount_rate, **style)
    limits = {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 1}
    sheet.data_validation(
        FIRST_ROW, 1, FIRST_ROW, 1, limits | {"error_message": "Give a rate such as 8%."}
    )
    tables = {
        "Levelised cost, by year": _list_cost_columns(ranking),
        "Revenue requirement, by year": _list_revenue_columns(ranking),
    }
    row = _YEARS_ROW
    tops: dict[str, tuple[int, int]] = {}  # the cell of each column's first year, by key
    for title, columns in tables.items():
        headings = [column.heading for column in columns]
        rows = [{c.heading.key: c.values[index] for c in columns} for index in range(count)]
        tops |= {heading.key: (row + 2, index) for index, heading in enumerate(headings)}
        row = report.write_section(sheet, ResultTable(title, "", headings, rows), row)
    for column in (column for columns in tables.values() for column in columns):
        _write_column(report, sheet, column, tops, study.end_effects == "perpetuity")
    _write_results(report, sheet, ranking, tops)
    report.write_paragraph(sheet, FIRST_ROW + 1, _REMARK, **NOTE_STYLE)
    sheet.set_portrait()
    if count > _MAX_YEARS_ON_ONE_PAGE:
        sheet.set_h_pagebreaks([tops["fuel"][0] - 2])


def _write_column(
    report: Report,
    sheet: Any,
    column: _Column,
    tops: dict[str, tuple[int, int]],
    is_perpetual: bool,
) -> None:
    """Write a column's cells again, as formulas or in the colour of given values."""
    (top, index), style = (
        tops[column.heading.key],
        LINE_STYLE | {"num_format": column.heading.number_format},
    )
    first_year = xl_rowcol_to_cell(*tops["year"], row_abs=True)
    for offset, value in enumerate(column.values):
        if column.formula is None:
            report.writer.put(sheet, top + offset, index, value, **style, **_GIVEN_STYLE)
            continue
        cells = {key: xl_rowcol_to_cell(row + offset, at) for key, (row, at) in tops.items()}
        formula = column.formula.format(**cells, first_year=first_year)
        if column.heading.key == "factor" and is_perpetual and offset == len(column.values) - 1:
            formula += f"*(1+1/{_RATE})"  # The last year repeats for ever.
        report.writer.put_formula(sheet, top + offset, index, formula, value, **style)


def _write_results(
    report: Report, sheet: Any, ranking: RankingData, tops: dict[str, tuple[int, int]]
) -> None:
    """Write the present values, and the tariffs that follow from them."""
    best, currency = ranking.best, ranking.case.study.currency

    def span(key: str) -> str:
        row, column = tops[key]
        return f"{xl_rowcol_to_cell(row, column)}:{xl_rowcol_to_cell(row + len(best.years) - 1, column)}"

    requirements = [year.revenue_requirement for year in best.years]
    costs, tariffs = best.cost.to_dict(), best.tariff.to_dict()
    revenue = best.present_value(year.total for year in requirements)
    # Each result has its column's key, its title, its present value, and any divisor and tariff.
    results = [
        *((k, f"{k.capitalize()} ({currency})", costs[k], "supplied", tariffs[k]) for k in costs),
        ("supplied", "Energy supplied (MWh)", best.supplied_mwh, "", 0.0),
        ("revenue", f"Revenue requirement ({currency})", revenue, "sold", best.average_price),
        (
            "sold",
            "Energy sold (MWh)",
            best.present_value(y.sold_mwh for y in requirements),
            "",
            0.0,
        ),
    ]
    rows = {result[0]: row for row, result in enumerate(results, _RESULTS_ROW + 1)}
    report.write_header(
        sheet, _RESULTS_ROW, ["Over the horizon", "Present value", f"{currency}/MWh"]
    )
    for key, title, value, divisor, tariff in results:
        row, style = rows[key], LINE_STYLE | {"bold": key in ("total", "revenue")}
        report.writer.put(sheet, row, 0, title, **style)
        formula = f"SUMPRODUCT({span('factor')},{span(key)})"
        report.writer.put_formula(sheet, row, 1, formula, value, num_format=WHOLE, **style)
        if divisor:
            amount, energy = (xl_rowcol_to_cell(rows[name], 1) for name in (key, divisor))
            formula = f'IF({energy}>0,{amount}/{energy},"")'
            report.writer.put_formula(
                sheet, row, 2, formula, tariff, num_format="#,##0.000", **style
            )
