"""Files in the forms that people really save give the same case as a clean file."""

import zipfile
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import xlsxwriter
from files import LOAD, save_folder, save_workbook, tables

import gep
from gep.plugin.registry import registry
from gep.schema.columns import list_given_cells
from gep.tables.cells.headers import match_column

pytestmark = pytest.mark.xdist_group("reading")


def extract_values(case):
    """Return a case's rows, settings and load, without their notes, for comparison."""
    rows = {
        name: [record.model_dump(exclude={"notes"}) for record in content]
        for name, content in case._contents.items()
        if isinstance(content, tuple)
    }
    assert rows["units"]
    return (
        rows,
        case.study.model_dump(exclude={"notes"}),
        case.load.names,
        case.load.values.tolist(),
    )


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return gep.read_case(save_folder(tables(), tmp_path_factory.mktemp("clean") / "case"))


def test_the_clean_case_reads_as_typed(clean):
    assert [(u.name, u.bus, u.capacity_mw) for u in clean.units] == [
        ("Itaipú", "101", 1200.5),
        ("007", "007", 1350),
        ("NA", "101", 20),
    ]
    assert (clean.study.name, clean.study.load_growth) == ("São João", 0.05)
    assert clean.load.values[0].tolist() == [mw for _, mw in LOAD]
    assert clean.warnings == ()


def european(number):
    """Return the number as text with a decimal comma, such as 1.200,5."""
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "dialect",
    [
        {"encoding": "utf-8-sig", "newline": "\r\n"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-le"},
        {"encoding": "cp1252"},
        {"newline": "\r"},
        {"delimiter": ";"},
        {"delimiter": ";", "spell": lambda n: str(n).replace(".", ",")},
        {"delimiter": ";", "spell": european},
        {"delimiter": ";", "spell": lambda n: european(n).replace(".", "\u00a0")},
        {"spell": lambda n: f"{n:,}"},
        {"spell": lambda n: f" {n} "},
        {"delimiter": ";", "before": "sep=;\n"},
        {"before": "Our fleet, 2030\n\n"},
    ],
    ids=lambda dialect: "-".join(dialect),
)
def test_every_csv_dialect_gives_the_same_case(clean, tmp_path, dialect):
    assert extract_values(
        gep.read_case(save_folder(tables(), tmp_path / "case", **dialect))
    ) == extract_values(clean)


def titles_and_blanks(content):
    for name, (header, *rows) in content.items():
        spaced = [[None, row[0], None, *row[1:]] for row in (header, *rows)]
        content[name] = [
            [f"Table of {name}"],
            [],
            ["Revised", 2030],
            spaced[0],
            [],
            *spaced[1:],
            [],
        ]


def other_spellings(content):
    content["units"][0] = [
        "Name",
        " BUS ",
        "Count",
        "Capacity (MW)",
        "Forced outage rate",
        "MTTR [hours]",
        "Fuel",
        "Heat-rate curve",
    ]
    content["fuels"][0][1], content["load"][0] = "Price ($/MMBtu)", ["Hour", "system (MW)"]
    content["study"][0], content["study"][3][0] = ["Setting", "Value"], "Load growth"
    content["Heat Rates"], content["UNITS"] = content.pop("heat_rates"), content.pop("units")


def reordered(content):
    for name, rows in content.items():
        content[name] = [row[::-1] for row in rows]
    content["load"][1:] = content["load"][:0:-1]


def numbers_as_text(content):
    for name, rows in content.items():
        content[name] = [[cell if cell is None else str(cell) for cell in row] for row in rows]


def percent_signs(content):
    content["study"][3][1], content["units"][1][4], content["units"][2][4] = "5%", "5 %", "2.5%"


def percent_header(content):
    content["units"][0][4] = "Forced outage rate (%)"
    for row, percent in zip(content["units"][1:], (5, 2.5, 10), strict=True):
        row[4] = percent


def notes_and_extra_sheets(content):
    for name in ("units", "load"):
        content[name][0] += ["Notes", "Owner"]
        content[name][1] += [12, "the state"]
    content["Scratch"] = [["anything", 1]]


def units_row(content):
    content["units"].insert(1, [None, None, "-", "MW", None, "[h]"])
    content["load"].insert(1, [None, "MW"])


def buses_as_numbers(content):
    content["units"][1][1], content["consumers"][1][0] = 101, 101


