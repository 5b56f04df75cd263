import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

import gep
from gep.api.starter import starter_case
from gep.plugin import Estimate, Evaluation, Evaluator, Metric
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


@pytest.fixture(autouse=True)
def forget_plugins():
    yield
    registry.cache_clear()


@pytest.mark.xdist_group("network")
@pytest.mark.parametrize(
    "name", ["analytic", "sequential", "non-sequential", "pseudo-chronological", "cross-entropy"]
)
def test_the_bundled_evaluators_conform(name):
    check_evaluator(registry().evaluator(name))


class Wrong(Evaluator):
    name = "wrong"

    def __init__(self, answer, features=()):
        self.answer, self.features = answer, frozenset(features)

    def metrics(self, case):
        return [Metric("lolp", "LOLP")]

    def evaluate(self, system, request):
        return Evaluation(self.answer())


@pytest.mark.parametrize(
    ("evaluator", "message"),
    [
        (Wrong(dict), "declares lolp but returned no Estimate"),
        (
            Wrong(lambda: {"lolp": Estimate(np.random.default_rng().random(), 1)}),
            "the same seed gave another result",
        ),
        (
            Wrong(lambda: {"lolp": Estimate(0.19)}),
            "On a load equal to one unit: lolp is 0.19, but exactly 0.01",
        ),
        (Wrong(lambda: {"lolp": Estimate(0.19)}, ["storage"]), "On storage: lolp is 0.19"),
    ],
)
def test_the_conformance_check_catches(evaluator, message):
    with pytest.raises(AssertionError, match=message):
        check_evaluator(evaluator)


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


def test_editing_a_plugin_sets_its_stored_results_aside(run, tmp_path):
    for value in ("1.5", "22.5"):
        registry.cache_clear()
        (tmp_path / "mine.py").write_text(GOOD.replace("1.5", value))
        done = run("evaluate", "rts79", "--evaluator", "mine", "--plugin", "mine.py", "--json")
        assert done.json["metrics"]["lole"]["value"] == float(value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        (GOOD.replace("gep_evaluators", "gep_evaluator"), "Did you mean 'gep_evaluators'"),
        (GOOD.replace("@hookimpl\n", ""), "not marked as a hook"),
        (GOOD.replace("gep_evaluators()", "gep_evaluators(case)"), "PluginValidationError"),
        (GOOD.replace('"mine"', '"analytic"'), "The name 'analytic' is taken"),
    ],
    ids=["import", "misspelt", "unmarked", "arguments", "taken"],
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
    case = starter_case().with_settings(years=2)
    found = gep.plan(case, evaluator="snapshots", top=1)
    assert found.best.builds == gep.plan(case, top=1).best.builds
    assert found.lower_bound is None or found.lower_bound <= found.best.cost.total


def test_the_example_policy_binds_charges_reports_and_is_refused_by_other_searches(tmp_path):
    gep.load_plugin(EXAMPLE / "land.py")
    case = starter_case().with_settings(years=2)
    free = gep.plan(case, top=1).best
    taken = free.builds[0].candidate
    case = case.with_tables(
        land_use=[
            {"candidate": c.name, "hectares": 20 if c.name == taken else 1} for c in case.candidates
        ],
        land_settings=[{"land_available_ha": 15, "land_rent_per_ha_year": 1_000}],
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
    assert gep.compare(results)["free"].violations == ("It breaks the policy 'land'",)
    with pytest.raises(
        gep.UnsupportedError, match=r"'exact' cannot honour the policy 'land'.*--search benders"
    ):
        gep.plan(case, search="exact")


def test_a_plugins_search(tmp_path):
    (tmp_path / "greedy.py").write_text(
        """
from gep.plugin import Found, Search, hookimpl
class AllAtOnce(Search):
    name = "all-at-once"
    def run(self, expansion, top):
        later = [[0, 0]] * (len(expansion.years) - 1)
        return Found([s for s in ([[n, 0], *later] for n in range(5)) if expansion.price(s).feasible])
@hookimpl
def gep_searches():
    return [AllAtOnce()]
"""
    )
    gep.load_plugin(tmp_path / "greedy.py")
    found = gep.plan(starter_case().with_settings(years=2), search="all-at-once", top=2)
    assert [[build.year for build in plan.builds] for plan in found.plans] == [[2030], [2030]]
