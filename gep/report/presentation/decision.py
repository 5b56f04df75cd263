"""The best plan in words, and the four figures that sum it up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gep.planning.plans.plan import relative_gap
from gep.report.content.plan_tables import list_year_builds
from gep.report.content.result_table import abbreviate_metric, is_fraction
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import choose_scale
from gep.report.presentation.hours import name_year
from gep.report.presentation.schedule import BUILT, COMMITTED, RETIRED, RETIRED_EARLY, Change
from gep.report.presentation.years import rank_by_tightness
from gep.sampling.estimate import Estimate, format_significant
from gep.schema.planning import MARGINS
from gep.schema.words import join_words

_MAX_NAMED = 4  # the projects of the first step that are named


class KeyFigure(NamedTuple):
    """A figure for the top of the summary."""

    title: str
    value: str
    remark: str


def format_mw(capacity_mw: float) -> str:
    """Return text such as "1,250 MW"."""
    if capacity_mw >= 1_000:
        return f"{capacity_mw:,.0f} MW"
    return f"{format_significant(capacity_mw, 4)} MW"


def _describe_amounts(changes: Sequence[Change], kind: str) -> str:
    """Return text such as "800 MW of wind and 200 MW of gas", largest first."""
    totals: dict[str, float] = {}
    for change in changes:
        if change.kind == kind and not change.is_line:
            totals[change.technology] = totals.get(change.technology, 0.0) + abs(change.capacity_mw)
    by_size = sorted(totals.items(), key=lambda pair: -pair[1])
    if lines_mw := sum(abs(c.capacity_mw) for c in changes if c.kind == kind and c.is_line):
        by_size.append(("interconnectors", lines_mw))
    return join_words([f"{format_mw(mw)} of {technology}" for technology, mw in by_size])


def describe_decision(ranking: RankingData, changes: Sequence[Change]) -> list[str]:
    """Return sentences on what the best plan builds and retires, and on what it does first."""
    years = sorted({change.year for change in changes if change.kind == BUILT})
    sentences = [
        "Build nothing that is not committed." if ranking.best.builds else "Build nothing."
    ]
    if years:
        first, last = (name_year(year).lower() for year in (years[0], years[-1]))
        when = f"between {first} and {last}" if len(years) > 1 else f"in {first}"
        sentences = [f"Build {_describe_amounts(changes, BUILT)} {when}."]
    if early := _describe_amounts(changes, RETIRED_EARLY):
        sentences.append(f"Retire {early} early.")
    if years:
        steps = list_year_builds(ranking.best, years[0])
        more = [f"{len(steps) - _MAX_NAMED} more"] if len(steps) > _MAX_NAMED else []
        opening = f"The first step, in {first}," if len(years) > 1 else "That"
        sentences.append(f"{opening} is {join_words([*steps[:_MAX_NAMED], *more])}.")
    if starts := ranking.best._programme_first_years:
        named = [f"'{name}' in {name_year(year).lower()}" for name, year in starts.items()]
        sentences.append(f"Start the programme{'s' * (len(named) > 1)} {join_words(named)}.")
    given = [
        f"{format_mw(total_mw)} {'of interconnectors ' * is_line}{words}"
        for is_line in (False, True)
        for kind, words in (
            (COMMITTED, "are already committed"),
            (RETIRED, "reach the end of their life"),
        )
        if (
            total_mw := abs(
                sum(c.capacity_mw for c in changes if (c.kind, c.is_line) == (kind, is_line))
            )
        )
    ]
    return [*sentences, *([f"Besides this, {join_words(given)}."] if given else [])]


def list_key_figures(ranking: RankingData) -> list[KeyFigure]:
    """Return the present cost, the proved gap, the tariff and the risk."""
    best, currency = ranking.best, ranking.case.study.currency
    scale, scale_word = choose_scale(best.cost.total)
    error = f", ± {format_significant(best.std_error / scale, 2)}" if best.std_error else ""
    gap = KeyFigure("Proved gap", "unknown", "No lower bound was proved")
    if ranking.lower_bound is not None:
        share = relative_gap(best.cost.total, ranking.lower_bound)
        gap = KeyFigure(gap.title, f"{share:.2%}", "the most that any plan could save")
    tariff = "unknown" if math.isnan(best.tariff.total) else f"{best.tariff.total:,.2f}"
    return [
        KeyFigure(
            "Present cost", f"{best.cost.total / scale:,.1f}", f"{scale_word}{currency}{error}"
        ),
        gap,
        KeyFigure("Levelised tariff", tariff, f"{currency}/MWh"),
        _find_tightest_limit(ranking),
    ]


def _find_tightest_limit(ranking: RankingData) -> KeyFigure:
    """Return the limit that the plan comes closest to, preferring one on reliability."""
    years = ranking.best.years
    checks = [(year.year, check) for year in years for check in year._limit_checks]
    if not checks:
        year = max(
            years, key=lambda year: year.metrics["lole"].value if "lole" in year.metrics else 0
        )
        if "lole" not in year.metrics:
            return KeyFigure("Risk", "no limit", "")
        remark = f"h/yr in {name_year(year.year).lower()}, with no limit"
        return KeyFigure("Highest LOLE", _format_estimate(year.metrics["lole"]), remark)

    def rank(index: int) -> tuple[bool, bool, float]:
        check = checks[index][1]
        is_failed, excess = rank_by_tightness(check)
        return is_failed, check.threshold.system_metric not in (*MARGINS, "emissions"), excess

    calendar_year, (threshold, measured, _, unit) = checks[max(range(len(checks)), key=rank)]
    name = abbreviate_metric(ranking.definitions[threshold.metric])
    name = name.removesuffix(f" at {threshold.bus}")  # A tile has more room for it in the remark.
    if threshold.risk is not None or is_fraction(threshold.metric):
        name, unit = name + " risk" * (threshold.risk is not None), "%"
        measured, allowed = measured.scaled(100, unit), 100 * threshold.allowed
    else:
        allowed = threshold.allowed
    # It need not be the highest value, since a limit may vary or apply only in some years.
    title = f"{name}, at its tightest" if len(years) > 1 else name
    place = f" at {threshold.bus}" if threshold.bus else ""
    remark = f"{unit}{place} in {name_year(calendar_year).lower()}; limit {format_significant(allowed, 4)}"
    return KeyFigure(title, _format_estimate(measured), remark.strip())


def _format_estimate(estimate: Estimate) -> str:
    return estimate.digits() if estimate.std_error else format_significant(estimate.value, 4)
