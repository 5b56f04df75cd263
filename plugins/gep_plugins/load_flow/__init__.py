"""The `load-flow` evaluator: probabilistic AC power flow at the year's peak."""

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
from gep_plugins.load_flow.events import by_cross_entropy, excess_name, plainly
from gep_plugins.load_flow.matpower import Matpower
from gep_plugins.load_flow.study import UNITS, FlowStudy
from gep_plugins.load_flow.tables import TABLES


class LoadFlow(BundledEvaluator):
    name = "load-flow"
    summary = "Probabilistic AC load flow: each event's probability and expected excess."
    at_least_single_bus = False
    features = frozenset(
        {"energy limits", "load uncertainty", "a DC network", "non-exponential repairs"}
    )

    def metrics(self, case: Case) -> Sequence[Metric]:
        return [
            metric
            for event in case.rows("events")
            for metric in (
                Metric(event.name, f"Probability of {event.name}"),
                Metric(excess_name(event), f"Expected excess of {event.name}", UNITS[event.kind]),
            )
        ]

    def find_unsupported(self, case: Case) -> list[str]:
        needed = ["branches", "flow_buses"]
        if case.settings("flow_settings").flow_mode != "survey":
            needed.append("events")
        if missing := [name for name in needed if not case.rows(name)]:
            return [f"It needs these tables: {', '.join(missing)}."]
        return [
            str(
                case.problem(
                    ValidationIssue(table, row, "bus", "A load flow needs its bus. Give it.")
                )
            )
            for table in ("units", "candidates")
            for row, plant in enumerate(case.rows(table))
            if plant.bus is None
        ]

    def evaluate(self, system: System, request: Request) -> Evaluation:
        study = FlowStudy(system)
        mode, wanted = study.settings.flow_mode, set(request.metrics)
        events = [e for e in system.tables["events"] if wanted & {e.name, excess_name(e)}]
        if mode == "cross-entropy":
            found = _joined([by_cross_entropy(study, event, request) for event in events])
        else:
            found = plainly(study, events, request, is_survey=mode == "survey")
        if system.year_index == 0 and abs((scale := study.inputs.load_scale) - 1) > 1e-6:
            note = f"The buses' loads are scaled by {scale:.6g}, to the peak."
            found |= Evaluation({}, notes=(note,))
        return found


def _joined(evaluations: list[Evaluation]) -> Evaluation:
    """Each event's details are further rows of the same tables."""
    found = Evaluation({})
    for own in evaluations:
        rows = {title: found.details.get(title, []) + more for title, more in own.details.items()}
        found |= replace(own, details=rows)
    return found


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [LoadFlow()]


@hookimpl
def gep_tables() -> Sequence[Table]:
    return TABLES


@hookimpl
def gep_importers() -> list[Importer]:
    return [Matpower()]
