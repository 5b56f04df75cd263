"""A ranking in sentences, for the terminal and the workbook's first sheet."""

from gep.planning.plans.plan import relative_gap
from gep.report.content.plan_tables import against_best
from gep.report.content.studies import RankingData

_SCALES = {1e12: "trillion ", 1e9: "billion ", 1e6: "million ", 1e3: "thousand "}


def money_scale(largest: float) -> tuple[float, str]:
    """What to divide amounts by, and the word for it."""
    for scale, word in _SCALES.items():
        if abs(largest) >= 100 * scale:
            return scale, word
    return 1.0, ""


def amount(money: float, result: RankingData) -> str:
    scale, word = money_scale(result.best.cost.total)
    return f"{money / scale:,.2f} {word}{result.case.study.currency}"


def conclusions(result: RankingData) -> list[str]:
    best, lines = result.best, []
    if not best.feasible:
        lines.append(f"No plan is feasible. The cheapest is '{best.name}'. {best.violations[0]}.")
    elif result.case.limits:
        lines.append(f"'{best.name}' keeps to every limit in every year, with 95% confidence.")
    if len(result.plans) > 1 and (second := result.plans[1]).feasible:
        difference = second.difference_from(best)
        size = max(map(abs, difference.interval))
        scale, word = money_scale(100 * size)
        value, low, high = (f"{x / scale:,.2f}" for x in (difference.value, *difference.interval))
        is_dearer = against_best(second, best) == "dearer"
        verdict = "it is really dearer" if is_dearer else "that is within the noise"
        interval = f" (95% interval {low} to {high})" if difference.std_error else ""
        lines.append(
            f"The runner-up, '{second.name}', costs "
            f"{value} {word}{result.case.study.currency} more{interval}: {verdict}."
        )
    if (bound := result.lower_bound) is not None:
        gap = relative_gap(best.cost.total, bound)
        lines.append(
            f"No feasible plan can cost less than {amount(bound, result)}: a proved gap of {gap:.2%}."
        )
    return lines
