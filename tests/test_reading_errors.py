"""Each input error is reported with its cell and a remedy, and all of them in one run."""

import re
import zipfile
from datetime import datetime, timedelta

import pytest
from files import LOAD, save_folder, save_workbook, tables

import gep
from gep.tables.cells import workbooks

pytestmark = pytest.mark.xdist_group("reading")


def problems(path):
    """Return the validation errors of a case that must have some."""
    with pytest.raises(gep.InputError) as error:
        gep.check(path)
    return [str(problem) for problem in error.value.problems]


def with_cells(*edits):
    """Return the small case's tables with each (table, row, column, value) edit applied."""
    content = tables()
    for table, row, column, value in edits:
        content[table][row][column] = value
    return content


MISTAKES = [
    (
        ("study", 3, 0, "load_grwth"),
        r"study!A4: 'load_grwth' is not a setting. Did you mean 'load_growth'\?",
    ),
    (("units", 0, 2, "cuont"), r"units!C1: 'cuont' is not a column. Did you mean 'count'\?"),
    (("units", 1, 4, 5), r"units!E2: forced_outage_rate is 5. .* write 5% or 0.05"),
    (("units", 2, 3, "1,234"), r"units!D3: '1,234' is ambiguous.* Write 1234, or 1,2340"),
    (("units", 1, 5, "=20*2"), r"units!F2: The formula has no saved value. Open"),
    (("damage", 1, 2, "#N/A"), r"damage!C2: The cell shows the error #N/A"),
    (("load", 100, 1, None), r"load!B101: The cell is empty. Fill it in"),
    (("units", 3, 0, "Itaipú"), r"units!A4: Duplicate: .*'Itaipú'"),
    (
        ("units", 2, 6, "carvao"),
        r"units!G3: 'carvao' is not in the fuels table. Did you mean 'carvão'\?",
    ),
    (
        ("units", 2, 7, "stem"),
        r"units!H3: 'stem' is not in the heat_rates table. Did you mean 'steam'\?",
    ),
    (("consumers", 2, 2, 0.7), r"consumers!C2:C3: The shares add up to 0.95. Make them"),
]
MORE_MISTAKES = [
    (("units", 0, 3, "Capacity (kW)"), r"units!D1: capacity_mw is in MW, not kW"),
    (("units", 0, 5, "MTTR (days)"), r"units!F1: mttr_h is in h, not days"),
    (
        ("units", 0, 4, "Forced outage rate (%)"),
        r"units!E2: The heading says %, yet 0.05 may be a fraction",
    ),
    (("units", 0, 2, "Vintage"), r"units!C1: 'Vintage' is not a column. .* to keep it unused"),
    (("units", 1, 2, 1.5), r"units!C2: count is 1.5. Give a whole number"),
    (("units", 1, 3, "100 MW"), r"units!D2: '100 MW' is not a number"),
    (("units", 1, 0, datetime(2030, 4, 3)), r"units!A2: Excel has made this a date"),
    (("load", 0, 1, "system (kW)"), r"load!B1: Curves are in MW, not kW"),
    (("load", 0, 1, "Load (kW) net"), r"load!B1: Curves are in MW, not kW"),
    (("load", 0, 0, "Stunde"), r"load!A1: 'Stunde' only counts the rows"),
    (("study", 2, 1, 500), r"study!B3: years is 500. .* at most 100"),
    (
        ("consumers", 1, 1, "hones"),
        r"consumers!B2: Class 'hones' has no rows .* Did you mean 'homes'",
    ),
    (("heat_rates", 2, 1, 0.9), r"heat_rates!B3: Curve 'steam' ends at 0.9"),
]


@pytest.mark.parametrize(("edit", "message"), MISTAKES + MORE_MISTAKES)
def test_one_mistake_gives_one_message(tmp_path, edit, message):
    (problem,) = problems(save_workbook(with_cells(edit), tmp_path / "case.xlsx"))
    assert re.match(message, problem)


