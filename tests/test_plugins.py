import multiprocessing
import os
import runpy
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import gep
from gep.api.starter import build_starter_case
from gep.plugin import Estimate, Evaluation, Evaluator, Metric, Search, SearchResult
from gep.plugin.registry import registry
from gep.testing import check_evaluator

EXAMPLE = Path(__file__).parents[1] / "examples" / "land_plugin"
GOOD = """
from gep.plugin import Estimate, Evaluation, Evaluator, Metric, hookimpl
class Mine(Evaluator):
    name = "mine"
    def metrics(self, case):
        return [Metric("lole", "LOLE", "h/yr")]
    def evaluate(self, system, request):
        print("chatter")
        return Evaluation({"lole": Estimate(1.5)})
@hookimpl
def gep_evaluators():
    return [Mine()]
"""


def table(fields, arguments=""):
    return f"""
from gep.plugin import Record, Table, column, hookimpl

class Row(Record):
    {fields}

@hookimpl
def gep_tables():
    return [Table("mine", "", Row, {arguments})]
"""


def policy(statement):
    return f"""
from gep.plugin import Policy, hookimpl

class Mine(Policy):
    name = "mine"

    def add_to(self, model):
        x, y = (model.builds[2030, name] for name in model.candidates)
        {statement}

@hookimpl
def gep_policies(case):
    return [Mine()]
"""


@pytest.fixture
def load(tmp_path):
    def load(source):
        (tmp_path / "mine.py").write_text(source, "utf-8")
        gep.load_plugin(tmp_path / "mine.py")

    return load


@pytest.fixture(autouse=True)
def forget_plugins():
    yield
    registry.cache_clear()


def test_a_file_is_loaded_with_no_packaging_and_its_prints_stay_off_stdout(run, tmp_path):
    (tmp_path / "mine.py").write_text(GOOD)
    assert (
        run("evaluate", "rts79", "--evaluator", "mine", "--plugin", "mine.py", "--json").json[
            "metrics"
        ]["lole"]["value"]
        == 1.5
    )
    listed = run("--plugin", "mine.py", "plugins", "--json").json["plugins"][-1]
    assert (listed["origin"], listed["provides"][0]["metrics"]) == (
        str(tmp_path / "mine.py"),
        ["lole"],
    )


def test_editing_a_plugin_or_its_helper_sets_its_stored_results_aside(tmp_path, load, monkeypatch):
    def lole():
        return gep.evaluate(build_starter_case(), evaluator="mine")["lole"].value

    for value in ("1.5", "2.5"):
        load(GOOD.replace("1.5", value))
        assert lole() == float(value)
    monkeypatch.syspath_prepend(tmp_path)
    for value in (3, 40):
        (tmp_path / "my_helper.py").write_text(f"K = {value}", "utf-8")
        load("from my_helper import K" + GOOD.replace("1.5", "K"))
        assert lole() == value


class Given(Evaluator):
    name = "given"

    def __init__(self, lole, **more):
        self.lole, self.more = lole, more

    def metrics(self, case):
        return [Metric("lole", "LOLE", "h/yr")]

    def evaluate(self, system, request):
        return Evaluation({"lole": Estimate(self.lole)}, **self.more)


def test_two_objects_of_one_class_do_not_share_stored_results():
    case = build_starter_case()
    assert [gep.evaluate(case, evaluator=Given(n))["lole"].value for n in (1, 2)] == [1, 2]


def test_nor_do_subclasses_changed_constants_or_slots():
    @dataclass(slots=True)
    class Scaled(Evaluator):
        lole: float
        name, factor, metrics = "scaled", 1, Given.metrics

        def evaluate(self, system, request):
            return Evaluation({"lole": Estimate(self.factor * self.lole)})

    class Negated(Scaled):
        def evaluate(self, system, request):
            return Evaluation({"lole": Estimate(-self.lole)})

    def lole(evaluator):
        return gep.evaluate(build_starter_case(), evaluator=evaluator)["lole"].value

    assert [lole(Scaled(1)), lole(Scaled(5)), lole(Negated(5))] == [1, 5, -5]
    Scaled.factor = 3
    assert lole(Scaled(5)) == 15


def test_a_lone_note_and_a_frame_of_details_are_taken_as_meant():
    details = {"metrics": pd.DataFrame({"day": [pd.Timestamp(2030, 1, 2)], "n": [np.int8(3)]})}
    found = gep.evaluate(build_starter_case(), evaluator=Given(1, notes="Rough.", details=details))
    assert found.notes == ("Rough.",)
    assert found.to_dict()["details"] == {"metrics": [{"day": "2030-01-02 00:00:00", "n": 3}]}
    assert list(found.frame("metrics")["metric"]) == ["lole", "reserve_margin"]


