"""The capacity credit of a unit or a candidate."""

import math
from dataclasses import replace
from typing import Unpack

from gep.api.cases import CaseLike
from gep.api.evaluating import find_state, with_named_plan
from gep.api.hook_calls import build_plugin_tables
from gep.api.options import Options, start_run, whole
from gep.api.provenance import provenance
from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.year_result import FleetState
from gep.planning.plans.plan import Plan
from gep.plugin.registry import registry
from gep.power.system.system import System, Systems
from gep.results.credit import Credit
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request

_EFFORT = 0.1  # it takes some twenty evaluations


def credit(
    case: CaseLike,
    name: str,
    *,
    units: int = 1,
    metric: str = "eens",
    evaluator: str | Evaluator | None = None,
    plan: str | Plan | None = None,
    year: int | None = None,
    **options: Unpack[Options],
) -> Credit:
    """ELCC and equivalent firm capacity of some units of an existing row, or of a candidate.

    Existing units are set against the fleet without them, and a candidate's are added to the fleet.
    Both figures are None if the system is too reliable to tell.
    """
    from gep.evaluation.capacity_credit import equivalent_mw, is_measurable, with_firm, with_load

    case, plan = with_named_plan(case, plan)
    units = whole("units", units, minimum=1)
    plants = {plant.name: plant for plant in (*case.units, *case.candidates)}
    if name not in plants:
        raise InputError(f"'{name}' is no unit or candidate. {suggest_name(name, plants)}")
    with start_run(case, **options) as run:
        evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
        evaluator_set.require([metric])
        if not evaluator_set.metrics[metric].falls_with_capacity:
            raise InputError(f"{metric} need not fall as capacity is added. Use eens or lole.")
        without, having = _systems(case, name, units, find_state(case, plan, year, run))
        capacity_mw, samples = units * plants[name].capacity_mw, run.samples

        def evaluated(system: System) -> Evaluation:
            run.tell("Searching for the credit")
            distributions = tuple(filter(evaluator_set.has_distribution, [metric]))
            request = Request(
                (metric,),
                run.seed,
                samples,
                run.beta or Request.beta,
                effort=_EFFORT,
                distributions=distributions,
                detailed=False,
                workers=run.workers,
            )
            return evaluator_set.evaluate(system, request)

        after = evaluated(having)
        samples = after.metrics[metric].samples or None
        before, elcc, firm = evaluated(without), None, None
        responds = not math.isclose(before.metrics[metric].value, after.metrics[metric].value)
        if responds and is_measurable(before.metrics[metric]):
            elcc = equivalent_mw(
                lambda mw: evaluated(with_load(having, mw)), before, metric, capacity_mw, 1
            )
        if responds and is_measurable(after.metrics[metric]):
            bus = plants[name].bus
            firm = equivalent_mw(
                lambda mw: evaluated(with_firm(without, mw, bus)), after, metric, capacity_mw, -1
            )
        notes: tuple[str, ...] = ()
        if not responds and is_measurable(before.metrics[metric]):
            notes = (
                f"'{name}' leaves {metric} as it is, so it earns no credit by that metric. "
                "Try another metric or evaluator.",
            )
        elif not (elcc and firm):
            what = " the firm capacity" if elcc else ""
            notes = (
                f"The system is too reliable to tell{what}: {metric} is "
                f"{after.metrics[metric]} with it. Take more samples, a later year or an exact evaluator.",
            )
        about = provenance("credit", evaluator_set, run, metric=metric, plan=plan, year=having.year)
        figures = before.metrics[metric], after.metrics[metric], elcc, firm
        return Credit(
            case,
            evaluator_set.metrics,
            about,
            notes,
            tuple(run.warnings),
            name,
            capacity_mw,
            *figures,
            _build_plugin_tables=build_plugin_tables,
        )


def _systems(case: Case, name: str, units: int, state: FleetState) -> tuple[System, System]:
    """Without the units, and with them."""
    year = case.study.horizon[state.year]
    as_it_is = state.build_system(Systems(case))
    if (existing := next((unit for unit in case.units if unit.name == name), None)) is None:
        larger = [
            n + units * (c.name == name) for n, c in zip(state.fleet, case.candidates, strict=True)
        ]
        return as_it_is, state._replace(fleet=tuple(larger)).build_system(Systems(case))
    if units > (count := existing.count * existing.in_service(year)):
        raise InputError(f"'{name}' has {count} units in service in year {year}, not {units}.")
    fewer = [
        u.model_copy(update={"count": count - units}) if u is existing else u for u in case.units
    ]
    smaller = replace(case, _contents={**case._contents, "units": tuple(fewer)})
    return state.build_system(Systems(smaller)), as_it_is
