"""The bundled searches. Each loads its solver only when it is run."""

from typing import TYPE_CHECKING

from gep.plugin.hooks import hookimpl
from gep.plugin.protocols import Search

if TYPE_CHECKING:
    from gep.planning.expansion import Expansion, Found


class Benders(Search):
    name = "benders"
    summary = "The Pyomo model with cuts from the evaluator. Takes any size, and proves a bound."
    honours_policies = True
    is_default = True

    def run(self, expansion: "Expansion", top: int) -> "Found":
        from gep.planning.searches.benders import search

        return search(expansion, top)


@hookimpl
def gep_searches() -> list[Search]:
    return [Benders()]
