"""EPM's plant and storage rows, with the defaults that fill their empty cells."""

import math
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from statistics import median

from gep_plugins.epm.draft import Draft
from gep_plugins.epm.files.csv_files import CsvFile, Row, build_error, fold, read_lines, to_key
from gep_plugins.epm.plant.typical import find_typical_value
from gep_plugins.epm.source import Source

EXISTING, COMMITTED, CANDIDATE = 1, 2, 3  # the values of the Status column
# The labels of EPM's standard technologies, by folded name.
_WIND_AND_SOLAR = {
    "pv": "solar",
    "pvwsto": "solar",
    "cspplant": "concentrated solar",
    "csp": "concentrated solar",
    "wind": "wind",
    "onshorewind": "onshore wind",
    "offshorewind": "offshore wind",
}
_RENEWABLE_FUELS = ("water", "hydro", "solar", "wind", "csp", "biomass", "geothermal")
# Values above these are in the wrong unit. Capex is in million USD/MW, HeatRate in MMBtu/MWh.
_MAXIMA = {
    "Capex": 100,
    "HeatRate": 100,
    "Efficiency": 1,
    "CapacityCredit": 1,
    "StYr": 9999,
    "RetrYr": 9999,
    "Life": 1000,
}
_FORMER_HEADERS = {
    "DescreteCap": "DiscreteCap",
    "FixedOMMWh": "FixedOM",
    "CapacityMWh": "Capacity MWh",
}
_IMPORTED_COLUMNS = (
    "Status StYr RetrYr Life Capacity UnitSize BuildLimitperYear DescreteCap DiscreteCap "
    "HeatRate Capex FOMperMW "
    "VOM CapacityMWh StorageDuration Efficiency CapexMWh FixedOMMWh FixedOM VOMMWh CapacityCredit"
)
_PLANT_LABELS = ("plant", "zone", "technology", "fuel")


class Kind(Enum):
    """How a station's output is limited."""

    THERMAL = auto()
    RESERVOIR = auto()
    RUN_OF_RIVER = auto()
    WIND_OR_SOLAR = auto()
    STORAGE = auto()


@dataclass
class Station:
    """One plant of EPM, which becomes a row of the units or candidates table."""

    name: str  # its name in the case, which is unique
    epm_name: str
    zone: str
    technology: str
    fuel: str
    kind: Kind
    is_renewable: bool
    rows: list[Row]  # its own rows
    defaults: list[Row]  # its zone's defaults, then the generic ones
    default_file: CsvFile
    lacks_generic_file: bool  # whether EPM would use generic defaults that were not found
    notes: list[str] = field(default_factory=list)

    @property
    def status(self) -> float | None:
        """The Status cell: existing, committed, candidate or, for any other value, unused."""
        return self.get_own("Status", minimum=-math.inf)

    @property
    def capacity_mw(self) -> float:
        """The station's capacity or, for a candidate, the most that may be built."""
        return self.get("Capacity") or 0.0

    @property
    def is_pumped(self) -> bool:
        """Whether a storage station holds water."""
        return fold(self.fuel) in ("water", "hydro") or "pump" in fold(self.technology)

    @property
    def is_import(self) -> bool:
        """Whether the row stands for a purchase from outside the system."""
        return "import" in fold(self.technology + self.fuel)

    @property
    def label(self) -> str:
        """The technology, as reports show it."""
        return {
            Kind.THERMAL: f"{self.fuel} {self.technology}".strip(),
            Kind.RESERVOIR: "reservoir hydro",
            Kind.RUN_OF_RIVER: "run-of-river hydro",
            Kind.WIND_OR_SOLAR: _WIND_AND_SOLAR.get(fold(self.technology), self.technology),
            Kind.STORAGE: "pumped storage" if self.is_pumped else "battery",
        }[self.kind]

    def get_own(self, header: str, minimum: float = 0) -> float | None:
        """Return a value from the station's own row, or None if the cell is empty."""
        return _find_value(self.rows, header, minimum)

    def get(self, header: str) -> float | None:
        """Return a value from the station's own row or else from its defaults."""
        return _find_value([*self.rows, *self.defaults], header)

    def get_or_borrow(self, header: str, draft: Draft) -> float | None:
        """Return a value as `get` does, or else its technology's median or typical default."""
        if (value := self.get(header)) is not None:
            return value
        for labels in ((self.technology, self.fuel), (self.technology,)):
            alike = [
                row
                for row in self.default_file.rows
                if to_key(*row.labels[1 : 1 + len(labels)]) == to_key(*labels)
            ]
            if values := [
                value for row in alike if (value := _find_value([row], header)) is not None
            ]:
                self.assume(
                    draft,
                    "Empty cells with no default take the median of the other defaults for their "
                    "technology",
                    f"{header} of {median(values):g}",
                )
                return median(values)
        value = find_typical_value(self.technology, header)
        if value is None or self.defaults or not self.lacks_generic_file:
            return None
        draft.assume(
            "EPM's generic defaults were not found, so empty cells with no default have typical "
            "values. To use EPM's, copy epm/resources into the folder",
            self.name,
            is_major=True,
        )
        self.notes.append(f"{header} of {value:g}")
        return value

    def assume(self, draft: Draft, message: str, note: str) -> None:
        """Record an assumption in the import's list, and its value in the station's notes."""
        draft.assume(message, self.name)
        self.notes.append(note)


