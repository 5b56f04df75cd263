"""The Excel input template and the result workbooks."""

import re
import zipfile

import numpy as np
import pytest
from openpyxl import load_workbook
from studies import growing

import gep
from gep.api.starter import build_starter_case
from gep.report.formats.distributions import build_histogram
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("workbooks")
# Candidate names that look like an Excel formula and like terminal markup.
NAMES = ["=cmd|' /c calc'!A1", "+[bold]x[/nope] @y"]


@pytest.fixture(scope="module")
def ranking():
    case = build_starter_case().with_settings(name="-[/title]")
    renamed = [
        list_given_cells(c) | {"name": name} for c, name in zip(case.candidates, NAMES, strict=True)
    ]
    return gep.plan(case.with_tables(candidates=renamed), top=3)


@pytest.fixture(scope="module")
def results(ranking, tmp_path_factory):
    return ranking.to_excel(tmp_path_factory.mktemp("results") / "results.xlsx")


def read_table(sheet):
    """Return the rows of a result sheet, whose header is in row 4, as dicts."""
    header, *body = sheet.iter_rows(min_row=4, values_only=True)
    return [dict(zip(header, row, strict=True)) for row in body]


def test_the_template_has_the_schemas_help_colours_and_validation(tmp_path):
    book = load_workbook(gep.init(output=tmp_path / "blank.xlsx"))
    assert book.sheetnames[:4] == ["How to fill in", "study", "units", "load"]
    units = book["units"]
    headers = {cell.value: cell for cell in units[1]}
    assert "Required.\nCapacity of one unit.\nUnit: MW." in headers["capacity_mw"].comment.text
    # Compare colours, because openpyxl's style proxies never equal each other.
    assert headers["capacity_mw"].fill.fgColor.rgb != headers["bus"].fill.fgColor.rgb
    assert units.freeze_panes == "B2"
    rules = {str(rule.sqref)[0]: rule for rule in units.data_validations.dataValidation}
    assert rules[headers["fuel"].column_letter].formula1.startswith("fuels!$A$2")
    assert float(rules[headers["forced_outage_rate"].column_letter].formula2) == pytest.approx(1)


def test_the_first_sheet_gives_the_tariff_the_runner_up_and_the_builds(ranking, results):
    sheet = load_workbook(results).worksheets[0]
    text = " ".join(str(cell) for row in sheet.values for cell in row)
    assert f"{ranking.best.tariff.total:.2f}" in text
    assert re.search(r"runner-up.*95% interval", text)
    assert ranking.best.builds
    first = ranking.best.builds[0]
    assert f"{first.units} × {first.candidate}" in text


def test_every_chart_is_native_and_shows_its_axes(results):
    with zipfile.ZipFile(results) as archive:
        charts = [
            archive.read(name).decode() for name in archive.namelist() if "charts/chart" in name
        ]
    titles = " ".join(re.search("<a:t>(.*?)</a:t>", chart)[1] for chart in charts)
    for title in (
        "Capacity mix",
        "against its limit",
        "Cost above the best plan",
        "Tariff path",
        "Production cost",
        "Interruption cost",
        "Total cost",
        "Total against interruption",
        "convergence",
    ):
        assert title in titles
    assert not any('<c:delete val="1"/>' in chart for chart in charts)


def test_the_sheets_agree_with_each_other(ranking, results):
    book, best = load_workbook(results), ranking.best

    def read_best_plan_column(sheet, column):
        cells = [row[column] for row in read_table(book[sheet]) if row["Plan"] == best.name]
        assert any(cells), (sheet, column)
        return cells

    assert sum(
        read_best_plan_column("Costs by year", "Present value of the total (USD)")
    ) == pytest.approx(best.cost.total)
    assert sum(
        read_best_plan_column("Tariff by class", "Contribution to the tariff (USD/MWh)")
    ) == pytest.approx(best.tariff.interruption)
    assert sum(read_best_plan_column("By bus and class", "LOLC (USD/yr)")) == pytest.approx(
        sum(read_best_plan_column("Indices by year", "LOLC (USD/yr)"))
    )
    assert {"seed", "gep", "numba", "discount_rate"} <= {
        row["Item"] for row in read_table(book["Run"])
    }


