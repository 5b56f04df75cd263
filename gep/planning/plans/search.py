"""The base class of searches, and the result that a search returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gep.planning.plans.problem import ExpansionProblem


@dataclass
class SearchResult:
    """The plans that a `Search` found, with any lower bound and notes.

    Attributes
    ----------
    schedules : list of numpy.ndarray
        One build schedule for each plan: the units that enter service, by [year, candidate], in
        the order of `expansion.years` and `case.candidates`. Empty if no plan was found.
    lower_bound : float, optional
        A lower bound on the present cost of every feasible plan, in the case's currency. Give it
        only if it is proved.
    notes : list of str
        Sentences to show with the results.
    details : dict of str to list of dict
        Further result tables, by title. Each row maps column names to values.

    Examples
    --------
    One plan for three years and two candidates, with two units of the first in the second year:

    >>> result = gep.plugin.SearchResult([np.array([[0, 0], [2, 0], [0, 0]])])
    >>> result.schedules[0].sum(axis=0).tolist()
    [2, 0]
    """

    schedules: list[np.ndarray]
    lower_bound: float | None = None
    notes: list[str] = field(default_factory=list)
    details: dict[str, list[dict[str, Any]]] = field(default_factory=dict)


class Search(ABC):
    """The base class of methods that find the least-cost plans within a study's limits and rules.

    Pass an instance to `gep.plan`, or return instances from the `gep_searches` hook.

    Attributes
    ----------
    name : str
        The name that selects the search, as in `--search NAME`.
    summary : str
        A one-line description for the list of plugins.
    honours_policies : bool
        Whether the search may run on a case to which plugins add a `Policy`. gep drops any of its
        plans that violate one.

    Examples
    --------
    >>> class BuildLast(gep.plugin.Search):
    ...     name = "build-last"
    ...     def run(self, expansion, top):
    ...         schedule = np.zeros((len(expansion.years), len(expansion.case.candidates)), int)
    ...         schedule[-1, 0] = 1
    ...         return gep.plugin.SearchResult([schedule])
    >>> case = "rts79-alternatives"
    >>> gep.plan(case, search=BuildLast(), samples=200).best.builds
    (Build(year=4, candidate='new oil steam 100', units=1),)
    """

    name: str
    summary: str = ""
    honours_policies: bool = False
    # Whether its schedules include retirements. If not, no unit retires early in its plans.
    decides_retirements: bool = False
    # Whether the options `--gap`, `--solver` and `--write-model` apply to the search.
    has_master_problem: bool = False
    # Whether the search is used when none is named.
    is_default: bool = False

    @abstractmethod
    def run(self, expansion: ExpansionProblem, top: int) -> SearchResult:
        """Search for the least-cost plans.

        gep then validates and ranks the plans on independent samples.

        Parameters
        ----------
        expansion : ExpansionProblem
            The study, with the means to evaluate a plan.
        top : int
            The maximum number of plans to return.

        Returns
        -------
        SearchResult
            The build schedules that were found.
        """
