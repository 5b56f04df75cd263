"""The base class of reliability evaluators."""

from abc import ABC, abstractmethod
from collections.abc import Sequence, Set

from gep.case.case import Case
from gep.deprecation import alias_method
from gep.power.system.metrics import Metric
from gep.power.system.system import System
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
    def metrics(self, case: Case) -> Sequence[Metric]:
        """What it can estimate for this case."""

    def find_unsupported(self, case: Case) -> Sequence[str]:
        """Any reasons why it cannot run this case, each with its remedy."""
        return ()

    objections = alias_method("Evaluator.objections", find_unsupported)

    @abstractmethod
    def evaluate(self, system: System, request: Request) -> Evaluation:
        """At least the requested metrics, from nothing but the system and the request."""
