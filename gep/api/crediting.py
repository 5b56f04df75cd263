"""`gep.credit`: effective load-carrying capability (ELCC) and equivalent firm capacity."""

import math
from dataclasses import replace
from typing import Unpack

from gep.api.cases import CaseLike
from gep.api.evaluating import find_state, read_case_and_plan
from gep.api.hook_calls import build_plugin_tables
from gep.api.options import Options, start_run, to_whole_number
from gep.api.provenance import build_provenance
from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.year_result import FleetState
from gep.planning.plans.plan import Plan
from gep.plugin.registry import registry
from gep.power.system.builder import SystemBuilder
from gep.power.system.system import System
from gep.results.credit import Credit
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request

# The share of the evaluator's maximum number of samples that one evaluation may draw. It is small
# because finding a credit takes about twenty evaluations.
_EFFORT = 0.1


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
    """Find the capacity credit of an existing unit or a candidate.

    The effective load-carrying capability (ELCC) is the constant load that can be added with the
    units, for the same reliability as without them. The equivalent firm capacity is the perfectly
    reliable capacity that improves reliability as much as the units do. An existing unit is
    credited by removing it from the system, and a candidate by adding it.

    Parameters
    ----------
    case : Case, str or path-like
        A case, the path of a workbook or of a folder of CSV files, or a bundled case's name.
    name : str
        The name of a row of the `units` or `candidates` table.
    units : int, default 1
        How many units of that row to credit together.
    metric : str, default "eens"
        The reliability metric to keep constant. It must fall as capacity is added, as "eens"
        (expected energy not supplied) and "lole" (loss-of-load expectation) do.
    evaluator : str or Evaluator, optional
        The reliability evaluator, by name or as an object. The default is "sequential"
        (sequential Monte Carlo simulation). `gep.plugins` lists the others.
    plan : str or Plan, optional
        The plan whose builds are in service: a name from the case's `plans` table, or a `Plan`
        from an earlier result. By default, only the committed builds are.
    year : int, optional
        A year of the study, numbered as its `first_year` is. The default is the first year.
    **options
        The run options `seed`, `samples`, `beta`, `workers`, `executor`, `cache` and `progress`,
        which `gep.evaluate` describes in full. `samples` or `beta` applies to the system with the
        units, and every other evaluation draws the same samples.

    Returns
    -------
    Credit
        `elcc` and `firm_capacity` in MW, and the metric without and with the units. A credit is
        None if the units do not change the metric, or if the system is too reliable for it to be
        estimated; `notes` then says which.

    Raises
    ------
    InputError
        If the case or an argument is invalid, or fewer than `units` existing units are in service.
    UnsupportedError
        If the evaluator cannot run the case or does not give the metric.

    Examples
    --------
    >>> result = gep.credit("rts79", "coal 350 at 23", evaluator="analytic")
    >>> result.capacity_mw, round(result.elcc.value)
    (350.0, 274)
    """
    from gep.evaluation.capacity_credit import (
        find_equivalent_mw,
        is_measurable,
        with_added_load,
        with_firm_capacity,
    )

    case, plan = read_case_and_plan(case, plan)
    units = to_whole_number("units", units, minimum=1)
    year_case = case.in_year(case.study.first_year if year is None else year)
    plants = {plant.name: plant for plant in (*year_case.units, *year_case.candidates)}
    lines = (*case.interconnectors, *case.candidates[len(case.rows("candidates")) :])
    if name in (link.name for link in (*lines, *case.neighbours)):
        raise InputError(
            f"'{name}' is a line or a neighbour, and a capacity credit is only for units. To see "
            "its worth for reliability, evaluate the case with it and without it."
        )
    if name not in plants:
        raise InputError(f"'{name}' is not a unit or a candidate. {suggest_name(name, plants)}")
    with start_run(case, **options) as run:
        evaluator_set = registry().build_evaluator_set(case, evaluator, run.cache)
        evaluator_set.require([metric])
        if not evaluator_set.metrics[metric].falls_with_capacity:
            raise InputError(
                f"{metric} does not always fall as capacity is added, so it cannot measure a "
                "capacity credit. Use eens or lole."
            )
        state = find_state(case, plan, year, run)
        without_units, with_units = _build_systems(case, name, units, state)
        capacity_mw, bus = units * plants[name].capacity_mw, plants[name].bus
        samples = run.samples

        def evaluate_system(system: System) -> Evaluation:
            run.report_progress("Searching for the capacity credit")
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

        evaluation_with = evaluate_system(with_units)
        # Every later evaluation draws the same samples, so that differences are not sampling noise.
        samples = evaluation_with.metrics[metric].samples or None  # An exact evaluator draws none.
        evaluation_without = evaluate_system(without_units)
        metric_without, metric_with = (
            evaluation_without.metrics[metric],
            evaluation_with.metrics[metric],
        )
        elcc = firm_capacity = None
        metric_changes = not math.isclose(metric_without.value, metric_with.value)
        if metric_changes and is_measurable(metric_without):
            elcc = find_equivalent_mw(
                lambda mw: evaluate_system(with_added_load(with_units, mw, bus)),
                evaluation_without,
                metric,
                capacity_mw,
                sign=1,  # The metric rises with added load.
            )
        if metric_changes and is_measurable(metric_with):
            firm_capacity = find_equivalent_mw(
                lambda mw: evaluate_system(with_firm_capacity(without_units, mw, bus)),
                evaluation_with,
                metric,
                capacity_mw,
                sign=-1,  # The metric falls with added firm capacity.
            )
        notes: tuple[str, ...] = ()
        if not metric_changes and is_measurable(metric_without):
            notes = (
                f"'{name}' does not change {metric}, so it earns no credit by that metric. "
                "Try another metric or evaluator.",
            )
        elif not (elcc and firm_capacity):
            missing = "the equivalent firm capacity" if elcc else "the capacity credit"
            notes = (
                f"The system is too reliable to estimate {missing}: with '{name}', {metric} is "
                f"{metric_with}. Use more samples, a later year or an exact evaluator.",
            )
        provenance = build_provenance(
            "credit", evaluator_set, run, metric=metric, plan=plan, year=with_units.year
        )
        return Credit(
            case,
            evaluator_set.metrics,
            provenance,
            notes,
            tuple(run.warnings),
            name,
            capacity_mw,
            metric_without,
            metric_with,
            elcc,
            firm_capacity,
            _build_plugin_tables=build_plugin_tables,
        )


