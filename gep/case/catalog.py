"""The core tables, in the order of a workbook's sheets."""

from gep.case import demand, plant, policy, study
from gep.case.schema import Table

CORE_TABLES = (
    Table("study", "The horizon, the load's growth and the money.", study.Study, "settings"),
    Table(
        "units",
        "Existing plant.",
        plant.Unit,
        required=True,
        key=("name",),
        check=plant.check_units,
        max_rows=plant.MAX_UNITS,
    ),
    Table(
        "load",
        "A year of load: one row an hour, one column a curve.",
        layout="hourly",
        required=True,
        check=demand.check_load,
    ),
    Table(
        "candidates",
        "What may be built.",
        plant.Candidate,
        key=("name",),
        check=plant.check_candidates,
        max_rows=200,
    ),
    Table("limits", "What each year must keep to.", policy.Limit, check=policy.check_limits),
    Table(
        "consumers",
        "Shares of the load by bus and class, and the order in which they are cut.",
        demand.Consumer,
        check=demand.check_consumers,
    ),
    Table(
        "damage",
        "What an interruption costs, by class and duration.",
        demand.Damage,
        key=("class", "duration_h"),
        check=demand.check_damage,
    ),
    Table("fuels", "Fuel prices and emissions.", plant.Fuel, key=("name",)),
    Table(
        "heat_rates",
        "Average heat rate by output.",
        plant.HeatRate,
        key=("curve", "output_fraction"),
        check=plant.check_heat_rates,
    ),
    Table(
        "energy_limits",
        "Energy and capacity of a unit by range of days, as for hydro.",
        plant.EnergyLimit,
        check=plant.check_energy_limits,
    ),
    Table(
        "plans",
        "Your own alternatives, for gep compare.",
        policy.PlanEntry,
        key=("plan", "year", "candidate"),
        check=policy.check_plans,
    ),
    Table(
        "forecast",
        "Peaks, prices and budgets year by year.",
        study.Forecast,
        key=("year",),
        check=study.check_forecast,
    ),
    Table(
        "committed",
        "Builds that are already decided, and so are part of every plan.",
        policy.Commitment,
        key=("year", "candidate"),
        check=policy.check_committed,
    ),
    Table(
        "bundles",
        "Sets of units that the heuristic searches add at a time.",
        policy.BundleEntry,
        key=("bundle", "candidate"),
    ),
    Table(
        "buses",
        "The buses. If they are listed, any other bus name is an error.",
        demand.Bus,
        key=("bus",),
        check=demand.check_buses,
    ),
)