def read_stations(source: Source, draft: Draft) -> list[Station]:
    """Return the stations of all zones. Only those of the chosen zones are checked."""
    folder = source.folder
    plant_file = folder.read("pGenDataInput", *_PLANT_LABELS, required=True)
    for header in ("Status", "Capacity"):
        if fold(header) not in plant_file.headers:
            raise build_error(
                plant_file.path,
                f"It has no {header} column. Add one, after the plant, zone, technology and fuel.",
            )
    storage_rows, storage_details = _read_storage(source)
    rows_by_plant: dict[tuple[str, ...], list[Row]] = {}
    for row in (*storage_rows, *plant_file.rows):
        name, zone = row.labels[:2]
        if not source.zones.find(zone):
            if source.zones.are_all_chosen or to_key(zone)[0] in to_key(*source.zones.countries):
                draft.leave_out(
                    "Plant whose zone is not in zcmap, which EPM drops too", name or row.place
                )
            continue
        rows = rows_by_plant.setdefault(to_key(*row.labels), [])
        if source.zones.find(zone) in source.zones.chosen:
            if not (name and row.labels[2]):
                raise build_error(
                    row.place, "The plant's name or technology is missing. Give both."
                )
            if rows and rows[-1].file is row.file:
                raise build_error(
                    row.place,
                    f"Row {rows[-1].line} has the name {name} too. Rename or remove one of the two.",
                )
        rows.append(row)
    chosen = [key for key in rows_by_plant if source.zones.find(key[1]) in source.zones.chosen]
    namesakes = Counter(key[:length] for key in chosen for length in (1, 2))
    stations = []
    for key, rows in rows_by_plant.items():
        details = storage_details.get(key[0], [])
        station = _build_station(
            source,
            [*rows, *details],
            has_storage_row=bool(details) or rows[0].file is not plant_file,
        )
        if namesakes[key[:2]] > 1:
            station.name += f" ({station.zone} {station.technology} {station.fuel})"
        elif namesakes[key[:1]] > 1:
            station.name += f" ({station.zone})"
        stations.append(station)
    return sorted(stations, key=lambda station: station.kind is Kind.STORAGE)


def select_stations(source: Source, draft: Draft, stations: list[Station]) -> list[Station]:
    """Return the stations of the chosen zones that can run within the horizon."""
    in_zones = [station for station in stations if station.zone in source.zones.chosen]
    selected = []
    for station in in_zones:
        if reason := _find_reason_to_skip(source, station):
            draft.leave_out(reason, station.name)
            continue
        selected.append(station)
        for row in (*station.rows, *station.defaults):
            for name, text in row.cells.items():
                if text.strip("0.") and name not in map(fold, _IMPORTED_COLUMNS.split()):
                    draft.leave_out(
                        "Columns of the plant data that the case does not use",
                        row.file.headers[name],
                    )
    return selected


def _find_reason_to_skip(source: Source, station: Station) -> str | None:
    if station.status not in (EXISTING, COMMITTED, CANDIDATE):
        return "Plant whose Status is not 1, 2 or 3, which EPM drops too"
    if not station.capacity_mw:
        return "Plant with no capacity"
    if station.kind is Kind.STORAGE and not source.settings.is_on("fEnableStorage", if_absent=True):
        return "Storage, since fEnableStorage is off"
    first_year = max(station.get("StYr") or 0, source.years[0])
    if first_year > source.years[-1]:
        return "Plant that cannot start until after the last year"
    if station.status != CANDIDATE:
        has_retired = (station.get("RetrYr") or math.inf) <= first_year
        return "Plant that retires before it can run in the horizon" if has_retired else None
    if not source.settings.is_on("fEnableCapacityExpansion", if_absent=True):
        return "Candidates, since fEnableCapacityExpansion is off"
    if station.get_own("BuildLimitperYear") == 0:
        return "Candidates whose BuildLimitperYear is 0"
    return None


