"""What every step of the import reads: the folder, its settings, days and the chosen zones."""

from collections.abc import Sequence
from dataclasses import dataclass

from gep.plugin import suggest_name
from gep_plugins.epm.days import Days
from gep_plugins.epm.files.csv_files import Row, build_error
from gep_plugins.epm.files.folder import Folder
from gep_plugins.epm.files.settings import Settings

_MAX_YEARS = 100


class Zones:
    """The zones of zcmap, their countries, and those that were chosen."""

    def __init__(self, folder: Folder, wanted: Sequence[str]) -> None:
        file = folder.read("zcmap", "zone", "country", required=True)
        self.country_of: dict[str, str] = {}
        self._spelling: dict[str, str] = {}
        countries: dict[str, str] = {}
        for row in file.rows:
            zone, country = row.labels
            if not (zone and country):
                raise build_error(row.place, "The zone or its country is missing. Give both.")
            zone = self._spelling.setdefault(zone.casefold(), zone)
            country = countries.setdefault(country.casefold(), country)
            if self.country_of.setdefault(zone, country) != country:
                raise build_error(
                    row.place, f"{zone} is in {self.country_of[zone]} too. Keep one country."
                )
        chosen = set()
        for name in wanted:
            if not (found := self.find(name.strip()) or self.find(name.strip().replace(" ", "_"))):
                if parts := self.list_zones(countries.get(name.casefold(), "")):
                    remedy = f"It is a country: name one or more of {', '.join(parts)}."
                else:
                    remedy = suggest_name(name, self.country_of)
                raise build_error(file.path, f"There is no zone '{name}'. {remedy}")
            chosen.add(found)
        self.chosen = [zone for zone in self.country_of if zone in chosen or not wanted]

    @property
    def countries(self) -> list[str]:
        """The countries of the chosen zones."""
        return list(dict.fromkeys(self.country_of[zone] for zone in self.chosen))

    @property
    def are_all_chosen(self) -> bool:
        """Whether the import covers the whole system."""
        return len(self.chosen) == len(self.country_of)

    def find(self, name: str) -> str | None:
        """Return a zone's name as zcmap spells it, or None if zcmap lacks it."""
        return self._spelling.get(name.casefold())

    def list_zones(self, country: str) -> list[str]:
        """Return all the zones of a country."""
        return [zone for zone, its_country in self.country_of.items() if its_country == country]

    def find_only_zone(self, country: str) -> str | None:
        """Return the zone that is the whole of a country, or None if it has several."""
        first, *others = self.list_zones(country)
        return None if others else first

    def find_bus(self, zone: str) -> str | None:
        """Return a chosen zone's bus in the case. A case of one zone has no buses."""
        return zone if len(self.chosen) > 1 else None

    def covers(self, country: str) -> bool:
        """Return whether all the zones of a country were chosen."""
        return set(self.list_zones(country)) <= set(self.chosen)


@dataclass(frozen=True)
class Source:
    """The parts of the data folder that every step needs."""

    folder: Folder
    settings: Settings
    zones: Zones
    days: Days
    years: range


def read_years(folder: Folder) -> list[int]:
    """Return the years that EPM models, in order."""
    file = folder.read("y", "year", required=True)
    years = sorted({parse_year(row.labels[0], row.place) for row in file.rows})
    if years[-1] - years[0] >= _MAX_YEARS:
        raise build_error(
            file.path, f"It runs from {years[0]} to {years[-1]}. Give at most {_MAX_YEARS} years."
        )
    return years


def parse_year(label: str, place: str) -> int:
    """Return the year that a row's label gives."""
    digits = label.removesuffix(".0")
    if not (digits.isdecimal() and len(digits) == 4):
        raise build_error(place, f"'{label}' is not a year. Give one such as 2030.")
    return int(digits)


def find_policy_row(source: Source, parameter: str, country: str) -> Row | None:
    """Return a country's row of a policy that is switched on, so its file must not be missing."""
    source.folder.locate(parameter, required=source.folder.is_listed(parameter))
    return source.folder.read(parameter, "country").find(country)


def read_yearly_list(folder: Folder, parameter: str) -> dict[int, float]:
    """Return the values of a file that has one row for each year, without the empty cells."""
    file = folder.read(parameter, "year")
    folder.locate(parameter, required=folder.is_listed(parameter))
    values = {parse_year(row.labels[0], row.place): row.first_number() for row in file.select()}
    return {year: value for year, value in values.items() if value is not None}