def test_all_mistakes_are_reported_in_one_run_with_exit_status_2(run, tmp_path):
    content = with_cells(*(edit for edit, _ in MISTAKES))
    content["units"].append(["Total", None, 6, 2570.5])
    content["buses"] = [["bus"], ["101"]]
    done = run("plan", save_workbook(content, tmp_path / "case.xlsx"), "--json")
    assert (done.status, done.out) == (2, "")
    for message in (
        *(m for _, m in MISTAKES),
        "units!A5: 'Total' looks like a sum",
        "units!B3: Bus '007' is not in",
    ):
        assert re.search(message, done.err), message
    assert "Traceback" not in done.err


def test_a_lone_grouped_number_in_a_csv_file_is_ambiguous(tmp_path):
    (problem,) = problems(save_folder(with_cells(("units", 3, 3, "1,234")), tmp_path / "case"))
    assert problem.startswith("units.csv!D4: '1,234' is ambiguous")


def test_a_decimal_comma_that_splits_a_csv_cell_is_reported(tmp_path):
    folder = save_folder(tables(), tmp_path / "case")
    (folder / "fuels.csv").write_text("name,price_per_mmbtu\ncarvão,1,25\n", "utf-8")
    (folder / "study.csv").write_text("setting,value\nload_growth,0,05\n")
    assert [p.partition(":")[0] for p in problems(folder)] == ["study.csv, row 2", "fuels.csv!C2"]


def test_gaps_and_duplicates_in_time_are_named(tmp_path):
    stamps = [datetime(2030, 1, 1) + timedelta(hours=h) for h in range(8760)]
    stamps[5_000] = stamps[4_999]
    load = [
        ["timestamp", "system"],
        *([str(s), mw] for s, (_, mw) in zip(stamps, LOAD, strict=True)),
    ]
    del load[30:33]
    messages = problems(save_folder(tables() | {"load": load}, tmp_path / "case"))
    assert (
        "load.csv!A31: There is a gap before this row: 2030-01-02 05:00 to 2030-01-02 07:00"
        in messages[0]
    )
    assert "Duplicate: 2030-07-28 07:00 is also at load.csv!A4998" in messages[1]


def test_a_short_year_and_a_total_column_are_refused(tmp_path):
    one_day = save_folder(tables() | {"load": [["hour", "a"], *LOAD[:24]]}, tmp_path / "a")
    assert "covers 24 hours" in problems(one_day)[0]
    load = [["hour", "north", "south", "all"], *([h, mw, 5, mw + 5] for h, mw in LOAD)]
    with_total = save_folder(tables() | {"load": load}, tmp_path / "b")
    assert "'all' looks like the sum" in problems(with_total)[0]


def test_a_misspelt_sheet_name_is_reported_with_a_suggestion(tmp_path):
    content = tables() | {"limit": [["metric", "limit"], ["lole", 3]]}
    assert "Did you mean 'limits'" in problems(save_workbook(content, tmp_path / "case.xlsx"))[0]


def test_an_unknown_metric_is_named_by_its_cell(tmp_path):
    content = tables() | {"limits": [["metric", "limit"], ["lolle", 3]]}
    assert problems(save_folder(content, tmp_path / "case")) == [
        "limits.csv!A2: 'lolle' is not a metric. Did you mean 'lole'?"
    ]


def test_an_error_repeated_down_a_column_is_summarised_and_hides_no_other(tmp_path):
    content = with_cells(("damage", 1, 2, -1)) | {
        "load": [["hour", "a"], [1, 1], *([h, "x"] for h, _ in LOAD[1:])]
    }
    messages = problems(save_folder(content, tmp_path / "case"))
    assert len(messages) == 22  # 20 load cells, a count of the rest, and the damage cell.
    assert "8,739 more like these" in messages[20]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("old.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "old .xls format"),
        ("locked.xlsx", b"\xd0\xcf\x11\xe0" + bytes(600), "password-protected"),
        ("cut.xlsx", b"PK\x03\x04 and no more", "damaged"),
        ("units.csv", b"name", "Give the folder"),
    ],
)
def test_a_file_that_is_not_a_case_is_refused_with_the_reason(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    assert message in problems(tmp_path / name)[0]


def test_too_many_units_and_too_large_a_workbook_are_refused(tmp_path, monkeypatch):
    many_units = save_folder(with_cells(("units", 1, 2, 19_999)), tmp_path / "a")
    assert "more than the limit of 20,000" in problems(many_units)[0]
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(3_000_000))
    assert "unpacks to 3 MB; the limit is 1 MB" in problems(tmp_path / "large.xlsx")[0]


