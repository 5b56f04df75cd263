"""The sheets that present a plan: their order, links, charts, and the tariff's formulas."""

import shutil
import subprocess
import zipfile

import pytest
from openpyxl import load_workbook
from studies import flat_damage, growing, rows

import gep
from gep.plugin import Chart, ReportSheet, hookimpl
from gep.plugin.registry import Plugin as PluginRecord
from gep.plugin.registry import Registry

FORMULA = "=MAX(1,2)"  # a user's text that must never be calculated


def build_case(discount_rate):
    cheap = {"interest_rate": 0.05, "technology": FORMULA, "variable_cost_per_mwh": 20}
    study = {"discount_rate": discount_rate, "end_effects": "perpetuity", "network_losses": 0.1}
    return growing(
        cheap,
        {"interest_rate": 0.05},
        study | {"name": FORMULA, "currency": "$"},
        other_costs=rows("name kind cost_per_year", ("grid", FORMULA, 5e6)),
        damage=flat_damage(1),
    )


@pytest.fixture(scope="module")
def ranking():
    return gep.plan(build_case(0.1), evaluator="analytic")


@pytest.fixture(scope="module")
def path(ranking, tmp_path_factory):
    return ranking.to_excel(tmp_path_factory.mktemp("sheets") / "results.xlsx")


def read_results(sheet):
    """Return the Live tariff sheet's present cost, levelised tariff and average price."""
    by_title = {row[0]: row[1:3] for row in sheet.iter_rows(max_row=15, values_only=True)}
    return [*by_title["Total ($)"], by_title["Revenue requirement ($)"][1]]


def test_the_sheets_to_read_come_first_and_the_contents_link_to_all(path):
    book = load_workbook(path)
    first = ["Summary", "Contents", "Build schedule", "Capacity mix", "Energy mix", "Dispatch"]
    assert book.sheetnames[:7] == [*first, "Why this plan"]
    links = [
        cell.hyperlink.location
        for (cell,) in book["Contents"].iter_rows(max_col=1)
        if cell.hyperlink
    ]
    assert links == [f"'{name}'!A1" for name in book.sheetnames if name != "Contents"]
    assert [len(book[name]._charts) for name in first] == [3, 0, 1, 1, 1, 6]
    assert book["Summary"].page_setup.fitToHeight in (None, 1)
    assert gep.read_case(path).units == build_case(0.1).units


def test_only_the_tariff_has_formulas_and_they_are_stored_with_their_values(ranking, path):
    cells = [
        (s.title, c.value)
        for s in load_workbook(path)
        for row in s
        for c in row
        if c.data_type == "f"
    ]
    assert {title for title, _ in cells} == {"Live tariff"}
    assert not any("1,2" in formula for _, formula in cells)
    with zipfile.ZipFile(path) as archive:
        charts = [archive.read(name) for name in archive.namelist() if name.startswith("xl/charts")]
    assert not any(b"<c:f>MAX" in xml for xml in charts)
    best = ranking.best
    stored = read_results(load_workbook(path, data_only=True)["Live tariff"])
    assert stored == [best.cost.total, best.tariff.total, best.average_price]


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed.")
@pytest.mark.parametrize("rate", [0.1, 0.04])
def test_libreoffice_recalculates_the_tariff_at_any_discount_rate(ranking, path, tmp_path, rate):
    book = load_workbook(path)  # Saving it again drops the stored values.
    book["Live tariff"]["B4"] = rate
    book.save(tmp_path / "edited.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out"]
    subprocess.run(
        ["soffice", profile, *convert, tmp_path / "edited.xlsx"], check=True, capture_output=True
    )
    sheet = load_workbook(tmp_path / "out" / "edited.xlsx", data_only=True)["Live tariff"]
    # The candidates have their own interest rate, so gep's yearly costs do not change with this one.
    plan = gep.compare(ranking.case.with_settings(discount_rate=rate), evaluator="analytic")[
        ranking.best.name
    ]
    assert read_results(sheet) == pytest.approx(
        [plan.cost.total, plan.tariff.total, plan.average_price]
    )
    if rate == 0.1:
        stored = load_workbook(path, data_only=True)["Live tariff"]
        for row, stored_row in zip(sheet.values, stored.values, strict=True):
            assert [c for c in row if c is not None] == pytest.approx(
                [c for c in stored_row if c is not None]
            )


@pytest.mark.parametrize("y", ["Area", "Aera"])
def test_a_plugin_adds_a_chart_to_its_sheet(ranking, tmp_path, monkeypatch, y):
    class Plugin:
        @hookimpl
        def gep_report_sheets(self, result):
            table = [{"Year": 2030, "Area": 4.0}, {"Year": 2031, "Area": 5.5}]
            return {"Land": ReportSheet(table, [Chart("Land used", "Year", y)], "In hectares.")}

    installed = Registry()
    installed.add(PluginRecord("land", "a test", "1"), Plugin)
    monkeypatch.setattr("gep.api.hook_calls.registry", lambda: installed)
    if y == "Aera":
        with pytest.raises(
            gep.PluginError, match=r"'Aera' is not in its table\. Did you mean 'Area'"
        ):
            ranking.to_excel(tmp_path / "results.xlsx")
        return
    sheet = load_workbook(ranking.to_excel(tmp_path / "results.xlsx"))["Land"]
    (chart,) = sheet._charts
    cells = sheet[chart.series[0].val.numRef.f.partition("!")[2].replace("$", "")]
    assert [cell.value for (cell,) in cells] == [4.0, 5.5]


def test_the_summary_names_programmes_and_does_not_overstate(tmp_path):
    shift = {"programme": "shift", "share": 0.01, "from_start_h": 3, "from_end_h": 5}
    case = growing(
        {"life_years": 1, "max_units": 9},
        limits=rows("metric limit first_year", ("lole", 0, 2032)),
        programmes=[shift | {"to_start_h": 0, "to_end_h": 2}],
        plans=[
            {"plan": "a", "year": 2032, "candidate": "cheap", "units": 3},
            {"plan": "a", "year": 2033, "candidate": "cheap", "units": 4},
            {"plan": "a", "year": 2032, "programme": "shift"},
        ],
    )
    path = gep.compare(case, evaluator="analytic").to_excel(tmp_path / "results.xlsx")
    text = " ".join(str(cell) for row in load_workbook(path)["Summary"].values for cell in row)
    assert "adds 70 MW (40 MW of it still in service in the last year)" in text
    assert "Start the programme 'shift' in 2032." in text
    # The LOLE is highest in 2031, before its limit applies.
    assert "LOLE, at its tightest" in text
    assert "Highest" not in text
