"""Calling the plugins' hooks for a case's policies and for a result's sheets."""

from collections.abc import Iterable, Mapping
from typing import Any

from gep.case.case import Case
from gep.evaluation.output_checks import to_plain_rows
from gep.planning.model.policy import Policy
from gep.plugin.registry import registry
from gep.report.content.result_table import ResultTable
from gep.results.result import Result


def load_policies(case: Case) -> list[Policy]:
    answers = registry().call("gep_policies", _check_policies, case=case)
    return [policy for answer in answers for policy in answer]


def _check_policies(answer: Iterable[Policy]) -> list[Policy]:
    policies = list(answer)
    if not all(isinstance(policy, Policy) and hasattr(policy, "name") for policy in policies):
        raise TypeError("it must return instances of Policy, each with a name")
    return policies


def build_plugin_tables(result: Result) -> list[ResultTable]:
    """Return the tables that plugins add to a result's workbook."""
    answers = registry().call("gep_report_sheets", _check_sheets, result=result)
    return [table for answer in answers for table in answer]


def _check_sheets(sheets: Mapping[str, Any]) -> list[ResultTable]:
    if not isinstance(sheets, Mapping):
        raise TypeError("it must return a dict of frames by title")
    return [
        ResultTable.of_rows(str(title), to_plain_rows(table)) for title, table in sheets.items()
    ]
