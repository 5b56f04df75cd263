"""The plugin toolkit: everything that evaluators, searches, policies and importers are written with.

The bundled plugins import nothing of gep but `gep` and this module. The hooks are in `hooks.py`.
"""

from typing import TYPE_CHECKING

from gep._exports import load_on_first_use

__all__ = [
    "TOLERANCE_MW",
    "Branch",
    "Chart",
    "Components",
    "Consumers",
    "DamageCurves",
    "Estimate",
    "Evaluation",
    "Evaluator",
    "Expansion",
    "ExpansionProblem",
    "Fault",
    "Found",
    "Hourly",
    "ImportanceFit",
    "Imported",
    "Importer",
    "IndexAccumulator",
    "Indices",
    "InputDistribution",
    "InputSamples",
    "Line",
    "Load",
    "LoadGroups",
    "Metric",
    "Mixture",
    "Network",
    "NetworkBalance",
    "OutageHistories",
    "Outages",
    "Pace",
    "PlanningModel",
    "Policy",
    "Record",
    "ReportSheet",
    "Request",
    "Reservoir",
    "SampleSizes",
    "SampleStatistics",
    "ScenarioSampler",
    "Search",
    "SearchResult",
    "StateEvaluator",
    "StorageUnits",
    "System",
    "Table",
    "Tally",
    "Transitions",
    "UnitGroup",
    "ValidationIssue",
    "balance_network",
    "charge_storage",
    "check_weights",
    "column",
    "count_effective_samples",
    "discharge_storage",
    "draw_choice",
    "draw_conditional_outages",
    "draw_conditions",
    "draw_exponential",
    "draw_outages",
    "draw_uniform",
    "estimate_cvar",
    "evaluate_production",
    "evaluate_state",
    "find_curtailment",
    "find_network_curtailment_mw",
    "find_storage_power_mw",
    "finish_interruption",
    "finish_sample",
    "fit_importance_distribution",
    "format_significant",
    "hookimpl",
    "inline_subkernel",
    "is_storage_full",
    "is_supplied",
    "kernel",
    "list_features",
    "make_key",
    "metrics",
    "open_stream",
    "order_transitions",
    "price_interruption",
    "record_branches",
    "record_curtailment",
    "record_state",
    "sample",
    "sample_key",
    "sample_with_statistics",
    "set_initial_state",
    "set_link_outages",
    "shed_load",
    "subkernel",
    "suggest_name",
    "usable_share",
]

if TYPE_CHECKING:
    from gep.case.case import Table
    from gep.compiled import inline_subkernel, kernel, subkernel
    from gep.deprecation import Pace
    from gep.errors import suggest_name
    from gep.evaluation.evaluator import Evaluator
    from gep.planning.model.formulation import PlanningModel
    from gep.planning.model.policy import Policy
    from gep.planning.plans.problem import ExpansionProblem
    from gep.planning.plans.search import Search, SearchResult
    from gep.plugin.hooks import hookimpl
    from gep.plugin.importer import Imported, Importer
    from gep.power.adequacy.accumulator import (
        IndexAccumulator,
        finish_sample,
        record_curtailment,
        set_initial_state,
    )
    from gep.power.adequacy.balance.stored_energy import (
        NetworkBalance,
        balance_network,
        find_curtailment,
        is_supplied,
        set_link_outages,
    )
    from gep.power.adequacy.components import Components, usable_share
    from gep.power.adequacy.histories import OutageHistories
    from gep.power.adequacy.indices import Indices
    from gep.power.adequacy.outages import (
        Outages,
        ScenarioSampler,
        draw_conditional_outages,
        draw_conditions,
        draw_outages,
    )
    from gep.power.adequacy.shedding import shed_load
    from gep.power.adequacy.state_evaluation import (
        StateEvaluator,
        evaluate_state,
        find_network_curtailment_mw,
        record_branches,
    )
    from gep.power.adequacy.state_indices import finish_interruption, record_state
    from gep.power.adequacy.storage import (
        StorageUnits,
        charge_storage,
        discharge_storage,
        find_storage_power_mw,
        is_storage_full,
    )
    from gep.power.adequacy.transitions import Transitions, order_transitions
    from gep.power.demand.consumers import Consumers, LoadGroups
    from gep.power.demand.damage import DamageCurves, price_interruption
    from gep.power.demand.load import Load
    from gep.power.network.dc_flow import Network
    from gep.power.production.sampled import evaluate_production
    from gep.power.system import metrics
    from gep.power.system.availability import Reservoir
    from gep.power.system.features import list_features
    from gep.power.system.metrics import Metric
    from gep.power.system.system import TOLERANCE_MW, System
    from gep.power.system.units import Line, UnitGroup
    from gep.report.content.chart import Chart, ReportSheet
    from gep.sampling.cross_entropy import (
        ImportanceFit,
        Mixture,
        check_weights,
        count_effective_samples,
        fit_importance_distribution,
    )
    from gep.sampling.distribution import InputDistribution, InputSamples
    from gep.sampling.estimate import Estimate, Evaluation, estimate_cvar, format_significant
    from gep.sampling.sample_statistics import SampleStatistics
    from gep.sampling.stopping import Request, SampleSizes, sample, sample_with_statistics
    from gep.sampling.streams import (
        draw_choice,
        draw_exponential,
        draw_uniform,
        make_key,
        open_stream,
        sample_key,
    )
    from gep.schema.columns import Record, ValidationIssue, column
    from gep.schema.hourly import Hourly
    from gep.schema.network import Branch

    # The former names, for type checkers. `gep.deprecation` provides them at run time.
    Expansion = ExpansionProblem
    Fault = ValidationIssue
    Found = SearchResult
    Tally = SampleStatistics
