"""The Pyomo model as an analyst sees it, and the options and progress of `benders`."""

import re

import highspy
import pyomo.environ as pyo
import pytest
from generated import small_study
from studies import builds, candidate, growing, noiseless

import gep
from gep.search.benders import iteration


@pytest.fixture
def no_enumeration(monkeypatch):
    """Turn off the enumeration of fleets, so that the search relies on its cuts alone."""
    monkeypatch.setattr(iteration, "FLEETS_TO_RANK", 0)
    monkeypatch.setattr(iteration, "FLEETS_TO_PROVE", 0)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_written_model_has_readable_names_and_solves_to_the_same_cost(run, tmp_path, suffix):
    # These names are the same once the characters that the LP format forbids are replaced.
    names = ("gas é 1", "gas è 1")
    case = growing(
        candidates=[candidate(n, 10, 100 * i, max_units=2) for i, n in enumerate(names, 1)]
    )
    result = run(
        "plan", gep.init(case, output=tmp_path / "case"), "--write-model", f"m.{suffix}", "--json"
    )
    text = (tmp_path / f"m.{suffix}").read_text()
    assert "builds(2031,gas_1)" in text
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / f"m.{suffix}"))
    highs.run()
    money_unit = float(re.search(r"money_unit_(\S+?)_", text)[1])
    total = result.json["plans"][0]["cost"]["total"]
    assert money_unit * highs.getInfo().objective_function_value == pytest.approx(total)


@pytest.mark.parametrize("solver", ["appsi_highs", "cbc", "glpk"])
def test_another_solver_finds_the_same_plan(solver, no_enumeration):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    case = noiseless(small_study(2, years=3))
    default, other = (gep.plan(case, evaluator="analytic", top=1, solver=s) for s in (None, solver))
    assert builds(other.best) == builds(default.best)
    assert default.lower_bound is not None
    assert other.lower_bound == pytest.approx(default.lower_bound, rel=1e-3)


def test_another_solver_runs_from_the_command_line(run_apart, tmp_path):
    case = gep.init(growing(), output=tmp_path / "case")
    result = run_apart("plan", case, "--solver", "appsi_highs", "--evaluator", "analytic", "--json")
    assert result.json["run"]["solver"] == "appsi_highs"
    assert [build["year"] for build in result.json["plans"][0]["builds"]] == [2031, 2032, 2033]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "nonesuch"}, "cannot run a solver named 'nonesuch'"),
        ({"gap": 5}, "1% is 0.01"),
        ({"write_model": "model.txt"}, r"ends in \.lp or \.mps"),
        ({"write_model": "no/model.lp"}, "does not exist"),
        ({"write_model": "model.lp", "search": "exact"}, "has no master problem"),
    ],
)
def test_a_bad_option_is_refused_before_the_search(options, message):
    with pytest.raises(gep.GepError, match=message):
        gep.plan(growing(), progress=lambda *_: pytest.fail("the search began"), **options)


def test_a_loose_gap_stops_sooner_and_a_stall_is_reported(no_enumeration):
    case = noiseless(small_study(1))
    messages = {0.2: set(), 1e-6: set()}  # The progress messages, by target gap.
    loose, tight = (
        gep.plan(
            case, evaluator="analytic", top=1, gap=gap, progress=lambda t, *_, s=steps: s.add(t)
        )
        for gap, steps in messages.items()
    )
    assert len(messages[0.2]) < len(messages[1e-6])
    assert loose.lower_bound >= 0.8 * loose.best.cost.total
    assert not any("stalled" in note for note in loose.notes)
    gap = 1 - tight.lower_bound / tight.best.cost.total
    assert any(f"stalled at a proved gap of {gap:.2%}" in note for note in tight.notes)


def test_progress_shows_the_iteration_best_cost_bound_gap_and_time():
    messages = []
    gep.plan(growing(), progress=lambda text, *_: messages.append(text))
    line = r"iteration \d+, .*best [\d,]+, bound [\d,]+, gap [\d.]+%, \d+ s"
    assert any(re.search(line, text) for text in messages)


def test_evaluations_shortened_by_the_time_limit_are_noted_and_not_cached():
    case = small_study(5, years=3)
    late, default = (gep.plan(case, top=1, seed=77, time_limit_s=limit) for limit in (1e-3, None))
    reevaluated = gep.compare(late.case, seed=77).best
    assert any("fewer samples" in note for note in late.notes)
    assert not any("fewer samples" in note for note in default.notes)
    samples = [
        sum(year.metrics["lole"].samples for year in p.years) for p in (late.best, reevaluated)
    ]
    assert samples[0] < samples[1]


def test_searches_handle_seventy_candidates_of_which_two_can_be_built():
    late = [candidate(f"late {i}", 10, 50, earliest_year=2040) for i in range(68)]
    case = growing()
    case = case.with_tables(
        candidates=[*(c.model_dump(exclude_none=True) for c in case.candidates), *late]
    )
    for search in ("benders", "exact"):
        assert builds(gep.plan(case, search=search).best) == [
            (y, "cheap", 1) for y in (2031, 2032, 2033)
        ]
