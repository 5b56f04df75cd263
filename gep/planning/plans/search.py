"""The base class of searches, and the result that a search returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gep.planning.plans.problem import ExpansionProblem


@dataclass
class SearchResult:
    """A search's answer: schedules[year, candidate] of the units that enter service."""

    schedules: list[np.ndarray]
    lower_bound: float | None = None  # only if it is proved
    notes: list[str] = field(default_factory=list)
    details: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # sheets, by title


class Search(ABC):
    """Finds the cheapest plans that keep to a study's limits and rules."""

    name: str
    summary: str = ""
    #: It may run on a case with policies. gep drops any of its plans that break one.
    honours_policies: bool = False
    #: It follows `--gap`, `--solver` and `--write-model`.
    has_master_problem: bool = False
    is_default: bool = False

    @abstractmethod
    def run(self, expansion: ExpansionProblem, top: int) -> SearchResult:
        """Up to `top` plans. gep then checks and ranks them on fresh random numbers."""
