"""The template's examples, and older cases and plugins that use a newer table's or column's name."""

import openpyxl
import pytest
from studies import growing

import gep
from gep.case.variations import vary
from gep.plugin.registry import Registry, registry

ADDED_TABLES = ("by_year", "targets", "other_costs", "days", "neighbours")
LINE_TABLES = ("interconnectors", "interconnector_candidates")


def test_the_templates_examples_are_read_once_their_marks_are_deleted(tmp_path):
    path = gep.init(output=tmp_path / "study.xlsx")
    assert not set(ADDED_TABLES) & set(gep.read_case(path).tables)
    workbook = openpyxl.load_workbook(path)
    for name in ADDED_TABLES:
        for (cell,) in workbook[name].iter_rows(min_row=2, max_col=1):
            cell.value = cell.value.removeprefix("# ")
    workbook.save(path)
    case = gep.read_case(path)
    assert [len(case.rows(name)) for name in ADDED_TABLES] == [3, 2, 3, 3, 1]
    best = gep.plan(case, samples=200, top=1).best
    assert best.years[-1].metrics["energy_share of coal"].value <= 0.5 + 1e-6
    assert sum(best.years[0].revenue_requirement.other_costs.values()) == 83e6


@pytest.mark.parametrize("name", [*ADDED_TABLES, *LINE_TABLES, "Other costs", "target"])
def test_a_users_own_sheet_with_such_a_name_is_kept_and_not_read(tmp_path, name):
    folder = gep.init(growing(study={"discount_rate": 0.1}), output=tmp_path / "case")
    before = gep.read_case(folder)
    (folder / f"{name}.csv").write_text("name,value\nour aim,5\n")
    case = gep.read_case(folder)
    assert case == before
    (warning,) = case.warnings
    assert "not read" in warning
    workbook = openpyxl.load_workbook(gep.init(case, output=tmp_path / "copy.xlsx"))
    assert sum(sheet["A2"].value == "our aim" for sheet in workbook) == 1


def test_an_edited_example_that_keeps_its_mark_gets_a_warning(tmp_path):
    path = gep.init(output=tmp_path / "study.xlsx")
    assert gep.read_case(path).warnings == ()
    workbook = openpyxl.load_workbook(path)
    workbook["targets"]["D2"] = 0.4
    workbook.save(path)
    (warning,) = gep.read_case(path).warnings
    assert warning.startswith("targets!A2: The row starts with #")


def test_a_sheet_with_one_wrong_header_is_an_error(tmp_path):
    folder = gep.init(growing(), output=tmp_path / "case")
    (folder / "targets.csv").write_text("group,type,minimum\ncheap,capacity_mw,10\n")
    with pytest.raises(gep.InputError, match="The column quantity is missing"):
        gep.read_case(folder)


def test_a_misnamed_sheet_with_the_tables_columns_is_an_error(tmp_path):
    folder = gep.init(growing(), output=tmp_path / "case")
    (folder / "target.csv").write_text("group,quantity,minimum\ncheap,capacity_mw,10\n")
    with pytest.raises(gep.InputError, match="Did you mean 'targets'"):
        gep.read_case(folder)


def test_a_text_column_close_to_a_newer_name_is_still_kept_as_notes():
    units = [{"name": "old", "capacity_mw": 100, "forced_outage_rate": 0, "group": "thermal"}]
    case = growing(study={"discount_rate": 0.1}, units=units)
    assert (case.units[0].notes, case.units[0].groups) == ("thermal", None)
    assert "Did you mean 'groups'?" in case.warnings[0]


