"""The Python API: cases from data frames, result objects, and common scripting mistakes."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest

import gep
from gep.api.starter import build_starter_case

matplotlib.use("agg")
ANALYTIC = {"evaluator": "analytic"}


@pytest.fixture(scope="module")
def case():
    return build_starter_case().with_settings(years=2)


@pytest.fixture(scope="module")
def results(case):
    ranking = gep.plan(case, top=2, samples=2_000)
    return {
        "assessment": gep.evaluate(case, samples=200),
        "ranking": ranking,
        "sweep": gep.sweep(case, "load_growth", [0.02, 0.03], plan=ranking.best, samples=200),
        "credit": gep.credit(case, "coal", **ANALYTIC),
    }


@pytest.mark.parametrize("kind", ["assessment", "ranking", "sweep", "credit"])
def test_results_show_in_a_terminal_a_notebook_a_plot_and_a_workbook(results, kind, tmp_path):
    result = results[kind]
    assert "Example study" in repr(result)
    assert "Example study" in result._repr_html_()
    assert {axes.has_data() for axes in result.plot().axes} == {True}
    assert gep.read_case(result.to_excel(tmp_path / "out.xlsx")) == result.case
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_dict("records"),
        lambda frame: frame.set_index("name"),
        lambda frame: frame.set_index("name", drop=False),
        lambda frame: frame.convert_dtypes(),
        lambda frame: [row | {"bus": pd.NA} for row in frame.to_dict("records")],
        lambda frame: frame.rename(columns={"capacity_mw": "Capacity (MW)"}),
        lambda frame: frame.assign(forced_outage_rate=["6%", "4%", "5%"], bus=np.nan),
    ],
)
def test_a_table_may_take_any_usual_form(case, form):
    one_unit = case.with_tables(units=case.units[:1])
    assert one_unit != case
    assert one_unit.with_tables(units=form(case.frame("units"))) == case


def test_every_table_round_trips_through_its_frame_or_its_records(case):
    table_names = ("flow_settings", "fuels", "profiles", *case.tables)
    assert case.with_tables(**{name: case.frame(name) for name in table_names}) == case
    assert case.with_tables(units=case.units, study=case.study, load=case.load) == case
    assert case.with_tables(study=case.frame("study").to_dict("list")) == case


def test_settings_change_individually_and_none_restores_a_default_or_deletes_a_table(case):
    assert case.with_tables(study={"years": 3}).study.discount_rate == 0.08
    assert case.with_settings(load_growth="5%", discount_rate=None).peak_mw(2031) == 420
    assert case.with_settings(discount_rate=None).study.discount_rate == 0
    assert set(case.tables) - set(case.with_tables(limits=None).tables) == {"limits"}


def test_a_frame_row_that_looks_like_a_sheet_remark_is_kept(case):
    names = ["h", "note: none", "plan"]
    assert [e.plan for e in case.with_tables(plans={"plan": names}).rows("plans")] == names


def test_a_new_load_that_peak_mw_rescales_gives_a_warning_until_either_changes():
    flat = gep.make_case("rts79", load=np.full(8760, 350))
    assert "It peaks at 350, but is scaled to the study's peak_mw of 2,850" in flat.warnings[0]
    assert flat.warnings[0][:40] in repr(gep.evaluate(flat, metrics="lole", **ANALYTIC))
    assert flat.with_tables(load=np.ones(8760)).warnings == ()
    cleared = flat.with_settings(peak_mw=None)
    assert (cleared.peak_mw(1), cleared.warnings) == (350, ())


def with_a_day_missing(first):
    load = pd.Series(np.full(8760, 300.0))
    load[first : first + 24] = np.nan
    return load


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.with_tables(load=with_a_day_missing(1200)), "load, row 1201, system: .* NaN"),
        (lambda c: c.with_tables(load=with_a_day_missing(0)), "load, row 1, system: .* NaN"),
        (lambda c: c.with_tables(load=c.frame("load").assign(south=np.nan)), "NaN throughout"),
        (
            lambda c: c.with_tables(load=None, profiles=np.ones(8760)),
            "load: This table has no rows",
        ),
        (lambda c: c.with_tables(load=350), "load: This is not a table"),
        (lambda c: c.with_tables(limits={"metric": "lole", "limit": 3}), "a list of dicts"),
        (lambda c: c.with_tables(unit=[]), "Did you mean 'units'"),
        (lambda c: c.with_tables(units=c.frame("units").assign(count=[1, -1, 1])), "row 2, count"),
        (lambda c: c.with_settings(discount_rate=np.nan), "study, discount_rate: .* NaN"),
        (lambda c: c.rows("unit"), "Did you mean 'units'"),
        (lambda c: c.rows("load"), r"Use case.hourly\('load'\)"),
        (lambda c: c.peak_mw(1), "Give 2030 to 2031"),
        (lambda c: gep.evaluate(c.frame("units")), "A DataFrame is not a case"),
        (lambda c: gep.evaluate(c, year="2031"), "Year '2031' is not in the study"),
        (lambda c: gep.evaluate(c, samples="100"), "Give a whole number"),
        (lambda c: gep.evaluate(c, seed=None), "Give a whole number"),
        (lambda c: gep.evaluate(c, progress=True), r"\(text, done, total\)"),
        (lambda c: gep.evaluate(c, executor=4), "give workers"),
        (lambda c: gep.evaluate(c, cache="folder"), "GEP_CACHE_DIR"),
        (lambda c: gep.evaluate(c, evaluator=gep.plugin.Evaluator), "or an instance"),
        (lambda c: gep.credit(c, "coal", units=1.5), "Give a whole number"),
        (lambda c: gep.sweep(c, "load", [np.nan, 1]), "not NaN"),
    ],
)
def test_a_scripting_mistake_raises_an_input_error_with_a_remedy(case, mistake, message):
    with pytest.raises(gep.InputError, match=message):
        mistake(case)


def test_numbers_may_come_from_numpy_or_as_1e2(case):
    plain = gep.evaluate(case, samples=100, seed=1, year=2031, metrics=["lole"])
    other = gep.evaluate(
        case, samples=1e2, seed=np.int64(1), year=np.int64(2031), metrics=np.array(["LOLE"])
    )
    assert other.to_dict() == plain.to_dict()


def test_results_support_membership_iteration_and_indexing(results):
    assessment, ranking = results["assessment"], results["ranking"]
    assert ("lole" in assessment, "nope" in assessment, next(iter(assessment))) == (
        True,
        False,
        "lolp",
    )
    assert [plan.name for plan in ranking] == ["benders 1", "benders 2"]
    assert ranking[1] is ranking["benders 2"]
    assert ("benders 1" in ranking, "nope" in ranking) == (True, False)
    with pytest.raises(gep.InputError, match="Did you mean 'lole'"):
        assessment["LOLE"]
    with pytest.raises(KeyError):
        ranking["nope"]


def test_an_estimate_serves_as_a_number_or_as_text():
    estimate = gep.Estimate(9.3942, 0.031, "h/yr")
    assert (float(estimate), f"{estimate:.1f}", f"{estimate:.3}") == (9.3942, "9.4", "9.39")
    assert f"{estimate:>19}" == " 9.394 ± 0.031 h/yr"


def test_a_ranked_plan_can_be_passed_to_evaluate_and_sweep(case, results):
    ranking = results["ranking"]
    by_object = gep.evaluate(case, plan=ranking[1], year=2031, **ANALYTIC)
    by_name = gep.evaluate(ranking.case, plan="benders 2", year=2031, **ANALYTIC)
    assert by_object.capacity_mw == by_name.capacity_mw == ranking[1].years[1].capacity_mw > 530
    assert ranking.best.builds
    assert {point.plan.builds for point in results["sweep"].points} == {ranking.best.builds}


def test_plans_over_different_years_cannot_be_compared(results):
    ranking = results["ranking"]
    shorter = gep.compare(ranking.case.with_settings(years=1), samples=200)
    with pytest.raises(gep.InputError, match="different years"):
        ranking.best.difference_from(shorter.best)