def _build_systems(case: Case, name: str, units: int, state: FleetState) -> tuple[System, System]:
    """Return the system of a state (year and fleet) without the credited units, and with them."""
    year = case.study.horizon[state.year]
    base_system = state.build_system(SystemBuilder(case))
    names = [plant.name for plant in case._fleet_plant]
    existing = next((unit for unit in case.in_year(year).units if unit.name == name), None)

    def change_fleet(change: int) -> System:
        counts = zip(state.fleet, names, strict=True)
        fleet = tuple(count + change * (other == name) for count, other in counts)
        return state._replace(fleet=fleet).build_system(SystemBuilder(case))

    if existing is None:  # The name is a candidate's, so its units are added.
        return base_system, change_fleet(units)
    in_service = sum(group.count for group in base_system.plant if group.name == name)
    if units > in_service:
        raise InputError(
            f"'{name}' has {in_service} units in service in year {year}, not {units}. "
            "Give fewer units, or another year."
        )
    if existing.may_retire(year):
        return change_fleet(-units), base_system
    return state.build_system(
        SystemBuilder(_set_count(case, name, in_service - units))
    ), base_system


def _set_count(case: Case, name: str, count: int) -> Case:
    """Return the case with this number of units in one row of the units table, in every year."""
    row = [unit.name for unit in case.units].index(name)
    units = list(case.units)
    units[row] = units[row].model_copy(update={"count": count})
    changes: dict[str, tuple] = {"units": tuple(units)}
    if cells := case._yearly_cells:
        kept = (c for c in cells if (c.table, c.rows, c.column.name) != ("units", (row,), "count"))
        changes["by_year"] = tuple(cell.entry for cell in kept)
    return replace(case, _contents={**case._contents, **changes})
