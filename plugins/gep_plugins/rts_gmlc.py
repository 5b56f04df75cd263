"""`gep import rts-gmlc`: reads the RTS-GMLC test system from a copy of its repository.

RTS-GMLC is the Grid Modernization Laboratory Consortium's update of the IEEE Reliability Test
System.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gep
from gep.plugin import Imported, Importer

if TYPE_CHECKING:
    from pandas import DataFrame

# The files of hourly output in MW, with one column for each hydro, wind or solar unit.
_SERIES_FILES = (
    "Hydro/DAY_AHEAD_hydro",
    "WIND/DAY_AHEAD_wind",
    "PV/DAY_AHEAD_pv",
    "RTPV/DAY_AHEAD_rtpv",
)
_TONNES_PER_POUND = 0.45359237e-3
# What every import omits. This list is shown to the user.
_ALWAYS_LEFT_OUT = (
    "Start-up costs, ramp rates, minimum up and down times, and reserve requirements.",
    "Scheduled maintenance. Each unit's weeks are in its notes; copy them to maintenance_weeks to use them.",
    "Outages and reservoirs of the hydro units, which follow their hourly series.",
    "The DC link, transient outages, emergency ratings and the real-time series.",
    "Interruption costs and consumer classes, which the data lack. The network is imported but not used.",
)
# The unit types that are not imported, with their descriptions.
_SKIPPED_TYPES = {"CSP": "solar with thermal storage", "SYNC_COND": "a synchronous condenser"}
_STUDY = {"name": "RTS-GMLC", "currency": "USD", "first_year": 2020, "first_weekday": "wednesday"}
# The columns of branch.csv, and their names in gep's branches table.
_BRANCH_COLUMNS = {
    "UID": "name",
    "From Bus": "from_bus",
    "To Bus": "to_bus",
    "X": "x_pu",
    "R": "r_pu",
    "B": "b_pu",
    "Cont Rating": "rating_mva",
    "Perm OutRate": "failure_rate_per_year",
    "Duration": "mttr_h",
}
_CREDIT = "Data: RTS-GMLC, DOE/NREL/Alliance. Its notice must go with every copy."


class RtsGmlc(Importer):
    """The importer of the RTS-GMLC units, network and day-ahead hourly series."""

    name = "rts-gmlc"
    summary = "The folder of the RTS-GMLC repository, or its RTS_Data folder."

    def read(self, path: Path) -> Imported:
        """Return the case, and a list of the data that were not imported."""
        data = _find_data_folder(path)
        plants = _read_csv(data, "SourceData/gen")
        storage = _read_csv(data, "SourceData/storage")
        series = {
            name: mw for file in _SERIES_FILES for name, mw in _read_series(data, file).items()
        }
        tables: dict[str, Any] = {"units": [], "fuels": [], "heat_rates": [], "profiles": {}}
        skipped = []
        for plant in plants.to_dict("records"):
            if plant["Unit Type"] in _SKIPPED_TYPES:
                skipped.append(f"{plant['GEN UID']}: {_SKIPPED_TYPES[plant['Unit Type']]}.")
            else:
                _add_unit(plant, series, storage, tables)
        load = _read_series(data, "Load/DAY_AHEAD_regional_Load")
        case = gep.make_case(
            study={**_STUDY, "notes": _read_credit(data)},
            load={f"area {area}": mw for area, mw in load.items()},
            **_build_network_tables(
                _read_csv(data, "SourceData/bus"), _read_csv(data, "SourceData/branch")
            ),
            **tables,
        )
        return Imported(case, [*skipped, *_ALWAYS_LEFT_OUT])


def _find_data_folder(path: Path) -> Path:
    """Return the RTS_Data folder, given that folder, its parent or one of its subfolders."""
    for folder in (path / "RTS_Data", path, path.parent):
        if (folder / "SourceData").is_dir():
            return folder
    raise gep.InputError(f"{path}: It contains no RTS_Data/SourceData. Give the RTS-GMLC folder.")


def _read_credit(data: Path) -> str:
    """Return the data credit, followed by the repository's licence notice if there is one."""
    for notice in (data / "NOTICE.md", data.parent / "NOTICE.md"):
        if notice.is_file():
            return " ".join([_CREDIT, *notice.read_text("utf-8").split()])
    return _CREDIT


