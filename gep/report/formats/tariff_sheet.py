"""The Live tariff sheet: the best plan's tariff and revenue requirement, as Excel formulas.

Each formula is stored with its value, for readers that do not calculate. The formulas are made only of
cell references and functions, never of a user's text.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell

from gep.planning.plans.plan import Plan
from gep.report.content.result_table import WHOLE, YEAR
from gep.report.content.revenue_tables import COST_TITLES, PRICE
from gep.report.content.studies import RankingData
from gep.report.formats.sheets import FIRST_ROW, Report

NOTE = "The best plan's tariff as formulas. Blue numbers are results of the study, and black ones follow."
_REMARK = (
    "Change the discount rate to discount the same yearly costs anew. The plan and its annuities stay "
    "as they are; to change those too, edit the study sheet and run gep again."
)
_GIVEN_STYLE = {"font_color": "#0000FF"}
_LINE_STYLE = {"bottom": 1, "bottom_color": "#E5E7EB"}
_RATE = xl_rowcol_to_cell(FIRST_ROW, 1, row_abs=True, col_abs=True)


class _Line(NamedTuple):
    """One row of the sheet, with a value for each year."""

    key: str
    title: str
    values: Sequence[float]
    number_format: str = WHOLE
    # With fields that are keys of lines, for their cells in the same year. None for given values.
    formula: str | None = None
    is_bold: bool = False


def _list_cost_lines(plan: Plan, currency: str) -> list[_Line]:
    """Return the lines of the levelised cost."""
    years = plan.years
    kinds = ("investment", "production", "interruption")
    return [
        *(
            _Line(k, f"{k.capitalize()} ({currency})", [getattr(y.cost, k) for y in years])
            for k in kinds
        ),
        _Line(
            "total",
            f"Total cost ({currency})",
            [year.cost.total for year in years],
            formula="SUM({investment}:{interruption})",
            is_bold=True,
        ),
        _Line("supplied", "Energy supplied (MWh)", [year.supplied_mwh for year in years]),
        _Line(
            "tariff",
            f"Annual tariff ({currency}/MWh)",
            [year.tariff.total for year in years],
            PRICE,
            'IF({supplied}>0,{total}/{supplied},"")',
            is_bold=True,
        ),
    ]


def _list_revenue_lines(ranking: RankingData) -> list[_Line]:
    """Return the lines of the revenue requirement."""
    years, currency = ranking.best.years, ranking.case.study.currency
    requirements = [year.revenue_requirement for year in years]
    kinds = dict.fromkeys(kind for year in requirements for kind in year.other_costs)
    lines = [
        _Line(key, f"{title} ({currency})", [getattr(year, key) for year in requirements])
        for key, title in COST_TITLES.items()
    ]
    lines += [
        _Line(
            f"other{n}",
            f"Other: {kind} ({currency})",
            [y.other_costs.get(kind, 0.0) for y in requirements],
        )
        for n, kind in enumerate(kinds)
    ]
    losses = [ranking.case.in_year(year.year).study.network_losses for year in years]
    return [
        *lines,
        _Line(
            "revenue",
            f"Revenue requirement ({currency})",
            [year.total for year in requirements],
            formula=f"SUM({{fuel}}:{{{lines[-1].key}}})",
            is_bold=True,
        ),
        _Line("losses", "Network losses", losses, "0.0%"),
        _Line(
            "sold",
            "Energy sold (MWh)",
            [year.sold_mwh for year in requirements],
            formula="{supplied}*(1-{losses})",
        ),
        _Line(
            "price",
            f"Price ({currency}/MWh sold)",
            [year.price for year in requirements],
            PRICE,
            'IF({sold}>0,{revenue}/{sold},"")',
            is_bold=True,
        ),
    ]


def write_tariff(report: Report, sheet: Any, ranking: RankingData) -> None:
    """Fill the sheet: the discount rate, the levelised results, and the years that they come from."""
    best, study, put = ranking.best, ranking.case.study, report.writer.put
    factor = f"1/(1+{_RATE})^({{year}}-{{first_year}})"
    factors = [year.discount_factor for year in best.years]
    sections = {
        "Discounting": [_Line("factor", "Discount factor", factors, "0.0000", factor)],
        "Levelised cost": _list_cost_lines(best, study.currency),
        "Revenue requirement": _list_revenue_lines(ranking),
    }
    lines = [line for section in sections.values() for line in section]
    report.set_width(sheet, 0, max(44, *(len(line.title) + 2 for line in lines)))
    digits = len(f"{max(abs(best.cost.total), best.supplied_mwh, *lines[-4].values):,.0f}")
    for column in range(1, max(len(best.years) + 1, 4)):
        report.set_width(sheet, column, max(digits + 2, 15))
    put(sheet, FIRST_ROW, 0, "Discount rate", bold=True)
    put(
        sheet,
        FIRST_ROW,
        1,
        study.discount_rate,
        num_format="0.00%",
        bg_color="#FFF9E5",
        border=1,
        **_GIVEN_STYLE,
    )
    limits = {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 1}
    sheet.data_validation(
        FIRST_ROW, 1, FIRST_ROW, 1, limits | {"error_message": "Give a rate such as 8%."}
    )
    results_row = report.write_paragraph(sheet, FIRST_ROW + 1, _REMARK, 4) + 1

    row = results_row + 9
    rows = {"year": row}
    for title, section in sections.items():
        report.write_header(
            sheet, row, [title, *(year.year for year in best.years)], num_format=YEAR
        )
        rows |= {line.key: number for number, line in enumerate(section, row + 1)}
        row += len(section) + 2
    for line in lines:
        _write_line(report, sheet, line, rows, study.end_effects == "perpetuity")
    _write_results(report, sheet, ranking, rows, results_row)
    sheet.freeze_panes(0, 1)
    sheet.repeat_columns(0)
    sheet.fit_to_pages(math.ceil(len(best.years) / 9), 1)


def _write_line(
    report: Report, sheet: Any, line: _Line, rows: dict[str, int], is_perpetual: bool
) -> None:
    row, style = rows[line.key], _LINE_STYLE | {"bold": line.is_bold}
    report.writer.put(sheet, row, 0, line.title, **style)
    for column, value in enumerate(line.values, 1):
        if line.formula is None:
            report.writer.put(
                sheet, row, column, value, num_format=line.number_format, **style, **_GIVEN_STYLE
            )
            continue
        cells = {key: xl_rowcol_to_cell(number, column) for key, number in rows.items()}
        first_year = xl_rowcol_to_cell(rows["year"], 1, col_abs=True)
        formula = line.formula.format(**cells, first_year=first_year)
        if line.key == "factor" and is_perpetual and column == len(line.values):
            formula += f"*(1+1/{_RATE})"  # The last year repeats for ever.
        report.writer.put_formula(
            sheet, row, column, formula, value, num_format=line.number_format, **style
        )


def _write_results(
    report: Report, sheet: Any, ranking: RankingData, rows: dict[str, int], row: int
) -> None:
    """Write the present values, and the tariffs that follow from them."""
    best, currency = ranking.best, ranking.case.study.currency

    def span(key: str) -> str:
        return ":".join(xl_rowcol_to_cell(rows[key], column) for column in (1, len(best.years)))

    requirements = [year.revenue_requirement for year in best.years]
    costs, tariffs = best.cost.to_dict(), best.tariff.to_dict()
    revenue = best.present_value(year.total for year in requirements)
    # Each result has its line's key, its title, its present value, and any divisor and tariff.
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
    cells = {
        result[0]: xl_rowcol_to_cell(number, 1) for number, result in enumerate(results, row + 1)
    }
    report.write_header(sheet, row, ["Over the horizon", "Present value", f"{currency}/MWh"])
    for number, (key, title, value, divisor, tariff) in enumerate(results, row + 1):
        style = _LINE_STYLE | {"bold": key in ("total", "revenue")}
        report.writer.put(sheet, number, 0, title, **style)
        formula = f"SUMPRODUCT({span('factor')},{span(key)})"
        report.writer.put_formula(sheet, number, 1, formula, value, num_format=WHOLE, **style)
        if divisor:
            formula = f'IF({cells[divisor]}>0,{cells[key]}/{cells[divisor]},"")'
            report.writer.put_formula(
                sheet, number, 2, formula, tariff, num_format="#,##0.000", **style
            )
