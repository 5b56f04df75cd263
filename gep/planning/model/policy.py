"""The base class of policies: a plugin's constraints and costs on the Pyomo model."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gep.planning.model.formulation import PlanningModel


class Policy(ABC):
    """A plugin's linear constraints and costs on plans, added to the Pyomo model.

    Subclass it, and return instances from the `gep_policies` hook. The `benders` search satisfies
    policies, and `gep.compare` checks them.

    Attributes
    ----------
    name : str
        The name by which messages refer to the policy.

    Examples
    --------
    >>> class BuildRate(gep.plugin.Policy):
    ...     name = "at most two units a year"
    ...     def add_to(self, model):
    ...         for year in model.years:
    ...             model.constrain(sum(model.builds[year, c] for c in model.candidates) <= 2)

    gep passes a `PlanningModel`. With plain numbers in its place, three units violate the policy:

    >>> from types import SimpleNamespace
    >>> model = SimpleNamespace(years=[2030], candidates=["gas"], builds={(2030, "gas"): 3})
    >>> model.constrain = print
    >>> BuildRate().add_to(model)
    False
    """

    name: str

    @abstractmethod
    def add_to(self, model: "PlanningModel") -> None:
        """Add the policy's constraints and costs to the model.

        Call `model.constrain` and `model.charge`, or add components to `model.pyomo` directly.
        gep builds several models in one study, and calls this once for each.

        Parameters
        ----------
        model : PlanningModel
            The model to extend. Everything that is added must be linear.
        """
