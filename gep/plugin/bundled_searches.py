"""The plugin that provides gep's own search methods.

Each imports its algorithm only when it is run, so that other commands need not load a solver.
A fleet is the number of units of each candidate in service. A bundle is a set of units that a
heuristic adds in one step; `gep.search.classic.heuristics` defines their scores.
"""

from typing import TYPE_CHECKING

from gep.planning.plans.search import Search
from gep.plugin.hooks import hookimpl

if TYPE_CHECKING:
    from gep.planning.plans.problem import ExpansionProblem
    from gep.planning.plans.search import SearchResult


class Benders(Search):
    """Benders decomposition of a mixed-integer Pyomo model."""

    name = "benders"
    summary = "Benders decomposition. Suits studies of any size, and proves a lower bound."
    honours_policies = True
    decides_retirements = True
    has_master_problem = True
    is_default = True

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.benders.iteration import search

        return search(expansion, top)


class Exact(Search):
    """Dynamic programming over the states (year and fleet)."""

    name = "exact"
    summary = "Dynamic programming over all fleets. The reference method, for small studies."
    decides_retirements = True

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.exact import search

        return search(expansion, top)


class LongestCover(Search):
    """A greedy heuristic that adds the bundle of units that satisfies the limits for longest."""

    name = "longest-cover"
    summary = (
        "Heuristic: at each violated limit, adds the cheapest bundle of those that suffice longest."
    )

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.heuristics import longest_cover

        return longest_cover(expansion, top)


class RiskWeighted(Search):
    """A greedy heuristic that adds the bundle of units with the least cost × summed risk."""

    name = "risk-weighted"
    summary = (
        "Heuristic: at each violated limit, adds the bundle with the least cost × summed risk."
    )

    def run(self, expansion: "ExpansionProblem", top: int) -> "SearchResult":
        from gep.search.classic.heuristics import risk_weighted

        return risk_weighted(expansion, top)


@hookimpl
def gep_searches() -> list[Search]:
    return [Benders(), Exact(), LongestCover(), RiskWeighted()]