def _find_value(rows: list[Row], header: str, minimum: float = 0) -> float | None:
    """Return the first number in a column of these rows. An explicit zero counts, as in EPM."""
    for row in rows:
        for name in (header, _FORMER_HEADERS.get(header, header)):
            if (value := row.number(name, minimum, _MAXIMA.get(header, math.inf))) is not None:
                return value
    return None


def _read_storage(source: Source) -> tuple[list[Row], dict[str, list[Row]]]:
    """Return the storage file's stations or, in its former layout, its details by plant name.

    Earlier releases list storage with the other plant, and give only its energy data here.
    """
    path = source.folder.locate("pStorageDataInput")
    lines = read_lines(path) if path else []
    if not lines or "status" in map(fold, lines[0][1]):
        return source.folder.read("pStorageDataInput", *_PLANT_LABELS).rows, {}
    file = source.folder.read("pStorageDataInput", "plant", "linked plant")
    details: dict[str, list[Row]] = {}
    for row in file.select():
        cells = dict(row.cells)
        # In the oldest layout, Capacity and Capex are those of the energy store.
        for name in ("capacity", "capex"):
            if name in cells:
                cells.setdefault(f"{name}mwh", cells.pop(name))
                file.headers.setdefault(f"{name}mwh", file.headers[name])
        details.setdefault(row.labels[0].casefold(), []).append(
            Row(file, row.line, row.labels, cells, row.surplus)
        )
    return [], details


def _build_station(source: Source, rows: list[Row], has_storage_row: bool) -> Station:
    name, zone, technology, fuel = rows[0].labels
    zone = source.zones.find(zone) or zone
    is_variable, is_renewable = _read_technology_flags(source, technology, fuel)
    if has_storage_row or fold(technology).startswith(("storage", "stopv", "bess")):
        kind = Kind.STORAGE
    elif fold(technology) == "ror" or (is_variable and fold(fuel) in ("water", "hydro")):
        kind = Kind.RUN_OF_RIVER
    elif fold(technology) in ("reservoirhydro", "stohy") or fold(fuel) in ("water", "hydro"):
        kind = Kind.RESERVOIR
    elif is_variable or fold(technology) in _WIND_AND_SOLAR:
        kind = Kind.WIND_OR_SOLAR
    else:
        kind = Kind.THERMAL
    parameters = (
        ["pStorageDataInput", "pGenDataInput"] if kind is Kind.STORAGE else ["pGenDataInput"]
    )
    files = [source.folder.read(f"{name}Default", *_PLANT_LABELS[1:]) for name in parameters]
    generic_files = [
        source.folder.read(f"{name}Generic", *_PLANT_LABELS[2:]) for name in parameters
    ]
    defaults = []
    if zone in source.zones.chosen:
        found = [file.find(zone, technology, fuel) for file in files]
        defaults = [
            row for row in (*found, *(file.find(technology, fuel) for file in generic_files)) if row
        ]
    default_file = next((file for file in files if file.rows), files[0])
    is_renewable = is_renewable and kind is not Kind.STORAGE
    lacks_generic_file = not (generic_files[-1].rows or source.settings.has_former_names)
    return Station(
        name,
        name,
        zone,
        technology,
        fuel,
        kind,
        is_renewable,
        rows,
        defaults,
        default_file,
        lacks_generic_file,
    )


def _read_technology_flags(source: Source, technology: str, fuel: str) -> tuple[bool, bool]:
    """Return whether a technology varies hourly and whether it is renewable."""
    file = source.folder.read("pTechFuel", "technology")
    rows = [row for row in file.rows if to_key(technology) == to_key(*row.labels)]
    rows = [
        row for row in rows if fold(row.cells.get("fuel", row.cells.get("f", fuel))) == fold(fuel)
    ] or rows
    if rows:
        return bool(rows[0].number("HourlyVariation")), bool(rows[0].number("RETechnology"))
    return fold(fuel) in ("solar", "wind"), fold(fuel) in _RENEWABLE_FUELS
