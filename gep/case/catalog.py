"""The core tables, in the order of a workbook's sheets."""

from gep.case import demand_checks, network_checks, planning_checks, plant_checks
from gep.case.case import Table
from gep.schema import demand, fuels, network, planning, plant, programmes, resources, study, units

CORE_TABLES = (
    Table(
        "study",
        "The horizon, the load's growth and the money.",
        study.Study,
        "settings",
        check=network_checks.check_dc_network,
    ),
    Table(
        "units",
        "Existing plant.",
        units.Unit,
        required=True,
        key=("name",),
        check=plant_checks.check_units,
        max_rows=plant.MAX_UNITS,
    ),
    Table(
        "load",
        "A year of load: one row an hour, one column a curve.",
        layout="hourly",
        required=True,
        check=demand_checks.check_load,
    ),
    Table(
        "candidates",
        "What may be built.",
        units.Candidate,
        key=("name",),
        check=plant_checks.check_candidates,
        max_rows=200,
    ),
    Table(
        "limits", "What each year must keep to.", planning.Limit, check=planning_checks.check_limits
    ),
    Table(
        "consumers",
        "Shares of the load by bus and class, and the order in which they are cut.",
        demand.Consumer,
        check=demand_checks.check_consumers,
    ),
    Table(
        "damage",
        "What an interruption costs, by class and duration.",
        demand.Damage,
        key=("class", "duration_h"),
        check=demand_checks.check_damage,
    ),
    Table("fuels", "Fuel prices and emissions.", fuels.Fuel, key=("name",)),
    Table(
        "heat_rates",
        "Average heat rate by output.",
        fuels.HeatRate,
        key=("curve", "output_fraction"),
        check=plant_checks.check_heat_rates,
    ),
    Table(
        "energy_limits",
        "Energy and capacity of a unit by range of days, as for hydro.",
        resources.EnergyLimit,
        check=plant_checks.check_energy_limits,
    ),
    Table(
        "hydrology",
        "Wet and dry years, and their chances.",
        resources.Hydrology,
        key=("name",),
        check=plant_checks.check_hydrology,
        max_rows=50,
    ),
    Table(
        "profiles",
        "Hourly output of wind, sun and rivers, as shares of capacity; laid out like the load.",
        layout="hourly",
        check=plant_checks.check_profiles,
    ),
    Table(
        "maintenance",
        "Your own maintenance schedule.",
        resources.Maintenance,
        check=plant_checks.check_maintenance,
        max_rows=20_000,
    ),
    Table(
        "plans",
        "Your own alternatives, for gep compare.",
        planning.PlanEntry,
        key=("plan", "year", "candidate", "programme"),
        check=planning_checks.check_plans,
    ),
    Table(
        "forecast",
        "Peaks, prices and budgets year by year.",
        study.Forecast,
        key=("year",),
        check=planning_checks.check_forecast,
    ),
    Table(
        "committed",
        "Builds that are already decided, and so are part of every plan.",
        planning.Commitment,
        key=("year", "candidate"),
        check=planning_checks.check_committed,
    ),
    Table(
        "bundles",
        "Sets of units that the heuristic searches add at a time.",
        planning.BundleEntry,
        key=("bundle", "candidate"),
    ),
    Table(
        "buses",
        "The buses. If they are listed, any other bus name is an error.",
        network.Bus,
        key=("bus",),
        check=network_checks.check_buses,
        max_rows=5_000,
    ),
    Table(
        "branches",
        "Lines, cables and transformers.",
        network.Branch,
        key=("name",),
        check=network_checks.check_branches,
        max_rows=10_000,
    ),
    Table(
        "programmes",
        "Load management: shifts of load between hours, for gep compare.",
        programmes.LoadShift,
        check=demand_checks.check_programmes,
    ),
)
