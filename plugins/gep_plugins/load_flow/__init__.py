"""The `load-flow` evaluator: probabilistic AC power flow at the year's peak load.

`inputs` describes the random loads and outages, and `ac_network` the network. `study` solves each
sample from the `starting_point`, using `operating_point` for the dispatch, and `newton` and
`continuation` for the power flow. `events`, `unsolved` and `survey` compute the statistics. An
*event* is the violation of a limit on a flow, a voltage, the losses or an injection. Its *excess* is
the size of the violation, or 0 if there is none.
"""

from collections.abc import Sequence
from dataclasses import replace

from gep import Case
from gep.plugin import (
    Evaluation,
    Evaluator,
    Importer,
    Metric,
    Request,
    System,
    Table,
    ValidationIssue,
    hookimpl,
)
from gep_plugins.common import BundledEvaluator
from gep_plugins.load_flow.events import (
    estimate_by_cross_entropy,
    estimate_by_monte_carlo,
    name_excess_metric,
)
from gep_plugins.load_flow.matpower import Matpower
from gep_plugins.load_flow.study import EVENT_UNITS, FlowStudy
from gep_plugins.load_flow.tables import TABLES


class LoadFlow(BundledEvaluator):
    """Estimates the probability and the expected excess of each event in the events table."""

    name = "load-flow"
    summary = "Probabilistic AC load flow: each event's probability and expected excess."
    at_least_single_bus = False
    # "a DC network" admits cases whose settings select one. This evaluator still solves AC flows.
    features = frozenset(
        {"energy limits", "load uncertainty", "a DC network", "non-exponential repairs"}
    )

    def metrics(self, case: Case) -> Sequence[Metric]:
        return [
            metric
            for event in case.rows("events")
            for metric in (
                Metric(event.name, f"Probability of {event.name}"),
                Metric(
                    name_excess_metric(event),
                    f"Expected excess of {event.name}",
                    EVENT_UNITS[event.kind],
                ),
            )
        ]

    def find_unsupported(self, case: Case) -> list[str]:
        needed = ["branches", "flow_buses"]
        if case.settings("flow_settings").flow_mode != "survey":
            needed.append("events")
        if missing := [name for name in needed if not case.rows(name)]:
            return [f"It needs these tables: {', '.join(missing)}."]
        has_load = sum(bus.p_mw for bus in case.rows("flow_buses")) != 0
        if not has_load and not case.rows("flow_load_levels"):
            message = "The bus loads add up to 0, so they cannot be scaled to the peak. Give them."
            return [str(case.problem(ValidationIssue("flow_buses", None, "p_mw", message)))]
        message = "A load flow needs its bus. Give it."
        return [
            str(case.problem(ValidationIssue(table, row, "bus", message)))
            for table in ("units", "candidates")
            for row, plant in enumerate(case.rows(table))
            if plant.bus is None
        ]

    def evaluate(self, system: System, request: Request) -> Evaluation:
        study = FlowStudy(system)
        mode = study.settings.flow_mode
        wanted = set(request.metrics)
        events = [e for e in system.tables["events"] if wanted & {e.name, name_excess_metric(e)}]
        if mode == "cross-entropy":
            evaluation = _merge_evaluations(
                [estimate_by_cross_entropy(study, event, request) for event in events]
            )
        else:
            evaluation = estimate_by_monte_carlo(study, events, request, is_survey=mode == "survey")
        if system.year_index == 0 and abs((scale := study.inputs.load_scale) - 1) > 1e-6:
            note = (
                f"The bus loads are scaled by {scale:.6g}, so that they add up to the year's peak."
            )
            evaluation |= Evaluation({}, notes=(note,))
        return evaluation


def _merge_evaluations(evaluations: list[Evaluation]) -> Evaluation:
    """Merge the events' evaluations, concatenating the rows of details tables with one title."""
    merged = Evaluation({})
    for evaluation in evaluations:
        rows = {
            title: merged.details.get(title, []) + new_rows
            for title, new_rows in evaluation.details.items()
        }
        merged |= replace(evaluation, details=rows)
    return merged


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [LoadFlow()]


@hookimpl
def gep_tables() -> Sequence[Table]:
    return TABLES


@hookimpl
def gep_importers() -> list[Importer]:
    return [Matpower()]