else:
    __getattr__ = load_on_first_use(
        __name__,
        {
            "case.case": "Table",
            "compiled": "inline_subkernel kernel subkernel",
            "errors": "suggest_name",
            "evaluation.evaluator": "Evaluator",
            "planning.model.formulation": "PlanningModel",
            "planning.model.policy": "Policy",
            "planning.plans.problem": "ExpansionProblem",
            "planning.plans.search": "Search SearchResult",
            "plugin.hooks": "hookimpl",
            "plugin.importer": "Imported Importer",
            "power.adequacy.accumulator": (
                "IndexAccumulator finish_sample record_curtailment set_initial_state"
            ),
            "power.adequacy.balance.stored_energy": (
                "NetworkBalance balance_network find_curtailment is_supplied set_link_outages"
            ),
            "power.adequacy.components": "Components usable_share",
            "power.adequacy.histories": "OutageHistories",
            "power.adequacy.indices": "Indices",
            "power.adequacy.outages": (
                "Outages ScenarioSampler draw_conditional_outages draw_conditions draw_outages"
            ),
            "power.adequacy.shedding": "shed_load",
            "power.adequacy.state_evaluation": (
                "StateEvaluator evaluate_state find_network_curtailment_mw record_branches"
            ),
            "power.adequacy.state_indices": "finish_interruption record_state",
            "power.adequacy.storage": (
                "StorageUnits charge_storage discharge_storage "
                "find_storage_power_mw is_storage_full"
            ),
            "power.adequacy.transitions": "Transitions order_transitions",
            "power.network.dc_flow": "Network",
            "power.production.sampled": "evaluate_production",
            "power.system": "metrics",
            "power.system.availability": "Reservoir",
            "power.demand.consumers": "Consumers LoadGroups",
            "power.demand.damage": "DamageCurves price_interruption",
            "power.system.features": "list_features",
            "power.demand.load": "Load",
            "power.system.metrics": "Metric",
            "power.system.system": "TOLERANCE_MW System",
            "power.system.units": "Line UnitGroup",
            "report.content.chart": "Chart ReportSheet",
            "sampling.cross_entropy": (
                "ImportanceFit Mixture check_weights "
                "count_effective_samples fit_importance_distribution"
            ),
            "sampling.distribution": "InputDistribution InputSamples",
            "sampling.estimate": "Estimate Evaluation estimate_cvar format_significant",
            "sampling.sample_statistics": "SampleStatistics",
            "sampling.stopping": "Request SampleSizes sample sample_with_statistics",
            "sampling.streams": (
                "draw_choice draw_exponential draw_uniform make_key open_stream sample_key"
            ),
            "schema.columns": "Record ValidationIssue column",
            "schema.hourly": "Hourly",
            "schema.network": "Branch",
        },
    )

    def __dir__() -> list[str]:
        return list(__all__)
