"""The declarations of the core input tables, in the order of a workbook's sheets."""

from gep.case import representative_days
from gep.case.case import Table
from gep.case.checks.by_year import check_by_year
from gep.case.checks.demand import check_consumers, check_damage, check_load, check_programmes
from gep.case.checks.forecast import check_forecast
from gep.case.checks.network import check_branches, check_buses, check_network_model
from gep.case.checks.planning import check_committed, check_limits, check_plans, check_targets
from gep.case.checks.plant import (
    check_candidates,
    check_energy_limits,
    check_heat_rates,
    check_hydrology,
    check_maintenance,
    check_profiles,
    check_units,
)
from gep.case.checks.trade import check_candidate_lines, check_interconnectors, check_neighbours
from gep.schema import (
    by_year,
    demand,
    fuels,
    network,
    planning,
    plant,
    programmes,
    resources,
    study,
    trade,
    units,
)

CORE_TABLES = (
    Table(
        "study",
        "Study settings, such as the planning horizon, load growth and discount rate.",
        study.Study,
        "settings",
        check=check_network_model,
    ),
    Table(
        "units",
        "Existing generating and storage units, with their outage and cost data.",
        units.Unit,
        required=True,
        key=("name",),
        check=check_units,
        max_rows=plant.MAX_UNITS,
    ),
    Table(
        "load",
        "One year of load, with one row for each hour and one column for each load curve.",
        layout="hourly",
        required=True,
        check=check_load,
    ),
    Table(
        "candidates",
        "Types of unit that a plan may build, with their costs and build constraints.",
        units.Candidate,
        key=("name",),
        check=check_candidates,
        max_rows=200,
    ),
    Table(
        "limits",
        "Limits on reliability and other metrics that a plan must satisfy in each year.",
        planning.Limit,
        check=check_limits,
    ),
    Table(
        "consumers",
        "Shares of the load by bus and consumer class, and the order of load shedding.",
        demand.Consumer,
        check=check_consumers,
    ),
    Table(
        "damage",
        "Customer damage functions: interruption cost by consumer class and duration.",
        demand.Damage,
        key=("class", "duration_h"),
        check=check_damage,
    ),
    Table("fuels", "The price and emission factor of each fuel.", fuels.Fuel, key=("name",)),
    Table(
        "heat_rates",
        "Heat rate curves, which give a unit's average heat rate at each output.",
        fuels.HeatRate,
        key=("curve", "output_fraction"),
        check=check_heat_rates,
    ),
    Table(
        "energy_limits",
        "Energy and capacity available to hydro and other energy-limited units, by range of days.",
        resources.EnergyLimit,
        check=check_energy_limits,
    ),
    Table(
        "hydrology",
        "Hydrological conditions, such as wet and dry years, and their probabilities.",
        resources.Hydrology,
        key=("name",),
        check=check_hydrology,
        max_rows=50,
    ),
    Table(
        "profiles",
        "Hourly wind, solar and run-of-river output as fractions of capacity, laid out like the load.",
        layout="hourly",
        check=check_profiles,
    ),
    Table(
        "maintenance",
        "Planned outages that you schedule yourself, by unit and week.",
        resources.Maintenance,
        check=check_maintenance,
        max_rows=20_000,
    ),
    Table(
        "plans",
        "Your own expansion plans, which gep compare evaluates and ranks.",
        planning.PlanEntry,
        key=("plan", "year", "candidate", "programme", "retire"),
        check=check_plans,
    ),
    Table(
        "forecast",
        "Peak loads, energy demand, emission prices, budgets and build limits for individual years.",
        demand.Forecast,
        key=("year", "load_curve"),
        check=check_forecast,
    ),
    Table(
        "by_year",
        "Numbers that change over the years, such as fuel prices and capital costs: a column a year.",
        by_year.YearlyValues,
        check=check_by_year,
        max_rows=20_000,
    ),
    Table(
        "targets",
        "Minimum and maximum capacity, build rate or energy of a technology, fuel or group of units.",
        planning.Target,
        check=check_targets,
        max_rows=2_000,
    ),
    Table(
        "other_costs",
        "Costs that enter the revenue requirement but not the search, such as the networks' costs.",
        study.OtherCost,
        key=("name",),
    ),
    Table(
        "days",
        "Representative days, if load and profiles give 24 hours for each type of day.",
        demand.DayType,
        key=("day_type", "first_day", "last_day"),
        check=representative_days.check_days,
        max_rows=2_000,
    ),
    Table(
        "committed",
        "Builds that are already decided, and so are part of every plan.",
        planning.Commitment,
        key=("year", "candidate"),
        check=check_committed,
    ),
    Table(
        "bundles",
        "Sets of candidate units that the heuristic searches add in one step.",
        planning.BundleEntry,
        key=("bundle", "candidate"),
    ),
    Table(
        "buses",
        "The network's buses or zones. If this table is filled in, every bus used elsewhere must be in it.",
        network.Bus,
        key=("bus",),
        check=check_buses,
        max_rows=5_000,
    ),
    Table(
        "branches",
        "The network's lines, cables and transformers, with their ratings and outage data.",
        network.Branch,
        key=("name",),
        check=check_branches,
        max_rows=10_000,
    ),
    Table(
        "interconnectors",
        "Transfer capacity between zones, with its losses and outage data.",
        trade.Interconnector,
        key=("name",),
        check=check_interconnectors,
        max_rows=1_000,
    ),
    Table(
        "interconnector_candidates",
        "Interconnectors that a plan may build, with their costs and build constraints.",
        trade.InterconnectorCandidate,
        key=("name",),
        check=check_candidate_lines,
        max_rows=200,
    ),
    Table(
        "neighbours",
        "Systems outside the study, with the price and the limit of imports and exports.",
        trade.Neighbour,
        key=("name",),
        check=check_neighbours,
        max_rows=200,
    ),
    Table(
        "programmes",
        "Load-management programmes that shift load between hours, for use with gep compare.",
        programmes.LoadShift,
        check=check_programmes,
    ),
)

#: The tables and columns that the first release lacked. A case or a plugin made for that release
#: may use their names for something else, and must keep working.
ADDED_TABLES = frozenset(
    {
        "by_year",
        "targets",
        "other_costs",
        "days",
        "interconnectors",
        "interconnector_candidates",
        "neighbours",
    }
)
_ADDED_TO_PLANT = ("technology", "groups", "firm_share")
ADDED_COLUMNS = {
    "study": ("network_losses", "forecast_between", "shortage_sharing", *study.HOURLY_SETTINGS),
    "units": (*_ADDED_TO_PLANT, "may_retire_from"),
    "candidates": (*_ADDED_TO_PLANT, "loan_years"),
    "limits": ("bound", "bus"),
    "buses": ("priority",),
    "plans": ("retire",),
    "forecast": ("energy_gwh", "load_curve"),
}