def test_the_templates_example_lines_are_read_once_their_zones_exist(tmp_path):
    workbook = openpyxl.load_workbook(path := gep.init(output=tmp_path / "study.xlsx"))
    for name in LINE_TABLES:
        workbook[name]["A2"] = workbook[name]["A2"].value.removeprefix("# ")
    workbook["buses"]["A2"], workbook["buses"]["A3"] = "north", "south"
    workbook.save(path)
    assert [len(gep.read_case(path).rows(name)) for name in LINE_TABLES] == [1, 1]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("interconnectors", "name,from,to,capacity_mw\ntie,us,them,100\n"),
        ("interconnector_candidates", "name,capacity_mw,investment_per_kw\ntie,100,300\n"),
        ("neighbours", "name,bus\nthem,7\n"),
    ],
)
def test_an_older_list_of_links_is_kept_and_not_read(tmp_path, name, text):
    folder = gep.init(growing(study={"discount_rate": 0.1}), output=tmp_path / "case")
    before = gep.read_case(folder)
    (folder / f"{name}.csv").write_text(text)
    case = gep.read_case(folder)
    assert case == before
    assert ["not read" in warning for warning in case.warnings] == [True]
    assert f"notes {name}" in case._other_sheets


def test_older_columns_called_bus_priority_and_zone_are_still_notes():
    case = growing(
        study={"discount_rate": 0.1},
        units=[{"name": "old", "capacity_mw": 100, "forced_outage_rate": 0, "zone": "coast"}],
        limits=[{"metric": "lole", "limit": 5, "bus": "whole system"}],
        buses=[{"bus": "A", "priority": "high", "zone": "coast"}],
    )
    assert (case.limits[0].bus, case.limits[0].notes) == (None, "whole system")
    assert (case.buses[0].priority, case.buses[0].notes) == (None, "high; coast")
    assert (case.units[0].bus, case.units[0].notes) == (None, "coast")
    assert ["kept as notes" in warning for warning in case.warnings] == [True] * 4


OWN_TABLES = """
from gep.plugin import Record, Table, column, hookimpl

class Mine(Record):
    size: float = column("A number.", 1.0)

@hookimpl
def gep_tables():
    rows = [Table(name, "Mine.", Mine) for name in ("interconnector_candidates", "neighbours")]
    return [*rows, Table("interconnectors", "Mine.", Mine, "settings")]
"""


def test_a_plugin_may_have_the_names_of_the_tables_of_trade(tmp_path):
    (path := tmp_path / "mine.py").write_text(OWN_TABLES)
    gep.load_plugin(path)
    try:
        rows = [{"size": 2}]
        case = growing(interconnectors=rows[0], interconnector_candidates=rows, neighbours=rows)
        copy = gep.read_case(gep.init(case, output=tmp_path / "copy.xlsx"))
        varied = vary(copy, "failure_rate", 2)
        assert "neighbours" not in gep.check(varied).to_dict()
    finally:
        registry().remove(registry().plugins[-1])
    assert (varied.rows("neighbours")[0].size, varied.settings("interconnectors").size) == (2, 2)


PLUGIN = """
from gep.plugin import Policy, Record, Table, column, hookimpl

class Goal(Record):
    candidate: str = column("The candidate.", refers_to="candidates.name")
    units: int = column("The minimum in service in the last year.")

class Goals(Policy):
    name = "goals"

    def add_to(self, model):
        for goal in model.case.rows("targets"):
            model.constrain(model.in_service[model.years[-1], goal.candidate] >= goal.units)

@hookimpl
def gep_tables():
    return [Table("targets", "Units to have in service.", Goal)]

@hookimpl
def gep_policies(case):
    return [Goals()]
"""


def test_a_plugins_table_with_such_a_name_takes_the_place_of_geps_own(tmp_path):
    (path := tmp_path / "goals.py").write_text(PLUGIN)
    gep.load_plugin(path)
    try:
        case = growing(targets=[{"candidate": "dear", "units": 1}])
        best = gep.plan(case, evaluator="analytic", top=1).best
    finally:
        registry().remove(registry().plugins[-1])
    assert tuple(best.builds[-1]) == (2033, "dear", 1)
    assert registry().tables["targets"] is Registry().tables["targets"]
