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
    """Base class for a method that estimates one year's reliability metrics for one system.

    A subclass sets `name`, and implements `metrics` and `evaluate`. An instance may be called from
    several threads at once.

    Attributes
    ----------
    name : str
        The name by which users choose the evaluator, as in ``--evaluator``.
    summary : str
        A one-line description, for the list of plugins.
    version : str
        Cached results are reused while this and the instance's attributes stay the same. If it is
        empty, a hash of the source of the evaluator's package, or else of its folder, is used.
    distributions : set of str
        The metrics for which it can give each sampled year's value. They are needed for a limit
        with a risk, which bounds the probability that a year's value exceeds a level.
    features : set of str
        The optional parts of a case that it models, such as "load uncertainty". A case with any
        other feature is refused.
    at_least_single_bus : bool
        Whether its loss-of-load expectation (LOLE), expected energy not supplied (EENS) and
        loss-of-load cost (LOLC) are never below those of a single-bus model of the same system.
        If so, a search can derive valid lower bounds from that model.

    Examples
    --------
    The IEEE Reliability Test System has 3,405 MW of capacity, a peak load of 2,850 MW, and a
    largest unit of 400 MW.

    >>> from gep.plugin import Estimate, Evaluation, Evaluator, Metric
    >>> class LargestLoss(Evaluator):
    ...     name = "largest-loss"
    ...
    ...     def metrics(self, case):
    ...         return [Metric("n_1_reserve", "Reserve without the largest unit", "MW")]
    ...
    ...     def evaluate(self, system, request):
    ...         largest_mw = max(group.capacity_mw for group in system.units)
    ...         reserve_mw = system.capacity_mw - largest_mw - system.load.peak_mw
    ...         return Evaluation({"n_1_reserve": Estimate(reserve_mw)})
    >>> print(gep.evaluate("rts79", evaluator=LargestLoss())["n_1_reserve"])
    155 MW
    """

    name: str
    summary: str = ""
    version: str = ""
    distributions: Set[str] = frozenset()
    features: Set[str] = frozenset()
    at_least_single_bus: bool = False
    # The default evaluator is used when none is named. It is also the first fallback for a metric
    # that the named evaluator lacks.
    is_default: bool = False

    @abstractmethod
    def metrics(self, case: Case) -> Sequence[Metric]:
        """Return the metrics that the evaluator can estimate for a case.

        Parameters
        ----------
        case : Case
            The case to be studied. The metrics may depend on its data, such as a damage table.

        Returns
        -------
        sequence of Metric
            The metrics that `evaluate` may be asked for.
        """

    def find_unsupported(self, case: Case) -> Sequence[str]:
        """Return the reasons, if any, why the evaluator cannot run a case.

        gep itself compares the case with `features`, so override this only for other conditions.

        Parameters
        ----------
        case : Case
            The case to be studied.

        Returns
        -------
        sequence of str
            One message for each reason, which should include the remedy. Empty by default.
        """
        return ()

    # This is the deprecated name of `find_unsupported`, which plugins may still use.
    objections = alias_method("Evaluator.objections", find_unsupported)

    @abstractmethod
    def evaluate(self, system: System, request: Request) -> Evaluation:
        """Estimate the requested metrics for one year.

        Results are cached, so they must depend on nothing but the two arguments and the evaluator's
        own attributes.

        Parameters
        ----------
        system : System
            The year's units, load and network, with reservoirs and storage already dispatched.
        request : Request
            The metrics to estimate, the random seed and the required precision.

        Returns
        -------
        Evaluation
            A finite estimate of each of `request.metrics`, and the annual values of each of
            `request.distributions`. Other metrics are ignored.
        """
