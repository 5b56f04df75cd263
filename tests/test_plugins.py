"""Loading plugins, caching their results, reporting their errors, and the example plugin."""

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
EVALUATOR_PLUGIN = """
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


def table_plugin(fields, arguments=""):
    """Return the source of a plugin that adds one table."""
    return f"""
from gep.plugin import Record, Table, column, hookimpl

class Row(Record):
    {fields}

@hookimpl
def gep_tables():
    return [Table("mine", "", Row, {arguments})]
"""


def policy_plugin(statement):
    """Return the source of a plugin whose policy runs one statement."""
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


def test_a_plugin_file_loads_without_packaging_and_its_prints_stay_off_stdout(run, tmp_path):
    (tmp_path / "mine.py").write_text(EVALUATOR_PLUGIN)
    done = run("evaluate", "rts79", "--evaluator", "mine", "--plugin", "mine.py", "--json")
    assert done.json["metrics"]["lole"]["value"] == 1.5
    listed = run("--plugin", "mine.py", "plugins", "--json").json["plugins"][-1]
    assert (listed["origin"], listed["provides"][0]["metrics"]) == (
        str(tmp_path / "mine.py"),
        ["lole"],
    )


def test_editing_a_plugin_or_its_helper_invalidates_its_cached_results(tmp_path, load, monkeypatch):
    def lole():
        return gep.evaluate(build_starter_case(), evaluator="mine")["lole"].value

    for value in ("1.5", "2.5"):
        load(EVALUATOR_PLUGIN.replace("1.5", value))
        assert lole() == float(value)
    monkeypatch.syspath_prepend(tmp_path)
    for value in (3, 40):
        (tmp_path / "my_helper.py").write_text(f"K = {value}", "utf-8")
        load("from my_helper import K" + EVALUATOR_PLUGIN.replace("1.5", "K"))
        assert lole() == value


class ConstantLole(Evaluator):
    name = "given"

    def __init__(self, lole, **more):
        self.lole, self.more = lole, more

    def metrics(self, case):
        return [Metric("lole", "LOLE", "h/yr")]

    def evaluate(self, system, request):
        return Evaluation({"lole": Estimate(self.lole)}, **self.more)


def test_two_instances_of_one_evaluator_do_not_share_cached_results():
    case = build_starter_case()
    assert [gep.evaluate(case, evaluator=ConstantLole(n))["lole"].value for n in (1, 2)] == [1, 2]


def test_cached_results_depend_on_subclass_class_constants_and_slots():
    @dataclass(slots=True)
    class Scaled(Evaluator):
        lole: float
        name, factor, metrics = "scaled", 1, ConstantLole.metrics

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


def test_an_evaluator_may_return_one_note_as_a_string_and_details_as_a_frame():
    details = {"metrics": pd.DataFrame({"day": [pd.Timestamp(2030, 1, 2)], "n": [np.int8(3)]})}
    assessment = gep.evaluate(
        build_starter_case(), evaluator=ConstantLole(1, notes="Rough.", details=details)
    )
    assert assessment.notes == ("Rough.",)
    assert assessment.to_dict()["details"] == {"metrics": [{"day": "2030-01-02 00:00:00", "n": 3}]}
    assert list(assessment.frame("metrics")["metric"]) == ["lole", "reserve_margin"]


def test_an_evaluator_cannot_change_the_load_that_others_share(load):
    load(EVALUATOR_PLUGIN.replace('print("chatter")', "system.load.system_mw[:] *= 2"))
    with pytest.raises(gep.PluginError, match=r"'mine' failed.*read-only"):
        gep.evaluate(build_starter_case(), evaluator="mine")


def test_an_hourly_table_may_be_negative_but_must_be_as_long_as_the_load(load):
    load(table_plugin("pass", 'layout="hourly"'))
    case = build_starter_case()
    assert case.hourly("mine") is None
    cold = case.with_tables(mine={"temperature": np.resize([-5, 3], 8760)})
    assert list(cold.hourly("mine")["temperature"][:3]) == [-5, 3, -5]
    with pytest.raises(gep.InputError, match="8784 hours and the load's 8760"):
        case.with_tables(mine=np.ones(8784))


def test_a_table_read_before_its_plugin_is_loaded_gives_a_warning_then_an_error(tmp_path, load):
    folder = gep.init(output=tmp_path / "case")
    (folder / "mine.csv").write_text("x\n1\n")
    early = gep.read_case(folder)
    assert "mine.csv: No loaded plugin has this table" in early.warnings[0]
    load(table_plugin('x: int = column("")'))
    with pytest.raises(gep.InputError, match="Read the case again"):
        gep.evaluate(early)
    assert gep.read_case(folder).rows("mine")[0].x == 1


def test_a_table_check_that_raises_is_reported_with_the_tables_name(load):
    load(table_plugin('x: int = column("")', "check=lambda case: 1 / 0"))
    with pytest.raises(gep.PluginError, match="check of table 'mine' failed"):
        build_starter_case().with_tables(mine=[{"x": 1}])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (policy_plugin("model.constrain(x * y <= 1)"), "Policy 'mine' .* not linear"),
        (policy_plugin("model.constrain(x <= float('nan'))"), "Policy 'mine' .* not finite"),
        (policy_plugin("model.charge(2030, float('nan') * x)"), "Policy 'mine' .* not finite"),
        (policy_plugin("model.charge(2030, x, 'capex')"), "Policy 'mine' .* not 'capex'"),
        (policy_plugin("model.charge(1, x)"), "Policy 'mine' .* not in model.years"),
        (policy_plugin("pass").replace("Mine()", "Mine"), "plugin 'mine' .* instances of Policy"),
    ],
    ids=lambda text: "" if "import" in text else text,
)
def test_an_error_in_a_policy_names_the_policy(load, source, message):
    load(source)
    with pytest.raises(gep.PluginError, match=message):
        gep.plan(build_starter_case().with_settings(years=1))


def test_a_plugin_file_works_in_spawned_processes(load):
    file, options = EXAMPLE / "snapshots.py", {"evaluator": "snapshots", "cache": False}
    load(EVALUATOR_PLUGIN)  # The worker does not load this one, and that must not matter.
    gep.load_plugin(file)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, initializer=gep.load_plugin, initargs=[file]) as pool:
        in_worker = gep.evaluate("rts79", samples=50_000, executor=pool, **options)
    assert in_worker.metrics == gep.evaluate("rts79", samples=50_000, **options).metrics


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        (
            EVALUATOR_PLUGIN.replace("gep_evaluators", "gep_evaluator"),
            "Did you mean 'gep_evaluators'",
        ),
        (EVALUATOR_PLUGIN.replace("@hookimpl\n", ""), "not marked as a hook"),
        (
            EVALUATOR_PLUGIN.replace("gep_evaluators()", "gep_evaluators(case)"),
            "PluginValidationError",
        ),
        (EVALUATOR_PLUGIN.replace('"mine"', '"analytic"'), "The name 'analytic' is taken"),
        (
            EVALUATOR_PLUGIN.replace('"mine"', '"mine"; features = {"storge"}'),
            "Did you mean 'storage'",
        ),
        (table_plugin('x: float = column("")', 'layout="settings"'), "give x a default"),
        (table_plugin('x: list = column("")'), "Make x a str"),
        (
            table_plugin('x: str = column("", refers_to="unit.name")'),
            "not an existing table.column",
        ),
        (table_plugin('name: str = column("")', 'key="name"'), "must be a tuple"),
        (table_plugin("pass", 'layout="setting"'), "Did you mean 'settings'"),
        (table_plugin("pass", "required=True"), "cannot be required"),
        (table_plugin("pass").replace('"mine"', '"Units"'), "lower-case"),
        (table_plugin('years: int = column("", 1)', 'layout="settings"'), "setting years is taken"),
    ],
    ids=lambda text: "" if "import" in text else text,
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
def test_a_nan_or_an_exception_names_the_evaluator(run, tmp_path, value, message):
    (tmp_path / "mine.py").write_text(EVALUATOR_PLUGIN.replace("1.5", value))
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
    assert done.returncode == 0, done.stdout
    assert "1 passed" in done.stdout
    gep.load_plugin(tmp_path / "My Method" / "gep_my_method_plugin.py")
    assert gep.evaluate("rts79", evaluator="my-method")["eens"].value == pytest.approx(1176.298)


def test_the_example_evaluator_conforms_and_drives_a_plan():
    check_evaluator(runpy.run_path(str(EXAMPLE / "snapshots.py"))["Snapshots"]())
    gep.load_plugin(EXAMPLE / "snapshots.py")
    case = build_starter_case().with_settings(years=2)
    ranking = gep.plan(case, evaluator="snapshots", top=1)
    assert ranking.best.builds == gep.plan(case, top=1).best.builds != ()
    # The example does not price interruptions, so `sequential` does, and a bound can be proved.
    # A bound clearly above the plan's cost would be None.
    assert ranking.lower_bound == pytest.approx(ranking.best.cost.total, rel=0.01)


def test_the_example_policy_binds_charges_reports_and_is_refused_by_other_searches(tmp_path):
    gep.load_plugin(EXAMPLE / "land.py")
    case = build_starter_case().with_settings(years=2)
    unconstrained = gep.plan(case, top=1).best
    preferred = unconstrained.builds[0].candidate
    case = case.with_tables(
        land_use=[
            {"candidate": c.name, "hectares": 20 if c.name == preferred else 1}
            for c in case.candidates
        ],
        land_settings={"land_available_ha": 15, "land_rent_per_ha_year": 1_000},
        plans=[{"plan": "free", **build._asdict()} for build in unconstrained.builds],
    )
    ranking = gep.plan(case, top=2)
    assert all(build.candidate != preferred for plan in ranking.plans for build in plan.builds)
    last = ranking.best.years[-1]
    hectares = sum(build.units for build in ranking.best.builds)  # Each unit takes 1 ha.
    assert hectares > 0
    assert last.cost.production - last.metrics["production_cost"].value == pytest.approx(
        1_000 * hectares
    )
    results = ranking.to_excel(tmp_path / "results.xlsx")
    by_plan = {row[0]: row[1] for row in load_workbook(results)["Land taken"].values}
    assert by_plan[ranking.best.name] == hectares
    assert gep.compare(results)["free"].violations == ("It violates the policy 'land'",)
    with pytest.raises(
        gep.UnsupportedError, match=r"'exact' cannot honour the policy 'land'.*--search benders"
    ):
        gep.plan(case, search="exact")


def test_a_search_from_a_plugin_supplies_the_ranked_plans(tmp_path):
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
    ranking = gep.plan(build_starter_case().with_settings(years=2), search="all-at-once", top=2)
    assert [[build.year for build in plan.builds] for plan in ranking.plans] == [[2030], [2030]]


def test_nearly_integer_unit_counts_are_rounded_and_fractional_ones_refused():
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
