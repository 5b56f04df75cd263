"""What a plugin is written with. The hooks themselves are described in `hooks.py`."""

from typing import TYPE_CHECKING

from gep._exports import lazily

__all__ = [
    "Estimate",
    "Evaluation",
    "Evaluator",
    "Expansion",
    "Fault",
    "Found",
    "Hourly",
    "Imported",
    "Importer",
    "Load",
    "Metric",
    "Pace",
    "PlanningModel",
    "Policy",
    "Record",
    "Request",
    "Search",
    "System",
    "Table",
    "Tally",
    "UnitGroup",
    "column",
    "hookimpl",
    "sample",
]

if TYPE_CHECKING:
    from gep.case.demand import Hourly
    from gep.case.schema import Fault, Record, Table, column
    from gep.planning.expansion import Expansion, Found
    from gep.planning.model import PlanningModel
    from gep.plugin.hooks import hookimpl
    from gep.plugin.protocols import Evaluator, Imported, Importer, Policy, Search
    from gep.power.load import Load
    from gep.power.metrics import Metric
    from gep.power.system import System
    from gep.power.units import UnitGroup
    from gep.sampling.estimate import Estimate, Evaluation
    from gep.sampling.stopping import Pace, Request, sample
    from gep.sampling.tally import Tally
else:
    __getattr__ = lazily(
        __name__,
        {
            "case.demand": "Hourly",
            "case.schema": "Fault Record Table column",
            "planning.expansion": "Expansion Found",
            "planning.model": "PlanningModel",
            "plugin.hooks": "hookimpl",
            "plugin.protocols": "Evaluator Imported Importer Policy Search",
            "power.load": "Load",
            "power.metrics": "Metric",
            "power.system": "System",
            "power.units": "UnitGroup",
            "sampling.estimate": "Estimate Evaluation",
            "sampling.stopping": "Pace Request sample",
            "sampling.tally": "Tally",
        },
    )

    def __dir__() -> list[str]:
        return list(__all__)
