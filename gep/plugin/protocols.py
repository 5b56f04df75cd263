"""What a plugin's evaluators, searches and policies have to provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from gep.case.case import Case
    from gep.planning.expansion import Expansion, Found
    from gep.planning.model import PlanningModel
    from gep.power.metrics import Metric
    from gep.power.system import System
    from gep.sampling.estimate import Evaluation
    from gep.sampling.stopping import Request


class Evaluator(ABC):
    """Estimates one year's metrics for one fleet. It may be called from several threads at once."""

    name: str
    summary: str = ""
    #: Stored results are reused while this and the object's attributes stay the same. If it is
    #: empty, the source of its package, or else of its folder, stands for it.
    version: str = ""
    #: The metrics for which it can give each sampled year's value, as a limit with a risk needs.
    distributions: Set[str] = frozenset()
    #: The optional parts of a case that it represents. A case with any other is refused.
    features: Set[str] = frozenset()
    #: Its LOLE, EENS and LOLC are never below a single bus's, which lets a search prove bounds.
    at_least_single_bus: bool = False
    #: It is used when none is named, and stands in for metrics that the named one lacks.
    is_default: bool = False

    @abstractmethod
    def metrics(self, case: "Case") -> Sequence["Metric"]:
        """What it can estimate for this case."""

    def objections(self, case: "Case") -> Sequence[str]:
        """Any reasons why it cannot run this case, each with its remedy."""
        return ()

    @abstractmethod
    def evaluate(self, system: "System", request: "Request") -> "Evaluation":
        """At least the requested metrics, from nothing but the system and the request."""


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
    def run(self, expansion: "Expansion", top: int) -> "Found":
        """Up to `top` plans. gep then checks and ranks them on fresh random numbers."""


class Policy(ABC):
    """A constraint or a cost on plans, written on the Pyomo model."""

    name: str

    @abstractmethod
    def add_to(self, model: "PlanningModel") -> None:
        """Call `model.constrain` and `model.charge`, or add to `model.pyomo` directly."""


class Imported(NamedTuple):
    case: "Case"
    left_out: Sequence[str]  # what could not be carried over


class Importer(ABC):
    """Makes a case from another tool's files."""

    name: str
    summary: str = ""

    @abstractmethod
    def read(self, path: Path) -> Imported:
        """`gep.make_case` builds the case."""
