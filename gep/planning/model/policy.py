"""The base class of policies: a plugin's constraints and costs on the Pyomo model."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gep.planning.model.formulation import PlanningModel


class Policy(ABC):
    """A constraint or a cost on plans, written on the Pyomo model."""

    name: str

    @abstractmethod
    def add_to(self, model: "PlanningModel") -> None:
        """Call `model.constrain` and `model.charge`, or add to `model.pyomo` directly."""