def _read_csv(data: Path, name: str) -> "DataFrame":
    """Read the CSV file under `data` whose path ends with `name`, ignoring letter case."""
    import pandas as pd

    ending = f"{name.lower()}.csv"
    matches = [path for path in data.rglob("*.csv") if path.as_posix().lower().endswith(ending)]
    if not matches:
        raise gep.InputError(f"{data}: {name}.csv is missing. Give a complete copy of RTS-GMLC.")
    return pd.read_csv(matches[0])


def _read_series(data: Path, name: str) -> "DataFrame":
    """Read an hourly series in MW, without its date columns."""
    return _read_csv(data, name).drop(columns=["Year", "Month", "Day", "Period"])


def _add_unit(
    plant: Any, series: dict[Any, Any], storage: "DataFrame", tables: dict[str, Any]
) -> None:
    """Add one row of gen.csv to `tables`, as a unit with a profile, storage or a fuel.

    `series` gives the hourly output in MW of the hydro, wind and solar units, by unit name.
    """
    name = plant["GEN UID"]
    unit = {"name": name, "bus": plant["Bus ID"], "capacity_mw": plant["PMax MW"]}
    unit["variable_cost_per_mwh"] = plant["VOM"]
    if plant["FOR"] and name not in series:  # FOR is the forced outage rate
        unit |= {"mttf_h": plant["MTTF Hr"], "mttr_h": plant["MTTR Hr"]}
    else:
        unit["forced_outage_rate"] = 0
    if name in series:
        unit |= {"capacity_mw": max(plant["PMax MW"], series[name].max()), "profile": name}
        tables["profiles"][name] = series[name] / unit["capacity_mw"]
    elif plant["Unit Type"] == "STORAGE":
        unit["storage_mwh"] = 1000 * storage.loc[storage["GEN UID"] == name, "Max Volume GWh"].max()
        unit["round_trip_efficiency"] = plant["Storage Roundtrip Efficiency"] / 100
    else:
        fuel = {
            "name": f"{plant['Fuel']} at {plant['Fuel Price $/MMBTU']:g}",
            "price_per_mmbtu": plant["Fuel Price $/MMBTU"],
            "emission_t_per_mmbtu": plant["Emissions CO2 Lbs/MMBTU"] * _TONNES_PER_POUND,
        }
        if all(fuel["name"] != known["name"] for known in tables["fuels"]):
            tables["fuels"].append(fuel)
        tables["heat_rates"] += _list_average_heat_rates(plant)
        weeks = f"maintenance: {plant['Scheduled Maint Weeks']:g} weeks"
        unit |= {"fuel": fuel["name"], "heat_rate_curve": name, "notes": weeks}
    tables["units"].append(unit)


def _list_average_heat_rates(plant: Any) -> Iterator[dict[str, Any]]:
    """Yield the points of a unit's average heat-rate curve, in Btu/kWh.

    RTS-GMLC gives the average heat rate at the first point and incremental heat rates after it.
    """
    heat_input = previous_output = 0.0
    for point in range(5):  # gen.csv has five output points; an unused one is NaN and is skipped
        if (output := plant[f"Output_pct_{point}"]) > previous_output:
            heat_input += (output - previous_output) * plant[
                f"HR_incr_{point}" if point else "HR_avg_0"
            ]
            yield {
                "curve": plant["GEN UID"],
                "output_fraction": output,
                "btu_per_kwh": heat_input / output,
            }
            previous_output = output


def _build_network_tables(buses: "DataFrame", branches: "DataFrame") -> dict[str, Any]:
    """Return the buses, consumers and branches tables. Each area has its own load curve."""
    area = "area " + buses["Area"].astype(str)
    shares = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    consumers = buses.assign(bus=buses["Bus ID"], load_share=shares, load_curve=area)
    consumers["class"] = "all"
    renamed = branches[list(_BRANCH_COLUMNS)].rename(columns=_BRANCH_COLUMNS)
    # A "Tr Ratio" of 0 marks a line, whose tap ratio is 1.
    return {
        "buses": {"bus": buses["Bus ID"], "area": area},
        "consumers": consumers.loc[shares > 0, ["bus", "class", "load_share", "load_curve"]],
        "branches": renamed.assign(tap_ratio=branches["Tr Ratio"].replace(0, 1)),
    }


@gep.hookimpl
def gep_importers() -> list[Importer]:
    return [RtsGmlc()]
