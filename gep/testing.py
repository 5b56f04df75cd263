"""Tools for testing plugins: a conformance check for evaluators, and systems to test them on."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from gep.api.cases import CaseLike, make_case, read_case
from gep.case.case import Case
from gep.dispatch.year import dispatch
from gep.errors import GepError, UnsupportedError
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.evaluator_set import list_metrics, list_unsupported
from gep.plugin.registry import Registry
from gep.power.system.builder import SystemBuilder
from gep.power.system.features import list_features
from gep.power.system.system import System
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request
from gep.sampling.workers import Workers

__all__ = ["build_system", "check_evaluator"]

_HOURS = 8736  # The reference cases have a year of 52 weeks.
_BETA = 0.05  # Sampling stops at this coefficient of variation.
_COST_PER_KWH = 2.0  # The interruption cost is the same for every duration.
# In the base reference case, 200, 100 or 0 MW is available with probability 0.81, 0.18 or 0.01.
_UNIT = {
    "name": "a",
    "bus": "1",
    "count": 2,
    "capacity_mw": 100,
    "forced_outage_rate": 0.1,
    "mttr_h": 20,
}


def build_system(case: CaseLike, year: int | None = None) -> System:
    """Return the `System` that an evaluator receives for one year of a case.

    It has the existing units and no candidates. Its storage and reservoirs are already dispatched.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
    year : int, optional
        A year of the study, numbered as its `first_year` is. The default is the first year.

    Returns
    -------
    System
        That year's generating units, load, network and consumers.

    Raises
    ------
    InputError
        If the case is invalid or the year is not in the study.

    Examples
    --------
    >>> gep.testing.build_system("rts79").capacity_mw
    3405.0
    """
    case = read_case(case)
    year_index = 0 if year is None else case.study.index_of(year)
    return dispatch(SystemBuilder(case).system(case.study.horizon[year_index]))


def check_evaluator(evaluator: Evaluator, case: CaseLike | None = None) -> None:
    """Check that an evaluator conforms to gep's interface. Call this from a plugin's tests.

    The evaluator is run on small reference cases whose exact indices are known. It must:

    - return the metrics and distributions that it declares;
    - give the same result for the same seed, on any number of workers;
    - agree with the exact values of the standard metrics, to within four standard errors;
    - do so for each feature that it declares. Cases with other features are skipped.

    Parameters
    ----------
    evaluator : Evaluator
        The instance to check. It need not be registered as a plugin.
    case : Case, str or path-like, optional
        A further case to run, for which no exact values are checked. Give one if the evaluator
        needs tables of its own. Such an evaluator cannot run the reference cases, so compare it
        with exact values in your own tests.

    Raises
    ------
    AssertionError
        If any check fails. The message lists every failure.

    Examples
    --------
    This evaluator ignores outages, so it misses the first reference case's exact LOLP of 0.19.

    >>> from gep.plugin import Estimate, Evaluation, Evaluator, Metric
    >>> class NoOutages(Evaluator):
    ...     name = "no-outages"
    ...
    ...     def metrics(self, case):
    ...         return [Metric("lolp", "Loss-of-load probability", "")]
    ...
    ...     def evaluate(self, system, request):
    ...         is_short = system.load.system_mw > system.capacity_mw
    ...         return Evaluation({"lolp": Estimate(is_short.mean())})
    >>> gep.testing.check_evaluator(NoOutages())
    Traceback (most recent call last):
    AssertionError: Evaluator 'no-outages' does not conform.
    On two units: lolp is 0, but the exact value is 0.19.
    ...
    """
    cases = {"the given case": (read_case(case), dict[str, float]())} if case else {}
    reference_cases = _get_reference_cases()
    simplest_case, _ = reference_cases["two units"]
    if case is None or not list_unsupported(evaluator, simplest_case):
        cases |= reference_cases
    failures = []
    for index, (title, (test_case, exact)) in enumerate(cases.items()):
        try:
            messages = _find_failures(evaluator, test_case, exact, check_repeatability=index == 0)
            failures += [f"On {title}: {message}" for message in messages]
        except GepError as error:
            failures.append(f"On {title}: {error}")
    if failures:
        raise AssertionError(
            "\n".join([f"Evaluator '{evaluator.name}' does not conform.", *failures])
        )


def _find_failures(
    evaluator: Evaluator, case: Case, exact: dict[str, float], check_repeatability: bool
) -> Iterator[str]:
    """Yield a message for each check that fails. `exact` holds the case's exact metrics."""
    try:
        # An empty registry has no other evaluator to fall back on.
        evaluator_set = Registry().build_evaluator_set(case, evaluator, None)
    except UnsupportedError:
        if list_features(case) <= set(evaluator.features):
            raise
        return  # The case has a feature that the evaluator does not declare, so refusal is right.
    if not (metrics := tuple(list_metrics(evaluator, case))):
        yield "it declares no metric."
    system = SystemBuilder(case).system(case.study.first_year)
    distributions = tuple(filter(evaluator_set.has_distribution, metrics))

    def evaluate_on(worker_count: int) -> Evaluation:
        with Workers(worker_count) as workers:
            return evaluator_set.evaluate(
                system,
                Request(metrics, seed=7, beta=_BETA, distributions=distributions, workers=workers),
            )

    evaluation = evaluate_on(1)
    if check_repeatability and any(
        evaluate_on(count).metrics != evaluation.metrics for count in (1, 3)
    ):
        yield "the same seed gave a different result. Draw all random numbers from request.seed."
    for name in (name for name in metrics if name in exact):
        estimate = evaluation.metrics[name]
        if not math.isclose(
            estimate.value, exact[name], rel_tol=1e-6, abs_tol=4 * estimate.std_error
        ):
            yield f"{name} is {estimate}, but the exact value is {exact[name]:.7g}."