@pytest.mark.parametrize(
    "edit",
    [
        titles_and_blanks,
        other_spellings,
        reordered,
        numbers_as_text,
        percent_signs,
        percent_header,
        notes_and_extra_sheets,
        buses_as_numbers,
        units_row,
    ],
)
def test_every_table_layout_gives_the_same_case(clean, tmp_path, edit):
    content = tables()
    edit(content)
    assert extract_values(
        gep.read_case(save_workbook(content, tmp_path / "case.xlsx"))
    ) == extract_values(clean)
    assert extract_values(gep.read_case(save_folder(content, tmp_path / "case"))) == extract_values(
        clean
    )


def test_cell_formats_merged_cells_and_xlsm_give_the_same_case(clean, tmp_path):
    def touch_up(book):
        units = book["units"]
        units["E2"].number_format = "0.0%"
        units["A3"], units["A3"].number_format = 7, "000"
        book["heat_rates"].merge_cells("A2:A3")

    assert extract_values(
        gep.read_case(save_workbook(tables(), tmp_path / "case.xlsm", touch_up))
    ) == extract_values(clean)


def test_a_formula_is_read_as_its_saved_value(clean, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "case.xlsx") as book:
        for name, rows in tables().items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
        book.get_worksheet_by_name("units").write_formula("D2", "=2401/2", None, 1200.5)
    assert extract_values(gep.read_case(tmp_path / "case.xlsx")) == extract_values(clean)


def test_rows_that_are_only_formatted_are_never_parsed(clean, tmp_path):
    """The tail is not even valid XML, so reading succeeds only by skipping it."""
    tail = b"".join(
        b'<row r="%d" s="1"><c r="A%d" s="1"/></row>' % (n, n) for n in range(9, 1_048_577)
    )
    with (
        zipfile.ZipFile(save_workbook(tables(), tmp_path / "a.xlsx")) as source,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target,
    ):
        assert b"</sheetData>" in source.read("xl/worksheets/sheet2.xml")
        for name in source.namelist():
            end = tail + b"<row></sheetData>" if name.endswith("sheet2.xml") else b"</sheetData>"
            target.writestr(name, source.read(name).replace(b"</sheetData>", end))
    assert extract_values(gep.read_case(tmp_path / "b.xlsx")) == extract_values(clean)


def list_timestamps(year=2030, minutes=60, hours=8760):
    return [datetime(year, 1, 1) + timedelta(minutes=m) for m in range(0, 60 * hours, minutes)]


def in_summer(moment):
    """Return whether central European summer time applies at this standard time."""
    return datetime(2030, 3, 31, 2) <= moment < datetime(2030, 10, 27, 2)


def with_offset(moment):
    zone = timezone(timedelta(hours=1 + in_summer(moment)))
    return (moment - timedelta(hours=1)).replace(tzinfo=UTC).astimezone(zone).isoformat()


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        (["timestamp"], lambda m: [m.isoformat()]),
        (["Date/Time"], lambda m: [f"{m:%d/%m/%Y %H:%M}"]),
        (["time"], lambda m: [f"{m:%m/%d/%Y %I:%M %p}"]),
        (["timestamp"], lambda m: [str(m + timedelta(hours=in_summer(m)))]),
        (["timestamp"], lambda m: [with_offset(m)]),
        (["date", "time"], lambda m: [f"{m:%d.%m.%Y}", f"{m:%H:%M}"]),
        (["Year", "Month", "Day", "Period"], lambda m: [m.year, m.month, m.day, m.hour + 1]),
        (["Date", "Hour"], lambda m: [f"{m:%m/%d/%Y}", m.hour + 1]),
        (["time"], lambda m: [f"{m:%d %B %Y %H:%M:%S}"]),
        ([], lambda m: []),
    ],
    ids=[
        "iso",
        "day first",
        "month first",
        "clock changes",
        "offsets",
        "two columns",
        "four columns",
        "date and hour",
        "month names",
        "none",
    ],
)
def test_every_timestamp_format_gives_the_same_case(clean, tmp_path, header, spell):
    load = [
        [*header, "system"],
        *([*spell(m), mw] for m, (_, mw) in zip(list_timestamps(), LOAD, strict=True)),
    ]
    case = gep.read_case(save_folder(tables() | {"load": load}, tmp_path / "case"))
    assert extract_values(case) == extract_values(clean)
    assert gep.read_case(gep.init(case, output=tmp_path / "copy")) == case


@pytest.mark.parametrize("minutes", [30, 15])
def test_short_steps_of_a_leap_year_are_averaged(tmp_path, minutes):
    load = [
        ["timestamp", "system"],
        *([m, 1_000 + m.minute] for m in list_timestamps(2032, minutes, 8784)),
    ]
    case = gep.read_case(save_workbook(tables() | {"load": load}, tmp_path / "case.xlsx"))
    assert case.load.values.tolist() == [[1_000 + (60 - minutes) / 2] * 8784]
    assert gep.read_case(gep.init(case, output=tmp_path / "copy")) == case