def test_an_evaluator_cannot_change_the_load_that_others_share(load):
    load(GOOD.replace('print("chatter")', "system.load.system_mw[:] *= 2"))
    with pytest.raises(gep.PluginError, match=r"'mine' failed.*read-only"):
        gep.evaluate(build_starter_case(), evaluator="mine")


def test_an_hourly_table_may_be_negative_but_must_be_as_long_as_the_load(load):
    load(table("pass", 'layout="hourly"'))
    case = build_starter_case()
    assert case.hourly("mine") is None
    cold = case.with_tables(mine={"temperature": np.resize([-5, 3], 8760)})
    assert list(cold.hourly("mine")["temperature"][:3]) == [-5, 3, -5]
    with pytest.raises(gep.InputError, match="8784 hours and the load's 8760"):
        case.with_tables(mine=np.ones(8784))


def test_a_table_whose_plugin_is_not_loaded_is_never_passed_over_in_silence(tmp_path, load):
    folder = gep.init(output=tmp_path / "case")
    (folder / "mine.csv").write_text("x\n1\n")
    early = gep.read_case(folder)
    assert "mine.csv: No loaded plugin has this table" in early.warnings[0]
    load(table('x: int = column("")'))
    with pytest.raises(gep.InputError, match="Read the case again"):
        gep.evaluate(early)
    assert gep.read_case(folder).rows("mine")[0].x == 1


def test_a_check_that_fails_names_its_table(load):
    load(table('x: int = column("")', "check=lambda case: 1 / 0"))
    with pytest.raises(gep.PluginError, match="check of table 'mine' failed"):
        build_starter_case().with_tables(mine=[{"x": 1}])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (policy("model.constrain(x * y <= 1)"), "Policy 'mine' .* not linear"),
        (policy("model.constrain(x <= float('nan'))"), "Policy 'mine' .* not finite"),
        (policy("model.charge(2030, float('nan') * x)"), "Policy 'mine' .* not finite"),
        (policy("model.charge(2030, x, 'capex')"), "Policy 'mine' .* not 'capex'"),
        (policy("model.charge(1, x)"), "Policy 'mine' .* not in model.years"),
        (policy("pass").replace("Mine()", "Mine"), "plugin 'mine' .* instances of Policy"),
    ],
    ids=lambda words: "" if "import" in words else words,
)
def test_a_policys_mistake_is_blamed_on_it(load, source, message):
    load(source)
    with pytest.raises(gep.PluginError, match=message):
        gep.plan(build_starter_case().with_settings(years=1))


def test_a_file_plugin_works_in_fresh_processes(load):
    file, options = EXAMPLE / "snapshots.py", {"evaluator": "snapshots", "cache": False}
    load(GOOD)  # the order of loading must not matter
    gep.load_plugin(file)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, initializer=gep.load_plugin, initargs=[file]) as pool:
        apart = gep.evaluate("rts79", samples=50_000, executor=pool, **options)
    assert apart.metrics == gep.evaluate("rts79", samples=50_000, **options).metrics


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        (GOOD.replace("gep_evaluators", "gep_evaluator"), "Did you mean 'gep_evaluators'"),
        (GOOD.replace("@hookimpl\n", ""), "not marked as a hook"),
        (GOOD.replace("gep_evaluators()", "gep_evaluators(case)"), "PluginValidationError"),
        (GOOD.replace('"mine"', '"analytic"'), "The name 'analytic' is taken"),
        (GOOD.replace('"mine"', '"mine"; features = {"storge"}'), "Did you mean 'storage'"),
        (table('x: float = column("")', 'layout="settings"'), "give x a default"),
        (table('x: list = column("")'), "Make x a str"),
        (table('x: str = column("", refers_to="unit.name")'), "not an existing table.column"),
        (table('name: str = column("")', 'key="name"'), "must be a tuple"),
        (table("pass", 'layout="setting"'), "Did you mean 'settings'"),
        (table("pass", "required=True"), "cannot be required"),
        (table("pass").replace('"mine"', '"Units"'), "lower-case"),
        (table('years: int = column("", 1)', 'layout="settings"'), "setting years is taken"),
    ],
    ids=lambda words: "" if "import" in words else words,
)
def test_a_broken_plugin_is_named_and_the_others_work(run, tmp_path, source, message):
    (tmp_path / "broken.py").write_text(source)
    done = run("evaluate", "rts79", "--evaluator", "analytic", "--plugin", "broken.py", "--json")
    assert done.json["metrics"]["lole"]["value"] == pytest.approx(9.394175)
    assert "Plugin 'broken'" in done.err
    assert message in done.err
    assert "LEFT OUT" in run("plugins").out


