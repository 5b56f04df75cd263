"""Calls to the hooks that run during a study: a case's policies and a result's extra sheets."""

from collections.abc import Iterable, Mapping
from typing import Any

from gep.case.case import Case
from gep.evaluation.output_checks import to_plain_rows
from gep.planning.model.policy import Policy
from gep.plugin.registry import registry
from gep.report.content.chart import Chart, Picture, PluginSheet, ReportSheet
from gep.report.content.result_table import ResultTable
from gep.results.result import Result


def load_policies(case: Case) -> list[Policy]:
    """Return the policies that plugins apply to this case: their own constraints on a plan."""
    hook_results = registry().call("gep_policies", _check_policies, case=case)
    return [policy for returned in hook_results for policy in returned]


def _check_policies(returned: Iterable[Policy]) -> list[Policy]:
    """Return one `gep_policies` result as a list. The registry names the plugin in any error."""
    policies = list(returned)
    if not all(isinstance(policy, Policy) and hasattr(policy, "name") for policy in policies):
        raise TypeError("it must return instances of Policy, each with a name")
    return policies


def build_plugin_tables(result: Result) -> list[PluginSheet]:
    """Return the tables and charts that plugins add to a result's workbook."""
    hook_results = registry().call("gep_report_sheets", _check_sheets, result=result)
    return [table for returned in hook_results for table in returned]


def _check_sheets(sheets: Mapping[str, Any]) -> list[PluginSheet]:
    """Return one `gep_report_sheets` result as result tables, each with its pictures."""
    if not isinstance(sheets, Mapping):
        raise TypeError("it must return a dict of frames by title")
    checked = []
    for title, content in sheets.items():
        sheet = content if isinstance(content, ReportSheet) else ReportSheet(content)
        table = ResultTable.from_rows(str(title), to_plain_rows(sheet.table), str(sheet.note))
        charts = [sheet.charts] if isinstance(sheet.charts, Chart) else list(sheet.charts)
        if not all(isinstance(chart, Chart) for chart in charts):
            raise TypeError("a sheet's charts must be instances of Chart")
        checked.append((table, [Picture(chart, table) for chart in charts if table.rows]))
    return checked