def test_the_forms_of_outage_data_agree(tmp_path):
    header = [
        "name",
        "capacity_mw",
        "mttf_h",
        "mttr_h",
        "forced_outage_rate",
        "failure_rate_per_year",
        "repair_rate_per_year",
    ]
    forms = [
        [1460, 60, None, None, None],
        [None, 60, 60 / 1520, None, None],
        [None, None, None, 6, 146],
    ]
    units = [
        header,
        *([f"u{i}", 500, *form] for i, form in enumerate(forms)),
        ["firm", 1, None, None, 0],
    ]
    *same, firm = gep.read_case(save_folder(tables() | {"units": units}, tmp_path / "case")).units
    assert len(same) == len(forms)
    assert np.allclose([(u.unavailability, u.repair_time_h) for u in same], (60 / 1520, 60))
    assert firm.unavailability == 0


def test_a_bus_with_no_load_and_a_class_with_no_consumers_change_no_metric(clean):
    consumers = [
        *map(list_given_cells, clean.consumers),
        {"bus": "idle", "class": "homes", "load_share": 0},
    ]
    damage = [
        *map(list_given_cells, clean.damage),
        {"class": "nobody", "duration_h": 1, "cost_per_kwh": 9},
    ]
    for evaluator in ("analytic", "sequential"):
        plain, padded = (
            gep.evaluate(case, evaluator=evaluator, samples=200, cache=False)
            for case in (clean, clean.with_tables(consumers=consumers, damage=damage))
        )
        assert padded.metrics == plain.metrics
        assert padded.parts["bus", "idle"]["eens"].value == 0


def test_workbook_to_folder_and_back_loses_nothing(tmp_path):
    content = tables()
    notes_and_extra_sheets(content)
    content["units"][1][0] = "=1+1"  # This name looks like a formula.
    content["units"][3][0] = "'-x"  # This one looks like an escaped formula.
    content["units"][3][3] = 0.1 + 0.2  # This number needs all 17 digits.
    first = gep.read_case(save_folder(content, tmp_path / "first"))
    workbook = gep.init(first, output=tmp_path / "a.xlsx")
    folder = gep.init(workbook, output=tmp_path / "folder")
    last = gep.read_case(gep.init(folder, output=tmp_path / "b.xlsx"))
    assert last == first
    assert (last.units[0].name, last.units[0].notes) == ("=1+1", "12; the state")
    assert last.load.notes == ((0, "12; the state"),)
    assert last._other_sheets == {"Scratch": [["anything", "1"]]}
    assert "\n'=1+1," in (folder / "units.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "header", "column"),
    [
        ("study", "Capital budget (USD)", "capital_budget"),
        ("study", "Capital budget (USD/yr)", "capital_budget_per_year"),
        ("candidates", "Max units (no.)", "max_units"),
        ("candidates", "Max units (per year)", "max_units_per_year"),
        ("candidates", "Max units (/yr)", "max_units_per_year"),
    ],
)
def test_a_unit_in_brackets_distinguishes_two_similar_columns(table, header, column):
    match = match_column(header, registry().tables[table].columns, "USD")
    assert (match.column.name, match.wrong_unit) == (column, None)


@pytest.mark.parametrize(
    ("table", "header"),
    [
        ("damage", "cost (¢ per kWh)"),
        ("units", "failure rate (% per year)"),
        ("candidates", "max units (MW/yr)"),
        ("study", "max_builds_per_year (USD/yr)"),
    ],
)
def test_a_wrong_unit_that_resembles_the_column_name_is_still_detected(table, header):
    assert match_column(header, registry().tables[table].columns, "USD").wrong_unit


def test_a_folder_inherits_the_tables_listed_in_its_extends_file(tmp_path):
    base, variant = gep.init("rts79", output=tmp_path / "base"), tmp_path / "variant"
    variant.mkdir()
    (variant / "EXTENDS").write_text("base: units, load, fuels, heat_rates, study\n")
    (variant / "study.csv").write_text("setting,value\npeak_mw,2000\n")
    case = gep.read_case(variant)
    assert case.tables == ["study", "units", "load", "fuels", "heat_rates"]
    assert (case.units, case.peak_mw(1)) == (gep.read_case(base).units, 2000)
    (base / "load.csv").unlink()
    with pytest.raises(gep.InputError, match=r"EXTENDS, line 1: .*load\.csv does not exist"):
        gep.read_case(variant)


def test_no_bundled_table_is_a_copy_of_another():
    contents = [file.read_bytes() for file in gep.read_case("rts79").source.parent.glob("*/*.csv")]
    assert len(set(contents)) == len(contents) > 50
