"""The sentences that summarise a ranking in the terminal and on the workbook's first sheet."""

from gep.planning.plans.plan import Plan, relative_gap
from gep.report.content.plan_tables import MORE_EXPENSIVE, compare_with_best
from gep.report.content.studies import RankingData

# The largest scale comes first. Each word ends in a space, since a unit follows it directly.
_SCALE_WORDS = {1e12: "trillion ", 1e9: "billion ", 1e6: "million ", 1e3: "thousand "}


def choose_scale(amount: float) -> tuple[float, str]:
    """Return a divisor for displaying amounts of this size, and its word, such as "million ".

    It is the largest divisor that leaves at least three digits before the decimal point. Below
    100,000 it is 1, with no word.
    """
    for scale, scale_word in _SCALE_WORDS.items():
        if abs(amount) >= 100 * scale:
            return scale, scale_word
    return 1.0, ""


def format_money(amount: float, ranking: RankingData) -> str:
    """Return text such as "123.45 million USD", in the scale of the best plan's total cost."""
    scale, scale_word = choose_scale(ranking.best.cost.total)
    return f"{amount / scale:,.2f} {scale_word}{ranking.case.study.currency}"


def list_conclusions(ranking: RankingData) -> list[str]:
    """Return sentences on the best plan's feasibility, the runner-up and the optimality gap."""
    best = ranking.best
    sentences = []
    if not best.feasible:
        sentences.append(
            f"No plan is feasible. The cheapest is '{best.name}'. {best.violations[0]}."
        )
    elif ranking.case.limits:
        sentences.append(f"'{best.name}' satisfies every limit in every year, with 95% confidence.")
    if best.feasible and ranking.case.targets:
        sentences.append(f"'{best.name}' meets every target.")
    if len(ranking.plans) > 1 and (runner_up := ranking.plans[1]).feasible:
        # Many plans may lie between the best and one that was asked to differ from it.
        title = "The next plan listed" if "alternatives" in ranking.run else "The runner-up"
        difference = _describe_difference(runner_up, best, ranking.case.study.currency)
        sentences.append(f"{title}, '{runner_up.name}', {difference}")
    if (bound := ranking.lower_bound) is not None:
        gap = relative_gap(best.cost.total, bound)
        sentences.append(
            f"No feasible plan can cost less than {format_money(bound, ranking)}, "
            f"so the optimality gap is {gap:.2%}."
        )
    return sentences


def _describe_difference(runner_up: Plan, best: Plan, currency: str) -> str:
    """Return the words on how much more the runner-up costs, and whether that is significant."""
    difference = runner_up.difference_from(best)
    largest = max(map(abs, difference.interval))
    # The factor of 100 lets a difference have as few as one digit before the decimal point.
    scale, scale_word = choose_scale(100 * largest)
    value, low, high = (
        f"{amount / scale:,.2f}" for amount in (difference.value, *difference.interval)
    )
    interval = f" (95% interval {low} to {high})" if difference.std_error else ""
    is_significant = compare_with_best(runner_up, best) == MORE_EXPENSIVE
    significance = "significant" if is_significant else "not significant"
    return f"costs {value} {scale_word}{currency} more{interval}. The difference is {significance}."