@pytest.mark.parametrize(
    ("value", "message"), [("float('nan')", "returned nan"), ("1 / 0", "failed: ZeroDivisionError")]
)
def test_a_bad_answer_names_the_evaluator(run, tmp_path, value, message):
    (tmp_path / "mine.py").write_text(GOOD.replace("1.5", value))
    done = run("evaluate", "rts79", "--evaluator", "mine", "--plugin", "mine.py")
    assert done.status == 1
    assert f"Evaluator 'mine' {message}" in done.err


def test_a_new_plugin_passes_its_own_test(run, tmp_path):
    assert run("new-plugin", "My Method").status == 0
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tmp_path / "My Method",
        capture_output=True,
        text=True,
        env=os.environ,
    )
    assert "1 passed" in done.stdout
    gep.load_plugin(tmp_path / "My Method" / "gep_my_method_plugin.py")
    assert gep.evaluate("rts79", evaluator="my-method")["eens"].value == pytest.approx(1176.298)


def test_the_example_evaluator_conforms_and_drives_a_plan():
    check_evaluator(runpy.run_path(str(EXAMPLE / "snapshots.py"))["Snapshots"]())
    gep.load_plugin(EXAMPLE / "snapshots.py")
    case = build_starter_case().with_settings(years=2)
    found = gep.plan(case, evaluator="snapshots", top=1)
    assert found.best.builds == gep.plan(case, top=1).best.builds
    # The example prices no interruptions, so `sequential` does, and a bound can be proved. gep
    # leaves out a bound that is clearly above the plan's cost.
    assert found.lower_bound == pytest.approx(found.best.cost.total, rel=0.01)


def test_the_example_policy_binds_charges_reports_and_is_refused_by_other_searches(tmp_path):
    gep.load_plugin(EXAMPLE / "land.py")
    case = build_starter_case().with_settings(years=2)
    free = gep.plan(case, top=1).best
    taken = free.builds[0].candidate
    case = case.with_tables(
        land_use=[
            {"candidate": c.name, "hectares": 20 if c.name == taken else 1} for c in case.candidates
        ],
        land_settings={"land_available_ha": 15, "land_rent_per_ha_year": 1_000},
        plans=[{"plan": "free", **build._asdict()} for build in free.builds],
    )
    found = gep.plan(case, top=2)
    assert all(build.candidate != taken for plan in found.plans for build in plan.builds)
    last = found.best.years[-1]
    hectares = sum(build.units for build in found.best.builds)
    assert last.cost.production - last.metrics["production_cost"].value == pytest.approx(
        1_000 * hectares
    )
    results = found.to_excel(tmp_path / "results.xlsx")
    assert load_workbook(results)["Land taken"]["B5"].value == hectares
    assert gep.compare(results)["free"].violations == ("It violates the policy 'land'",)
    with pytest.raises(
        gep.UnsupportedError, match=r"'exact' cannot honour the policy 'land'.*--search benders"
    ):
        gep.plan(case, search="exact")


def test_a_plugins_search(tmp_path):
    (tmp_path / "greedy.py").write_text(
        """
from gep.plugin import Search, SearchResult, hookimpl
class AllAtOnce(Search):
    name = "all-at-once"
    def run(self, expansion, top):
        later = [[0, 0]] * (len(expansion.years) - 1)
        schedules = ([[n, 0], *later] for n in range(5))
        return SearchResult([s for s in schedules if expansion.evaluate_plan(s).feasible])
@hookimpl
def gep_searches():
    return [AllAtOnce()]
"""
    )
    gep.load_plugin(tmp_path / "greedy.py")
    found = gep.plan(build_starter_case().with_settings(years=2), search="all-at-once", top=2)
    assert [[build.year for build in plan.builds] for plan in found.plans] == [[2030], [2030]]


def test_a_solvers_nearly_whole_counts_are_rounded_and_others_refused():
    class Fixed(Search):
        name = "fixed"

        def __init__(self, units):
            self.units = units

        def run(self, expansion, top):
            return SearchResult([[[self.units, 0]]])

    case = build_starter_case().with_settings(years=1)
    assert gep.plan(case, search=Fixed(2.9999999), samples=1_000).best.builds[0].units == 3
    with pytest.raises(gep.PluginError, match="'fixed' returned an invalid build schedule"):
        gep.plan(case, search=Fixed(2.5))
