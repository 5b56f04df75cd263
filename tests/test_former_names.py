"""A program written with the former public names gives the same results, and a warning."""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from studies import builds, growing

import gep
import gep.plugin
from gep.deprecation import RENAMED
from gep.plugin import Evaluation, Evaluator, Metric, Search, sample
from gep.plugin.registry import registry


def expect_warning(former):
    return pytest.warns(
        gep.GepDeprecationWarning, match=f"{former} is now called {RENAMED[former]}"
    )


@pytest.mark.parametrize("name", [n for n in RENAMED if n.startswith("gep.") and "Pace" not in n])
def test_a_former_class_name_is_the_same_class_and_warns_at_the_callers_line(name):
    module_name, _, attribute = name.rpartition(".")
    module = gep if module_name == "gep" else gep.plugin
    with expect_warning(name) as caught:
        assert getattr(module, attribute) is getattr(module, RENAMED[name])
    assert caught[0].filename == __file__


def test_the_manual_lists_every_former_name():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text("utf-8")
    assert dict(re.findall(r"(?m)^\| `([\w.]+)` \| `(\w+)`", page)) == RENAMED


class Constant(Evaluator):
    name = "constant"

    def metrics(self, case):
        return [Metric("three", "Always 3")]

    def evaluate(self, system, request):
        from gep.plugin import Pace, Tally

        def summarise(tally):
            return Evaluation({"three": tally.estimate(0, "", request.beta)})

        pace = Pace(least=64, batch=10, most=100)
        assert (pace.least, pace.most, system.stores) == (64, 100, ())
        return sample(
            lambda batch: Tally.of(np.full(len(batch), 3.0)), summarise, request, pace=pace
        )


def test_an_evaluator_samples_with_the_former_names():
    with pytest.warns(gep.GepDeprecationWarning) as caught:
        estimate = gep.evaluate(growing(), evaluator=Constant(), cache=False)["three"]
    assert (estimate.value, estimate.samples) == (3, 64)
    named = {str(warning.message).split()[0] for warning in caught}
    assert named == {"gep.plugin.Pace", "gep.plugin.Tally", "System.stores"}


class Mixin:
    def objections(self, case):
        return [*super().objections(case), "It needs a tide table."]


class FormerMethod(Mixin, Constant):
    pass


class NewMethodOverFormer(FormerMethod):
    def find_unsupported(self, case):
        return ["It needs a wave table."]


def test_an_evaluators_objections_are_still_heard_and_the_nearest_override_wins():
    evaluate = partial(gep.evaluate, growing(), cache=False)
    with expect_warning("Evaluator.objections"), pytest.raises(gep.UnsupportedError, match="tide"):
        evaluate(evaluator=FormerMethod())
    with pytest.raises(gep.UnsupportedError, match="wave"):
        evaluate(evaluator=NewMethodOverFormer())


FORMER_TABLE = """
from gep.plugin import Fault, Record, Table, column, hookimpl

class Site(Record):
    low: float = column("Low.")
    high: float = column("High.")

    def faults(self):
        yield from super().faults()
        if self.high < self.low:
            yield "high", "It is below low."

def check(case):
    if len(case.rows("sites")) > 1:
        yield Fault("sites", 1, "low", "One site is enough.")

@hookimpl
def gep_tables():
    return [Table("sites", "Sites.", Site, check=check)]
"""


def test_a_tables_former_checks_still_refuse_bad_rows(tmp_path):
    (tmp_path / "sites.py").write_text(FORMER_TABLE)
    try:
        with warnings.catch_warnings(action="ignore", category=gep.GepDeprecationWarning):
            gep.load_plugin(tmp_path / "sites.py")
            with pytest.raises(gep.InputError, match="below low"):
                growing(sites=[{"low": 2, "high": 1}])
            with pytest.raises(gep.InputError, match="One site is enough"):
                growing(sites=[{"low": 1, "high": 2}] * 2)
    finally:
        registry.cache_clear()


class OneAYear(Search):
    name = "one-a-year"

    def run(self, expansion, top):
        schedule = np.array([[0, 0], [1, 0], [1, 0], [1, 0]])
        assert expansion.price(schedule) == expansion.evaluate_plan(schedule)
        return gep.plugin.Found([schedule])


def test_a_search_and_a_sweep_work_with_the_former_names():
    with pytest.warns(gep.GepDeprecationWarning) as caught:
        ranking = gep.plan(growing(), search=OneAYear(), evaluator="analytic")
    assert len(caught) == 2
    assert builds(ranking.best) == [(year, "cheap", 1) for year in (2031, 2032, 2033)]
    point = gep.sweep(growing(), "load", [1, 9], evaluator="analytic").points[1]
    with expect_warning("SweepPoint.refusal"):
        assert point.refusal.startswith("No plan is feasible")
