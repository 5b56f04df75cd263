"""An example policy plugin: new units occupy land, which is limited and has a rent.

It adds two input tables, a cost and a constraint in the planning model, and a report sheet.
"""

import pandas as pd

import gep
from gep.plugin import Chart, Policy, Record, ReportSheet, Table, column, hookimpl


class LandUse(Record):
    """A row of the land_use table."""

    candidate: str = column("The candidate that occupies the land.", refers_to="candidates.name")
    hectares: float = column("Land occupied by one unit.", unit="ha", ge=0)


class LandSettings(Record):
    """The settings in the land_settings table."""

    land_available_ha: float | None = column(
        "Land available to all new units together.", None, unit="ha", ge=0
    )
    land_rent_per_ha_year: float = column(
        "Annual rent of the land in use.", 0.0, unit="currency/ha/yr", ge=0
    )


class LandLimit(Policy):
    """A policy that charges rent on the land in use each year, and limits its area."""

    name = "land"

    def add_to(self, model):
        settings = model.case.settings("land_settings")
        for year in model.years:
            used_ha = sum(
                use.hectares * model.in_service[year, use.candidate]
                for use in model.case.rows("land_use")
            )
            model.charge(year, settings.land_rent_per_ha_year * used_ha)
            if settings.land_available_ha is not None:
                model.constrain(used_ha <= settings.land_available_ha)


@hookimpl
def gep_tables():
    return [
        Table("land_use", "The land that each candidate occupies.", LandUse, key=("candidate",)),
        Table(
            "land_settings", "The land available, and its rent.", LandSettings, layout="settings"
        ),
    ]


@hookimpl
def gep_policies(case):
    return [LandLimit()] if case.rows("land_use") else []


@hookimpl
def gep_report_sheets(result):
    """Return a sheet and a chart of the hectares that each ranked plan builds on."""
    hectares = {use.candidate: use.hectares for use in result.case.rows("land_use")}
    if not hectares or not isinstance(result, gep.Ranking):
        return {}
    rows = [
        (plan.name, sum(build.units * hectares.get(build.candidate, 0) for build in plan.builds))
        for plan in result.plans
    ]
    chart = Chart(
        "Land taken by each plan", x="Plan", y="Hectares", kind="bar", y_title="Area (ha)"
    )
    return {"Land taken": ReportSheet(pd.DataFrame(rows, columns=["Plan", "Hectares"]), [chart])}
