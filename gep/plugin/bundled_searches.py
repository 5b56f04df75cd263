"""The bundled searches. Each loads its solver only when it is run."""

from typing import TYPE_CHECKING

from gep.planning.plans.search import Search
from gep.plugin.hooks import hookimpl

if TYPE_CHECKING:
    from gep.planning.plans.problem import ExpansionProblem
    from gep.planning.plans.search import SearchResult


class Benders(Search):
    name = "benders"
    summary = "The Pyomo model with cuts from the evaluator. Takes any size, and proves a bound."
    honours_policies = True
    has_master_problem = True
    is_default = True

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.benders.iteration import search

        return search(expansion, top)


class Exact(Search):
    name = "exact"
    summary = (
        "Dynamic programming over all fleets. The yardstick, for studies that are small enough."
    )

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.exact import search

        return search(expansion, top)


class LongestCover(Search):
    name = "longest-cover"
    summary = "At each year over a limit, the cheapest of the bundles that hold longest."

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.heuristics import longest_cover

        return longest_cover(expansion, top)


class RiskWeighted(Search):
    name = "risk-weighted"
    summary = "At each year over a limit, the bundle of least cost × summed risk."

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.heuristics import risk_weighted

        return risk_weighted(expansion, top)


@hookimpl
def gep_searches() -> list[Search]:
    return [Benders(), Exact(), LongestCover(), RiskWeighted()]