def test_names_that_look_like_formulas_or_markup_stay_text(ranking, results):
    book = load_workbook(results)
    with_formulas = {s.title for s in book for row in s for cell in row if cell.data_type == "f"}
    assert with_formulas == {"Live tariff"}
    assert [cell.value for cell in book["candidates"]["A"][1:]] == NAMES
    assert "-[/title]" in repr(ranking)
    assert ranking.best.builds[0].candidate in repr(ranking)


def test_the_results_can_be_run_again(ranking, results, tmp_path):
    again = gep.compare(results, cache=False)
    assert [(p.name, p.builds, p.cost) for p in again.plans] == [
        (p.name, p.builds, p.cost) for p in ranking.plans
    ]
    second = gep.plan(results, top=1).to_excel(tmp_path / "second.xlsx")
    assert len({entry.plan for entry in gep.read_case(second).rows("plans")}) == 4
    assert gep.read_case(second).warnings == ()


def test_evaluate_writes_a_workbook_too(run, tmp_path):
    done = run("evaluate", "rts79", "--samples", 500, "--json", "-o", "year.xlsx")
    lole = done.json["metrics"]["lole"]
    book = load_workbook(tmp_path / "year.xlsx")
    row = next(row for row in read_table(book["Summary"]) if row["Metric"] == "lole")
    assert (row["Value"], row["± std error"], row["Unit"]) == (
        lole["value"],
        lole["std_error"],
        "h/yr",
    )
    assert len(book["Summary"]._charts) == 4  # One each by area, bus, class and unit.
    assert len(book["Distributions"]._charts) == 4
    assert gep.read_case(tmp_path / "year.xlsx") == gep.read_case("rts79")


def test_a_workbook_that_is_open_in_excel_is_not_overwritten(ranking, tmp_path):
    (tmp_path / "out.xlsx").write_text("the user's")
    (tmp_path / "~$out.xlsx").touch()
    assert ranking.to_excel(tmp_path / "out.xlsx").name == "out (2).xlsx"
    assert (tmp_path / "out.xlsx").read_text() == "the user's"


def test_a_failed_write_leaves_the_old_file_and_no_other(ranking, tmp_path, monkeypatch):
    def half_written(*arguments):
        arguments[-1].write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("gep.report.formats.workbook.write_report", half_written)
    (tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(gep.OutputError, match="No space left"):
        ranking.to_excel(tmp_path / "out.xlsx")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.xlsx", "old")]


@pytest.mark.parametrize(
    ("values", "edges", "shares"),
    [
        ([3, 12, 14, 188], [0, 10, 20], [0.25, 0.5, 0]),
        ([0.0] * 999 + [2.3], [0, 0.1, 0.2], [0.999, 0, 0]),
        ([7e6] * 4, [7e6], [1]),
        ([0.0] * 4, [0], [1]),
    ],
)
def test_a_histogram_has_round_bin_edges_and_counts_every_year(values, edges, shares):
    histogram = build_histogram("x", "h", np.array(values), "years")
    assert histogram.column("from")[:3] == pytest.approx(edges)
    assert histogram.column("share")[:3] == pytest.approx(shares)
    assert sum(histogram.column("share")) == pytest.approx(1)
    assert histogram.column("to")[-1] >= max(values)


def test_the_tighter_of_two_limits_on_a_metric_is_the_one_shown(tmp_path):
    for levels in ((50, 9_000), (9_000, 50)):
        limits = [{"metric": "lole", "limit": level} for level in levels]
        case = growing(limits=limits, plans=[{"plan": "nothing"}])
        ranking = gep.compare(case, evaluator="analytic")
        assert str(ranking).count(" !") == 3  # the peak exceeds the capacity from the second year
        summary = load_workbook(ranking.to_excel(tmp_path / "results.xlsx"))["Plan by year"]
        values = {cell for row in summary.iter_rows(values_only=True) for cell in row}
        assert values & set(levels) == {50}
