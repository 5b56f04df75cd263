"""The plugin toolkit: outage histories against hand calculations, and the example evaluator."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from interface import documented_members
from studies import agrees

import gep
from gep import source_hash
from gep.plugin import Components, Indices, OutageHistories, Request, metrics
from gep.plugin.registry import registry
from gep.testing import build_system, check_evaluator

EXAMPLE = Path(__file__).parents[1] / "examples" / "network_plugin" / "network_years.py"


@pytest.fixture(scope="module")
def system():
    """Two units of 100 MW feed 150 MW over two lines of 90 MW each."""
    line = {"from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 90}
    unit = {"name": "a", "bus": "1", "count": 2, "capacity_mw": 100, "forced_outage_rate": 0}
    return build_system(
        gep.make_case(
            study={"network": "dc"},
            units=[unit],
            load=np.full(8760, 150.0),
            buses={"bus": ["1", "2"]},
            branches=[line | {"name": "east"}, line | {"name": "west"}],
            consumers=[{"bus": "2", "class": "all", "load_share": 1}],
            damage={"class": ["all", "all"], "duration_h": [1, 10], "cost_per_kwh": [4, 2]},
        )
    )


def evaluate_one_year(system, *outages):
    """Each outage is (component, start_h, end_h, lost_share)."""
    indices = Indices(system, Request(("lole", "lolf", "eens", "lolc")))
    columns = np.reshape(outages, (-1, 4)).T
    histories = OutageHistories([0], [0], [0] * len(outages), *columns)
    evaluation = indices.summarise(histories.evaluate(indices, range(1)))
    return [estimate.value for estimate in map(evaluation.metrics.get, indices.request.metrics)]


def test_given_outages_are_evaluated_as_by_hand(system):
    assert Components.build(system).capacity_mw.tolist() == [100, 100, 0, 0]
    # A unit's outage sheds 50 MW for 10 h. For 1 h of that a line is out, and 10 MW more is shed.
    line_out, unit_out = (2, 104.5, 105.5, 1), (0, 100, 110, 1)
    cost = 50e3 * 10 * 2 + 10e3 * 1 * 4
    assert evaluate_one_year(system, line_out, unit_out) == pytest.approx([10, 1, 510, cost])


def test_overlapping_outages_of_a_component_count_as_one(system):
    outages = (0, 104, 106, 1), (0, 100, 108, 1), (0, 107, 110, 1)
    assert evaluate_one_year(system, *outages) == pytest.approx([10, 1, 500, 50e3 * 10 * 2])


def test_only_the_part_of_an_outage_within_the_year_counts(system):
    assert evaluate_one_year(system) == [0, 0, 0, 0]
    outages = (0, 8750, 9000, 0.6), (0, 9100, 9200, 1), (1, -9, -2, 1)
    assert evaluate_one_year(system, *outages) == pytest.approx([10, 1, 100, 100e3 * 2])


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ([(4, 1, 2, 1)], "component must be from 0 to 3"),
        ([(0, 1, 2, 1.5)], "must be from 0 to 1"),
        ([(0, 3, 2, 1)], "at or after its start_h"),
        ([(0, np.nan, 2, 1)], "at or after its start_h"),
        ([(1, 4, 9, 1), (1, 1, 5, 0.5)], "component 1 overlap with different lost shares"),
    ],
)
def test_impossible_outages_are_refused(system, outages, message):
    with pytest.raises(ValueError, match=message):
        evaluate_one_year(system, *outages)


def test_histories_refuse_storage():
    case = gep.read_case("national")
    with pytest.raises(gep.UnsupportedError, match="storage"):
        evaluate_one_year(build_system(case))


def test_the_example_evaluator_is_short_and_conforms():
    assert len(EXAMPLE.read_text("utf-8").splitlines()) < 80
    check_evaluator(runpy.run_path(str(EXAMPLE))["NetworkYears"]())


@pytest.mark.xdist_group("network")
def test_the_example_evaluator_agrees_with_sequential_on_a_congested_network():
    options = {"metrics": "lolp,eens,lolc", "samples": 300}
    try:
        gep.load_plugin(EXAMPLE)
        example = gep.evaluate("mrts", evaluator="network-years", **options)
    finally:
        registry.cache_clear()
    bundled = gep.evaluate("mrts", **options)
    assert agrees(example["lolp"], 0.0174, 0.0002)  # from a separate program
    assert agrees(example["eens"], 24_300, 500)
    assert agrees(example["lolc"], bundled["lolc"].value, bundled["lolc"].std_error)


KERNEL_PLUGIN = """
import numpy as np
from gep.plugin import Estimate, Evaluation, Evaluator, Metric, hookimpl, kernel

@kernel
def add_up(values):
    return %s

class Total(Evaluator):
    name = "total"
    def metrics(self, case):
        return [Metric("total", "A sum")]
    def evaluate(self, system, request):
        return Evaluation({"total": Estimate(add_up(np.array([3.0, 4.0])))})

@hookimpl
def gep_evaluators():
    return [Total()]
"""


@pytest.mark.slow
def test_a_plugins_kernel_works_both_imported_and_loaded_from_its_file(run_apart, tmp_path):
    (tmp_path / "total.py").write_text(KERNEL_PLUGIN % "values[0] + values[1]")
    script = (
        "import gep, total; print(gep.evaluate('rts79', evaluator=total.Total())['total'].value)"
    )
    assert float(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) == 7
    options = "--evaluator", "total", "--plugin", "total.py", "--no-cache", "--json"
    # Python must not be able to import the file by its own name here.
    loaded = run_apart("evaluate", "rts79", *options, PYTHONSAFEPATH="1")
    assert loaded.json["metrics"]["total"]["value"] == 7


@pytest.mark.slow
def test_a_kernel_that_allocates_is_told_the_rule(run_apart, tmp_path):
    (tmp_path / "total.py").write_text(KERNEL_PLUGIN % "(values + values)[0]")
    done = run_apart("evaluate", "rts79", "--evaluator", "total", "--plugin", "total.py")
    assert done.status == 1
    assert "It may not create arrays" in done.err


@pytest.mark.slow
def test_the_example_kernel_conforms_and_gives_the_exact_indices_of_rts79():
    try:
        gep.load_plugin(EXAMPLE.with_name("hourly_states.py"))
        check_evaluator(registry().evaluators["hourly-states"])
        sampled = gep.evaluate("rts79", evaluator="hourly-states", samples=3_000)
    finally:
        registry.cache_clear()
    assert agrees(sampled["lole"], 9.394175)
    assert agrees(sampled["eens"], 1176.298)


def test_the_source_hash_follows_a_file_in_any_computing_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(source_hash, "PACKAGE_FOLDER", tmp_path)
    hash_now = source_hash.hash_core_source.__wrapped__
    (tmp_path / "new" / "nested").mkdir(parents=True)
    hashes = set()
    for text in ("x = 1", "x = 2"):
        (tmp_path / "new" / "nested" / "physics.py").write_text(text)
        hashes.add(hash_now())
    assert len(hashes) == 2


@pytest.mark.slow
def test_the_bundled_plugins_use_only_documented_members():
    from plugin_members import list_used_members

    public = documented_members() | {"metrics": set(metrics.__all__)}
    for table in registry().tables.values():  # a record's fields are its table's columns
        columns = {column.attribute for column in table.columns.values()}
        public.setdefault(table.record.__name__, set()).update(columns)
    used = list_used_members()
    assert ("Indices", "summarise") in used
    undocumented = {(owner, name) for owner, name in used if name not in public.get(owner, ())}
    assert {pair for pair in undocumented if pair[1] != "_replace"} == set()
