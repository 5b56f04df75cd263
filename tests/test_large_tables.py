"""Long CSV files, tables too large for a sheet, and Strict Open XML workbooks."""

import re
import zipfile
from datetime import datetime, timedelta

import files
import numpy as np
import openpyxl
import pytest

import gep
from gep.tables.cells import csv_files, packed


def read_or_describe_error(folder):
    try:
        case = gep.read_case(folder)
    except gep.InputError as error:
        return str(error)
    return case, case.load.notes, case.warnings


def replace_row(number, cells):
    return lambda rows: rows.__setitem__(number, cells)


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: None,
        replace_row(5000, [5000, "n/a"]),
        replace_row(5000, [5000, None]),
        replace_row(5000, [5000, " 1e3 "]),
        replace_row(5000, [5000, "1,234"]),
        replace_row(5000, [5000, "inf"]),
        replace_row(5000, [5000, "True"]),
        replace_row(5000, [5000, 950.5, "a remark"]),
        replace_row(5000, [5001, 950.5]),
        lambda rows: rows.insert(5000, []),
        lambda rows: rows.insert(5000, rows[0]),
        lambda rows: rows.append(["Total", 9e6]),
    ],
)
def test_whole_columns_give_what_single_cells_give(tmp_path, monkeypatch, edit, delimiter):
    tables = files.tables()
    edit(tables["load"])
    spell = str if delimiter == "," else lambda number: str(number).replace(".", ",")
    folder = files.save_folder(tables, tmp_path / "case", delimiter=delimiter, spell=spell)
    by_cell = read_or_describe_error(folder)
    monkeypatch.setattr(csv_files, "_BULK_LENGTH", 0)
    assert read_or_describe_error(folder) == by_cell


def test_a_long_file_keeps_every_digit(tmp_path):
    random = np.random.default_rng(1)
    profiles = {f"site {n}": random.random(8736) for n in range(4)}
    case = gep.read_case("rts79").with_tables(profiles=profiles)
    folder = gep.init(case, output=tmp_path / "case")
    assert csv_files.read_csv(folder / "profiles.csv", None, is_hourly=True).bulk
    assert gep.read_case(folder) == case


def test_results_open_again_when_a_table_is_too_large_for_cells(tmp_path):
    random = np.random.default_rng(1)
    profiles = {f"sítio {n}": random.random(8736).round(2) for n in range(120)}
    case = gep.read_case("rts79").with_tables(profiles=profiles | {"notes": ["x"] + [None] * 8735})
    assert packed.is_too_large(case.hourly("profiles"))
    path = gep.evaluate(case, evaluator="analytic").to_excel(tmp_path / "results.xlsx")
    workbook = openpyxl.load_workbook(path)
    workbook.save(path)  # Another program's copy must keep the table too.
    reopened = gep.read_case(path)
    assert reopened == case
    assert reopened.hourly("profiles").notes == ((0, "x"),)
    workbook["profiles"].delete_rows(6)
    workbook.save(path)
    with pytest.raises(gep.InputError, match="profiles: The packed table has been edited"):
        gep.read_case(path)


def test_a_strict_open_xml_workbook_is_read(tmp_path):
    tables = files.tables()
    start = datetime(2030, 1, 1)
    for hour, row in enumerate(tables["load"][1:]):
        row[0] = start + timedelta(hours=hour)
    tables["load"][0][0] = "timestamp"
    usual = files.save_workbook(tables, tmp_path / "usual.xlsx")
    workbook = openpyxl.load_workbook(usual)
    workbook.iso_dates = True  # A strict workbook holds its dates as ISO text, not as numbers.
    workbook.save(tmp_path / "iso.xlsx")
    transitional = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    with (
        zipfile.ZipFile(tmp_path / "iso.xlsx") as source,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as target,
    ):
        for name in source.namelist():
            xml = re.sub(transitional, rb"http://purl.oclc.org/ooxml/\1/", source.read(name))
            target.writestr(name, xml.replace(b"<workbook ", b'<workbook conformance="strict" '))
    assert gep.read_case(tmp_path / "strict.xlsx") == gep.read_case(usual)
