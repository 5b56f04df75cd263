"""The plugins' policies for a case."""

from collections.abc import Iterable

from gep.case.case import Case
from gep.plugin.protocols import Policy
from gep.plugin.registry import registry


def load_policies(case: Case) -> list[Policy]:
    answers = registry().call("gep_policies", _check_policies, case=case)
    return [policy for answer in answers for policy in answer]


def _check_policies(answer: Iterable[Policy]) -> list[Policy]:
    policies = list(answer)
    if not all(isinstance(policy, Policy) and hasattr(policy, "name") for policy in policies):
        raise TypeError("it must return instances of Policy, each with a name")
    return policies
