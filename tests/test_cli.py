"""The command line: output, exit statuses and messages."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from studies import slow

import gep


@pytest.fixture
def study(run):
    assert run("init", "-o", "study.xlsx").status == 0
    return "study.xlsx"


def test_importing_the_command_line_loads_no_slow_library():
    code = "import sys, gep.cli; print({'numpy', 'pydantic', 'pyomo', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_blank_template_runs_and_the_default_workbook_is_written(run, study, tmp_path):
    result = run("plan", study)
    assert result.status == 0
    assert "benders 5" in result.out
    assert (tmp_path / "study-results.xlsx").exists()


def test_the_json_option_prints_only_json_and_writes_no_workbook(run_apart, study, tmp_path):
    document = run_apart(
        "plan", study, "--json", "--top", 2, "--set", "years=2", "--set", "load_growth=6%"
    ).json
    assert (document["format_version"], len(document["plans"])) == (1, 2)
    plan = document["plans"][0]
    assert (
        set(plan["cost"])
        == set(plan["tariff"])
        == {"investment", "production", "interruption", "total"}
    )
    assert set(plan["builds"][0]) == {"year", "candidate", "units"}
    assert [year["peak_mw"] for year in plan["years"]] == pytest.approx([400, 424])
    assert [path.name for path in tmp_path.iterdir()] == [study]


def run_unread(folder, *arguments):
    """Run a command whose stdout and stderr are a pipe with no reader, and return its status."""
    read_end, write_end = os.pipe()
    os.close(read_end)
    with os.fdopen(write_end, "wb") as pipe:
        command = [sys.executable, "-m", "gep", *arguments]
        return subprocess.call(command, cwd=folder, stdout=pipe, stderr=pipe)


@pytest.mark.parametrize(
    "arguments",
    [
        "init -o out.xlsx",
        slow("plan study.xlsx --set years=2 --top 1 -o out.xlsx"),
        slow("evaluate study.xlsx --samples 50 --json -o out.xlsx"),
    ],
)
def test_the_output_file_is_written_when_nothing_reads_the_pipe(study, tmp_path, arguments):
    assert run_unread(tmp_path, *arguments.split()) == 0
    assert zipfile.ZipFile(tmp_path / "out.xlsx").testzip() is None


def test_an_error_keeps_its_exit_status_when_nothing_reads_the_pipe(tmp_path):
    assert run_unread(tmp_path, "plan", "--bogus") == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="It needs a device that is always full.")
def test_results_that_are_lost_on_a_full_disk_are_an_error():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "gep", "--version"]
        process = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert process.returncode == 2
    assert process.stderr.startswith("Error: The results cannot be written to stdout")
    assert len(process.stderr.splitlines()) == 1


def test_an_infeasible_study_exits_with_status_3(run, study):
    result = run("plan", study, "--set", "max_builds_per_year=0")
    assert result.status == 3
    assert "Year 2030: the limit lole <= 5 h/yr is violated by" in result.err
    assert "max_builds_per_year" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("plan rts79-expansoin", "Did you mean 'rts79-expansion'"),
        ("plan study.xlsx --search bender", "Did you mean 'benders'"),
        ("plan study.xlsx --top 0", "at least 1"),
        ("plan study.xlsx -o study.xlsx", "never overwritten"),
        ("plan study.xlsx -o nowhere/out.xlsx", "does not exist"),
        ("plan study.xlsx -o out.csv", "ends in .xlsx"),
        ("compare study.xlsx", "nothing to compare"),
        ("evaluate study.xlsx --year 1", "Give 2030 to 2034"),
        ("evaluate study.xlsx --plan x", "no plan 'x'"),
        ("evaluate study.xlsx --samples 9 --beta 0.1", "not both"),
        ("evaluate study.xlsx --beta 5", "5% is 0.05"),
        ("evaluate study.xlsx --set load_grwth=1", "Did you mean 'load_growth'"),
        ("evaluate study.xlsx --set discount_rate=8", "write 8% or 0.08"),
        ("evaluate study.xlsx --bogus", "No such option"),
        ("init rts79 -o study.xlsx", "--force"),
    ],
)
def test_a_usage_error_exits_with_status_2(run, study, arguments, message):
    result = run(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_an_output_workbook_that_is_open_is_reported_before_computing(
    run, study, tmp_path, monkeypatch
):
    (tmp_path / "out.xlsx").touch()
    (tmp_path / "~$out.xlsx").touch()  # This is Excel's lock file.
    monkeypatch.setattr("gep.api.planning.start_run", None)  # Starting to compute would crash.
    result = run("plan", study, "-o", "out.xlsx")
    assert result.status == 2
    assert "open in a spreadsheet" in result.err


def test_bundled_cases_are_listed_and_warn_only_of_missing_repair_times(run):
    names = [case["name"] for case in run("cases", "--json").json["cases"]]
    assert {"rts79", "rts79-hydro", "rts79-expansion", "rts79-alternatives"} <= set(names)
    warnings = {name: messages for name in names if (messages := gep.check(name).warnings)}
    assert set(warnings) == {"ieee14", "ieee118"}  # Their sources give no repair times.
    assert all("no repair time" in warning for (warning,) in warnings.values())


def test_plugins_are_listed_with_their_capabilities(run):
    out = run("plugins").out
    assert "sequential" in out
    assert "distributions: eens" in out


def test_compiling_is_announced_once(run_apart, tmp_path):
    arguments = "evaluate", "rts79", "--evaluator", "analytic", "--no-cache"
    first, second = (run_apart(*arguments, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.status, second.status) == (0, 0)
    assert first.err.count("Compiling") == 1
    assert "Compiling" not in second.err