@cache
def _get_reference_cases() -> dict[str, tuple[Case, dict[str, float]]]:
    """Return each reference case and its exact metrics, by title. They are built only once."""
    return dict(_build_reference_cases())


def _build_reference_cases() -> Iterator[tuple[str, tuple[Case, dict[str, float]]]]:
    """Yield the title of each reference case, with the case and its exact metrics.

    The base case has two 100 MW units, each with a forced outage rate of 0.1, and a constant load
    of 150 MW. Each of the others changes it to test one feature or edge case.
    """

    def build_case(
        lolp: float, epns: float, unit_changes: Any = (), extra_units: Any = (), **tables: Any
    ) -> tuple[Case, dict[str, float]]:
        """Return a variant of the base case, and the metrics that its exact LOLP and EPNS imply."""
        damage = [{"class": "all", "duration_h": 1, "cost_per_kwh": _COST_PER_KWH}]
        tables = {"load": np.full(_HOURS, 150.0), "damage": damage, **tables}
        exact = {"lolp": lolp, "lole": lolp * _HOURS, "epns": epns, "eens": epns * _HOURS}
        exact["lolc"] = exact["eens"] * 1000 * _COST_PER_KWH
        return make_case(units=[_UNIT | dict(unit_changes), *extra_units], **tables), exact

    case, exact = build_case(0.19, 10.5, {"variable_cost_per_mwh": 10})
    # An interruption starts when either of two available units fails. Their mean time to failure
    # is 180 h. Production serves 150 − 10.5 MW on average, at 10 per MWh.
    lolf = 0.81 * 2 / 180 * _HOURS
    exact |= {"lolf": lolf, "lold": exact["lole"] / lolf, "production_cost": 1395 * _HOURS}
    yield "two units", (case, exact)
    yield "a load equal to one unit", build_case(0.01, 1.0, load=np.full(_HOURS, 100.0))
    yield (
        "fractional capacities",
        build_case(
            0.19, 0.18 * 0.25 + 0.01 * 100.75, {"capacity_mw": 100.5}, load=np.full(_HOURS, 100.75)
        ),
    )
    # The load levels are 150 MW ± steps of 30 MW. One unit is enough for 60 and 90 MW, and both
    # together are not enough for 210 and 240 MW.
    levels = zip((0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), range(60, 241, 30), strict=True)
    curtailments = [
        (level_weight * probability, level_mw - available_mw)
        for level_weight, level_mw in levels
        for probability, available_mw in ((0.01, 0), (0.18, 100), (0.81, 200))
        if level_mw > available_mw
    ]
    lolp = sum(probability for probability, _ in curtailments)
    epns = sum(probability * curtailed_mw for probability, curtailed_mw in curtailments)
    yield "load uncertainty", build_case(lolp, epns, study={"load_uncertainty": 0.2})
    energy_limits = [{"name": "w", "first_day": 1, "last_day": 364, "capacity_fraction": 0.8}]
    yield (
        "energy limits",
        build_case(
            0.19, 0.18 * 70 + 0.01 * 150, {"energy_limit": "w"}, energy_limits=energy_limits
        ),
    )
    # In every other hour each unit gives only 50 MW, so load is always curtailed then.
    epns_at_half_capacity = 0.81 * 50 + 0.18 * 100 + 0.01 * 150
    yield (
        "hourly profiles",
        build_case(
            0.595,
            (10.5 + epns_at_half_capacity) / 2,
            {"profile": "p"},
            profiles={"p": np.resize([1, 0.5], _HOURS)},
        ),
    )
    weather = {
        "weather_year": np.repeat([1, 2], _HOURS),
        "mw": np.repeat([150.0, 50.0], _HOURS),
    }
    yield "weather years", build_case(0.1, 5.5, load=weather)
    # For half of the year only one unit is in service, and EPNS is 0.9 × 50 + 0.1 × 150 = 60 MW.
    yield (
        "maintenance",
        build_case(
            0.595, (10.5 + 60) / 2, maintenance=[{"unit": "a", "first_week": 1, "last_week": 26}]
        ),
    )
    yield (
        "derated states",
        build_case(
            0.3,
            0.2 * 70 + 0.1 * 150,
            {"count": 1, "capacity_mw": 200, "derated_mw": 80, "derated_rate": 0.2},
        ),
    )
    # The storage unit never runs empty, so it covers the outage of one unit. There is no load in
    # every other hour, so its dispatch schedule is to discharge in all the rest.
    storage_unit = {"name": "s", "capacity_mw": 50, "storage_mwh": 1e6, "forced_outage_rate": 0}
    load_mw = np.resize([150.0, 0.0], _HOURS)
    yield "storage", build_case(0.005, 0.5, extra_units=[storage_unit], load=load_mw)
    yield (
        "Weibull repairs",
        build_case(0.19, 10.5, {"repair_distribution": "weibull", "repair_std_h": 8}),
    )
    line = {"name": "l", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 50}
    network = {
        "buses": {"bus": ["1", "2"]},
        "branches": [line],
        "consumers": [{"bus": "2", "class": "all", "load_share": 1}],
    }
    # The 50 MW line cannot carry the 150 MW load of the first week. The 40 MW load of the other
    # 51 weeks is lost only when both units are out.
    load_mw = np.repeat([150.0, *[40.0] * 51], 168)
    lolp = 1.51 / 52
    epns = (100.5 + 51 * 0.4) / 52
    yield "a DC network", build_case(lolp, epns, study={"network": "dc"}, load=load_mw, **network)
    # The load's zone has no plant. Its line is out 20% of the time, and else delivers 120 MW from
    # two units or 80 MW from one.
    line = {"name": "l", "from_bus": "1", "to_bus": "2", "capacity_mw": 150, "loss": 0.2}
    line |= {"forced_outage_rate": 0.2, "mttr_h": 10}
    zones = {
        "buses": network["buses"],
        "consumers": network["consumers"],
        "interconnectors": [line],
    }
    lolp, epns = 0.2 + 0.8 * 0.19, 0.2 * 100 + 0.8 * (0.18 * 20 + 0.01 * 100)
    load_mw = np.full(_HOURS, 100.0)
    yield "zones", build_case(lolp, epns, study={"network": "zones"}, load=load_mw, **zones)
