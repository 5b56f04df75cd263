"""A conformance check that any evaluator's tests can run."""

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
from gep.power.system.features import list_features
from gep.power.system.system import System, Systems
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request
from gep.sampling.workers import Workers

__all__ = ["build_system", "check_evaluator"]

_HOURS, _BETA, _COST_PER_KWH = 8736, 0.05, 2.0
_UNIT = {
    "name": "a",
    "bus": "1",
    "count": 2,
    "capacity_mw": 100,
    "forced_outage_rate": 0.1,
    "mttr_h": 20,
}


def build_system(case: CaseLike, year: int | None = None) -> System:
    """Return the `System` that an evaluator is given for a case's existing plant.

    Parameters
    ----------
    case : Case, path or str
        A case, or the path or bundled name of one.
    year : int, optional
        A year of the study; the first unless given.

    Examples
    --------
    >>> gep.testing.build_system("rts79").capacity_mw
    3405.0
    """
    case = read_case(case)
    horizon = case.study.horizon
    return dispatch(Systems(case).system(horizon[0 if year is None else case.study.index_of(year)]))


def check_evaluator(evaluator: Evaluator, case: CaseLike | None = None) -> None:
    """Raise AssertionError, listing all that is wrong, unless the evaluator conforms.

    It must deliver the metrics and distributions that it declares, give the same result for the
    same seed on any number of workers, agree with exact answers on tiny systems, and either
    represent each feature of a case or be refused it. An evaluator that needs tables of its own
    cannot run the tiny systems: give it a `case`, and compare with exact answers in your own tests.
    """
    cases = {"the given case": (read_case(case), dict[str, float]())} if case else {}
    tiny = _tiny_cases()
    if case is None or not list_unsupported(evaluator, tiny["two units"][0]):
        cases |= tiny
    failures = []
    for index, (title, (each, exact)) in enumerate(cases.items()):
        try:
            failures += [
                f"On {title}: {words}" for words in _failures(evaluator, each, exact, index == 0)
            ]
        except GepError as error:
            failures.append(f"On {title}: {error}")
    if failures:
        raise AssertionError(
            "\n".join([f"Evaluator '{evaluator.name}' does not conform.", *failures])
        )


def _failures(
    evaluator: Evaluator, case: Case, exact: dict[str, float], repeat: bool
) -> Iterator[str]:
    try:
        evaluator_set = Registry().build_evaluator_set(case, evaluator, None)
    except UnsupportedError:
        if list_features(case) <= set(evaluator.features):
            raise
        return  # refused, as it must be for a feature that it does not declare
    if not (metrics := tuple(list_metrics(evaluator, case))):
        yield "it declares no metric."
    system = Systems(case).system(case.study.first_year)
    distributions = tuple(filter(evaluator_set.has_distribution, metrics))

    def evaluated(count: int) -> Evaluation:
        with Workers(count) as workers:
            return evaluator_set.evaluate(
                system,
                Request(metrics, 7, beta=_BETA, distributions=distributions, workers=workers),
            )

    found = evaluated(1)
    if repeat and any(evaluated(count).metrics != found.metrics for count in (1, 3)):
        yield "the same seed gave another result. Draw all random numbers from request.seed."
    for name in (name for name in metrics if name in exact):
        estimate = found.metrics[name]
        if not math.isclose(
            estimate.value, exact[name], rel_tol=1e-6, abs_tol=4 * estimate.std_error
        ):
            yield f"{name} is {estimate}, but exactly {exact[name]:.7g}."


@cache
def _tiny_cases() -> dict[str, tuple[Case, dict[str, float]]]:
    return dict(_tiny_systems())


def _tiny_systems() -> Iterator[tuple[str, tuple[Case, dict[str, float]]]]:
    """Two units of 100 MW that are each out a tenth of the time, against 150 MW, and variations."""

    def tiny(
        lolp: float, epns: float, unit: Any = (), more: Any = (), **tables: Any
    ) -> tuple[Case, dict[str, float]]:
        damage = [{"class": "all", "duration_h": 1, "cost_per_kwh": _COST_PER_KWH}]
        tables = {"load": np.full(_HOURS, 150.0), "damage": damage, **tables}
        exact = {"lolp": lolp, "lole": lolp * _HOURS, "epns": epns, "eens": epns * _HOURS}
        exact["lolc"] = exact["eens"] * 1000 * _COST_PER_KWH
        return make_case(units=[_UNIT | dict(unit), *more], **tables), exact

    case, exact = tiny(0.19, 10.5, {"variable_cost_per_mwh": 10})
    lolf = 0.81 * 2 / 180 * _HOURS
    exact |= {"lolf": lolf, "lold": exact["lole"] / lolf, "production_cost": 1395 * _HOURS}
    yield "two units", (case, exact)
    yield "a load equal to one unit", tiny(0.01, 1.0, load=np.full(_HOURS, 100.0))
    yield (
        "fractional capacities",
        tiny(
            0.19, 0.18 * 0.25 + 0.01 * 100.75, {"capacity_mw": 100.5}, load=np.full(_HOURS, 100.75)
        ),
    )
    # The levels are 150 MW ± 30 MW steps: 60 and 90 need one unit, and 210 and 240 are always short.
    levels = zip((0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), range(60, 241, 30), strict=True)
    cuts = [
        (w * p, load - mw)
        for w, load in levels
        for p, mw in ((0.01, 0), (0.18, 100), (0.81, 200))
        if load > mw
    ]
    yield (
        "load uncertainty",
        tiny(
            sum(p for p, _ in cuts), sum(p * mw for p, mw in cuts), study={"load_uncertainty": 0.2}
        ),
    )
    halved = 0.81 * 50 + 0.18 * 100 + 0.01 * 150
    water = [{"name": "w", "first_day": 1, "last_day": 364, "capacity_fraction": 0.8}]
    yield (
        "energy limits",
        tiny(0.19, 0.18 * 70 + 0.01 * 150, {"energy_limit": "w"}, energy_limits=water),
    )
    yield (
        "hourly profiles",
        tiny(
            0.595,
            (10.5 + halved) / 2,
            {"profile": "p"},
            profiles={"p": np.resize([1, 0.5], _HOURS)},
        ),
    )
    weather = {"weather_year": np.repeat([1, 2], _HOURS), "mw": np.repeat([150.0, 50.0], _HOURS)}
    yield "weather years", tiny(0.1, 5.5, load=weather)
    yield (
        "maintenance",
        tiny(0.595, (10.5 + 60) / 2, maintenance=[{"unit": "a", "first_week": 1, "last_week": 26}]),
    )
    yield (
        "derated states",
        tiny(
            0.3,
            0.2 * 70 + 0.1 * 150,
            {"count": 1, "capacity_mw": 200, "derated_mw": 80, "derated_rate": 0.2},
        ),
    )
    store = {"name": "s", "capacity_mw": 50, "storage_mwh": 1e6, "forced_outage_rate": 0}
    yield "storage", tiny(0.01, 1.0, more=[store])
    yield "Weibull repairs", tiny(0.19, 10.5, {"repair_distribution": "weibull", "repair_std_h": 8})
    line = {"name": "l", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 50}
    network = {
        "buses": {"bus": ["1", "2"]},
        "branches": [line],
        "consumers": [{"bus": "2", "class": "all", "load_share": 1}],
    }
    # The line cannot carry the load of the first week of 52.
    load_mw, lolp, epns = np.repeat([150.0, *[40.0] * 51], 168), 1.51 / 52, (100.5 + 51 * 0.4) / 52
    yield "a DC network", tiny(lolp, epns, study={"network": "dc"}, load=load_mw, **network)