def test_check_summarises_the_case_and_warns_of_a_load_in_kw(run, tmp_path):
    content = tables() | {"load": [["hour", "system"], *([h, 1_000 * mw] for h, mw in LOAD)]}
    done = run("check", save_folder(content, tmp_path / "case"), "--json")
    assert [year["peak_mw"] for year in done.json["years"]] == pytest.approx([1_245_500, 1_307_775])
    assert done.json["years"][0]["capacity_mw"] == 3_811
    assert "Is the load in kW?" in done.err


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        (
            "limits",
            [["metric", "Limit (days/yr)"], ["lole", 0.1]],
            "limits!B1: limit is in each metric's own",
        ),
        ("limits", [["metric", "limit"], ["LOLE", "5%"]], "limits!B2: lole is not a percentage"),
        (
            "study",
            [["setting", "value", "unit"], ["load_growth", 0.5, "%"]],
            "study!B2: The heading says %",
        ),
        (
            "study",
            [["setting", "value", "unit"], ["capital_budget", 5, "million USD"]],
            "not million USD",
        ),
        (
            "study",
            [["setting", "value", "if empty"], ["load_growth", None, 0.04]],
            "study!C2: This is not the value",
        ),
        (
            "study",
            [["load_growth", 0.04], ["setting", "value"]],
            "study!A1: This setting is above the header",
        ),
        (
            "fuels",
            [["name", "price"], [None, "$/MWh"], ["carvão", 9]],
            "price_per_mmbtu is in currency/MMBtu, not $/MWh",
        ),
        (
            "load",
            [["hour", "a", "Temperature"], *([h, mw, 20] for h, mw in LOAD)],
            "load!C1: Curves are in MW",
        ),
        ("load", [["hour", "a"], *LOAD, ["Total", 9e6]], "load, row 8762: This is a sum"),
        (
            "units",
            [
                ["name", "capacity_mw", "for"],
                ["a", 250, 0],
                ["b", 280, 0],
                ["Total thermal", 530, 0],
                ["c", 9, 0],
            ],
            "units!A4: 'Total thermal' looks like a sum",
        ),
    ],
)
def test_input_that_could_be_misread_is_refused(tmp_path, name, rows, message):
    (problem,) = problems(save_workbook(tables() | {name: rows}, tmp_path / "case.xlsx"))
    assert message in problem


def test_load_curves_with_unusual_names_are_not_mistaken_for_notes_or_time(tmp_path):
    load = [["hour", "Source A", "#1", "T"], *([h, mw, 20, 300] for h, mw in LOAD)]
    case = gep.read_case(save_folder(tables() | {"load": load}, tmp_path / "case"))
    assert case.peak_mw(1) == 1_245.5 + 20 + 300


def test_check_accepts_a_case_with_no_repair_time_and_says_what_is_missing(tmp_path):
    content = with_cells(
        ("units", 1, 5, None),
        ("damage", 2, 0, "homes"),
        ("damage", 2, 1, 4),
        ("consumers", 2, 1, "homes"),
    )
    overview = gep.check(save_workbook(content, tmp_path / "case.xlsx"))
    assert overview.evaluators == ["analytic"]
    assert "units!F2: It has a forced outage rate but no repair time" in overview.warnings[-1]


def test_a_day_of_empty_rows_is_not_read_as_a_shorter_year(tmp_path):
    content = tables()
    content["load"] = [row[1:] for row in content["load"]]
    content["load"][1201:1225] = [[]] * 24
    with pytest.raises(gep.InputError, match="row 1202: The row is empty"):
        gep.read_case(save_folder(content, tmp_path / "case"))
