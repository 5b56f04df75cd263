"""New plant takes land, which is limited and has a rent."""

import pandas as pd

import gep
from gep.plugin import Policy, Record, Table, column, hookimpl


class LandUse(Record):
    candidate: str = column("What takes the land.", refers_to="candidates.name")
    hectares: float = column("For one unit.", unit="ha", ge=0)


class LandSettings(Record):
    land_available_ha: float | None = column("For all new plant together.", None, unit="ha", ge=0)
    land_rent_per_ha_year: float = column("The rent.", 0.0, unit="currency/ha/yr", ge=0)


class LandLimit(Policy):
    name = "land"

    def add_to(self, model):
        settings = model.case.settings("land_settings")
        for year in model.years:
            used = sum(
                u.hectares * model.in_service[year, u.candidate]
                for u in model.case.rows("land_use")
            )
            model.charge(year, settings.land_rent_per_ha_year * used)
            if settings.land_available_ha is not None:
                model.constrain(used <= settings.land_available_ha)


@hookimpl
def gep_tables():
    return [
        Table("land_use", "The land that each candidate takes.", LandUse, key=("candidate",)),
        Table("land_settings", "The land that there is.", LandSettings, layout="settings"),
    ]


@hookimpl
def gep_policies(case):
    return [LandLimit()] if case.rows("land_use") else []


@hookimpl
def gep_report_sheets(result):
    hectares = {use.candidate: use.hectares for use in result.case.rows("land_use")}
    if not hectares or not isinstance(result, gep.Ranking):
        return {}
    taken = [
        (p.name, sum(b.units * hectares.get(b.candidate, 0) for b in p.builds))
        for p in result.plans
    ]
    return {"Land taken": pd.DataFrame(taken, columns=["Plan", "Hectares"])}
